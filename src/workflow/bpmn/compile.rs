//! Turns processes, flows and gateways into places and moves.

use foldhash::HashMap;

use super::diagram::{Condition, Diagram, FlowNode, Kind};
use super::sketch::{Holds, Join, Scope, Sketch, Sketched, WORLD};
use super::trigger::Trigger;
use crate::error::{Diagnostic, Result};
use crate::limits;
use crate::workflow::ids::{FlowNodeId, PlaceId};
use crate::workflow::task::Tasks;

pub(super) struct Compiler<'a, 'b> {
    pub(super) diagram: &'a Diagram<'a>,
    pub(super) tasks: &'b mut Tasks,
    pub(super) warnings: &'b mut Vec<Diagnostic>,
    pub(super) sketch: Sketch<'a>,
    inboxes: HashMap<FlowNodeId, PlaceId>,
    /// The events that could catch an error or escalation thrown here, innermost last.
    pub(super) catchers: Vec<Catcher<'a>>,
    /// The processes and sub-processes that are being compiled, outermost first.
    pub(super) containers: Vec<Container>,
}

/// A boundary event or an event sub-process, while its activity is being compiled.
pub(super) struct Catcher<'a> {
    pub(super) trigger: Trigger<'a>,
    /// What it interrupts, if it does.
    pub(super) interrupts: Option<Scope>,
    /// Where it puts its token.
    pub(super) handler: PlaceId,
    /// The moves by which it fires of its own accord, unless something inside throws to it.
    pub(super) unprompted: Vec<Sketched>,
}

/// One copy of a process or sub-process. A process that is called twice has two.
pub(super) struct Frame {
    pub(super) scope: Scope,
    /// Where a token waits for each node.
    pub(super) inputs: HashMap<FlowNodeId, PlaceId>,
    /// Where a token waits on each flow. Flows that merge without waiting share a place.
    flows: HashMap<usize, PlaceId>,
}

/// A way into a process.
pub(super) struct Entry {
    /// By which start event, if any.
    pub(super) start: Option<FlowNodeId>,
    /// The places that then get a token.
    pub(super) places: Vec<PlaceId>,
}

/// A process or sub-process that is being compiled.
pub(super) struct Container {
    pub(super) node: FlowNodeId,
    pub(super) scope: Scope,
}

pub(super) fn compile<'a>(
    diagram: &'a Diagram<'a>,
    tasks: &mut Tasks,
    warnings: &mut Vec<Diagnostic>,
) -> Result<Sketch<'a>> {
    let (inboxes, catchers, containers) = Default::default();
    let mut compiler =
        Compiler { diagram, tasks, warnings, sketch: Sketch::new(), inboxes, catchers, containers };
    diagram.pools.iter().try_for_each(|&pool| compiler.pool(pool))?;
    Ok(compiler.sketch)
}

impl<'a> Compiler<'a, '_> {
    pub(super) fn node(&self, node: FlowNodeId) -> &'a FlowNode<'a> {
        &self.diagram.nodes[node]
    }

    pub(super) fn place(&mut self, node: FlowNodeId, scope: Scope, holds: Holds) -> PlaceId {
        self.sketch.place(self.node(node).element, scope, holds)
    }

    pub(super) fn add(&mut self, step: Sketched) {
        self.sketch.steps.push(step);
    }

    fn inbox(&mut self, node: FlowNodeId) -> PlaceId {
        if let Some(&inbox) = self.inboxes.get(&node) {
            return inbox;
        }
        // A message that starts a process is a token: the process must then run.
        let starts = self.node(node).starts
            && self.node(node).parent.is_some_and(|p| self.diagram.pools.contains(&p));
        let inbox = self.place(node, WORLD, if starts { Holds::Tokens } else { Holds::Messages });
        self.inboxes.insert(node, inbox);
        inbox
    }

    /// Makes `step` wait for the node's message, if it has one.
    pub(super) fn reading(&mut self, node: FlowNodeId, mut step: Sketched) -> Sketched {
        if self.node(node).receives {
            step.reads.push(self.inbox(node));
        }
        step
    }

    /// Makes `step` send the node's messages. An unheard signal is not kept twice.
    pub(super) fn sending(&mut self, node: FlowNodeId, mut step: Sketched) -> Sketched {
        for &to in &self.node(node).sends {
            let inbox = self.inbox(to);
            if matches!(self.node(node).trigger, Trigger::Signal(_))
                && self.sketch.places[inbox].holds == Holds::Messages
            {
                step.arcs.clear.push(inbox);
            }
            step.arcs.give.push(inbox);
        }
        step
    }

    /// A process starts once by itself, unless it is called or a message from another starts it.
    fn pool(&mut self, process: FlowNodeId) -> Result<()> {
        let scope = self.sketch.scope(WORLD);
        let entries = self.container(process, scope)?;
        let is_told = |this: &Self, start: Option<FlowNodeId>| {
            start.is_some_and(|start| this.node(start).receives)
        };
        let optional = entries.iter().any(|entry| is_told(self, entry.start));
        let seed = self.place(process, WORLD, if optional { Holds::Marks } else { Holds::Tokens });
        self.sketch.start.push(seed);
        // Event sub-processes must be disarmed when the process ends.
        let has_handlers =
            self.node(process).children.iter().any(|&c| self.node(c).kind == Kind::EventSubProcess);
        let running = has_handlers.then(|| self.place(process, WORLD, Holds::Tokens));
        if running.is_some() {
            self.add(Sketched { idle: Some(scope), ..Sketched::taking(running).ending(scope) });
        }
        for Entry { start, places } in entries {
            let mut step = Sketched::default().give(places).give(running);
            match start.filter(|_| is_told(self, start)) {
                Some(start) => {
                    step.arcs.clear.push(seed);
                    step = self.reading(start, step);
                }
                None if self.diagram.is_called(process) => continue,
                None => step = step.take([seed]),
            }
            self.add(step);
        }
        Ok(())
    }

    /// Compiles the inside of a process or sub-process, and returns the ways into it.
    pub(super) fn container(&mut self, container: FlowNodeId, scope: Scope) -> Result<Vec<Entry>> {
        let FlowNode { element, children, .. } = self.node(container);
        if self.containers.iter().any(|outer| outer.node == container) {
            return Err(element.refuse("calls itself, so its tokens can grow without bound"));
        } else if self.containers.len() > limits::DIAGRAM_NESTING {
            return Err(element
                .past_limit(&format!("is nested more than {} deep", limits::DIAGRAM_NESTING)));
        }
        self.containers.push(Container { node: container, scope });
        let frame = self.frame(children, scope);
        let is_handler = |child: &FlowNodeId| self.node(*child).kind == Kind::EventSubProcess;
        let handlers: Vec<FlowNodeId> = children.iter().copied().filter(is_handler).collect();
        let starts: Vec<FlowNodeId> =
            children.iter().copied().filter(|&child| self.node(child).starts).collect();

        let outer = self.catchers.len();
        let mut always = self.arm_handlers(&handlers, &frame)?;
        for &child in children {
            let node = self.node(child);
            if node.kind != Kind::EventSubProcess {
                self.flow_node(child, &frame)?;
            }
            let is_entered =
                matches!(node.kind, Kind::Start | Kind::Boundary | Kind::EventSubProcess)
                    || matches!(node.trigger, Trigger::Link(_))
                    || !self.diagram.instantiated_by(child).is_empty();
            if node.incoming.is_empty() && !is_entered {
                always.push(frame.inputs[&child]);
                if !starts.is_empty() {
                    self.warnings.push(
                        node.element.warning("has no incoming flow, so it starts with its process"),
                    );
                }
            }
            if self.sketch.steps.len().max(self.sketch.places.len()) > limits::MOVES {
                return Err(node
                    .element
                    .past_limit(&format!("takes the diagram past {} moves", limits::MOVES)));
            }
        }
        self.release_catchers(outer);
        handlers.iter().try_for_each(|&handler| self.activity(handler, &frame))?;
        self.containers.pop();

        if starts.is_empty() {
            return Ok(vec![Entry { start: None, places: always }]);
        }
        let by_event = |start: FlowNodeId| {
            let mut places = always.clone();
            places.push(frame.inputs[&start]);
            Entry { start: Some(start), places }
        };
        Ok(starts.into_iter().map(by_event).collect())
    }

    fn frame(&mut self, children: &[FlowNodeId], scope: Scope) -> Frame {
        let mut frame = Frame { scope, inputs: HashMap::default(), flows: HashMap::default() };
        for &child in children {
            let input = self.place(child, scope, Holds::Tokens);
            frame.inputs.insert(child, input);
            for &flow in &self.node(child).incoming {
                let place = if self.is_join(child) {
                    self.place(child, scope, Holds::Tokens)
                } else {
                    input
                };
                frame.flows.insert(flow, place);
            }
        }
        frame
    }

    fn is_join(&self, node: FlowNodeId) -> bool {
        matches!(self.node(node).kind, Kind::Parallel | Kind::Inclusive)
            && self.node(node).incoming.len() > 1
    }

    fn flow_node(&mut self, index: FlowNodeId, frame: &Frame) -> Result<()> {
        let (node, input) = (self.node(index), frame.inputs[&index]);
        let places =
            |flows: &[usize]| flows.iter().map(|flow| frame.flows[flow]).collect::<Vec<_>>();
        match node.kind {
            Kind::Task | Kind::SubProcess | Kind::Call => return self.activity(index, frame),
            Kind::Start | Kind::Catch | Kind::Throw | Kind::End => self.event(index, frame),
            Kind::Exclusive if !node.outgoing.is_empty() => {
                for place in places(&node.outgoing) {
                    self.add(Sketched::taking([input]).give([place]));
                }
            }
            Kind::Parallel | Kind::Exclusive => {
                let inputs = if self.is_join(index) { places(&node.incoming) } else { vec![input] };
                self.add(Sketched::taking(inputs).give(places(&node.outgoing)));
            }
            Kind::Inclusive if node.incoming.len() > limits::INCLUSIVE_FLOWS => {
                return Err(node
                    .element
                    .past_limit(&format!("joins more than {} flows", limits::INCLUSIVE_FLOWS)));
            }
            Kind::Inclusive => {
                if self.is_join(index) {
                    self.sketch.joins.push(Join {
                        inputs: places(&node.incoming),
                        next: input,
                        scope: frame.scope,
                    });
                }
                self.split(index, input, frame);
            }
            Kind::Boundary => self.split(index, input, frame),
            Kind::Process | Kind::EventSubProcess => {}
        }
        Ok(())
    }

    /// The places that get a token when a node is done, with any choice among its flows still to
    /// be made.
    pub(super) fn onward(&mut self, node: FlowNodeId, frame: &Frame) -> Vec<PlaceId> {
        let outgoing = &self.node(node).outgoing;
        if outgoing.iter().all(|&flow| self.diagram.flows[flow].condition == Condition::Always) {
            return outgoing.iter().map(|flow| frame.flows[flow]).collect();
        }
        let done = self.place(node, frame.scope, Holds::Tokens);
        self.split(node, done, frame);
        vec![done]
    }

    /// Sends the token at `from` down every plain flow and any of the conditional ones. If it
    /// takes no other it takes the default, and it must take something.
    fn split(&mut self, node: FlowNodeId, from: PlaceId, frame: &Frame) {
        let having = |condition| -> Vec<PlaceId> {
            let flows = self
                .node(node)
                .outgoing
                .iter()
                .filter(|&&flow| self.diagram.flows[flow].condition == condition);
            flows.map(|flow| frame.flows[flow]).collect()
        };
        let (always, maybe, default) =
            (having(Condition::Always), having(Condition::Maybe), having(Condition::Default));
        let step = Sketched::taking([from]).give(always.iter().copied());
        if !always.is_empty() {
            self.add(step.clone());
        } else if maybe.is_empty() || !default.is_empty() {
            self.add(step.clone().give(default));
        }
        // It picks the first flow to take, and leaves the later ones to be decided when needed.
        let mut undecided = Vec::new();
        for (index, &place) in maybe.iter().enumerate().rev() {
            self.add(step.clone().give([place]).give(undecided.iter().copied()));
            if index > 0 {
                let choice = self.place(node, frame.scope, Holds::Tokens);
                self.add(Sketched::taking([choice]));
                self.add(Sketched::taking([choice]).give([place]));
                undecided.push(choice);
            }
        }
    }
}

//! Translates a diagram's processes, sequence flows and gateways into the places and moves
//! (transitions) of a Petri net. `activity` and `event` add the methods for the other nodes.

use foldhash::HashMap;

use super::diagram::{Condition, Diagram, FlowNode, NodeKind};
use super::net_builder::{Holds, Join, MoveBuilder, NetBuilder, ROOT_SCOPE, Scope};
use super::trigger::Trigger;
use crate::base::error::{Diagnostic, Result};
use crate::base::limits;
use crate::workflow::ids::{FlowNodeId, PlaceId};
use crate::workflow::task::Tasks;

pub(super) struct Compiler<'a, 'b> {
    pub(super) diagram: &'a Diagram<'a>,
    pub(super) tasks: &'b mut Tasks,
    pub(super) warnings: &'b mut Vec<Diagnostic>,
    pub(super) builder: NetBuilder<'a>,
    /// For each node that receives messages, the place where they wait.
    inboxes: HashMap<FlowNodeId, PlaceId>,
    /// The events that could catch an error or escalation thrown here, innermost last.
    pub(super) catchers: Vec<Catcher<'a>>,
    /// The processes and sub-processes that are being compiled, outermost first.
    pub(super) containers: Vec<Container>,
}

/// Something that can catch an event: a boundary event of an activity, or an event sub-process of a
/// process. It is registered while that activity or process is being compiled.
pub(super) struct Catcher<'a> {
    pub(super) trigger: Trigger<'a>,
    /// The places that the event clears, or `None` if it does not interrupt.
    pub(super) interrupts: Option<Scope>,
    /// The place that gets a token when the event is caught.
    pub(super) handler: PlaceId,
    /// The moves that let the event happen at any time, as if caused from outside. These moves are
    /// dropped if a node inside the activity throws the event, since that node is then the only
    /// cause.
    pub(super) spontaneous: Vec<MoveBuilder>,
}

/// One copy of a process or sub-process. A process that is called twice has two frames.
pub(super) struct Frame {
    pub(super) scope: Scope,
    /// For each node, the place where a token waits to enter it.
    pub(super) inputs: HashMap<FlowNodeId, PlaceId>,
    /// For each sequence flow, the place that holds its token. Flows that merge without a join
    /// share a place.
    flows: HashMap<usize, PlaceId>,
}

/// One way to start a process.
pub(super) struct Entry {
    /// The start event, or `None` if the process has none.
    pub(super) start: Option<FlowNodeId>,
    /// The places that get a token when the process starts this way.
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
) -> Result<NetBuilder<'a>> {
    let (inboxes, catchers, containers) = Default::default();
    let mut compiler = Compiler {
        diagram,
        tasks,
        warnings,
        builder: NetBuilder::new(),
        inboxes,
        catchers,
        containers,
    };
    diagram.pools.iter().try_for_each(|&pool| compiler.pool(pool))?;
    Ok(compiler.builder)
}

impl<'a> Compiler<'a, '_> {
    pub(super) fn node(&self, node: FlowNodeId) -> &'a FlowNode<'a> {
        &self.diagram.nodes[node]
    }

    pub(super) fn place(&mut self, node: FlowNodeId, scope: Scope, holds: Holds) -> PlaceId {
        self.builder.place(self.node(node).element, scope, holds)
    }

    pub(super) fn add(&mut self, step: MoveBuilder) {
        self.builder.steps.push(step);
    }

    /// Returns the place where the node's messages wait, creating it on first use.
    fn inbox(&mut self, node: FlowNodeId) -> PlaceId {
        if let Some(&inbox) = self.inboxes.get(&node) {
            return inbox;
        }
        // A message that starts a process counts as a control-flow token, so the workflow cannot
        // finish while that message is unread.
        let starts = self.node(node).starts
            && self.node(node).parent.is_some_and(|p| self.diagram.pools.contains(&p));
        let inbox =
            self.place(node, ROOT_SCOPE, if starts { Holds::Tokens } else { Holds::Messages });
        self.inboxes.insert(node, inbox);
        inbox
    }

    /// Makes `step` wait for a message, if the node receives one.
    pub(super) fn reading(&mut self, node: FlowNodeId, mut step: MoveBuilder) -> MoveBuilder {
        if self.node(node).receives {
            step.reads.push(self.inbox(node));
        }
        step
    }

    /// Makes `step` send the node's messages. Sending a signal discards any unread copy of that
    /// signal, unless the signal starts a process.
    pub(super) fn sending(&mut self, node: FlowNodeId, mut step: MoveBuilder) -> MoveBuilder {
        for &to in &self.node(node).sends {
            let inbox = self.inbox(to);
            if matches!(self.node(node).trigger, Trigger::Signal(_))
                && self.builder.places[inbox].holds == Holds::Messages
            {
                step.arcs.clear.push(inbox);
            }
            step.arcs.give.push(inbox);
        }
        step
    }

    /// Compiles a top-level process. A start event that waits for a message starts the process on
    /// each message. A start event that needs no message starts the process once, but is ignored
    /// here if another process calls this process.
    fn pool(&mut self, process: FlowNodeId) -> Result<()> {
        let scope = self.builder.scope(ROOT_SCOPE);
        let entries = self.container(process, scope)?;
        let starts_by_message = |this: &Self, start: Option<FlowNodeId>| {
            start.is_some_and(|start| this.node(start).receives)
        };
        let optional = entries.iter().any(|entry| starts_by_message(self, entry.start));
        // The token on `seed` lets the process start once without a message. If a message can start
        // the process, the process need not run at all, so that token may be left over.
        let seed =
            self.place(process, ROOT_SCOPE, if optional { Holds::Flags } else { Holds::Tokens });
        self.builder.start.push(seed);
        // When the process ends, clear its places so that no event sub-process can still start.
        let has_handlers = self
            .node(process)
            .children
            .iter()
            .any(|&c| self.node(c).kind == NodeKind::EventSubProcess);
        let running = has_handlers.then(|| self.place(process, ROOT_SCOPE, Holds::Tokens));
        if running.is_some() {
            self.add(MoveBuilder {
                idle: Some(scope),
                ..MoveBuilder::taking(running).ending(scope)
            });
        }
        for Entry { start, places } in entries {
            let mut step = MoveBuilder::default().give(places).give(running);
            match start.filter(|_| starts_by_message(self, start)) {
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

    /// Compiles the inside of a process or sub-process, and returns the ways to start it.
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
        let is_handler = |child: &FlowNodeId| self.node(*child).kind == NodeKind::EventSubProcess;
        let handlers: Vec<FlowNodeId> = children.iter().copied().filter(is_handler).collect();
        let starts: Vec<FlowNodeId> =
            children.iter().copied().filter(|&child| self.node(child).starts).collect();

        let outer = self.catchers.len();
        // `always` lists the places that get a token however the process starts.
        let mut always = self.arm_handlers(&handlers, &frame)?;
        for &child in children {
            let node = self.node(child);
            if node.kind != NodeKind::EventSubProcess {
                self.flow_node(child, &frame)?;
            }
            let is_entered = matches!(
                node.kind,
                NodeKind::Start | NodeKind::Boundary | NodeKind::EventSubProcess
            ) || matches!(node.trigger, Trigger::Link(_))
                || !self.diagram.instantiated_by(child).is_empty();
            if node.incoming.is_empty() && !is_entered {
                always.push(frame.inputs[&child]);
                if !starts.is_empty() {
                    self.warnings.push(
                        node.element.warning("has no incoming flow, so it starts with its process"),
                    );
                }
            }
            if self.builder.steps.len().max(self.builder.places.len()) > limits::MOVES {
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

    /// Creates the places for the inputs and incoming flows of `children`.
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
        matches!(self.node(node).kind, NodeKind::Parallel | NodeKind::Inclusive)
            && self.node(node).incoming.len() > 1
    }

    fn flow_node(&mut self, index: FlowNodeId, frame: &Frame) -> Result<()> {
        let (node, input) = (self.node(index), frame.inputs[&index]);
        let places =
            |flows: &[usize]| flows.iter().map(|flow| frame.flows[flow]).collect::<Vec<_>>();
        match node.kind {
            NodeKind::Task | NodeKind::SubProcess | NodeKind::Call => {
                return self.activity(index, frame);
            }
            NodeKind::Start | NodeKind::Catch | NodeKind::Throw | NodeKind::End => {
                self.event(index, frame)
            }
            NodeKind::Exclusive if !node.outgoing.is_empty() => {
                for place in places(&node.outgoing) {
                    self.add(MoveBuilder::taking([input]).give([place]));
                }
            }
            NodeKind::Parallel | NodeKind::Exclusive => {
                let inputs = if self.is_join(index) { places(&node.incoming) } else { vec![input] };
                self.add(MoveBuilder::taking(inputs).give(places(&node.outgoing)));
            }
            NodeKind::Inclusive if node.incoming.len() > limits::INCLUSIVE_FLOWS => {
                return Err(node
                    .element
                    .past_limit(&format!("joins more than {} flows", limits::INCLUSIVE_FLOWS)));
            }
            NodeKind::Inclusive => {
                if self.is_join(index) {
                    self.builder.joins.push(Join {
                        inputs: places(&node.incoming),
                        next: input,
                        scope: frame.scope,
                    });
                }
                self.split(index, input, frame);
            }
            NodeKind::Boundary => self.split(index, input, frame),
            NodeKind::Process | NodeKind::EventSubProcess => {}
        }
        Ok(())
    }

    /// Returns the places that get a token when a node is done. If the node has a conditional or
    /// default flow, returns just one place, and adds the moves that choose where its token goes.
    pub(super) fn output_places(&mut self, node: FlowNodeId, frame: &Frame) -> Vec<PlaceId> {
        let outgoing = &self.node(node).outgoing;
        if outgoing.iter().all(|&flow| self.diagram.flows[flow].condition == Condition::Always) {
            return outgoing.iter().map(|flow| frame.flows[flow]).collect();
        }
        let done = self.place(node, frame.scope, Holds::Tokens);
        self.split(node, done, frame);
        vec![done]
    }

    /// Adds the moves of an inclusive split. The token at `from` goes down every unconditional flow
    /// and any subset of the conditional flows. The default flow is taken only if no other is. At
    /// least one flow is taken, if the node has any.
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
        let step = MoveBuilder::taking([from]).give(always.iter().copied());
        if !always.is_empty() {
            self.add(step.clone());
        } else if maybe.is_empty() || !default.is_empty() {
            self.add(step.clone().give(default));
        }
        // One move for each subset of the conditional flows would need exponentially many moves.
        // Instead, each conditional flow gets one move, which takes that flow and skips the flows
        // before it in `maybe`. The move also puts a token on the `choice` place of each flow after
        // it. From there, further moves take or skip each of those flows independently.
        let mut undecided = Vec::new();
        for (index, &place) in maybe.iter().enumerate().rev() {
            self.add(step.clone().give([place]).give(undecided.iter().copied()));
            if index > 0 {
                let choice = self.place(node, frame.scope, Holds::Tokens);
                self.add(MoveBuilder::taking([choice]));
                self.add(MoveBuilder::taking([choice]).give([place]));
                undecided.push(choice);
            }
        }
    }
}

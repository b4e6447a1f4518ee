//! Reads the elements of a BPMN file into a [`Diagram`], and refuses what is not supported.

use foldhash::HashMap;

use super::diagram::{Condition, Diagram, FlowNode, NodeKind, QUANTITIES, SequenceFlow};
use super::element::{Element, unprefixed};
use super::trigger::{Trigger, are_linked, trigger};
use crate::base::bits::{Id, ids};
use crate::base::error::{Diagnostic, Result};
use crate::base::limits;
use crate::workflow::ids::FlowNodeId;

/// Children of a process that are not flow nodes, and are skipped when its nodes are read.
#[rustfmt::skip]
const IGNORED: &[&str] = &[
    "documentation", "extensionElements", "laneSet", "ioSpecification", "ioBinding", "property",
    "dataObject", "dataObjectReference", "dataStoreReference", "dataInputAssociation",
    "dataOutputAssociation", "textAnnotation", "association", "group", "auditing", "monitoring",
    "incoming", "outgoing", "categoryValueRef", "supportedInterfaceRef", "supports", "resourceRole",
    "performer", "humanPerformer", "potentialOwner", "correlationSubscription",
    "standardLoopCharacteristics", "multiInstanceLoopCharacteristics",
];
#[rustfmt::skip]
pub(super) const TASKS: &[&str] = &[
    "task", "userTask", "serviceTask", "sendTask", "receiveTask", "manualTask", "scriptTask",
    "businessRuleTask",
];

impl<'a> Diagram<'a> {
    pub(super) fn read(
        file: &'a str,
        document: &'a roxmltree::Document<'a>,
        warnings: &mut Vec<Diagnostic>,
    ) -> Result<Self> {
        let root = Element { file, xml: document.root_element() };
        if root.tag() != "definitions" {
            return Err(root.refuse("is not the `definitions` of a BPMN 2.0 file"));
        } else if let Some(choreography) = root.child("choreography") {
            return Err(choreography.refuse("is not supported").help("draw the parties as pools"));
        }
        let mut diagram = Self {
            nodes: Vec::new(),
            flows: Vec::new(),
            pools: Vec::new(),
            by_id: HashMap::default(),
        };
        for process in root.children().filter(|child| child.tag() == "process") {
            diagram.add(process, NodeKind::Process, None, 0)?;
        }
        for index in ids::<FlowNodeId>(diagram.nodes.len()) {
            let element = diagram.nodes[index].element;
            let called = diagram
                .find(element, "calledElement")
                .or_else(|| diagram.find(element.extension("calledElement")?, "processId"));
            diagram.nodes[index].called = called.filter(|&process| diagram.has_content(process));
        }
        let collaboration: Vec<_> = root
            .children()
            .filter(|c| c.tag() == "collaboration")
            .flat_map(Element::children)
            .collect();
        diagram.connect_messages(&collaboration, warnings)?;
        diagram.mark_instantiating();
        let processes = ids(diagram.nodes.len()).filter(|&node| diagram.has_content(node));
        diagram.pools = processes.filter(|&process| diagram.runs_uncalled(process)).collect();
        if diagram.pools.is_empty() {
            return Err(root.refuse("has no process that can start"));
        }
        Ok(diagram)
    }

    /// Whether a process can start without being called. A process that is never called always can.
    /// A process that is called can only if it has both a start event with no trigger, which the
    /// call uses, and a node that starts the process when a message arrives.
    fn runs_uncalled(&self, process: FlowNodeId) -> bool {
        let children = &self.nodes[process].children;
        let starts_by_message =
            children.iter().any(|&c| self.nodes[c].starts && self.nodes[c].receives);
        !self.is_called(process)
            || starts_by_message && children.iter().any(|&c| self.is_plain_start(c))
    }

    /// Sets `starts` on the nodes that start their process because of BPMN's `instantiate`
    /// attribute: a receive task that has the attribute, or the targets of an event-based gateway
    /// that has it.
    fn mark_instantiating(&mut self) {
        for index in ids(self.nodes.len()) {
            for way in self.instantiated_by(index) {
                self.nodes[way].starts = true;
            }
        }
    }

    /// Adds a node and, for a process or sub-process, everything inside it.
    fn add(
        &mut self,
        element: Element<'a>,
        kind: NodeKind,
        parent: Option<FlowNodeId>,
        depth: usize,
    ) -> Result<FlowNodeId> {
        let index = FlowNodeId::new(self.nodes.len());
        if depth > limits::DIAGRAM_NESTING || index.index() > limits::MOVES {
            return Err(element.past_limit(&format!(
                "is past the limit of {} levels or {} elements",
                limits::DIAGRAM_NESTING,
                limits::MOVES
            )));
        } else if !element.id().is_empty() && self.by_id.insert(element.id(), index).is_some() {
            return Err(element.refuse("has the id of another element"));
        }

        let trigger = trigger(element)?;
        self.nodes.push(FlowNode {
            element,
            kind,
            trigger,
            parent,
            children: Vec::new(),
            incoming: Vec::new(),
            outgoing: Vec::new(),
            boundaries: Vec::new(),
            called: None,
            sends: Vec::new(),
            receives: false,
            starts: kind == NodeKind::Start,
        });
        if !matches!(kind, NodeKind::Process | NodeKind::SubProcess | NodeKind::EventSubProcess) {
            return Ok(index);
        }
        for child in element
            .children()
            .filter(|child| child.tag() != "sequenceFlow" && !IGNORED.contains(&child.tag()))
        {
            let child = self.add(child, kind_of(child)?, Some(index), depth + 1)?;
            self.nodes[index].children.push(child);
        }
        self.connect_flows(index)?;
        Ok(index)
    }

    /// Connects the children of a container by their sequence flows, boundary events and links.
    fn connect_flows(&mut self, container: FlowNodeId) -> Result<()> {
        let sibling = |this: &Self, element, attribute: &str| {
            let node = this
                .find(element, attribute)
                .filter(|&node| this.nodes[node].parent == Some(container));
            node.ok_or_else(|| element.dangling(attribute, "the same process"))
        };
        for flow in
            self.nodes[container].element.children().filter(|child| child.tag() == "sequenceFlow")
        {
            let (from, to) = (sibling(self, flow, "sourceRef")?, sibling(self, flow, "targetRef")?);
            let (source, target) = (&self.nodes[from], &self.nodes[to]);
            if matches!(source.kind, NodeKind::End | NodeKind::EventSubProcess)
                || matches!(
                    target.kind,
                    NodeKind::Start | NodeKind::Boundary | NodeKind::EventSubProcess
                )
            {
                return Err(flow.refuse(&format!(
                    "cannot lead from a {} to a {}",
                    source.element.tag(),
                    target.element.tag()
                )));
            }
            let is_default = !flow.id().is_empty()
                && source.element.reference("default") == unprefixed(flow.id());
            let condition = if is_default {
                Condition::Default
            } else if source.kind == NodeKind::Inclusive
                || flow.child("conditionExpression").is_some()
            {
                Condition::Maybe
            } else {
                Condition::Always
            };
            self.connect(from, to, condition);
        }
        let children = self.nodes[container].children.clone();
        for &child in &children {
            let FlowNode { element, kind, trigger, .. } = self.nodes[child];
            if kind == NodeKind::Boundary {
                let host = sibling(self, element, "attachedToRef")?;
                if !matches!(
                    self.nodes[host].kind,
                    NodeKind::Task | NodeKind::SubProcess | NodeKind::Call
                ) {
                    return Err(element.refuse("is not attached to an activity"));
                }
                self.nodes[host].boundaries.push(child);
            } else if let (NodeKind::Throw | NodeKind::End, Trigger::Link(_)) = (kind, trigger) {
                let target = self.link_target(child, &children)?;
                self.connect(child, target, Condition::Always);
            }
        }
        Ok(())
    }

    /// Returns the link event that catches the link event `throw`. A catching event that is tied to
    /// `throw` by id is preferred to one that only has the same link name. Fails unless exactly one
    /// event matches.
    fn link_target(&self, throw: FlowNodeId, siblings: &[FlowNodeId]) -> Result<FlowNodeId> {
        let FlowNode { element, trigger, .. } = self.nodes[throw];
        let catches = |fits: &dyn Fn(&FlowNode) -> bool| -> Vec<FlowNodeId> {
            let is_link = |node: &FlowNode| {
                node.kind == NodeKind::Catch && matches!(node.trigger, Trigger::Link(_))
            };
            siblings
                .iter()
                .copied()
                .filter(|&c| is_link(&self.nodes[c]) && fits(&self.nodes[c]))
                .collect()
        };
        let mut targets = catches(&|catch| are_linked(element, catch.element));
        if targets.is_empty() {
            targets = catches(&|catch| catch.trigger == trigger);
        }
        match targets[..] {
            [target] => Ok(target),
            [] => Err(element.refuse("links to no catching event of the same name")),
            _ => Err(element
                .refuse("links to several catching events")
                .help("give each a name of its own")),
        }
    }

    fn connect(&mut self, from: FlowNodeId, to: FlowNodeId, condition: Condition) {
        self.nodes[from].outgoing.push(self.flows.len());
        self.nodes[to].incoming.push(self.flows.len());
        self.flows.push(SequenceFlow { target: to, condition });
    }
}

fn kind_of(element: Element) -> Result<NodeKind> {
    for name in QUANTITIES {
        let is_read_as_one = element.number(name).is_some_and(|count| count == 0.0 || count == 1.0);
        if element.attribute(name).is_some() && !is_read_as_one {
            return Err(
                element.refuse(&format!("has a {name} other than 1, which is not supported"))
            );
        }
    }
    if element.flag("isForCompensation") == Some(true) {
        return Err(element.refuse("is for compensation, which is not supported"));
    } else if element.flag("parallelMultiple") == Some(true)
        || element
            .attribute("eventGatewayType")
            .is_some_and(|kind| kind.trim().eq_ignore_ascii_case("parallel"))
    {
        return Err(element.refuse("waits for several events at once, which is not supported"));
    }
    Ok(match element.tag() {
        tag if TASKS.contains(&tag) => NodeKind::Task,
        "subProcess" if element.flag("triggeredByEvent") == Some(true) => NodeKind::EventSubProcess,
        "subProcess" | "transaction" => NodeKind::SubProcess,
        "callActivity" => NodeKind::Call,
        "exclusiveGateway" | "eventBasedGateway" => NodeKind::Exclusive,
        "parallelGateway" => NodeKind::Parallel,
        "inclusiveGateway" => NodeKind::Inclusive,
        "startEvent" => NodeKind::Start,
        "intermediateCatchEvent" => NodeKind::Catch,
        "intermediateThrowEvent" => NodeKind::Throw,
        "endEvent" => NodeKind::End,
        "boundaryEvent" => NodeKind::Boundary,
        _ => {
            return Err(element
                .refuse("is not supported")
                .help("redraw it with exclusive, parallel or inclusive gateways"));
        }
    })
}

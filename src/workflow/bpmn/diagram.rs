//! The validated contents of a BPMN file: its nodes, their sequence flows, and the messages between
//! them. `read.rs` builds a [`Diagram`], and `compile.rs` turns the diagram into a Petri net.

use foldhash::HashMap;

use super::element::Element;
use super::trigger::{Trigger, definitions};
use crate::base::bits::ids;
use crate::workflow::ids::FlowNodeId;

/// The attributes that say how many tokens an activity takes and gives.
pub(super) const QUANTITIES: [&str; 2] = ["startQuantity", "completionQuantity"];

#[derive(Clone, Copy, PartialEq)]
pub(super) enum NodeKind {
    Process,
    Task,
    SubProcess,
    EventSubProcess,
    Call,
    Exclusive,
    Parallel,
    Inclusive,
    Start,
    Catch,
    Throw,
    End,
    Boundary,
}

impl NodeKind {
    pub(super) fn is_activity(self) -> bool {
        matches!(self, Self::Task | Self::SubProcess | Self::EventSubProcess | Self::Call)
    }
}

/// When a sequence flow is taken.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Condition {
    Always,
    /// The flow has a condition. Conditions are not evaluated, so the flow may or may not be taken.
    Maybe,
    /// The flow is taken if no other flow out of the same node is taken.
    Default,
}

pub(super) struct SequenceFlow {
    pub(super) target: FlowNodeId,
    pub(super) condition: Condition,
}

pub(super) struct FlowNode<'a> {
    pub(super) element: Element<'a>,
    pub(super) kind: NodeKind,
    pub(super) trigger: Trigger<'a>,
    pub(super) parent: Option<FlowNodeId>,
    pub(super) children: Vec<FlowNodeId>,
    pub(super) incoming: Vec<usize>,
    pub(super) outgoing: Vec<usize>,
    pub(super) boundaries: Vec<FlowNodeId>,
    /// The process that the node calls, if that process is in the file and is not empty.
    pub(super) called: Option<FlowNodeId>,
    /// The nodes that this node sends a message or signal to.
    pub(super) sends: Vec<FlowNodeId>,
    /// Whether the node waits for a message or signal from within the diagram.
    pub(super) receives: bool,
    /// Whether the node starts its process. That is true of a start event, and of the nodes that
    /// [`Diagram::instantiated_by`] returns.
    pub(super) starts: bool,
}

pub(super) struct Diagram<'a> {
    pub(super) nodes: Vec<FlowNode<'a>>,
    pub(super) flows: Vec<SequenceFlow>,
    /// The processes that can start without being called by another process.
    pub(super) pools: Vec<FlowNodeId>,
    pub(super) by_id: HashMap<&'a str, FlowNodeId>,
}

/// A gateway's default flow.
pub(super) struct DefaultFlow {
    pub(super) gateway: FlowNodeId,
    pub(super) flow: usize,
}

impl<'a> Diagram<'a> {
    pub(super) fn each_node(&self) -> impl Iterator<Item = (FlowNodeId, &FlowNode<'a>)> {
        ids(self.nodes.len()).zip(&self.nodes)
    }

    /// Whether the node is a process with at least one node inside.
    pub(super) fn has_content(&self, process: FlowNodeId) -> bool {
        self.nodes[process].kind == NodeKind::Process && !self.nodes[process].children.is_empty()
    }

    /// Whether another process calls this one.
    pub(super) fn is_called(&self, process: FlowNodeId) -> bool {
        self.nodes
            .iter()
            .any(|node| node.called == Some(process) && self.process_of(node) != Some(process))
    }

    /// Whether the node is a start event with no trigger. If a process has such events, a call
    /// activity starts the process only at those events.
    pub(super) fn is_plain_start(&self, node: FlowNodeId) -> bool {
        let FlowNode { kind, element, receives, .. } = self.nodes[node];
        kind == NodeKind::Start && !receives && definitions(element).is_ok_and(|all| all.is_empty())
    }

    /// If this node is marked `instantiate`, returns the nodes that start its process. For a
    /// receive task, that is the task itself. For an event-based gateway, the nodes are the
    /// gateway's targets, provided that each target is a catch event or a task with no other
    /// incoming flow. The mark is ignored inside a sub-process, and on a node with an incoming
    /// flow.
    pub(super) fn instantiated_by(&self, index: FlowNodeId) -> Vec<FlowNodeId> {
        let node = &self.nodes[index];
        let is_outermost =
            node.parent.is_some_and(|parent| self.nodes[parent].kind == NodeKind::Process);
        if node.element.flag("instantiate") != Some(true)
            || !node.incoming.is_empty()
            || !is_outermost
        {
            return Vec::new();
        }
        let targets = node.outgoing.iter().map(|&flow| self.flows[flow].target);
        let only_waits = |target: FlowNodeId| {
            let target = &self.nodes[target];
            target.incoming.len() == 1 && matches!(target.kind, NodeKind::Catch | NodeKind::Task)
        };
        match node.element.tag() {
            "receiveTask" => vec![index],
            "eventBasedGateway" if targets.clone().all(only_waits) => targets.collect(),
            _ => Vec::new(),
        }
    }

    /// Whether a sub-process or called process contains anything that affects the order of tasks.
    pub(super) fn affects_order(&self, container: FlowNodeId) -> bool {
        self.nodes[container].children.iter().map(|&child| &self.nodes[child]).any(|node| {
            let throws_out = matches!(
                node.trigger,
                Trigger::Error(_) | Trigger::Escalation(_) | Trigger::Cancel
            );
            node.kind.is_activity() || throws_out || node.receives || !node.sends.is_empty()
        })
    }

    /// Returns the default flows of the inclusive gateways.
    pub(super) fn inclusive_defaults(&self) -> Vec<DefaultFlow> {
        let mut defaults = Vec::new();
        for (gateway, node) in self.each_node().filter(|(_, node)| node.kind == NodeKind::Inclusive)
        {
            for &flow in &node.outgoing {
                if self.flows[flow].condition == Condition::Default {
                    defaults.push(DefaultFlow { gateway, flow });
                }
            }
        }
        defaults
    }

    /// Returns the node that an attribute of `element` refers to.
    pub(super) fn find(&self, element: Element<'a>, attribute: &str) -> Option<FlowNodeId> {
        let exact = element.attribute(attribute).and_then(|id| self.by_id.get(id.trim()));
        // If no id matches exactly, try the reference without its namespace prefix.
        exact.or_else(|| self.by_id.get(element.reference(attribute)?)).copied()
    }

    /// Returns the process that contains the node, or `None` if the node is itself a process.
    pub(super) fn process_of(&self, node: &FlowNode) -> Option<FlowNodeId> {
        std::iter::successors(node.parent, |&parent| self.nodes[parent].parent).last()
    }
}

//! What a BPMN file says, checked: its nodes, their flows, and the messages between them.

use foldhash::HashMap;

use super::element::Element;
use super::trigger::{Trigger, definitions};
use crate::bits::ids;
use crate::workflow::ids::FlowNodeId;

pub(super) const QUANTITIES: [&str; 2] = ["startQuantity", "completionQuantity"];

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Kind {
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

impl Kind {
    pub(super) fn is_activity(self) -> bool {
        matches!(self, Self::Task | Self::SubProcess | Self::EventSubProcess | Self::Call)
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Condition {
    Always,
    Maybe,
    Default,
}

pub(super) struct Flow {
    pub(super) target: FlowNodeId,
    pub(super) condition: Condition,
}

pub(super) struct FlowNode<'a> {
    pub(super) element: Element<'a>,
    pub(super) kind: Kind,
    pub(super) trigger: Trigger<'a>,
    pub(super) parent: Option<FlowNodeId>,
    pub(super) children: Vec<FlowNodeId>,
    pub(super) incoming: Vec<usize>,
    pub(super) outgoing: Vec<usize>,
    pub(super) boundaries: Vec<FlowNodeId>,
    /// The process that it calls, if that is in the file and has content.
    pub(super) called: Option<FlowNodeId>,
    /// The nodes that it sends a message or signal to.
    pub(super) sends: Vec<FlowNodeId>,
    /// It waits for a message or signal that comes from within the diagram.
    pub(super) receives: bool,
    /// It is a way into its process: a start event, or what waits for an instantiating message.
    pub(super) starts: bool,
}

pub(super) struct Diagram<'a> {
    pub(super) nodes: Vec<FlowNode<'a>>,
    pub(super) flows: Vec<Flow>,
    /// The processes that run by themselves, not only when called.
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

    pub(super) fn has_content(&self, process: FlowNodeId) -> bool {
        self.nodes[process].kind == Kind::Process && !self.nodes[process].children.is_empty()
    }

    /// Whether another process calls this one.
    pub(super) fn is_called(&self, process: FlowNodeId) -> bool {
        self.nodes
            .iter()
            .any(|node| node.called == Some(process) && self.process_of(node) != Some(process))
    }

    /// A start event with no trigger. A call enters by these, if there are any.
    pub(super) fn is_plain_start(&self, node: FlowNodeId) -> bool {
        let FlowNode { kind, element, receives, .. } = self.nodes[node];
        kind == Kind::Start && !receives && definitions(element).is_ok_and(|all| all.is_empty())
    }

    /// The ways into its process that a node's `instantiate` makes.
    pub(super) fn instantiated_by(&self, index: FlowNodeId) -> Vec<FlowNodeId> {
        let node = &self.nodes[index];
        let is_outermost =
            node.parent.is_some_and(|parent| self.nodes[parent].kind == Kind::Process);
        if node.element.flag("instantiate") != Some(true)
            || !node.incoming.is_empty()
            || !is_outermost
        {
            return Vec::new();
        }
        let targets = node.outgoing.iter().map(|&flow| self.flows[flow].target);
        let only_waits = |target: FlowNodeId| {
            let target = &self.nodes[target];
            target.incoming.len() == 1 && matches!(target.kind, Kind::Catch | Kind::Task)
        };
        match node.element.tag() {
            "receiveTask" => vec![index],
            "eventBasedGateway" if targets.clone().all(only_waits) => targets.collect(),
            _ => Vec::new(),
        }
    }

    /// Whether a sub-process or called process has anything in it that bears on order.
    pub(super) fn has_substance(&self, container: FlowNodeId) -> bool {
        self.nodes[container].children.iter().map(|&child| &self.nodes[child]).any(|node| {
            let throws_out = matches!(
                node.trigger,
                Trigger::Error(_) | Trigger::Escalation(_) | Trigger::Cancel
            );
            node.kind.is_activity() || throws_out || node.receives || !node.sends.is_empty()
        })
    }

    /// Each inclusive gateway that has a default flow, with that flow.
    pub(super) fn inclusive_defaults(&self) -> Vec<DefaultFlow> {
        let mut defaults = Vec::new();
        for (gateway, node) in self.each_node().filter(|(_, node)| node.kind == Kind::Inclusive) {
            for &flow in &node.outgoing {
                if self.flows[flow].condition == Condition::Default {
                    defaults.push(DefaultFlow { gateway, flow });
                }
            }
        }
        defaults
    }

    pub(super) fn find(&self, element: Element<'a>, attribute: &str) -> Option<FlowNodeId> {
        let exact = element.attribute(attribute).and_then(|id| self.by_id.get(id.trim()));
        exact.or_else(|| self.by_id.get(element.reference(attribute)?)).copied()
    }

    /// The process that a node is in. A process is in none.
    pub(super) fn process_of(&self, node: &FlowNode) -> Option<FlowNodeId> {
        std::iter::successors(node.parent, |&parent| self.nodes[parent].parent).last()
    }
}

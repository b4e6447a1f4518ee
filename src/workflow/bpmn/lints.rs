//! Warns about the parts of a BPMN diagram that seem to affect the order of tasks, but that the
//! compiler ignores, or does not follow exactly as drawn.

use super::diagram::{Condition, Diagram, FlowNode, NodeKind, QUANTITIES};
use super::element::Element;
use super::trigger::{Trigger, cycle_count, definitions};
use crate::base::error::Diagnostic;
use crate::base::limits;
use crate::workflow::ids::FlowNodeId;

#[rustfmt::skip]
const FLAGS: [&str; 8] = [
    "cancelActivity", "isInterrupting", "triggeredByEvent", "instantiate", "isForCompensation",
    "parallelMultiple", "isSequential", "testBefore",
];

pub(super) fn all(diagram: &Diagram) -> Vec<Diagnostic> {
    let mut warnings = Vec::from_iter(zero_quantities(diagram));
    warnings.extend(multiple_pools(diagram));
    for (index, node) in diagram.each_node() {
        let remarks = [
            unreadable_flag(node),
            long_cycle(node),
            idle_default(diagram, node),
            misplaced(diagram, index),
        ];
        warnings.extend(remarks.iter().flatten().map(|remark| node.element.warning(remark)));
    }
    warnings
}

/// Warns if a `startQuantity` or `completionQuantity` is 0. Some modelling tools write 0 on every
/// activity, so the file gets only one warning.
fn zero_quantities(diagram: &Diagram) -> Option<Diagnostic> {
    diagram.nodes.iter().find_map(|node| {
        let name = QUANTITIES.into_iter().find(|name| node.element.number(name) == Some(0.0))?;
        Some(
            node.element
                .warning(&format!("has a {name} of 0, which is read as 1 throughout the file")),
        )
    })
}

fn multiple_pools(diagram: &Diagram) -> Vec<Diagnostic> {
    let Some(root) = diagram.nodes.first().map(|node| node.element.root()) else {
        return Vec::new();
    };
    let is_multiple = |pool: &Element| {
        let runs = diagram.find(*pool, "processRef").is_some_and(|p| diagram.pools.contains(&p));
        let marker = pool.child("participantMultiplicity");
        runs && marker.is_some_and(|marker| marker.number("maximum") != Some(1.0))
    };
    let collaborations = root.children().filter(|child| child.tag() == "collaboration");
    let remark =
        "has a multi-instance marker, which is not honoured: it runs as a single pool does";
    let help = "put its tasks in a multi-instance sub-process";
    let pools = collaborations.flat_map(Element::children).filter(is_multiple);
    pools.map(|pool| pool.warning(remark).help(help.to_owned())).collect()
}

fn unreadable_flag(node: &FlowNode) -> Option<String> {
    let markers = node.element.children().filter(|c| c.tag().ends_with("LoopCharacteristics"));
    markers.chain([node.element]).find_map(|element| {
        let name = FLAGS
            .iter()
            .find(|name| element.attribute(name).is_some() && element.flag(name).is_none())?;
        Some(format!("has a {name} that is neither true nor false, so its default is used"))
    })
}

/// Describes a non-interrupting timer that repeats too often for its repeats to be counted.
fn long_cycle(node: &FlowNode) -> Option<String> {
    let goes_on = ["cancelActivity", "isInterrupting"].map(|name| node.element.flag(name));
    let count = definitions(node.element).ok()?.into_iter().find_map(cycle_count)?;
    (goes_on.contains(&Some(false)) && count > limits::REPEATS.into()).then(|| {
        format!("repeats more than {} times, which is read as without end", limits::REPEATS)
    })
}

/// Describes a default flow that has no effect.
fn idle_default(diagram: &Diagram, node: &FlowNode) -> Option<String> {
    let has = |condition| node.outgoing.iter().any(|&f| diagram.flows[f].condition == condition);
    let is_gateway = matches!(node.kind, NodeKind::Exclusive | NodeKind::Parallel);
    let remark = if is_gateway || node.element.reference("default").is_none() {
        return None;
    } else if !has(Condition::Default) {
        "has a default that is not one of its outgoing flows, and is passed over"
    } else if has(Condition::Always) {
        "has a default flow that is never taken, as another of its flows has no condition"
    } else {
        return None;
    };
    Some(remark.to_owned())
}

/// Describes a marker or node that has no effect where it is drawn.
fn misplaced(diagram: &Diagram, index: FlowNodeId) -> Option<String> {
    let node = &diagram.nodes[index];
    let content = node.called.unwrap_or(index);
    let has_no_task = !diagram.nodes[content]
        .children
        .iter()
        .any(|&child| diagram.nodes[child].kind.is_activity());
    let remark = match (node.kind, node.trigger) {
        _ if node.element.flag("instantiate") == Some(true)
            && diagram.instantiated_by(index).is_empty() =>
        {
            "is marked to instantiate its process, which is honoured only where no other flow leads in"
        }
        (NodeKind::Catch, Trigger::Link(_)) if node.incoming.is_empty() => {
            "is a link that nothing throws to, so it is never reached"
        }
        (NodeKind::SubProcess | NodeKind::Call, _)
            if has_no_task && diagram.affects_order(content) =>
        {
            "has events that bear on order but no task, so it is not a step of the workflow"
        }
        _ => return None,
    };
    Some(remark.to_owned())
}

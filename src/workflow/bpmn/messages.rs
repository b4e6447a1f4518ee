//! Connects the nodes of a diagram that send messages and signals to the nodes that receive them.

use super::diagram::{Diagram, FlowNode, NodeKind};
use super::element::{Element, unprefixed};
use super::trigger::Trigger;
use crate::base::error::{Diagnostic, Result};
use crate::workflow::ids::FlowNodeId;

impl<'a> Diagram<'a> {
    /// Sets each node's `sends` and `receives`, using the message flows that are drawn. Also
    /// connects events that name the same signal or message.
    pub(super) fn connect_messages(
        &mut self,
        collaboration: &[Element<'a>],
        warnings: &mut Vec<Diagnostic>,
    ) -> Result<()> {
        let (mut links, mut from_outside) = (Vec::new(), Vec::new());
        for &flow in collaboration.iter().filter(|child| child.tag() == "messageFlow") {
            let pool = |attribute| {
                let id = flow.reference(attribute)?;
                collaboration.iter().find(|pool| unprefixed(pool.id()) == Some(id))
            };
            // Whether this end of the flow is a whole process that has nodes, rather than one of
            // those nodes.
            let is_border = |attribute| {
                let process = pool(attribute).and_then(|&pool| self.find(pool, "processRef"));
                process.or_else(|| self.find(flow, attribute)).is_some_and(|p| self.has_content(p))
            };
            if is_border("sourceRef") || is_border("targetRef") {
                warnings.push(flow.warning(
                    "stops at the border of a pool, so it does not order that pool's tasks",
                ));
            }
            // Returns the node at one end of the flow, or `None` if that end is a whole pool or
            // process.
            let end = |attribute| match self
                .find(flow, attribute)
                .map(|node| (node, self.nodes[node].kind))
            {
                Some((_, NodeKind::Exclusive | NodeKind::Parallel | NodeKind::Inclusive)) => {
                    Err(flow.refuse("cannot end at a gateway"))
                }
                Some((node, kind)) => Ok((kind != NodeKind::Process).then_some(node)),
                None if pool(attribute).is_some() => Ok(None),
                None => Err(flow.dangling(attribute, "the file")),
            };
            match (end("sourceRef")?, end("targetRef")?) {
                (Some(from), Some(to)) => links.push((from, to)),
                (_, to) => from_outside.extend(to),
            }
        }
        let named = |node: &&FlowNode| {
            matches!(node.trigger, Trigger::Signal(Some(_)) | Trigger::Message(Some(_)))
        };
        let events: Vec<(FlowNodeId, &FlowNode)> =
            self.each_node().filter(|(_, node)| named(node)).collect();
        let throws = |node: &FlowNode| {
            matches!(node.kind, NodeKind::Throw | NodeKind::End) || node.element.tag() == "sendTask"
        };
        // If no message flow is drawn to a catching event, connect the event to every node that
        // throws the same signal, or that sends the same message from another process.
        for &(to, catch) in events.iter().filter(|(_, node)| !throws(node)) {
            let drawn = links.iter().any(|&(_, other)| other == to);
            let heard = |throw: &FlowNode| {
                matches!(catch.trigger, Trigger::Signal(_))
                    || self.process_of(throw) != self.process_of(catch)
            };
            let throwers = events.iter().filter(|(_, node)| {
                !drawn && throws(node) && node.trigger == catch.trigger && heard(node)
            });
            links.extend(throwers.map(|&(from, _)| (from, to)));
        }
        // A node that can also get its message from outside the diagram need not wait for a sender.
        for (from, to) in links.into_iter().filter(|(_, to)| !from_outside.contains(to)) {
            self.nodes[from].sends.push(to);
            self.nodes[to].receives = true;
        }
        Ok(())
    }
}

//! Compiles BPMN events into the moves (transitions) of a Petri net. An event is in the sequence
//! flow, on an activity's boundary, or at the start of an event sub-process. The last two kinds are
//! *catchers*. When its event happens, a catcher starts its *handler*: the nodes that follow it.

use super::compile::{Catcher, Compiler, Frame};
use super::diagram::NodeKind;
use super::net_builder::{Holds, MoveBuilder, ROOT_SCOPE, Scope};
use super::trigger::Trigger;
use crate::base::error::Result;
use crate::workflow::ids::{FlowNodeId, PlaceId};

impl Compiler<'_, '_> {
    /// Adds the moves of a start, intermediate or end event. By default, a catcher may fire at any
    /// time. But if this event throws something that a catcher catches, that catcher then fires
    /// only on a throw.
    pub(super) fn event(&mut self, index: FlowNodeId, frame: &Frame) {
        let node = self.node(index);
        let mut step = MoveBuilder::taking([frame.inputs[&index]]);
        if !node.starts {
            step = self.reading(index, step);
        }
        step = self.sending(index, step);
        let throws = matches!(node.kind, NodeKind::Throw | NodeKind::End);
        let process = self.containers.first().map_or(ROOT_SCOPE, |process| process.scope);
        match (node.trigger, self.catcher(node.trigger).filter(|_| throws)) {
            (_, Some(catcher)) => {
                let catcher = &mut self.catchers[catcher];
                catcher.spontaneous.clear();
                step = MoveBuilder { ends: catcher.interrupts, ..step.give([catcher.handler]) };
            }
            (Trigger::Terminate, _) if throws => step = step.ending(frame.scope),
            (Trigger::Error(_) | Trigger::Cancel, _) if throws => step = step.ending(process),
            _ => {}
        }
        if step.ends.is_none() {
            step = step.give(self.output_places(index, frame));
        }
        self.add(step);
    }

    /// Returns the index of the innermost catcher for a thrown event. Among catchers that interrupt
    /// the same activity or process, a catcher that names the event is preferred to a catch-all.
    fn catcher(&self, thrown: Trigger) -> Option<usize> {
        let any = match thrown {
            Trigger::Error(_) => Trigger::Error(None),
            Trigger::Escalation(_) => Trigger::Escalation(None),
            Trigger::Cancel => Trigger::Cancel,
            _ => return None,
        };
        let innermost =
            self.catchers.iter().rposition(|c| c.trigger == thrown || c.trigger == any)?;
        let beside = |c: &Catcher| {
            c.trigger == thrown
                && c.interrupts == self.catchers[innermost].interrupts
                && c.interrupts.is_some()
        };
        self.catchers.iter().rposition(beside).or(Some(innermost))
    }

    /// Registers the activity's boundary events as catchers. Returns the places that must get a
    /// token when the activity begins, to enable those events. A place is listed once for each
    /// token. An interrupting event can fire only while one of the `pending` places has a token,
    /// and the event takes that token.
    pub(super) fn arm_boundaries(
        &mut self,
        activity: FlowNodeId,
        scope: Scope,
        pending: &[PlaceId],
        frame: &Frame,
    ) -> Vec<PlaceId> {
        let mut flags = Vec::new();
        for &event in &self.node(activity).boundaries {
            let (node, handler) = (self.node(event), frame.inputs[&event]);
            let cancels = node.element.flag("cancelActivity") != Some(false);
            let interrupts = (cancels || node.trigger.always_interrupts()).then_some(scope);
            let fire = self.reading(event, MoveBuilder::default().give([handler]));
            let spontaneous = if interrupts.is_some() {
                pending.iter().map(|&place| fire.clone().take([place]).ending(scope)).collect()
            } else {
                // The first firing moves a token from `armed` to `fired`, and each later firing
                // needs the token on `fired`. If the firings are limited, each later one also uses
                // up a token on `left`.
                let armed = self.place(event, scope, Holds::Flags);
                let fired = self.place(event, scope, Holds::Flags);
                flags.push(armed);
                let mut again = MoveBuilder {
                    repeats: Some(scope),
                    ..fire.clone().take([fired]).give([fired])
                };
                let most = node.trigger.most();
                if let Some(most @ 2..) = most {
                    let left = self.place(event, scope, Holds::Flags);
                    flags.extend(std::iter::repeat_n(left, most as usize - 1));
                    again = again.take([left]);
                }
                let first = fire.take([armed]).give([fired]);
                if most == Some(1) { vec![first] } else { vec![first, again] }
            };
            self.catchers.push(Catcher { trigger: node.trigger, interrupts, handler, spontaneous });
        }
        flags
    }

    /// Registers a process's event sub-processes as catchers. Returns the places that must get a
    /// token when the process begins, to enable those sub-processes. A place is listed once for
    /// each token.
    pub(super) fn arm_handlers(
        &mut self,
        handlers: &[FlowNodeId],
        frame: &Frame,
    ) -> Result<Vec<PlaceId>> {
        let mut flags = Vec::new();
        for &index in handlers {
            let starts: Vec<FlowNodeId> = self
                .node(index)
                .children
                .iter()
                .copied()
                .filter(|&c| self.node(c).kind == NodeKind::Start)
                .collect();
            let [start] = starts[..] else {
                return Err(self
                    .node(index)
                    .element
                    .refuse("is triggered by an event, so it needs exactly one start event"));
            };
            let (node, handler) = (self.node(start), frame.inputs[&index]);
            let cancels = node.element.flag("isInterrupting") != Some(false);
            let interrupts = (cancels || node.trigger.always_interrupts()).then_some(frame.scope);
            let armed = self.place(start, frame.scope, Holds::Flags);
            flags.push(armed);
            let mut fire = self.reading(
                start,
                MoveBuilder { ends: interrupts, ..MoveBuilder::taking([armed]).give([handler]) },
            );
            if interrupts.is_none() && node.trigger.most() != Some(1) {
                fire.repeats = Some(self.builder.scope(frame.scope));
                // Each firing takes a token from `armed`. Supply one token for each firing that is
                // allowed, or put the token back if there is no limit.
                match node.trigger.most() {
                    Some(most) => flags.extend(std::iter::repeat_n(armed, most as usize - 1)),
                    None => fire = fire.give([armed]),
                }
            }
            self.catchers.push(Catcher {
                trigger: node.trigger,
                interrupts,
                handler,
                spontaneous: vec![fire],
            });
        }
        Ok(flags)
    }

    /// Keeps the first `outer` catchers and unregisters the rest. Adds the [`Catcher::spontaneous`]
    /// moves of the unregistered catchers to the net.
    pub(super) fn release_catchers(&mut self, outer: usize) {
        self.builder
            .steps
            .extend(self.catchers.drain(outer..).flat_map(|catcher| catcher.spontaneous));
    }
}

//! Compiles BPMN activities (tasks, sub-processes and calls) into the places and moves
//! (transitions) of a Petri net. An activity's loop or multi-instance marker is compiled with it.

use super::compile::{Compiler, Entry, Frame};
use super::diagram::NodeKind;
use super::element::Element;
use super::net_builder::{Holds, MoveBuilder, Scope};
use crate::base::error::Result;
use crate::base::limits;
use crate::workflow::ids::{FlowNodeId, PlaceId};

/// How many times an activity runs for one token. A `most` of `None` means no limit.
#[derive(Clone, Copy, PartialEq)]
struct Runs {
    least: u32,
    most: Option<u32>,
}

const ONCE: Runs = Runs { least: 1, most: Some(1) };

fn runs(activity: Element) -> Result<Runs> {
    // Expressions are not evaluated, so only a literal number counts as a limit.
    let literal = |text: &str| {
        let bare = text.trim_matches(|c: char| c.is_whitespace() || "=$#{}".contains(c));
        bare.parse::<f64>().ok().filter(|count| *count >= 0.0 && count.fract() == 0.0)
    };
    let count = |text: Option<&str>| match text.and_then(literal) {
        Some(count) if count > limits::REPEATS.into() => {
            Err(activity.past_limit(&format!("loops more than {} times", limits::REPEATS)))
        }
        count => Ok(count.map(|count| count as u32)),
    };
    if let Some(marker) = activity.child("standardLoopCharacteristics") {
        let least = u32::from(marker.flag("testBefore") != Some(true));
        // Some modelling tools write 0 for no maximum.
        Ok(Runs { least, most: count(marker.attribute("loopMaximum"))?.filter(|&most| most > 0) })
    } else if let Some(marker) = activity.child("multiInstanceLoopCharacteristics") {
        let most = count(marker.child("loopCardinality").map(Element::text))?;
        let may_stop_early =
            marker.child("completionCondition").is_some_and(|c| !c.text().is_empty());
        let least = match most {
            Some(most) if may_stop_early => most.min(1),
            Some(most) => most,
            None => u32::from(!may_be_empty(marker)),
        };
        Ok(Runs { least, most })
    } else {
        Ok(ONCE)
    }
}

/// Whether the number of instances comes from data, and so may be zero. Recognises both the
/// standard BPMN attributes and the extensions of workflow engines.
fn may_be_empty(marker: Element) -> bool {
    let has_text = |tag| marker.child(tag).is_some_and(|child| !child.text().is_empty());
    has_text("loopDataInputRef")
        || has_text("loopCardinality")
        || marker.child("inputDataItem").is_some()
        || marker.xml.attributes().any(|attribute| attribute.name() == "collection")
        || marker.extension("loopCharacteristics").is_some()
}

impl Compiler<'_, '_> {
    /// Returns the process or sub-process whose nodes this activity runs, or `None` if the activity
    /// is treated as a single task.
    fn content(&self, node: FlowNodeId) -> Option<FlowNodeId> {
        let content = self.node(node).called.unwrap_or(node);
        let is_handler = self.node(node).kind == NodeKind::EventSubProcess;
        (is_handler || self.diagram.affects_order(content)).then_some(content)
    }

    pub(super) fn activity(&mut self, index: FlowNodeId, frame: &Frame) -> Result<()> {
        let (node, input) = (self.node(index), frame.inputs[&index]);
        let runs = runs(node.element)?;
        let output_places = self.output_places(index, frame);
        let is_plain = runs == ONCE && node.boundaries.is_empty() && self.content(index).is_none();
        if is_plain && (!node.receives || node.sends.is_empty()) {
            let step = self.task(index, MoveBuilder::taking([input]).give(output_places))?;
            self.add(step);
            return Ok(());
        }

        // `busy` holds a token for the whole activity, so a second token that reaches the activity
        // must wait. `ready` has a token before each run, and `done` has a token after each run.
        // `waiting` has a token while the task waits for a reply to its message. `left` counts the
        // runs that remain.
        let scope = self.builder.scope(frame.scope);
        let busy = self.place(index, scope, Holds::Tokens);
        let ready = self.place(index, scope, Holds::Tokens);
        let waiting = self.place(index, scope, Holds::Tokens);
        let done = self.place(index, scope, Holds::Tokens);
        let left = self.place(index, scope, Holds::Flags);
        let outer = self.catchers.len();
        // A boundary event can interrupt only while a place in `pending` has a token. For a task,
        // that excludes `done`, since an interrupted task must not count as done.
        let pending = if self.content(index).is_some() { vec![busy] } else { vec![ready, waiting] };
        let armed = self.arm_boundaries(index, scope, &pending, frame);
        let count = std::iter::repeat_n(left, runs.most.unwrap_or(0) as usize);
        let enter =
            MoveBuilder::taking([input]).unless([busy]).give([busy, ready]).give(count).give(armed);
        self.add(MoveBuilder { enters: Some(scope), ..enter });

        let begin = MoveBuilder::taking([ready]).take(runs.most.map(|_| left));
        match self.content(index) {
            Some(content) => self.sub_process(index, content, begin, done, scope)?,
            None => {
                let step = self.task(index, begin.give([done]))?;
                let may_ask_first =
                    node.receives && !node.sends.is_empty() && node.element.tag() != "receiveTask";
                let may_wait = may_ask_first.then_some(waiting);
                self.add(MoveBuilder { may_wait, ..step });
            }
        }
        self.release_catchers(outer);

        if runs.most != Some(1) {
            let more = runs.most.map(|_| left);
            // Taking a token from `left` and giving it back tests that a run remains.
            self.add(MoveBuilder::taking([done]).take(more).give([ready]).give(more));
        }
        let finish = MoveBuilder::taking([busy]).ending(scope).give(output_places);
        if runs.least == 0 {
            self.add(finish.clone().take([ready]));
        }
        // `least` exceeds 1 only if it equals `most`, so then every run in `left` must be used.
        self.add(finish.take([done]).unless((runs.least > 1).then_some(left)));
        Ok(())
    }

    /// Labels `step` with the node's task, and adds the messages that the task reads and sends.
    fn task(&mut self, index: FlowNodeId, mut step: MoveBuilder) -> Result<MoveBuilder> {
        let element = self.node(index).element;
        let mut name = element.label();
        if name.is_empty() && element.id().is_empty() {
            return Err(element.refuse("has neither a label nor an id"));
        } else if name.is_empty() {
            element.id().clone_into(&mut name);
            self.warnings.push(element.warning("has no label, so its id is its name"));
        }
        step.arcs.task = Some(self.tasks.add(&name).map_err(|error| error.at(element.place()))?);
        // If the task starts its process, its message was read by the move that started the
        // process.
        if !self.node(index).starts {
            step = self.reading(index, step);
        }
        Ok(self.sending(index, step))
    }

    /// Compiles one run of a sub-process. The run starts with the move `begin`, and puts a token on
    /// `done` when no token is left inside.
    fn sub_process(
        &mut self,
        index: FlowNodeId,
        content: FlowNodeId,
        begin: MoveBuilder,
        done: PlaceId,
        scope: Scope,
    ) -> Result<()> {
        let node = self.node(index);
        let parallel = node
            .element
            .child("multiInstanceLoopCharacteristics")
            .is_some_and(|m| m.flag("isSequential") != Some(true));
        if parallel {
            self.warnings.push(
                node.element
                    .warning("has parallel instances, which are taken to run one after another"),
            );
        }
        let inside = self.builder.scope(scope);
        let running = self.place(index, scope, Holds::Tokens);
        let mut entries = self.container(content, inside)?;
        let is_plain =
            |entry: &Entry| entry.start.is_some_and(|start| self.diagram.is_plain_start(start));
        if node.kind == NodeKind::Call && entries.iter().any(is_plain) {
            entries.retain(is_plain);
        }
        for Entry { start, places } in entries {
            let mut step = self.reading(index, begin.clone().give([running]).give(places));
            if let Some(start) = start.filter(|_| node.kind != NodeKind::EventSubProcess) {
                step = self.reading(start, step);
            }
            self.add(MoveBuilder { enters: Some(inside), ..step });
        }
        let end = self.sending(index, MoveBuilder::taking([running]).ending(inside).give([done]));
        self.add(MoveBuilder { idle: Some(inside), ..end });
        Ok(())
    }
}

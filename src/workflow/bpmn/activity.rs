//! Tasks, sub-processes and calls, with their loop markers.

use super::compile::{Compiler, Entry, Frame};
use super::diagram::Kind;
use super::element::Element;
use super::sketch::{Holds, Scope, Sketched};
use crate::error::Result;
use crate::limits;
use crate::workflow::ids::{FlowNodeId, PlaceId};

/// How often an activity runs for one token.
#[derive(Clone, Copy, PartialEq)]
struct Runs {
    least: u32,
    most: Option<u32>,
}

const ONCE: Runs = Runs { least: 1, most: Some(1) };

fn runs(activity: Element) -> Result<Runs> {
    // A count that is an expression is a free choice, like a condition.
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
        // Some modellers write 0 for no maximum.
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

/// Whether data says how many instances there are, in BPMN's terms or in an engine's.
fn may_be_empty(marker: Element) -> bool {
    let has_text = |tag| marker.child(tag).is_some_and(|child| !child.text().is_empty());
    has_text("loopDataInputRef")
        || has_text("loopCardinality")
        || marker.child("inputDataItem").is_some()
        || marker.xml.attributes().any(|attribute| attribute.name() == "collection")
        || marker.extension("loopCharacteristics").is_some()
}

impl Compiler<'_, '_> {
    /// The process or sub-process whose nodes are this activity's, or `None` for a task.
    fn content(&self, node: FlowNodeId) -> Option<FlowNodeId> {
        let content = self.node(node).called.unwrap_or(node);
        let is_handler = self.node(node).kind == Kind::EventSubProcess;
        (is_handler || self.diagram.has_substance(content)).then_some(content)
    }

    pub(super) fn activity(&mut self, index: FlowNodeId, frame: &Frame) -> Result<()> {
        let (node, input) = (self.node(index), frame.inputs[&index]);
        let runs = runs(node.element)?;
        let onward = self.onward(index, frame);
        let is_plain = runs == ONCE && node.boundaries.is_empty() && self.content(index).is_none();
        if is_plain && (!node.receives || node.sends.is_empty()) {
            let step = self.task(index, Sketched::taking([input]).give(onward))?;
            self.add(step);
            return Ok(());
        }

        // `busy` holds the token while the activity lasts, and a second token waits its turn.
        let scope = self.sketch.scope(frame.scope);
        let busy = self.place(index, scope, Holds::Tokens);
        let ready = self.place(index, scope, Holds::Tokens);
        let waiting = self.place(index, scope, Holds::Tokens);
        let done = self.place(index, scope, Holds::Tokens);
        let left = self.place(index, scope, Holds::Marks);
        let outer = self.catchers.len();
        // A task that is interrupted has not been done, so it cannot be interrupted afterwards.
        let pending = if self.content(index).is_some() { vec![busy] } else { vec![ready, waiting] };
        let armed = self.arm_boundaries(index, scope, &pending, frame);
        let count = std::iter::repeat_n(left, runs.most.unwrap_or(0) as usize);
        let enter =
            Sketched::taking([input]).unless([busy]).give([busy, ready]).give(count).give(armed);
        self.add(Sketched { enters: Some(scope), ..enter });

        let begin = Sketched::taking([ready]).take(runs.most.map(|_| left));
        match self.content(index) {
            Some(content) => self.sub_process(index, content, begin, done, scope)?,
            None => {
                let step = self.task(index, begin.give([done]))?;
                let may_ask_first =
                    node.receives && !node.sends.is_empty() && node.element.tag() != "receiveTask";
                let may_wait = may_ask_first.then_some(waiting);
                self.add(Sketched { may_wait, ..step });
            }
        }
        self.release_catchers(outer);

        if runs.most != Some(1) {
            let more = runs.most.map(|_| left);
            self.add(Sketched::taking([done]).take(more).give([ready]).give(more));
        }
        let finish = Sketched::taking([busy]).ending(scope).give(onward);
        if runs.least == 0 {
            self.add(finish.clone().take([ready]));
        }
        self.add(finish.take([done]).unless((runs.least > 1).then_some(left)));
        Ok(())
    }

    /// Makes `step` the doing of a task.
    fn task(&mut self, index: FlowNodeId, mut step: Sketched) -> Result<Sketched> {
        let element = self.node(index).element;
        let mut name = element.label();
        if name.is_empty() && element.id().is_empty() {
            return Err(element.refuse("has neither a label nor an id"));
        } else if name.is_empty() {
            element.id().clone_into(&mut name);
            self.warnings.push(element.warning("has no label, so its id is its name"));
        }
        step.arcs.task = Some(self.tasks.add(&name).map_err(|error| error.at(element.place()))?);
        // The message of a task that starts its process was read on the way in.
        if !self.node(index).starts {
            step = self.reading(index, step);
        }
        Ok(self.sending(index, step))
    }

    /// One run of a sub-process: it begins with `begin`, and is `done` when it has no token left.
    fn sub_process(
        &mut self,
        index: FlowNodeId,
        content: FlowNodeId,
        begin: Sketched,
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
        let inside = self.sketch.scope(scope);
        let running = self.place(index, scope, Holds::Tokens);
        let mut entries = self.container(content, inside)?;
        let is_plain =
            |entry: &Entry| entry.start.is_some_and(|start| self.diagram.is_plain_start(start));
        if node.kind == Kind::Call && entries.iter().any(is_plain) {
            entries.retain(is_plain);
        }
        for Entry { start, places } in entries {
            let mut step = self.reading(index, begin.clone().give([running]).give(places));
            if let Some(start) = start.filter(|_| node.kind != Kind::EventSubProcess) {
                step = self.reading(start, step);
            }
            self.add(Sketched { enters: Some(inside), ..step });
        }
        let end = self.sending(index, Sketched::taking([running]).ending(inside).give([done]));
        self.add(Sketched { idle: Some(inside), ..end });
        Ok(())
    }
}

//! Tells users which parts of a policy the monitor cannot fully enforce, and which constraints are
//! ignored by the look-ahead (the search for a way to finish a case).

use std::collections::{BTreeMap, BTreeSet};

use itertools::Itertools;

use super::Policy;
use crate::base::bits::Id;
use crate::base::codes::Code;
use crate::base::error::{Diagnostic, listing};

/// The most constraints or tasks that one message names.
const LISTED: usize = 5;

impl Policy {
    /// Returns a note for each purpose with constraints that the look-ahead ignores, because they
    /// have a time window or compare two events. Such constraints are checked only against events
    /// that have happened. If `purpose` is given, other purposes are left out.
    pub fn unforeseen(&self, purpose: Option<&str>) -> Vec<Diagnostic> {
        let mut notes = Vec::new();
        for candidate in &self.purposes {
            let (name, watched) =
                (self.text(candidate.name), candidate.flow.workflow.watched_names());
            if !watched.is_empty() && purpose.is_none_or(|wanted| wanted.trim() == name) {
                notes.push(Diagnostic::unplaced(Code::UnforeseenConstraint, format!(
                    "the look-ahead for {name} passes over what has a time window or compares two \
                     events, which is judged only as it happens: {}",
                    listing(watched.iter().map(|name| format!("`{name}`")), LISTED)
                )));
            }
        }
        self.allowed.filter(notes)
    }

    /// Returns a warning for each enforced control that a monitor cannot fully enforce.
    pub(crate) fn enforcement_warnings(&self) -> Vec<Diagnostic> {
        let mut warnings = Vec::new();
        for control in &self.controls.rules.stated {
            let is_enforced = self.controls.named(&control.id).map(|id| self.controls[id].enforced);
            let why = if is_enforced != Some(true) {
                continue;
            } else if control.compares_cases {
                "it compares cases, and the monitor sees only the request's own case"
            } else if control.can_blame_earlier {
                "it can blame an earlier event, and the monitor can deny only the request"
            } else {
                continue;
            };
            let message = format!("`{}` cannot be fully enforced: {why}", control.id);
            let help = "audit the journal to find the other violations".to_owned();
            let warning = Diagnostic::new(Code::PartlyEnforced, control.place.clone(), message);
            warnings.push(warning.help(help));
        }
        self.allowed.filter(warnings)
    }

    /// Returns notes for whoever runs a monitor. The notes are not warnings. They list the controls
    /// that are not enforced, and the attributes that are tested but not required.
    pub(crate) fn monitor_notes(&self) -> Vec<String> {
        let mut notes = Vec::new();
        let unenforced = self.controls().iter().filter(|control| !control.enforced);
        let ids = unenforced.map(|control| &control.id).join(", ");
        if !ids.is_empty() {
            notes.push(format!("the monitor does not enforce {ids}"));
        }
        let keys = self.unrequired_attributes().join(", ");
        if !keys.is_empty() {
            notes.push(format!(
                "the policy tests {keys}, which a request may leave out; \
                 to require an attribute, declare it under [requests] in wherefore.toml"
            ));
        }
        notes
    }

    /// Lists the attributes that the policy tests on some task, but that `[requests]` does not
    /// require for that task. If `[requests]` requires an attribute for only some tasks, the
    /// attribute is followed by the tasks that test it without requiring it.
    fn unrequired_attributes(&self) -> Vec<String> {
        let describe = |(key, tested_on): (&str, BTreeSet<&str>)| {
            let Some(required) = self.facts.requests.attributes.get(key) else {
                return Some(format!("`{key}`"));
            };
            let required_on = required.tasks.as_ref()?;
            let lacking =
                tested_on.into_iter().filter(|task| !required_on.iter().any(|it| it == task));
            let lacking = lacking.collect_vec();
            (!lacking.is_empty()).then(|| format!("`{key}` (on {})", listing(lacking, LISTED)))
        };
        self.tested_attributes().into_iter().filter_map(describe).collect()
    }

    /// Returns the attributes that are tested by a workflow's conditions or by an enforced control.
    /// Each attribute comes with the tasks on which it may be tested.
    fn tested_attributes(&self) -> BTreeMap<&str, BTreeSet<&str>> {
        let mut tested = BTreeMap::<_, BTreeSet<_>>::new();
        for (key, task) in self.controls.enforced.keys_by_task() {
            let tasks = tested.entry(key).or_default();
            match task {
                Some(task) => tasks.extend([task]),
                None => tasks.extend(self.purposes().flat_map(|it| self.task_names(it))),
            }
        }
        for flow in self.purposes.iter().map(|purpose| &purpose.flow) {
            let read = flow.workflow.tests.keys_by_task();
            for (index, key) in flow.workflow.alphabet.keys.keys().enumerate() {
                let tasks = read.iter().filter(|&&(key, _)| key == index);
                let names = tasks.map(|(_, task)| self.text(flow.task_names[task.index()]));
                tested.entry(key).or_default().extend(names);
            }
        }
        tested
    }
}

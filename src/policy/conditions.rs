//! What a policy's conditions on data and time need of its callers, and say to them.

use super::Policy;
use crate::error::{Diagnostic, listing};

/// How many constraints one message names.
const LISTED: usize = 5;

impl Policy {
    /// For each purpose, the constraints that the look-ahead passes over, since they have a time
    /// window or compare two events. They are judged on what has happened.
    pub fn unforeseen(&self, purpose: Option<&str>) -> Vec<Diagnostic> {
        let mut notes = Vec::new();
        for known in &self.purposes {
            let (name, watched) = (self.text(known.name), known.flow.workflow.watched_names());
            if !watched.is_empty() && purpose.is_none_or(|wanted| wanted.trim() == name) {
                notes.push(Diagnostic::unplaced(format!(
                    "the look-ahead for {name} passes over what has a time window or compares two \
                     events, which is judged only as it happens: {}",
                    listing(watched.iter().map(|name| format!("`{name}`")), LISTED)
                )));
            }
        }
        notes
    }

    /// Whether a decision can depend on when the case's grants were made.
    pub(crate) fn has_time_window(&self) -> bool {
        !self.controls.rules.violations.is_empty()
            || self.purposes.iter().any(|purpose| purpose.flow.workflow.has_time_window())
    }
}

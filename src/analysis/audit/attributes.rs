//! Warns when a log lacks a value that a workflow's conditions need: an attribute is missing or is
//! not a number, or an event has no time. A test on a missing value is false, so without a warning
//! the audit could be silently wrong.

use std::collections::BTreeSet;

use itertools::Itertools;

use super::replay::Replay;
use crate::base::codes::Code;
use crate::base::error::{Diagnostic, Place};
use crate::base::names::Name;
use crate::input::Log;
use crate::workflow::Value;

pub(super) fn warnings(replay: &Replay) -> Vec<Diagnostic> {
    let (policy, log) = (replay.snapshot.policy, replay.log);
    let (mut keys, mut numeric, mut untimed) = (BTreeSet::new(), BTreeSet::new(), None);
    for purpose in policy.purposes.iter().filter(|purpose| purpose.flow.workflow.has_conditions()) {
        let workflow = &purpose.flow.workflow;
        let mut events =
            log.events.iter().filter(|event| replay.act(event).purpose == purpose.name).peekable();
        if events.peek().is_none() {
            continue;
        }
        for (key, &is_number) in &workflow.alphabet.keys {
            keys.insert(key);
            numeric.extend(is_number.then_some(key));
        }
        if workflow.has_time_window() {
            untimed = untimed.or(events.find(|event| event.time().is_none()));
        }
    }
    let mut warnings = keys.into_iter().filter_map(|key| absent(log, key)).collect_vec();
    warnings.extend(numeric.into_iter().filter_map(|key| no_number(log, key)));
    if let Some(event) = untimed {
        let message = "the policy has a time window, but events have no time, so all count as \
            happening at once";
        let help = "say which column has the time".to_owned();
        warnings.push(
            Diagnostic::new(Code::MissingField, log.place(event.position), message).help(help),
        );
    }
    warnings
}

fn absent(log: &Log, key: &str) -> Option<Diagnostic> {
    let (message, help) = log.doubt_about(key, ", so every test on it is false")?;
    Some(Diagnostic::new(Code::MissingAttribute, Place::file(&log.file), message).help(help))
}

/// Warns of the first event whose attribute `key` has a value that is not a number.
fn no_number(log: &Log, key: &str) -> Option<Diagnostic> {
    let is_text = |value: Name| Value::read(&log.values[value]).is_some_and(|it| !it.is_number());
    let texts = log.events.iter().zip(log.attribute(key)?).filter(|&(_, &value)| is_text(value));
    let (event, &value) = texts.min_by_key(|(event, _)| event.position)?;
    let text = &log.values[value];
    let message = format!("`{key}` is compared as a number, but is `{text}`, so the test is false");
    let help = "write numbers like 1234.5".to_owned();
    Some(Diagnostic::new(Code::NotANumber, log.place(event.position), message).help(help))
}

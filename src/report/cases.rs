//! The steps of the cases behind the listed findings.

use foldhash::HashMap;
use indexmap::{IndexMap, IndexSet};
use itertools::Itertools;

use super::audit::{detail, headline};
use super::words;
use crate::audit::{Audit, Finding, Timeline, TimelineEvent};
use crate::error::Place;
use crate::judge::Fault;
use crate::reason::Reason;

/// What keeps the page quick in a browser, however large the audit.
const STEPS: usize = 20_000;
const STEPS_OF_A_CASE: usize = 200;
const PROOFS: usize = 2000;
const LINES_OF_A_PROOF: usize = 24;

/// The lines that show what a violation rests on, by the file, line and task of its event.
type Grounds = HashMap<(String, u32, String), Vec<String>>;

pub(super) struct Case {
    pub(super) steps: Vec<Step>,
    pub(super) left_out: usize,
}

pub(super) struct Step {
    /// Its style: `fault`, `noted` or none.
    pub(super) mark: &'static str,
    pub(super) headline: String,
    pub(super) source: String,
    pub(super) lines: Vec<String>,
}

/// As many of the `wanted` cases as there is room for, in that order.
pub(super) fn cases(audit: &Audit, wanted: &IndexSet<&str>) -> IndexMap<String, Case> {
    let grounds = grounds(audit, wanted);
    let found = audit.timelines().filter_map(|timeline| {
        let name = timeline.events.first()?.event.case.clone();
        Some((wanted.get_index_of(name.as_str())?, name, case(&timeline, &grounds)))
    });
    let mut steps = 0;
    let in_order = found.take(wanted.len()).sorted_by_key(|(place, ..)| *place);
    let fitting = in_order.take_while(|(.., case)| {
        steps += case.steps.len();
        steps <= STEPS
    });
    fitting.map(|(_, name, case)| (name, case)).collect()
}

/// The findings stand without their grounds, so a failure to find these is only noted at each.
fn grounds(audit: &Audit, wanted: &IndexSet<&str>) -> Grounds {
    let line = |(_, reason): (usize, &Reason)| match &reason.place {
        Some(Place { file, line: Some(line), .. }) => {
            format!("{} ({}, line {line})", reason.text, words::file(file))
        }
        _ => reason.text.clone(),
    };
    let lines = |proof: &Reason| {
        let leaves = || proof.walk().filter(|(_, reason)| reason.because.is_empty());
        let mut lines = leaves().take(LINES_OF_A_PROOF).map(line).collect_vec();
        lines.extend(leaves().nth(LINES_OF_A_PROOF).map(|_| "…".to_owned()));
        lines
    };
    let found = audit.grounds(|case| wanted.contains(case), PROOFS).unwrap_or_default();
    let keyed = found.into_iter().map(|(Finding { file, line, event, .. }, proofs)| {
        ((file, line, event.task), proofs.iter().flat_map(lines).collect())
    });
    keyed.collect()
}

fn case(timeline: &Timeline, grounds: &Grounds) -> Case {
    let findings = || timeline.events.iter().flat_map(|event| &event.findings);
    let opposed = findings().filter_map(|finding| {
        let file = finding.conflicts_in.as_ref().unwrap_or(&finding.file);
        Some((file.as_str(), finding.conflicts_with?))
    });
    let opposed: IndexSet<_> = opposed.collect();
    let steps = timeline.events.iter();
    let steps =
        steps.map(|event| step(event, opposed.contains(&(&*event.file, event.line)), grounds));
    let is_long = timeline.events.len() > STEPS_OF_A_CASE;
    let mut steps =
        steps.filter(|step| !is_long || !step.mark.is_empty()).take(STEPS_OF_A_CASE).collect_vec();
    let left_out = timeline.events.len() - steps.len();
    // Stopping short is a fault of the case, and not of its last step.
    steps.extend(findings().filter(|finding| finding.kind == Fault::Incomplete).map(|end| Step {
        mark: mark(&[end]),
        headline: headline(end),
        source: String::new(),
        lines: detail(end),
    }));
    Case { steps, left_out }
}

fn step(
    TimelineEvent { line, file, event, findings }: &TimelineEvent,
    is_opposed: bool,
    grounds: &Grounds,
) -> Step {
    let own = findings.iter().filter(|finding| finding.kind != Fault::Incomplete).collect_vec();
    let when = event.time.map(|time| words::when(time, "%-d %b %Y %H:%M, ")).unwrap_or_default();
    let mut step = Step {
        mark: mark(&own),
        headline: format!("{} did “{}”", words::person(&event.subject), event.task),
        source: format!("{when}{}, line {line}", words::file(file)),
        lines: own.iter().flat_map(|finding| detail(finding)).collect(),
    };
    if own.iter().any(|finding| finding.kind == Fault::Rule) {
        match grounds.get(&(file.clone(), *line, event.task.clone())) {
            Some(lines) => step.lines.extend_from_slice(lines),
            None => step.lines.push("The events and rows behind this are left out.".to_owned()),
        }
    }
    if is_opposed && own.is_empty() {
        step.mark = "noted";
        step.lines.push("A later step conflicts with this one.".to_owned());
    }
    step
}

fn mark(findings: &[&Finding]) -> &'static str {
    if findings.iter().any(|finding| finding.accepted.is_empty()) {
        "fault"
    } else if findings.is_empty() {
        ""
    } else {
        "noted"
    }
}

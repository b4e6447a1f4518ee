//! Builds the report's section "Cases, step by step", which shows the events of the cases whose
//! findings the page lists. A *step* is the report's word for an event. A case with more than
//! `MAX_STEPS_PER_CASE` events shows only events that are involved in a finding, and at most that
//! many.

use foldhash::HashMap;
use indexmap::{IndexMap, IndexSet};
use itertools::Itertools;

use super::finding::{detail, headline};
use super::words;
use crate::analysis::audit::{Audit, Finding, Timeline, TimelineEvent};
use crate::base::error::Place;
use crate::base::fault::Fault;
use crate::base::reason::Reason;

/// Limits that keep the page quick in a browser, however large the audit is.
const MAX_STEPS: usize = 20_000;
const MAX_STEPS_PER_CASE: usize = 200;
const MAX_PROOFS: usize = 2000;
const MAX_LINES_PER_PROOF: usize = 24;

/// The lines of the proof of each `rule` finding, keyed by the file, line and task of its event.
type Proofs = HashMap<(String, u32, String), Vec<String>>;

pub(super) struct Case {
    pub(super) steps: Vec<CaseStep>,
    /// The number of events that are not shown, because the case is long.
    pub(super) left_out: usize,
}

pub(super) struct CaseStep {
    /// The step's CSS class. It is `fault` if the step has a finding that is not accepted.
    /// Otherwise it is `noted` if the step has an accepted finding or a later step conflicts with
    /// it, or else blank.
    pub(super) class: &'static str,
    pub(super) headline: String,
    pub(super) source: String,
    pub(super) lines: Vec<String>,
}

/// Returns as many of the `wanted` cases as there is room for, in the order of `wanted`.
pub(super) fn cases(audit: &Audit, wanted: &IndexSet<&str>) -> IndexMap<String, Case> {
    let proofs = proofs(audit, wanted);
    let found = audit.timelines().filter_map(|timeline| {
        let name = timeline.events.first()?.event.case.clone();
        Some((wanted.get_index_of(name.as_str())?, name, case(&timeline, &proofs)))
    });
    let mut steps = 0;
    let in_order = found.take(wanted.len()).sorted_by_key(|(place, ..)| *place);
    let fitting = in_order.take_while(|(.., case)| {
        steps += case.steps.len();
        steps <= MAX_STEPS
    });
    fitting.map(|(_, name, case)| (name, case)).collect()
}

/// Collects proofs for the findings of the kind `rule` in the `wanted` cases, up to [`MAX_PROOFS`]
/// findings. A proof lists the events and rows that made a rule fire. On an error, returns no
/// proofs: the page still shows the findings, and says that their proofs are left out.
fn proofs(audit: &Audit, wanted: &IndexSet<&str>) -> Proofs {
    let line = |(_, reason): (usize, &Reason)| match &reason.place {
        Some(Place { file, line: Some(line), .. }) => {
            format!("{} ({}, line {line})", reason.text, words::file(file))
        }
        _ => reason.text.clone(),
    };
    let lines = |proof: &Reason| {
        let leaves = || proof.walk().filter(|(_, reason)| reason.because.is_empty());
        let mut lines = leaves().take(MAX_LINES_PER_PROOF).map(line).collect_vec();
        lines.extend(leaves().nth(MAX_LINES_PER_PROOF).map(|_| "…".to_owned()));
        lines
    };
    let found = audit.proofs(|case| wanted.contains(case), MAX_PROOFS).unwrap_or_default();
    let keyed = found.into_iter().map(|(Finding { file, line, event, .. }, proofs)| {
        ((file, line, event.task), proofs.iter().flat_map(lines).collect())
    });
    keyed.collect()
}

fn case(timeline: &Timeline, proofs: &Proofs) -> Case {
    let findings = || timeline.events.iter().flat_map(|event| &event.findings);
    // The file and line of each earlier event that a finding conflicts with.
    let opposed = findings().filter_map(|finding| {
        let file = finding.conflicts_in.as_ref().unwrap_or(&finding.file);
        Some((file.as_str(), finding.conflicts_with?))
    });
    let opposed: IndexSet<_> = opposed.collect();
    let steps = timeline.events.iter();
    let steps =
        steps.map(|event| step(event, opposed.contains(&(&*event.file, event.line)), proofs));
    let is_long = timeline.events.len() > MAX_STEPS_PER_CASE;
    let mut steps = steps
        .filter(|step| !is_long || !step.class.is_empty())
        .take(MAX_STEPS_PER_CASE)
        .collect_vec();
    let left_out = timeline.events.len() - steps.len();
    // Being unfinished is a fault of the whole case, so that fault is listed after the last step.
    steps.extend(findings().filter(|finding| finding.kind == Fault::Incomplete).map(|end| {
        CaseStep {
            class: class(&[end]),
            headline: headline(end),
            source: String::new(),
            lines: detail(end),
        }
    }));
    Case { steps, left_out }
}

fn step(
    TimelineEvent { line, file, event, findings }: &TimelineEvent,
    is_opposed: bool,
    proofs: &Proofs,
) -> CaseStep {
    let own = findings.iter().filter(|finding| finding.kind != Fault::Incomplete).collect_vec();
    let when = event.time.map(|time| words::when(time, "%-d %b %Y %H:%M, ")).unwrap_or_default();
    let mut step = CaseStep {
        class: class(&own),
        headline: format!("{} did “{}”", words::person(&event.subject), event.task),
        source: format!("{when}{}, line {line}", words::file(file)),
        lines: own.iter().flat_map(|finding| detail(finding)).collect(),
    };
    if own.iter().any(|finding| finding.kind == Fault::Rule) {
        match proofs.get(&(file.clone(), *line, event.task.clone())) {
            Some(lines) => step.lines.extend_from_slice(lines),
            None => step.lines.push("The events and rows behind this are left out.".to_owned()),
        }
    }
    if is_opposed && own.is_empty() {
        step.class = "noted";
        step.lines.push("A later step conflicts with this one.".to_owned());
    }
    step
}

/// Returns the CSS class of a step that has these findings.
fn class(findings: &[&Finding]) -> &'static str {
    if findings.iter().any(|finding| finding.accepted.is_empty()) {
        "fault"
    } else if findings.is_empty() {
        ""
    } else {
        "noted"
    }
}

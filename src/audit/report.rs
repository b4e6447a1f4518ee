//! The result of an audit.

use std::collections::BTreeMap;

use itertools::Itertools;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::blanks::blanks;
use super::replay::{AuditOptions, Flagged, Outcome, Replay};
use super::untested::untested;
use crate::alike;
use crate::bits::{Id, Set};
use crate::error::{Diagnostic, Result};
use crate::input::{CaseId, Log};
use crate::judge::Fault;
use crate::policy::Snapshot;
use crate::request::{Named, Request};

/// One fault of one event.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Finding {
    /// The event's line in its file, the first being 1.
    pub line: u32,
    /// That file, as it was named when it was opened.
    #[serde(default)]
    pub file: String,
    /// The fault.
    pub kind: Fault,
    /// The event.
    #[serde(flatten)]
    pub event: Request,
    /// What is missing, or who conflicts with whom.
    pub detail: String,
    /// The line of the earlier event that it conflicts with, for `sod` and `bod`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub conflicts_with: Option<u32>,
    /// The file of that event, if it is another.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub conflicts_in: Option<String>,
    /// The account that the log names, if an alias reads it as the event's subject; or else blank.
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub account: String,
}

/// The totals of an audit.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Summary {
    /// Events in the log.
    pub events: usize,
    /// Cases in the log.
    pub cases: usize,
    /// Cases with a finding.
    pub faulty_cases: usize,
    /// Findings of all kinds.
    pub findings: usize,
    /// The kinds that were found, in the order of [`Fault`].
    pub kinds: Vec<Tally>,
    /// Each constraint of each workflow, in order.
    pub constraints: Vec<Violations>,
}

/// How often one kind of fault was found.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Tally {
    /// The fault.
    pub kind: Fault,
    /// Its findings.
    pub findings: usize,
    /// The cases that they are in.
    pub cases: usize,
}

/// The cases that violate one constraint, judged by itself.
///
/// An open case violates it once nothing more could satisfy it, and a closed one if it does not.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Violations {
    /// The purpose whose workflow has it.
    pub purpose: String,
    /// Its label, template or line.
    pub constraint: String,
    /// How many cases violate it.
    pub cases: usize,
}

/// One case that has findings.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Timeline {
    /// Its events in the order in which they were judged.
    pub events: Vec<TimelineEvent>,
}

/// One event of a [`Timeline`].
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct TimelineEvent {
    /// Its line in its file.
    pub line: u32,
    /// That file.
    pub file: String,
    /// The event.
    pub event: Request,
    /// Its findings, if it has any.
    pub findings: Vec<Finding>,
}

/// What an audit found. It is the same for any number of threads.
///
/// ```
/// use wherefore::{AuditOptions, Fault, Log, Policy};
///
/// let policy = Policy::load("facts/job-hunting/policy")?;
/// let log = Log::open("facts/job-hunting/log.csv")?;
/// let audit = policy.now().audit(&log, AuditOptions::default())?;
/// let conflict = audit.findings().find(|finding| finding.kind == Fault::Sod).unwrap();
/// assert_eq!(conflict.detail, "bob also did interview on line 10");
/// # Ok::<(), wherefore::Error>(())
/// ```
pub struct Audit<'a> {
    replay: Replay<'a>,
    /// By line, then kind.
    found: Vec<Flagged>,
    summary: Summary,
    warnings: Vec<Diagnostic>,
}

impl<'a> Snapshot<'a> {
    /// Judges every event of a log, each by the policy at its own time if it has one.
    pub fn audit(self, log: &'a Log, options: AuditOptions) -> Result<Audit<'a>> {
        let replay = Replay::new(self, log, options)?;
        let doubts = || blanks(&replay).chain(alike::in_log(self.policy, log, &replay.names));
        let (outcomes, mut warnings) = rayon::join(|| replay.all(), || doubts().collect_vec());
        warnings.extend(super::attributes::doubts(&replay));
        let mut summary = summarise(&replay, &outcomes);
        let mut found: Vec<Flagged> =
            outcomes.into_iter().flat_map(|outcome| outcome.found).collect();
        found.par_sort_unstable_by_key(|found| (found.position, found.at, found.kind));
        summary.findings = found.len();
        if found.is_empty() {
            warnings.extend(untested(&replay));
        }
        Ok(Audit { replay, found, summary, warnings })
    }
}

fn summarise(replay: &Replay, outcomes: &[Outcome]) -> Summary {
    let mut kinds = BTreeMap::<Fault, (usize, Set<CaseId>)>::new();
    for found in outcomes.iter().flat_map(|outcome| &outcome.found) {
        let (findings, cases) = kinds.entry(found.kind).or_default();
        *findings += 1;
        cases.insert(replay.event(found.at).case);
    }
    let policy = replay.snapshot.policy;
    let violations = outcomes
        .iter()
        .flat_map(|outcome| &outcome.violations)
        .map(|(key, &cases)| (*key, cases))
        .into_grouping_map()
        .sum();
    let constraints = policy.purposes.iter().flat_map(|purpose| {
        let violations = &violations;
        purpose.flow.workflow.constraints().into_iter().enumerate().map(move |(index, name)| {
            Violations {
                purpose: policy.text(purpose.name).to_owned(),
                constraint: name.to_owned(),
                cases: violations.get(&(purpose.id, index)).copied().unwrap_or(0),
            }
        })
    });
    Summary {
        events: replay.log.len(),
        cases: (0..replay.log.cases.len())
            .filter(|&case| !replay.span(CaseId::new(case)).is_empty())
            .count(),
        faulty_cases: kinds.values().fold(Set::default(), |all, (_, cases)| all.or(cases)).len(),
        findings: 0,
        kinds: kinds
            .iter()
            .map(|(&kind, (findings, cases))| Tally {
                kind,
                findings: *findings,
                cases: cases.len(),
            })
            .collect(),
        constraints: constraints.collect(),
    }
}

impl Audit<'_> {
    /// The totals.
    pub fn summary(&self) -> &Summary {
        &self.summary
    }

    /// The findings, by file, line and kind.
    pub fn findings(&self) -> impl ExactSizeIterator<Item = Finding> {
        self.found.iter().map(|found| self.finding(found))
    }

    /// Lends each of the [`Audit::findings`] in turn, which is quicker where there are millions.
    pub fn try_for_each<E>(
        &self,
        mut visit: impl FnMut(&Finding) -> Result<(), E>,
    ) -> Result<(), E> {
        // Looking up names is mostly waiting for memory, so other threads do it a block ahead.
        let mut blocks = self.found.chunks(4096);
        let (mut ready, mut next) = (Vec::new(), Vec::new());
        loop {
            let block = blocks.next().unwrap_or_default();
            rayon::in_place_scope(|scope| {
                scope.spawn(|_| self.fill_all(block, &mut next));
                ready.iter().try_for_each(&mut visit)
            })?;
            if block.is_empty() {
                return Ok(());
            }
            std::mem::swap(&mut ready, &mut next);
        }
    }

    /// The cases that have findings, in the order of their first.
    pub fn timelines(&self) -> impl Iterator<Item = Timeline> {
        let by_event = self.found.iter().into_group_map_by(|found| found.at);
        self.found.iter().map(|found| self.replay.event(found.at).case).unique().map(move |case| {
            let event = |at| {
                let findings =
                    by_event.get(&at).into_iter().flatten().map(|found| self.finding(found));
                let (file, line) = self.locate(self.replay.event(at).position);
                TimelineEvent {
                    line,
                    file: file.to_owned(),
                    event: self.request(at),
                    findings: findings.collect(),
                }
            };
            Timeline { events: self.replay.span(case).map(event).collect() }
        })
    }

    /// Names in the log that look misspelt, fields that it lacks though the policy turns on them, and
    /// what a clean result did not test.
    pub fn warnings(&self) -> &[Diagnostic] {
        &self.warnings
    }

    fn locate(&self, position: u32) -> (&str, u32) {
        self.replay.log.positions.locate(position).unwrap_or_default()
    }

    fn fill_event(&self, at: u32, request: &mut Request) {
        let (event, log) = (self.replay.event(at), self.replay.log);
        let Named { subject, task, owner, .. } = event.names.map(|name| &log.names[name]);
        log.case_name(event.case).clone_into(&mut request.case);
        let Snapshot { policy, time } = self.replay.snapshot;
        policy.facts.person(subject, event.time().unwrap_or(time)).clone_into(&mut request.subject);
        task.clone_into(&mut request.task);
        owner.clone_into(&mut request.owner);
        log.purpose_name(event.names.purpose, self.replay.assumed).clone_into(&mut request.purpose);
        request.time = event.time();
    }

    fn fill(&self, found: &Flagged, finding: &mut Finding) {
        self.fill_event(found.at, &mut finding.event);
        let logged = &self.replay.log.names[self.replay.event(found.at).names.subject];
        let account = if logged == finding.event.subject { "" } else { logged };
        account.clone_into(&mut finding.account);
        (*found.detail).clone_into(&mut finding.detail);
        let (file, line) = self.locate(found.position);
        file.clone_into(&mut finding.file);
        finding.line = line;
        finding.kind = found.kind;
        let other = self.replay.log.positions.locate(found.other);
        finding.conflicts_with = other.map(|(_, line)| line);
        finding.conflicts_in =
            other.filter(|&(other, _)| other != file).map(|(other, _)| other.to_owned());
    }

    /// Makes `findings` those of `block`, in the memory that they already have.
    fn fill_all(&self, block: &[Flagged], findings: &mut Vec<Finding>) {
        findings.truncate(block.len());
        findings.par_iter_mut().zip(block).for_each(|(finding, found)| self.fill(found, finding));
        findings.par_extend(block[findings.len()..].par_iter().map(|found| self.finding(found)));
    }

    fn request(&self, at: u32) -> Request {
        let mut request = Request::default();
        self.fill_event(at, &mut request);
        request
    }

    fn finding(&self, found: &Flagged) -> Finding {
        let mut finding = Finding {
            line: 0,
            file: String::new(),
            conflicts_in: None,
            kind: found.kind,
            event: Request::default(),
            detail: String::new(),
            conflicts_with: None,
            account: String::new(),
        };
        self.fill(found, &mut finding);
        finding
    }
}

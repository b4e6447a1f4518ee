//! Runs an audit and holds its result. The result keeps compact records, and builds a full
//! [`Finding`] from a record only when the finding is read.

use itertools::Itertools;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::attributes;
use super::blocks::try_for_each_row;
use super::breaches::{BreachStatus, EventBreach, Notes};
use super::merge::{Merged, merge};
use super::replay::{AuditOptions, Replay};
use super::summary::Summary;
use super::untested::untested;
use crate::base::bits::Id;
use crate::base::error::{Diagnostic, Result};
use crate::base::fault::Fault;
use crate::base::request::{Named, Request};
use crate::base::time::Time;
use crate::facts::Basis;
use crate::input::Log;
use crate::policy::{ControlId, Controls, Snapshot};
use crate::store::journal::ACCOUNT;

/// One fault of one event.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize)]
#[non_exhaustive]
pub struct Finding {
    /// The event's line in its file, counted from 1.
    pub line: u32,
    /// The event's file, as it was named when it was opened.
    #[serde(default)]
    pub file: String,
    /// The fault.
    pub kind: Fault,
    /// The event.
    #[serde(flatten)]
    pub event: Request,
    /// What is missing, or who conflicts with whom.
    pub detail: String,
    /// For `sod` and `bod`: the line of the earlier event that this event conflicts with.
    #[serde(default)]
    pub conflicts_with: Option<u32>,
    /// The file of that earlier event, if it differs from `file`.
    #[serde(default)]
    pub conflicts_in: Option<String>,
    /// The account that the subject acted under. If the log is a journal that recorded an account,
    /// this is that account. Otherwise it is the logged name, if that name is an alias of the
    /// subject. Otherwise it is blank.
    #[serde(default)]
    pub account: String,
    /// The id of every control that the event breaks, sorted.
    #[serde(default)]
    pub controls: Vec<String>,
    /// The highest severity of those controls, or blank if none has a severity.
    #[serde(default)]
    pub severity: String,
    /// The reasons for accepting the finding, if exceptions cover all its controls. Otherwise
    /// blank.
    #[serde(default)]
    pub accepted: String,
    /// For `no-consent`: whether a consent was withdrawn or has ended, rather than never given.
    #[serde(default)]
    pub withdrawn: bool,
    /// For `no-consent`: when the consent begins, if the event came too early for it.
    #[serde(default)]
    pub consent_begins: Option<Time>,
    /// For `no-consent`: the purpose's legal basis, or blank if the policy gives none.
    #[serde(default)]
    pub basis: String,
}

impl Finding {
    /// Says why the consent of a `no-consent` finding is missing, such as "never given". Returns
    /// `None` for any other finding, and if the purpose has a legal basis other than consent.
    #[cfg_attr(not(feature = "report"), allow(dead_code, reason = "only outputs say this"))]
    pub(crate) fn consent_state(&self) -> Option<&'static str> {
        if self.kind != Fault::NoConsent || !["", Basis::Consent.as_str()].contains(&&*self.basis) {
            None
        } else if self.withdrawn {
            Some("withdrawn or ended")
        } else if self.consent_begins.is_some() {
            Some("not yet in force")
        } else {
            Some("never given")
        }
    }
}

/// One case that has findings.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Timeline {
    /// The case's events, in the order in which they were judged.
    pub events: Vec<TimelineEvent>,
}

/// One event of a [`Timeline`].
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct TimelineEvent {
    /// The event's line in its file.
    pub line: u32,
    /// The event's file.
    pub file: String,
    /// The event.
    pub event: Request,
    /// The event's findings, if it has any.
    pub findings: Vec<Finding>,
}

/// The result of an audit. It is the same for any number of threads.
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
    /// The findings, sorted by file, line and kind.
    found: Vec<EventBreach>,
    /// The texts and lists of controls that `found` refers to, indexed by `EventBreach::part`.
    notes: Vec<Notes>,
    summary: Summary,
    warnings: Vec<Diagnostic>,
    /// The warnings that `allow` in `wherefore.toml` acknowledges: first the policy's warnings,
    /// then the log's, and then the audit's own.
    #[cfg_attr(not(feature = "report"), allow(dead_code, reason = "only outputs list these"))]
    pub(crate) acknowledged: Vec<Diagnostic>,
}

impl<'a> Snapshot<'a> {
    /// Judges every event of a log by the policy as it stood at the event's time. An event with no
    /// time is judged at the snapshot's time.
    pub fn audit(self, log: &'a Log, options: AuditOptions) -> Result<Audit<'a>> {
        let replay = Replay::new(self, log, options)?;
        let (outcomes, mut warnings) = rayon::join(|| replay.judge_all(), || replay.warnings(None));
        let mut outcomes = outcomes?;
        warnings.extend(attributes::warnings(&replay));
        outcomes.push(replay.violations(&mut warnings)?);
        let Merged { found, notes, summary, warnings: idle } = merge(&replay, outcomes);
        warnings.extend(idle);
        if summary.findings == 0 {
            warnings.extend(untested(&replay));
        }
        let acknowledged = replay.acknowledge(&mut warnings);
        Ok(Audit { replay, found, notes, summary, warnings, acknowledged })
    }
}

impl Audit<'_> {
    /// The totals.
    pub fn summary(&self) -> &Summary {
        &self.summary
    }

    /// The findings, accepted or not, sorted by file, line and kind.
    pub fn findings(&self) -> impl ExactSizeIterator<Item = Finding> {
        self.found.iter().map(|found| self.finding(found))
    }

    /// The findings that are not accepted, most severe first.
    pub fn outstanding(&self) -> impl Iterator<Item = Finding> {
        let controls = &self.replay.snapshot.policy.controls;
        let rank = |broken: &[ControlId]| {
            Controls::severity_rank(controls.severity_of(broken.iter().copied()))
        };
        let ranks_in = |notes: &Notes| notes.lists().iter().map(|list| rank(list)).collect_vec();
        let ranks = self.notes.iter().map(ranks_in).collect_vec();
        self.with_status(BreachStatus::Outstanding)
            .sorted_by_key(|found| ranks[found.part as usize][found.broken.index()])
            .map(|found| self.finding(found))
    }

    /// The findings that are accepted, sorted by file, line and kind.
    pub fn accepted(&self) -> impl Iterator<Item = Finding> {
        self.with_status(BreachStatus::Accepted).map(|found| self.finding(found))
    }

    /// Returns, for each case that has a time, the day on which the case began and whether it has a
    /// finding that is not accepted.
    #[cfg(feature = "report")]
    pub(crate) fn case_starts(&self) -> impl Iterator<Item = (jiff::civil::Date, bool)> {
        use crate::base::bits::{Set, ids};
        use crate::input::CaseId;

        let replay = &self.replay;
        let failed: Set<CaseId> = self
            .with_status(BreachStatus::Outstanding)
            .map(|found| replay.event(found.at).case)
            .collect();
        ids::<CaseId>(replay.log.cases.len()).filter_map(move |case| {
            let began = replay.span(case).find_map(|at| replay.event(at).time())?;
            Some((began.date(), failed.contains(case)))
        })
    }

    /// Calls `visit` on each of the [`Audit::findings`], and stops at the first error. This reuses
    /// the findings' memory, so it is quicker than the iterator when there are millions of
    /// findings.
    pub fn try_for_each<E>(&self, visit: impl FnMut(&Finding) -> Result<(), E>) -> Result<(), E> {
        try_for_each_row(&self.found, |block, findings| self.fill_all(block, findings), visit)
    }

    /// The cases that have findings, accepted or not, in the order in which [`Audit::findings`]
    /// first mentions each case.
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

    /// The audit's warnings. They cover, for example, names in the log that look misspelt, required
    /// fields that the log lacks, and exceptions that have expired or match nothing. An audit with
    /// no findings also warns of what it did not test.
    pub fn warnings(&self) -> &[Diagnostic] {
        &self.warnings
    }

    fn with_status(&self, status: BreachStatus) -> impl Iterator<Item = &EventBreach> {
        self.found.iter().filter(move |found| found.status == status)
    }

    #[cfg(feature = "report")]
    pub(crate) fn replay(&self) -> &Replay<'_> {
        &self.replay
    }

    /// Returns up to `most` findings of the kind `rule`, from the cases whose names pass
    /// `is_wanted`. Each finding comes with a proof for each control that its event violates. The
    /// proofs are not stored, so this runs the rules again.
    #[cfg(feature = "report")]
    pub(crate) fn proofs(
        &self,
        is_wanted: impl Fn(&str) -> bool,
        most: usize,
    ) -> Result<Vec<(Finding, Vec<crate::Reason>)>> {
        let case =
            |found: &EventBreach| self.replay.log.case_name(self.replay.event(found.at).case);
        let found = self.found.iter().filter(|it| it.kind == Fault::Rule && is_wanted(case(it)));
        let found = found.take(most).collect_vec();
        let mut proofs = self.replay.proofs(&found.iter().map(|it| it.at).collect_vec())?;
        let with_proofs = |it: &EventBreach| Some((self.finding(it), proofs.remove(&it.at)?));
        Ok(found.into_iter().filter_map(with_proofs).collect())
    }

    /// Returns the file and line that an event's `position` stands for.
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

    fn fill_controls(&self, found: &EventBreach, finding: &mut Finding) {
        let controls = &self.replay.snapshot.policy.controls;
        let broken = self.notes[found.part as usize].broken(found);
        finding.controls.resize_with(broken.len(), String::new);
        for (text, &control) in finding.controls.iter_mut().zip(broken) {
            text.clone_from(&controls[control].id);
        }
        controls.severity_of(broken.iter().copied()).clone_into(&mut finding.severity);
        finding.accepted.clear();
        if found.status == BreachStatus::Accepted {
            let exceptions =
                broken.iter().filter_map(|&id| self.replay.exceptions(found, id).into_iter().min());
            let reasons = exceptions.map(|index| &controls.exceptions[index].reason);
            finding.accepted = reasons.unique().join("; ");
        }
    }

    fn fill_consent(&self, found: &EventBreach, finding: &mut Finding) {
        (finding.withdrawn, finding.consent_begins) = (found.withdrawn, None);
        finding.basis.clear();
        if found.kind != Fault::NoConsent {
            return;
        }
        let (policy, act) =
            (self.replay.snapshot.policy, self.replay.act(self.replay.event(found.at)));
        finding.basis.extend(policy.facts.basis(act.purpose).map(|(basis, _)| basis.as_str()));
        if let Some((purpose, task)) = act.known.filter(|_| !found.withdrawn) {
            let consents = &policy.guards.consents;
            finding.consent_begins = consents.begins(act.owner, purpose, task.index(), act.time);
        }
    }

    fn fill(&self, found: &EventBreach, finding: &mut Finding) {
        self.fill_event(found.at, &mut finding.event);
        let logged = &self.replay.log.names[self.replay.event(found.at).names.subject];
        let account = if logged == finding.event.subject { "" } else { logged };
        // A journal logs the person as the subject, and keeps the account in an attribute.
        let kept = self.replay.attribute(found.at, ACCOUNT);
        let account = kept.filter(|kept| !kept.is_empty()).unwrap_or(account);
        account.clone_into(&mut finding.account);
        self.notes[found.part as usize].detail(found).clone_into(&mut finding.detail);
        self.fill_controls(found, finding);
        self.fill_consent(found, finding);
        let (file, line) = self.locate(found.position);
        file.clone_into(&mut finding.file);
        finding.line = line;
        finding.kind = found.kind;
        let other = self.replay.log.positions.locate(found.other);
        finding.conflicts_with = other.map(|(_, line)| line);
        finding.conflicts_in =
            other.filter(|&(other, _)| other != file).map(|(other, _)| other.to_owned());
    }

    /// Overwrites `findings` with the findings of `block`, reusing their memory.
    fn fill_all(&self, block: &[EventBreach], findings: &mut Vec<Finding>) {
        findings.truncate(block.len());
        findings.par_iter_mut().zip(block).for_each(|(finding, found)| self.fill(found, finding));
        findings.par_extend(block[findings.len()..].par_iter().map(|found| self.finding(found)));
    }

    fn request(&self, at: u32) -> Request {
        let mut request = Request::default();
        self.fill_event(at, &mut request);
        request
    }

    fn finding(&self, found: &EventBreach) -> Finding {
        let mut finding = Finding {
            line: 0,
            file: String::new(),
            conflicts_in: None,
            kind: found.kind,
            event: Request::default(),
            detail: String::new(),
            conflicts_with: None,
            account: String::new(),
            controls: Vec::new(),
            severity: String::new(),
            accepted: String::new(),
            withdrawn: false,
            consent_begins: None,
            basis: String::new(),
        };
        self.fill(found, &mut finding);
        finding
    }
}

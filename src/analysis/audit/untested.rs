//! Warns when an audit with no findings may mislead: the log is empty, the policy has nothing to
//! test, or a duty was not tested by any case.

use itertools::Itertools;

use super::replay::Replay;
use crate::base::bits::{Id, ids};
use crate::base::codes::Code;
use crate::base::error::{Diagnostic, Place, listing};
use crate::facts::Relation;
use crate::input::CaseId;
use crate::policy::{Policy, Purpose};
use crate::workflow::TaskSet;

/// The most duties that the warning names.
const LISTED: usize = 4;

/// What the cases of one purpose have tested.
struct Coverage {
    /// The tasks that occur in at least one case. Once `untested` is empty, no more cases are read,
    /// so some tasks may be missing.
    tasks: TaskSet,
    /// The indexes of the duties that no case has tested. A duty relates two sets of tasks, and a
    /// case tests the duty if the case has a task from each set.
    untested: Vec<usize>,
}

/// Returns a warning about what an audit with no findings did not test, if anything.
pub(super) fn untested(replay: &Replay) -> Option<Diagnostic> {
    let (policy, log) = (replay.snapshot.policy, replay.log);
    let warning = |code: Code, message: String, help: &str| {
        Some(Diagnostic::new(code, Place::file(&log.file), message).help(help.to_owned()))
    };
    if log.is_empty() {
        let message = "the log has no events, so nothing was tested";
        return warning(
            Code::NothingTested,
            message.to_owned(),
            "check the export's filter and dates",
        );
    }
    if policy.open_world && has_no_controls(policy) {
        let message = "the policy has no duties, constraints or uses, so nothing was tested";
        return warning(
            Code::NothingTested,
            message.to_owned(),
            "add sod.csv, uses.csv or a workflow",
        );
    }

    let coverage = coverage(replay);
    let any_tested = policy
        .purposes
        .iter()
        .zip(&coverage)
        .any(|(purpose, coverage)| coverage.untested.len() < purpose.flow.duties.len());
    let mut duties = Vec::new();
    for (purpose, coverage) in policy.purposes.iter().zip(&coverage) {
        // If the user gave one purpose for the whole log, the other purposes are not expected to be
        // tested.
        if log.given_purpose.is_some() && coverage.tasks.is_empty() {
            continue;
        }
        for duty in coverage.untested.iter().map(|&duty| &purpose.flow.duties[duty]) {
            // It is normal for a task not to have occurred yet. So warn of an untested duty only if
            // no duty at all was tested, or if both of its tasks occur but never in the same case.
            // The latter suggests that the log's case column is wrong.
            if !any_tested || duty.is_met_by(&coverage.tasks) {
                duties.push(policy.facts.fact(duty.relation(), duty.row()).to_string());
            }
        }
    }
    if duties.is_empty() {
        return None;
    }
    let duties = listing(duties.iter().unique(), LISTED);
    warning(
        Code::UntestedDuty,
        format!("no case has both tasks of {duties}, so that was not tested"),
        "check that the case column ties these tasks together, and that the export has them",
    )
}

fn has_no_controls(policy: &Policy) -> bool {
    let is_free = |Purpose { flow, .. }: &Purpose| {
        flow.duties.is_empty()
            && flow.owner_tasks.is_empty()
            && flow.workflow.constraints().is_empty()
    };
    policy.controls.rules.violations.is_empty()
        && policy.facts.all(Relation::Uses).next().is_none()
        && policy.purposes.iter().all(is_free)
}

/// Returns the coverage of each purpose. Stops reading cases once every duty has been tested.
fn coverage(replay: &Replay) -> Vec<Coverage> {
    let policy = replay.snapshot.policy;
    let nothing = |purpose: &Purpose| Coverage {
        tasks: TaskSet::default(),
        untested: (0..purpose.flow.duties.len()).collect(),
    };
    let mut coverage: Vec<Coverage> = policy.purposes.iter().map(nothing).collect();
    let mut left: usize = coverage.iter().map(|coverage| coverage.untested.len()).sum();
    for span in ids::<CaseId>(replay.log.cases.len()).map(|case| replay.span(case)) {
        if left == 0 {
            break;
        }
        let first = span.clone().next().map(|at| replay.act(replay.event(at)));
        let Some(purpose) = first.and_then(|act| policy.purpose(act.purpose)) else { continue };
        let coverage = &mut coverage[purpose.id.index()];
        if coverage.untested.is_empty() {
            continue;
        }
        let acts = replay.acts(span);
        let tasks: TaskSet = acts.iter().filter_map(|act| purpose.flow.task(act.task)).collect();
        let before = coverage.untested.len();
        coverage.tasks.add_all(&tasks);
        coverage.untested.retain(|&duty| !purpose.flow.duties[duty].is_met_by(&tasks));
        left -= before - coverage.untested.len();
    }
    coverage
}

//! What a reviewer should know of a purpose besides whether it is achievable.

use serde::Serialize;

use super::check::ByClass;
use super::outlook::Outlook;
use super::runs::Runs;
use super::tuples::Filter;
use crate::budget::{Meter, Undecided};
use crate::error::Result;
use crate::names::Name;
use crate::policy::{Duty, Purpose, Snapshot};
use crate::workflow::{State, TaskSet};

/// Weak spots of one purpose.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Review<'a> {
    /// The purpose.
    pub purpose: &'a str,
    /// The tasks that are in no completion for any owner; `None` if the budget ran out.
    pub never_run: Option<Vec<&'a str>>,
    /// The separations of which some subject holds both sides.
    pub both_sides: Vec<BothSides<'a>>,
}

/// Subjects whose permissions cover both tasks of a separation, so that only the duty stops them.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct BothSides<'a> {
    /// The two tasks.
    pub tasks: [&'a str; 2],
    /// The subjects.
    pub subjects: Vec<&'a str>,
}

impl<'a> Snapshot<'a> {
    /// Reviews each purpose. Only the filter's purpose and owner count.
    pub fn review(self, filter: &Filter) -> Result<Vec<Review<'a>>> {
        let review = |purpose: &'a Purpose| Review {
            purpose: self.policy.text(purpose.name),
            never_run: self
                .never_run(purpose, filter)
                .ok()
                .map(|tasks| tasks.iter().map(|task| purpose.flow.name(task)).collect()),
            both_sides: purpose
                .flow
                .duties
                .iter()
                .filter_map(|duty| self.both_sides(purpose, duty))
                .collect(),
        };
        Ok(self.policy.some_purposes(filter.purpose.as_deref())?.iter().map(review).collect())
    }

    fn both_sides(self, purpose: &'a Purpose, duty: &Duty) -> Option<BothSides<'a>> {
        let (flow, guards) = (&purpose.flow, &self.policy.guards);
        if !duty.separates() || duty.tasks.iter().any(|&task| flow.owner_tasks.contains(task)) {
            return None;
        }
        let [a, b] = duty
            .tasks
            .map(|task| guards.permissions.able(self.policy.job(purpose, task), self.time));
        let subjects: Vec<_> =
            a.and(&b).iter().map(|id| self.policy.text(guards.roster.name(id))).collect();
        (!subjects.is_empty())
            .then(|| BothSides { tasks: duty.tasks.map(|task| flow.name(task)), subjects })
    }

    fn never_run(self, purpose: &'a Purpose, filter: &Filter) -> Result<TaskSet, Undecided> {
        let one = if purpose.many {
            Some(Name::STRANGER)
        } else {
            filter.owner.as_ref().map(|text| self.policy.name(text).unwrap_or(Name::STRANGER))
        };
        let mut unseen = purpose.flow.workflow.tasks.all();
        let mut classes = ByClass::new(self, purpose);
        let meter = &mut self.policy.budget.start();
        for &owner in if one.is_some() { one.as_slice() } else { self.policy.owners() } {
            classes.get(owner, |outlook| cross_off(outlook, &mut unseen, meter))?;
            if unseen.is_empty() {
                break;
            }
        }
        Ok(unseen)
    }
}

/// Removes from `unseen` the tasks that are in some completion.
fn cross_off(outlook: &Outlook, unseen: &mut TaskSet, meter: &mut Meter) -> Result<(), Undecided> {
    let (problem, _) =
        outlook.problem(outlook.purpose.flow.workflow.node(&State::START), &Runs::default(), false);
    let wanted = outlook.enabled().and(unseen);
    if wanted.is_empty() || problem.solve(&TaskSet::default(), meter)?.is_none() {
        return Ok(());
    }
    for task in wanted.iter() {
        if unseen.contains(task)
            && let Some(solution) = problem.solve(&TaskSet::from_iter([task]), meter)?
        {
            unseen.remove_all(&solution.route.tasks);
        }
    }
    Ok(())
}

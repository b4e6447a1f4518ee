//! Finds the weak spots of a purpose: tasks that can never run, and subjects who have the
//! permissions for both sides of a separation of duty.
//!
//! A task can run only if it is in some *completion*: a sequence of authorized requests that
//! finishes a case and keeps its duties.

use serde::Serialize;

use super::check::OwnerClassCache;
use super::outlook::{Outlook, OwnerPool};
use super::runs::Runs;
use crate::base::bits::Set;
use crate::base::budget::{Meter, Undecided};
use crate::base::error::Result;
use crate::base::names::Name;
use crate::datalog::derive::SubjectId;
use crate::policy::Filter;
use crate::policy::{Duty, DutyKind, Purpose, Snapshot};
use crate::workflow::{State, TaskId, TaskSet};

/// Weak spots of one purpose.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Review<'a> {
    /// The purpose.
    pub purpose: &'a str,
    /// The tasks that no completed case can include, whichever of the filter's owners the case is
    /// about. `None` if the search ran out of time.
    pub never_run: Option<Vec<&'a str>>,
    /// The separations of duty for which some subject has the permissions of both sides.
    pub both_sides: Vec<BothSides<'a>>,
}

/// Subjects who have the permissions for both tasks of a separation of duty. Only the duty stops
/// them from doing both.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct BothSides<'a> {
    /// The two tasks, or groups of tasks.
    pub tasks: [&'a str; 2],
    /// The subjects.
    pub subjects: Vec<&'a str>,
}

impl<'a> Snapshot<'a> {
    /// Reviews each purpose. The filter's subject and task are ignored.
    pub fn review(self, filter: &Filter) -> Result<Vec<Review<'a>>> {
        let mut reviews = Vec::new();
        for purpose in self.policy.some_purposes(filter.purpose.as_deref())? {
            let flow = &*purpose.flow;
            let never_run = self.never_run(purpose, filter).ok();
            let both_sides = flow.duties.iter().filter_map(|duty| self.both_sides(purpose, duty));
            reviews.push(Review {
                purpose: self.policy.text(purpose.name),
                never_run: never_run
                    .map(|tasks| tasks.iter().map(|task| flow.name(task)).collect()),
                both_sides: both_sides.collect(),
            });
        }
        Ok(reviews)
    }

    fn both_sides(self, purpose: &'a Purpose, duty: &Duty) -> Option<BothSides<'a>> {
        let (flow, guards) = (&purpose.flow, &self.policy.guards);
        if duty.rule != DutyKind::Separate {
            return None;
        }
        let mut both = Set::default();
        for tasks @ [a, b] in duty.pairs() {
            // Skip a task paired with itself: anyone who may do a task may do it twice. Also skip a
            // pair with a task that only the owner does, since that task needs no permission.
            if a != b && !tasks.iter().any(|&task| flow.owner_tasks.contains(task)) {
                both.add_all(&self.able_at_both(purpose, tasks));
            }
        }
        if both.is_empty() {
            return None;
        }
        Some(BothSides {
            tasks: duty.names.map(|name| self.policy.text(name)),
            subjects: both.iter().map(|id| self.policy.text(guards.roster.name(id))).collect(),
        })
    }

    /// Returns the subjects who can do both tasks on the data of the same owner.
    fn able_at_both(self, purpose: &Purpose, tasks: [TaskId; 2]) -> Set<SubjectId> {
        let guards = &self.policy.guards;
        let jobs = tasks.map(|task| self.policy.job_without_claim(purpose, task));
        let [first, second] = jobs.map(|job| guards.permissions.able(job, self.time));
        let mut both = first.and(&second);
        // Add the subjects who can do both tasks only through a relationship to some owner.
        if jobs.iter().any(|&job| guards.relationships.may_give(job)) {
            let has_both_toward_someone = |&id: &_| {
                let gained =
                    |&job| guards.owners_who_enable(&self.policy.facts, id, job, self.time);
                let mut owners = jobs.iter().flat_map(gained);
                owners.any(|owner| jobs.iter().all(|&job| guards.can(id, job, owner, self.time)))
            };
            both.extend(guards.roster.subjects().iter().filter(has_both_toward_someone));
        }
        both
    }

    /// Returns the tasks that are in no completion for any owner that the filter selects.
    fn never_run(self, purpose: &'a Purpose, filter: &Filter) -> Result<TaskSet, Undecided> {
        let owners: &[Name] = if purpose.has_many_owners {
            // Each request of such a case may be for a different owner, so the answer does not
            // depend on the case's owner. One placeholder is enough.
            &[Name::STRANGER]
        } else if let Some(text) = &filter.owner {
            &[self.policy.name(text).unwrap_or(Name::STRANGER)]
        } else {
            self.policy.owners()
        };
        let mut unseen = purpose.flow.workflow.tasks.all();
        let mut classes = OwnerClassCache::new(self, purpose);
        let meter = &mut self.policy.budget.start();
        for &owner in owners {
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
    let start = outlook.purpose.flow.workflow.node(&State::START);

    let (problem, _) = outlook.problem(start, &Runs::default(), OwnerPool::Enough);
    let wanted = outlook.enabled().and(unseen);
    if wanted.is_empty() || problem.solve(&TaskSet::default(), meter)?.is_none() {
        return Ok(());
    }
    // A completion that is found for one task shows that every other task in it can run too.
    for task in wanted.iter() {
        if unseen.contains(task)
            && let Some(solution) = problem.solve(&TaskSet::from_iter([task]), meter)?
        {
            unseen.remove_all(&solution.route.tasks);
        }
    }
    Ok(())
}

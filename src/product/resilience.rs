//! Decides whether a purpose stays achievable when some subjects are absent.
//!
//! A *completion* is an authorized way to finish a case, and its *team* is the subjects who take
//! part. A completion is blocked only if a member of its team is absent. So the search finds a
//! completion, branches on which member is absent, and repeats. A *blocking set* is a set of
//! subjects whose absence blocks every completion. The search allows no absence, then one, then
//! two, and so on, so the first blocking set found is a smallest one. A branch is pruned if there
//! are more disjoint teams than absences still to choose, since at least one of those teams would
//! lose no member.

use serde::Serialize;

use super::outlook::{Outlook, OwnerPool};
use super::problem::Problem;
use super::runs::Runs;
use crate::base::bits::{Id, Set};
use crate::base::budget::{Meter, Undecided};
use crate::base::error::Result;
use crate::policy::Filter;
use crate::policy::Snapshot;
use crate::workflow::{State, TaskSet};

/// Whether a purpose stays achievable for an owner, no matter which subjects are absent.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Resilience<'a> {
    /// The purpose.
    pub purpose: &'a str,
    /// The owner, or `*` if the purpose lets one case involve many owners.
    pub owner: &'a str,
    /// Whether the purpose stays achievable; `None` if the search ran out of its budget.
    pub survives: Option<bool>,
    /// If the purpose does not survive, a smallest set of subjects whose absence blocks it. The set
    /// is empty if the purpose is not achievable even with everyone present.
    pub stopped_by: Vec<&'a str>,
}

impl<'a> Snapshot<'a> {
    /// Says whether each purpose stays achievable when up to `absent` subjects are away, whoever
    /// they are. The results come in the same order as those of [`Snapshot::check`]. Absence does
    /// not affect the tasks that are reserved for the owner.
    pub fn resilience(
        self,
        filter: &'a Filter,
        absent: usize,
    ) -> Result<impl Iterator<Item = Resilience<'a>>> {
        let name = |user: usize| self.policy.text(self.policy.guards.roster.names()[user]);
        let answer = move |outlook: &Outlook<'a>| {
            AbsenceSearch::new(outlook)
                .smallest_blocking_set(absent, &mut self.policy.budget.start())
        };
        Ok(self.by_owner(filter, answer)?.map(move |(purpose, owner, away)| Resilience {
            purpose,
            owner,
            survives: away.as_ref().ok().map(Option::is_none),
            stopped_by: away.ok().flatten().unwrap_or_default().iter().map(name).collect(),
        }))
    }
}

struct AbsenceSearch<'a> {
    problem: Problem<'a>,
    /// The tasks that an absence affects: all but those reserved for the owner.
    tasks: TaskSet,
    /// The number of subjects. The solver's users below this number are the subjects. Its other
    /// users, such as an owner who is not a subject, are never absent.
    subjects: usize,
}

impl<'a> AbsenceSearch<'a> {
    fn new(outlook: &Outlook<'a>) -> Self {
        let flow = &*outlook.purpose.flow;
        let (problem, _) =
            outlook.problem(flow.workflow.node(&State::START), &Runs::default(), OwnerPool::Enough);
        Self {
            problem,
            tasks: flow.workflow.tasks.all().minus(&flow.owner_tasks),
            subjects: outlook.policy.guards.roster.names().len(),
        }
    }

    /// Returns the team of a completion that uses nobody in `away`, or `None` if there is none.
    fn find_team(&self, away: &Set, meter: &mut Meter) -> Result<Option<Set>, Undecided> {
        let mut problem = self.problem.clone();
        self.tasks.iter().for_each(|task| problem.staffing.users[task.index()].remove_all(away));
        let solution = problem.solve(&TaskSet::default(), meter)?;
        Ok(solution.map(|solution| {
            let steps = solution
                .steps()
                .filter(|&(task, user)| self.tasks.contains(task) && user < self.subjects);
            steps.map(|(_, user)| user).collect()
        }))
    }

    /// Returns a smallest set of at most `most` subjects whose absence leaves no completion.
    fn smallest_blocking_set(
        &self,
        most: usize,
        meter: &mut Meter,
    ) -> Result<Option<Set>, Undecided> {
        if self.has_spare_teams(&Set::default(), &Set::default(), most, meter)? {
            return Ok(None);
        }
        for size in 0..=most.min(self.subjects) {
            if let Some(away) =
                self.extend_to_block(&Set::default(), Set::default(), size, meter)?
            {
                return Ok(Some(away));
            }
        }
        Ok(None)
    }

    /// Whether a greedy search finds `more` + 1 teams that use nobody in `away` and overlap only in
    /// `present`, the subjects who are assumed not to be absent. If so, `more` further absences
    /// cannot block them all.
    fn has_spare_teams(
        &self,
        away: &Set,
        present: &Set,
        more: usize,
        meter: &mut Meter,
    ) -> Result<bool, Undecided> {
        let mut used = away.clone();
        for _ in 0..=more.min(self.subjects) {
            match self.find_team(&used, meter)? {
                None => return Ok(false),
                // No further absence can block this team, so no other team is needed.
                Some(team) if team.is_subset(present) => break,
                Some(team) => used.add_all(&team.minus(present)),
            }
        }
        Ok(true)
    }

    /// Adds at most `more` subjects to `away`, none of them from `present`, so that no completion
    /// is left. Returns `None` if that is impossible.
    fn extend_to_block(
        &self,
        away: &Set,
        mut present: Set,
        more: usize,
        meter: &mut Meter,
    ) -> Result<Option<Set>, Undecided> {
        let Some(team) = self.find_team(away, meter)? else { return Ok(Some(away.clone())) };
        if more == 0 || self.has_spare_teams(away, &present, more, meter)? {
            return Ok(None);
        }
        // To block this completion, a member of its team must be absent.
        for subject in team.iter() {
            if present.contains(subject) {
                continue;
            } else if let Some(found) = self.extend_to_block(
                &away.or(&Set::from_iter([subject])),
                present.clone(),
                more - 1,
                meter,
            )? {
                return Ok(Some(found));
            }
            // No blocking set of this size adds this subject to `away`, so later branches treat the
            // subject as present. The same goes for everyone who is authorized for exactly the same
            // tasks, since such subjects are interchangeable.
            let mut alike = Set::full(self.subjects).minus(away);
            for users in &self.problem.staffing.users {
                if users.contains(subject) {
                    alike.keep_only(users)
                } else {
                    alike.remove_all(users)
                }
            }
            present.add_all(&alike);
        }
        Ok(None)
    }
}

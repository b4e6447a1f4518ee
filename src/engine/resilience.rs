//! Whether a purpose survives some subjects being away.
//!
//! To stop a completion, one of its subjects must be away. So the search finds a completion and
//! branches on who of its team is absent, with one more absence allowed each round: the first set
//! that it finds is a smallest. It prunes where there are more disjoint teams than absences left,
//! since one of those teams stays whole.

use serde::Serialize;

use super::outlook::Outlook;
use super::problem::Problem;
use super::runs::Runs;
use super::tuples::Filter;
use crate::bits::{Id, Set};
use crate::budget::{Meter, Undecided};
use crate::error::Result;
use crate::policy::Snapshot;
use crate::workflow::{State, TaskSet};

/// Whether a purpose stays achievable for an owner whoever is away.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Resilience<'a> {
    /// The purpose.
    pub purpose: &'a str,
    /// The owner, or `*` if the purpose has many.
    pub owner: &'a str,
    /// Whether it survives; `None` if the search ran out of its budget.
    pub survives: Option<bool>,
    /// If not, a smallest set of subjects whose absence stops it: empty if it is not achievable.
    pub stopped_by: Vec<&'a str>,
}

impl<'a> Snapshot<'a> {
    /// Whether each purpose survives any `absent` subjects being away, in the order of
    /// [`Snapshot::check`]. Someone who is away as a subject still does their own tasks as an owner.
    pub fn resilience(
        self,
        filter: &'a Filter,
        absent: usize,
    ) -> Result<impl Iterator<Item = Resilience<'a>>> {
        let name = |user: usize| self.policy.text(self.policy.guards.roster.names()[user]);
        let answer = move |outlook: &Outlook<'a>| {
            Absence::new(outlook).smallest(absent, &mut self.policy.budget.start())
        };
        Ok(self.by_owner(filter, answer)?.map(move |(purpose, owner, away)| Resilience {
            purpose,
            owner,
            survives: away.as_ref().ok().map(Option::is_none),
            stopped_by: away.ok().flatten().unwrap_or_default().iter().map(name).collect(),
        }))
    }
}

struct Absence<'a> {
    problem: Problem<'a>,
    /// The tasks that subjects do, not the owner.
    tasks: TaskSet,
    subjects: usize,
}

impl<'a> Absence<'a> {
    fn new(outlook: &Outlook<'a>) -> Self {
        let flow = &*outlook.purpose.flow;
        let (problem, _) =
            outlook.problem(flow.workflow.node(&State::START), &Runs::default(), false);
        Self {
            problem,
            tasks: flow.workflow.tasks.all().minus(&flow.owner_tasks),
            subjects: outlook.policy.guards.roster.names().len(),
        }
    }

    /// The subjects of a completion without those who are `away`.
    fn staff(&self, away: &Set, meter: &mut Meter) -> Result<Option<Set>, Undecided> {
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

    fn smallest(&self, most: usize, meter: &mut Meter) -> Result<Option<Set>, Undecided> {
        if self.has_spare_teams(&Set::default(), &Set::default(), most, meter)? {
            return Ok(None);
        }
        for size in 0..=most.min(self.subjects) {
            if let Some(away) = self.stop(&Set::default(), Set::default(), size, meter)? {
                return Ok(Some(away));
            }
        }
        Ok(None)
    }

    /// Whether there are `more` + 1 completions that share only `kept` subjects. Then `more`
    /// further absences cannot stop them all.
    fn has_spare_teams(
        &self,
        away: &Set,
        kept: &Set,
        more: usize,
        meter: &mut Meter,
    ) -> Result<bool, Undecided> {
        let mut used = away.clone();
        for _ in 0..=more.min(self.subjects) {
            match self.staff(&used, meter)? {
                None => return Ok(false),
                Some(team) if team.is_subset(kept) => break,
                Some(team) => used.add_all(&team.minus(kept)),
            }
        }
        Ok(true)
    }

    /// Adds at most `more` subjects to `away`, none of them `kept`, so that no completion is left.
    fn stop(
        &self,
        away: &Set,
        mut kept: Set,
        more: usize,
        meter: &mut Meter,
    ) -> Result<Option<Set>, Undecided> {
        let Some(team) = self.staff(away, meter)? else { return Ok(Some(away.clone())) };
        if more == 0 || self.has_spare_teams(away, &kept, more, meter)? {
            return Ok(None);
        }
        // To stop this completion, one of its subjects must be away.
        for subject in team.iter() {
            if kept.contains(subject) {
                continue;
            } else if let Some(found) =
                self.stop(&away.or(&Set::from_iter([subject])), kept.clone(), more - 1, meter)?
            {
                return Ok(Some(found));
            }
            // Nor, then, does the absence of anyone who can do just the same tasks.
            let mut alike = Set::full(self.subjects).minus(away);
            for users in &self.problem.staffing.users {
                if users.contains(subject) {
                    alike.keep_only(users)
                } else {
                    alike.remove_all(users)
                }
            }
            kept.add_all(&alike);
        }
        Ok(None)
    }
}

//! The solver's entry point, which tries the cheapest method first.
//!
//! A short backtracking search, the *head start*, settles easy instances. A harder instance is
//! split into independent components. In each component, backtracking then takes turns with clause
//! learning. Every plan is checked against the instance before it is returned.

use super::instance::{Answer, Instance, Outcome};
use super::learner::{HEAD_START, Learner};
use super::{case_split, components};
use crate::base::budget::{Budget, Meter, Undecided};

/// The user of each step, or `None` if there is no plan.
type Found = Option<Vec<usize>>;

impl Instance {
    /// Searches for a plan.
    pub fn solve(&self, budget: Budget) -> Outcome {
        let mut meter = budget.start();
        let answer = match meter.tick().and_then(|()| self.search(&mut meter)) {
            Ok(Some(plan)) if self.accepts(&plan) => Answer::Sat(plan),
            Ok(None) => Answer::Unsat,
            // A plan that fails the check would be a bug in the solver, so it is never returned.
            Ok(Some(_)) | Err(Undecided) => Answer::Unknown,
        };
        Outcome { answer, nodes: meter.nodes }
    }

    fn search(&self, meter: &mut Meter) -> Result<Found, Undecided> {
        if self.steps() == 0 {
            return Ok(self.accepts(&[]).then(Vec::new));
        }
        self.head_start(meter).or_else(|Undecided| self.search_by_components(meter))
    }

    pub(super) fn search_by_components(&self, meter: &mut Meter) -> Result<Found, Undecided> {
        let components = components::split(self).map_err(|_| Undecided)?;
        if components.is_empty() {
            return self.race(meter);
        }
        // Give every component its head start before any full search: if one component quickly
        // proves to have no plan, the whole instance has none.
        let mut starts = Vec::new();
        for component in &components {
            meter.tick()?;
            match component.instance.head_start(meter) {
                Ok(None) => return Ok(None),
                start => starts.push(start),
            }
        }
        let mut plan = vec![0; self.steps()];
        for (component, start) in components.iter().zip(starts) {
            let Some(users) = start.or_else(|Undecided| component.instance.race(meter))? else {
                return Ok(None);
            };
            component.steps.iter().zip(users).for_each(|(&step, user)| plan[step] = user);
        }
        Ok(Some(plan))
    }

    /// Runs the backtracking search alone, for [`HEAD_START`] nodes plus one per step, up to twice
    /// [`HEAD_START`] in all. Each node of a long process is slow, and the learner is often quicker.
    fn head_start(&self, meter: &mut Meter) -> Result<Found, Undecided> {
        meter.within(HEAD_START + (self.steps() as u64).min(HEAD_START), |meter| {
            case_split::solve(self, meter)
        })
    }

    /// Runs the backtracking search and the clause learner in turns, until either has an answer.
    fn race(&self, meter: &mut Meter) -> Result<Found, Undecided> {
        let Some(learner) = Learner::of(self) else { return Ok(None) };
        let staff = learner.race(meter, |meter| {
            Ok(case_split::solve(self, meter)?.map(|plan| plan.into_iter().map(Some).collect()))
        })?;
        staff.map(|staff| staff.into_iter().collect::<Option<_>>().ok_or(Undecided)).transpose()
    }
}

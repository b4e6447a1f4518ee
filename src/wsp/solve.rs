//! The way in to the solver. No plan leaves it unchecked.

use super::instance::{Answer, Instance, Outcome};
use super::learner::{HEAD_START, Learner};
use super::{cases, parts};
use crate::budget::{Budget, Meter, Undecided};

type Found = Option<Vec<usize>>;

impl Instance {
    /// Searches for a plan.
    pub fn solve(&self, budget: Budget) -> Outcome {
        let mut meter = budget.start();
        let answer = match meter.tick().and_then(|()| self.search(&mut meter)) {
            Ok(Some(plan)) if self.accepts(&plan) => Answer::Sat(plan),
            Ok(None) => Answer::Unsat,
            // A plan that fails its check would be a fault of ours, and is never passed on.
            Ok(Some(_)) | Err(Undecided) => Answer::Unknown,
        };
        Outcome { answer, nodes: meter.nodes }
    }

    fn search(&self, meter: &mut Meter) -> Result<Found, Undecided> {
        self.head_start(meter).or_else(|Undecided| self.search_by_parts(meter))
    }

    pub(super) fn search_by_parts(&self, meter: &mut Meter) -> Result<Found, Undecided> {
        let parts = parts::split(self).map_err(|_| Undecided)?;
        if parts.is_empty() {
            return self.race(meter);
        }
        // Each part has its head start before any is searched in full, as one may fail at once.
        let mut starts = Vec::new();
        for part in &parts {
            meter.tick()?;
            match part.instance.head_start(meter) {
                Ok(None) => return Ok(None),
                start => starts.push(start),
            }
        }
        let mut plan = vec![0; self.steps()];
        for (part, start) in parts.iter().zip(starts) {
            let Some(users) = start.or_else(|Undecided| part.instance.race(meter))? else {
                return Ok(None);
            };
            part.steps.iter().zip(users).for_each(|(&step, user)| plan[step] = user);
        }
        Ok(Some(plan))
    }

    fn head_start(&self, meter: &mut Meter) -> Result<Found, Undecided> {
        meter.within(HEAD_START + self.steps() as u64, |meter| cases::solve(self, meter))
    }

    fn race(&self, meter: &mut Meter) -> Result<Found, Undecided> {
        let Some(learner) = Learner::of(self) else { return Ok(None) };
        let staff = learner.race(meter, |meter| {
            Ok(cases::solve(self, meter)?.map(|plan| plan.into_iter().map(Some).collect()))
        })?;
        staff.map(|staff| staff.into_iter().collect::<Option<_>>().ok_or(Undecided)).transpose()
    }
}

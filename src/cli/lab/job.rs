//! The jobs that `wherefore bench` times on an instance.

use std::time::{Duration, Instant};

use super::exhaustive;
use super::policy::{InstancePolicy, PURPOSE};
use crate::cli::results::answer_word;
use crate::cli::session::Result;
use crate::wsp::Instance;
use crate::{Budget, ErrorKind};

/// The time allowed for building a policy, which is not part of the measurement.
const LOAD_TIMEOUT: Duration = Duration::from_secs(60);

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Job {
    /// Finds a plan with the solver.
    Solve,
    /// Finds a plan by trying every assignment.
    Exhaustive,
    /// Counts the plans of the policy that states the instance.
    Count,
}

pub(super) struct Measurement {
    pub(super) answer: &'static str,
    pub(super) seconds: f64,
    /// The search nodes visited. `None` for counting, which does not report nodes.
    pub(super) nodes: Option<u64>,
    /// The number of plans in decimal, if the plans were counted in time.
    pub(super) plans: Option<String>,
}

impl Job {
    /// Returns the job's name in the `solver` column and in the plot.
    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Solve => "wherefore",
            Self::Exhaustive => "exhaustive",
            Self::Count => "count",
        }
    }

    pub(super) fn measure(
        self,
        instance: &Instance,
        timeout: Duration,
        threads: usize,
    ) -> Result<Measurement> {
        let budget = Budget::default().timeout(timeout).threads(threads);
        let started = Instant::now();
        let (answer, nodes) = match self {
            Self::Solve => {
                let outcome = instance.solve(budget);
                (outcome.answer, outcome.nodes)
            }
            Self::Exhaustive => exhaustive::solve(instance, timeout),
            Self::Count => return count(instance, budget),
        };
        let seconds = started.elapsed().as_secs_f64();
        Ok(Measurement { answer: answer_word(&answer), seconds, nodes: Some(nodes), plans: None })
    }
}

fn count(instance: &Instance, budget: Budget) -> Result<Measurement> {
    let policy = InstancePolicy::of(instance)?.build(budget.load_timeout(LOAD_TIMEOUT))?;
    let started = Instant::now();
    let count = policy.now().plans(PURPOSE, None).and_then(|plans| plans.count());
    let seconds = started.elapsed().as_secs_f64();
    let (answer, plans) = match count {
        Ok(count) if count.to_u128() == Some(0) => ("unsat", Some(count.to_string())),
        Ok(count) => ("sat", Some(count.to_string())),
        Err(error) if error.kind() == ErrorKind::Undecided => ("unknown", None),
        Err(error) => return Err(error.into()),
    };
    Ok(Measurement { answer, seconds, nodes: None, plans })
}

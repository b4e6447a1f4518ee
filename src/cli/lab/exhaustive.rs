//! A brute-force solver, used as a baseline by `wherefore bench` and the benchmarks. It tries every
//! assignment of users to steps. This is the method of the paper that the README credits.

use std::time::{Duration, Instant};

use crate::wsp::{Answer, Constraint, Instance};
use itertools::Itertools;

/// Returns the answer and the number of assignments tried. The answer is `Unknown` if `timeout`
/// passes first. A step is only given to users who are authorised for it.
pub fn solve(instance: &Instance, timeout: Duration) -> (Answer, u64) {
    let mut may = vec![vec![true; instance.users()]; instance.steps()];
    let Ok(mut rest) = Instance::new(instance.steps(), instance.users()) else {
        return (Answer::Unknown, 0);
    };
    for constraint in instance.constraints() {
        if let Constraint::Authorisations { user, steps } = constraint {
            may.iter_mut()
                .enumerate()
                .for_each(|(step, users)| users[*user] &= steps.contains(&step));
        } else if rest.add(constraint.clone()).is_err() {
            return (Answer::Unknown, 0);
        }
    }
    let (started, mut tried) = (Instant::now(), 0);
    for plan in may
        .iter()
        .map(|users| users.iter().positions(|&may| may).collect_vec())
        .multi_cartesian_product()
    {
        tried += 1;
        if rest.accepts(&plan) {
            return (Answer::Sat(plan), tried);
        } else if tried % 1024 == 0 && started.elapsed() > timeout {
            return (Answer::Unknown, tried);
        }
    }
    (Answer::Unsat, tried)
}

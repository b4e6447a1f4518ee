//! The paper's method, as a baseline: try every substitution of users for steps. The benchmarks
//! use this file too.

use std::time::{Duration, Instant};

use itertools::Itertools;
use wherefore::wsp::{Answer, Constraint, Instance};

/// The answer, and how many substitutions were tried. Only authorised users are substituted.
pub(crate) fn solve(instance: &Instance, timeout: Duration) -> (Answer, u64) {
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

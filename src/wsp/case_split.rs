//! Solves super-user and dependent constraints (see [`Constraint`]) by lazy case splitting, since
//! the search in `pattern` does not handle them.
//!
//! Each such constraint is a choice between two sets of simpler constraints, its *cases*. The
//! search first runs with no super-user or dependent constraint. If the plan that it finds violates
//! such a constraint, the search runs again for each of that constraint's two cases.

use itertools::Itertools;

use super::instance::{Constraint, Instance};
use super::pattern;
use crate::base::budget::{Meter, Undecided};

/// Setting up a pattern search is charged to the budget as this many search nodes, plus one node
/// for every [`CONSTRAINTS_PER_NODE`] constraints.
const SETUP_NODES: usize = 32;
const CONSTRAINTS_PER_NODE: usize = 2;

/// Whether the constraint is one that this module splits into cases.
pub(super) fn has_cases(constraint: &Constraint) -> bool {
    matches!(constraint, Constraint::SuperUsers { .. } | Constraint::Dependent { .. })
}

/// Returns the user of each step, or `None` if there is no plan.
pub(super) fn solve(
    instance: &Instance,
    meter: &mut Meter,
) -> Result<Option<Vec<usize>>, Undecided> {
    if !instance.constraints().iter().any(has_cases) {
        return pattern::solve(instance, meter);
    }
    let (left_out, plain): (Vec<_>, Vec<_>) =
        instance.constraints().iter().partition(|it| has_cases(it));
    let mut untried: Vec<Vec<Constraint>> = vec![Vec::new()];
    while let Some(assumed) = untried.pop() {
        (0..SETUP_NODES + instance.constraints().len() / CONSTRAINTS_PER_NODE)
            .try_for_each(|_| meter.tick())?;
        let case = with_only(instance, plain.iter().copied().chain(&assumed))?;
        let Some(plan) = pattern::solve(&case, meter)? else { continue };
        let is_broken =
            |rule: &&&Constraint| !with_only(instance, [**rule]).is_ok_and(|i| i.accepts(&plan));
        let Some(broken) = left_out.iter().find(is_broken) else { return Ok(Some(plan)) };
        for case in cases(broken, instance.users()) {
            untried.push([assumed.clone(), case].concat());
        }
    }
    Ok(None)
}

/// Returns the cases of a constraint, each a list of simpler constraints. The constraint holds
/// exactly when every constraint in at least one of the lists holds. The last case is tried first.
fn cases(constraint: &Constraint, user_count: usize) -> Vec<Vec<Constraint>> {
    let among = |steps: &[usize], users: &[usize]| Constraint::OneTeam {
        steps: steps.to_vec(),
        teams: vec![users.to_vec()],
    };
    match constraint {
        Constraint::SuperUsers { steps, limit, users } => {
            let few = Constraint::AtMost(*limit, steps.clone());
            let many = Constraint::AtLeast(limit.saturating_add(1), steps.clone());
            vec![vec![few, among(steps, users)], vec![many]]
        }
        Constraint::Dependent { first, second, if_users, then_users } => {
            let others = (0..user_count).filter(|user| !if_users.contains(user)).collect_vec();
            let applies = vec![among(&[*first], if_users), among(&[*second], then_users)];
            vec![applies, vec![among(&[*first], &others)]]
        }
        plain => vec![vec![plain.clone()]],
    }
}

/// Returns an instance with the same steps and users, and only the given constraints.
fn with_only<'a>(
    instance: &Instance,
    constraints: impl IntoIterator<Item = &'a Constraint>,
) -> Result<Instance, Undecided> {
    let build = || {
        let mut other = Instance::new(instance.steps(), instance.users())?;
        constraints.into_iter().try_for_each(|constraint| other.add(constraint.clone()))?;
        Ok(other)
    };
    build().map_err(|_: crate::base::error::Error| Undecided)
}

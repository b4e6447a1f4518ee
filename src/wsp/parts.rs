//! Splits an instance into parts that no constraint connects.

use itertools::Itertools;

use super::instance::{Constraint, Instance};
use crate::error::Result;

/// Parts with fewer steps are not worth setting up a search for, and stay together.
const SMALLEST: usize = 4;

pub(super) struct Part {
    /// The step of the whole that each of its steps is.
    pub(super) steps: Vec<usize>,
    pub(super) instance: Instance,
}

/// The steps that a constraint ties together.
pub(super) fn scope(constraint: &Constraint) -> Vec<usize> {
    match constraint {
        Constraint::Authorisations { .. } => Vec::new(),
        Constraint::Separation(first, second)
        | Constraint::Binding(first, second)
        | Constraint::Dependent { first, second, .. } => vec![*first, *second],
        Constraint::AtMost(_, steps)
        | Constraint::AtLeast(_, steps)
        | Constraint::OneTeam { steps, .. }
        | Constraint::SuperUsers { steps, .. } => steps.clone(),
    }
}

/// The parts, smallest first, or none if there is only one.
pub(super) fn split(instance: &Instance) -> Result<Vec<Part>> {
    let groups = connected(instance);
    if groups.len() < 2 {
        return Ok(Vec::new());
    }
    let mut part_of = vec![0; instance.steps()];
    let mut number = vec![0; instance.steps()];
    let mut parts = Vec::new();
    for steps in groups {
        for (index, &step) in steps.iter().enumerate() {
            part_of[step] = parts.len();
            number[step] = index;
        }
        parts.push(Part { instance: Instance::new(steps.len(), instance.users())?, steps });
    }
    for constraint in instance.constraints() {
        if let Constraint::Authorisations { user, steps } = constraint {
            let mut shares = vec![Vec::new(); parts.len()];
            steps.iter().for_each(|&step| shares[part_of[step]].push(number[step]));
            for (part, steps) in parts.iter_mut().zip(shares) {
                part.instance.add(Constraint::Authorisations { user: *user, steps })?;
            }
        } else {
            let part = scope(constraint).first().map_or(0, |&step| part_of[step]);
            parts[part].instance.add(renumbered(constraint.clone(), &number))?;
        }
    }
    Ok(parts)
}

fn connected(instance: &Instance) -> Vec<Vec<usize>> {
    let mut group_of = (0..instance.steps()).collect_vec();
    let mut groups = group_of.iter().map(|&step| vec![step]).collect_vec();
    for scope in instance.constraints().iter().map(scope) {
        for pair in scope.windows(2) {
            let mut ends = [group_of[pair[0]], group_of[pair[1]]];
            ends.sort_by_key(|&group| groups[group].len());
            let [smaller, larger] = ends;
            if smaller != larger {
                let moved = std::mem::take(&mut groups[smaller]);
                moved.iter().for_each(|&step| group_of[step] = larger);
                groups[larger].extend(moved);
            }
        }
    }
    let small = groups.extract_if(.., |group| group.len() < SMALLEST).flatten().collect_vec();
    groups.extend((!small.is_empty()).then_some(small));
    groups.iter_mut().for_each(|group| group.sort_unstable());
    groups.sort_by_key(Vec::len);
    groups
}

fn renumbered(mut constraint: Constraint, number: &[usize]) -> Constraint {
    match &mut constraint {
        Constraint::Separation(first, second)
        | Constraint::Binding(first, second)
        | Constraint::Dependent { first, second, .. } => {
            *first = number[*first];
            *second = number[*second];
        }
        Constraint::Authorisations { steps, .. }
        | Constraint::AtMost(_, steps)
        | Constraint::AtLeast(_, steps)
        | Constraint::OneTeam { steps, .. }
        | Constraint::SuperUsers { steps, .. } => {
            steps.iter_mut().for_each(|step| *step = number[*step]);
        }
    }
    constraint
}

//! Splits an instance into connected components: groups of steps with no constraint between one
//! group and another. Each component can be solved by itself.

use itertools::Itertools;

use super::instance::{Constraint, Instance};
use crate::base::error::Result;

/// A component with fewer steps than this is not worth a search of its own, so all such components
/// are pooled into one.
const MIN_STEPS: usize = 4;

pub(super) struct Component {
    /// For each step of the component, its number in the original instance.
    pub(super) steps: Vec<usize>,
    pub(super) instance: Instance,
}

/// Returns the steps that a constraint ties together. An authorisation ties none.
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

/// Returns the components, smallest first. The list is empty if the instance does not split.
pub(super) fn split(instance: &Instance) -> Result<Vec<Component>> {
    let groups = connected(instance);
    if groups.len() < 2 {
        return Ok(Vec::new());
    }
    let mut component_of = vec![0; instance.steps()];
    let mut number = vec![0; instance.steps()];
    let mut components = Vec::new();
    for steps in groups {
        for (index, &step) in steps.iter().enumerate() {
            component_of[step] = components.len();
            number[step] = index;
        }
        components
            .push(Component { instance: Instance::new(steps.len(), instance.users())?, steps });
    }
    for constraint in instance.constraints() {
        if let Constraint::Authorisations { user, steps } = constraint {
            let mut shares = vec![Vec::new(); components.len()];
            steps.iter().for_each(|&step| shares[component_of[step]].push(number[step]));
            for (component, steps) in components.iter_mut().zip(shares) {
                component.instance.add(Constraint::Authorisations { user: *user, steps })?;
            }
        } else {
            let component = scope(constraint).first().map_or(0, |&step| component_of[step]);
            components[component].instance.add(renumbered(constraint.clone(), &number))?;
        }
    }
    Ok(components)
}

/// Returns the steps of each component, smallest component first. Components of fewer than
/// [`MIN_STEPS`] steps are pooled into one.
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
    let small = groups.extract_if(.., |group| group.len() < MIN_STEPS).flatten().collect_vec();
    if !small.is_empty() {
        groups.push(small);
    }
    groups.iter_mut().for_each(|group| group.sort_unstable());
    groups.sort_by_key(Vec::len);
    groups
}

/// Replaces each step `s` of the constraint by `number[s]`.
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

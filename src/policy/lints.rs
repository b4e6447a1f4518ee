//! Warnings about what is allowed but looks like a misspelling, and would switch a control off.

use foldhash::HashSet;
use itertools::Itertools;

use super::model::Policy;
use crate::bits::{Id, Set};
use crate::error::{Diagnostic, Place, did_you_mean};
use crate::facts::Relation;
use crate::names::Name;

/// Past this many warnings of a kind, the rest go without a search for the nearest name.
const HINTED: usize = 50;

pub(super) fn all(policy: &Policy) -> Vec<Diagnostic> {
    let mut warnings = uses(policy);
    warnings.extend(prohibitions(policy));
    for (name, path) in &policy.facts.unread {
        let hint = did_you_mean(name, Relation::all().map(Relation::name))
            .map(|hint| hint.replace("`?", ".csv`?"));
        warnings.push(
            Diagnostic::new(Place::file(&path.display().to_string()), "nothing reads this file")
                .help(hint),
        );
    }
    for name in policy.facts.own.keys().filter(|name| !policy.rules.mentions(name)) {
        let hint = did_you_mean(name, Relation::all().map(Relation::name));
        warnings.push(Diagnostic::new(Place::file(name), "no rule reads these facts").help(hint));
    }
    warnings
}

fn uses(policy: &Policy) -> Vec<Diagnostic> {
    let facts = &policy.facts;
    let (mut tasks, mut owners_own) = (Vec::new(), Set::default());
    for purpose in &policy.purposes {
        for (task, &name) in purpose.flow.workflow.tasks.ids().zip(&purpose.flow.task_names) {
            match purpose.flow.owner_tasks.contains(task) {
                true => owners_own.extend([name]),
                false => tasks.push((name, purpose.name)),
            }
        }
    }
    let known: Set<Name> = tasks.iter().map(|&(name, _)| name).collect();
    let mut warnings = Vec::new();
    let mut with_uses = Set::default();
    for row in facts.all(Relation::Uses).filter(|row| with_uses.insert(row.names[0])) {
        let (task, place) = (policy.text(row.names[0]), || facts.place(Relation::Uses, row));
        if owners_own.contains(row.names[0]) {
            warnings.push(Diagnostic::new(
                place(),
                format!("`{task}` is an owner task, so its uses are ignored"),
            ));
        } else if !known.contains(row.names[0]) {
            let hint = (warnings.len() < HINTED)
                .then(|| did_you_mean(task, known.iter().map(|name| policy.text(name))))
                .flatten();
            warnings.push(
                Diagnostic::new(place(), format!("task `{task}` is in no workflow")).help(hint),
            );
        }
    }
    let file = Place::file(facts.files[Relation::Uses as usize].as_deref().unwrap_or("uses"));
    for (task, purpose) in tasks.into_iter().unique_by(|&(name, _)| name) {
        if !with_uses.is_empty() && !with_uses.contains(task) {
            let message = format!(
                "task `{}` of `{}` uses nothing, so it is open to every subject",
                policy.text(task),
                policy.text(purpose)
            );
            warnings.push(Diagnostic::new(file.clone(), message));
        }
    }
    warnings
}

fn prohibitions(policy: &Policy) -> Vec<Diagnostic> {
    const PROHIBITIONS: [Relation; 2] = [Relation::Forbidden, Relation::Withdrawn];
    let facts = &policy.facts;
    if PROHIBITIONS.iter().all(|&relation| facts.all(relation).next().is_none()) {
        return Vec::new();
    }
    let others = Relation::all().filter(|relation| !PROHIBITIONS.contains(relation));
    let mut elsewhere: Set<Name> =
        others.flat_map(|relation| facts.all(relation)).flat_map(|row| row.names).collect();
    elsewhere.extend(policy.purposes.iter().map(|purpose| purpose.name));
    // `*` is a wildcard only as an owner.
    elsewhere.remove(Name::STAR);
    let mut warnings = Vec::new();
    for relation in PROHIBITIONS {
        let mut seen = HashSet::default();
        let strange = |column: usize, name: Name| match (relation, column) {
            (Relation::Forbidden, 0) => policy.guards.subject(name).is_none(),
            (Relation::Withdrawn, 1) if name == Name::STAR => false,
            _ => !elsewhere.contains(name),
        };
        let rows = facts.all(relation).filter(|row| {
            row.names.iter().enumerate().any(|(column, &name)| strange(column, name))
        });
        for row in rows.sorted_by_key(|row| row.origin) {
            for (column, &name) in row
                .names
                .iter()
                .enumerate()
                .filter(|&(column, &name)| strange(column, name) && seen.insert(name.index()))
            {
                let (field, text) = (relation.columns()[column].name, policy.text(name));
                if elsewhere.contains(name) {
                    let message = format!("`{text}` is not a subject, so this forbids nothing");
                    warnings.push(Diagnostic::new(facts.place(relation, row), message));
                    continue;
                }
                let hint = (warnings.len() < HINTED)
                    .then(|| did_you_mean(text, elsewhere.iter().map(|name| policy.text(name))))
                    .flatten();
                warnings.push(
                    Diagnostic::new(
                        facts.place(relation, row),
                        format!("the {field} `{text}` appears nowhere else in the policy"),
                    )
                    .help(hint),
                );
            }
        }
    }
    warnings
}

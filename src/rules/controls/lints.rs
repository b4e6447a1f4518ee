//! Warnings about controls that could not fire, or would at the wrong time.

use std::collections::BTreeSet;
use std::sync::Arc;

use itertools::Itertools;

use super::{CONFLICT, Selection, VIOLATION, constant, is_result};
use crate::error::{Diagnostic, did_you_mean};
use crate::facts::{Facts, Relation};
use crate::input::Log;
use crate::names::Name;
use crate::rules::Program;
use crate::rules::events::{self, ATTRIBUTE, EVENT, OWNER, TIME};
use crate::rules::relations::computed_from;
use crate::rules::syntax::{Atom, Rule};
use crate::time::Period;

fn warning(rule: &Rule, atom: &Atom, message: String) -> Diagnostic {
    Diagnostic::new(rule.place(atom.offset), message)
}

/// Where a user's relation has the name and the shape of one about events.
pub(super) fn hidden(rules: &[Rule], of_events: &BTreeSet<String>) -> Vec<Diagnostic> {
    let mut schemas = events::schemas();
    let mut warnings = Vec::new();
    for rule in rules {
        for atom in rule.reads().into_iter().map(|read| read.atom) {
            let name = &atom.relation;
            let is_alike = schemas.get(name).is_some_and(|it| it.arity == atom.terms.len());
            if is_alike && !of_events.contains(name) {
                schemas.remove(name);
                let message = format!("this reads your own `{name}`, which hides that of events");
                warnings.push(warning(rule, atom, message).help("rename yours".to_owned()));
            }
        }
    }
    warnings
}

/// Heads that nothing reads, such as a misspelt `violation`.
pub(super) fn unread(rules: &[Rule]) -> Vec<Diagnostic> {
    let read: BTreeSet<&str> =
        rules.iter().flat_map(Rule::reads).map(|read| &*read.atom.relation).collect();
    let idle = rules.iter().filter(|it| !is_result(&it.head) && !read.contains(&*it.head.relation));
    let warn = |rule: &Rule| {
        let name = &rule.head.relation;
        let message = format!("no control reads `{name}`, so this rule has no effect");
        warning(rule, &rule.head, message).help(did_you_mean(name, [VIOLATION, CONFLICT]))
    };
    idle.unique_by(|rule| &rule.head.relation).map(warn).collect()
}

/// Where events are held against a dated relation with no `@`.
pub(super) fn undated(selection: &Selection, program: &Program, facts: &Facts) -> Vec<Diagnostic> {
    let is_control =
        |rule: &Rule| program.rules().iter().all(|it| !Arc::ptr_eq(&it.file, &rule.file));
    let atoms = selection.atoms().filter(|(rule, atom)| atom.at.is_none() && is_control(rule));
    let atoms = atoms.unique_by(|(_, atom)| &atom.relation);
    let dated = atoms.filter(|(_, atom)| is_dated(&atom.relation, program, facts));
    let warn = |(rule, atom): (&Rule, &Atom)| {
        let name = &atom.relation;
        let message = format!("`{name}` is dated, but is read at one time for all events");
        let help = "read the policy's relations at an event's time: time(E, T), has_role(S, R) @ T"
            .to_owned();
        warning(rule, atom, message).help(help)
    };
    dated.map(warn).collect()
}

/// Whether a relation has dated rows, or is derived from one that has.
fn is_dated(name: &str, program: &Program, facts: &Facts) -> bool {
    let (mut seen, mut pending) = (BTreeSet::new(), vec![name]);
    while let Some(name) = pending.pop() {
        if !seen.insert(name) {
            continue;
        }
        let has_dates = |it: Relation| facts.all(it).any(|row| row.period != Period::ALWAYS);
        if facts.relation(name).is_some_and(has_dates) {
            return true;
        }
        for source in computed_from(name, program.schemas()) {
            pending.push(source.name());
        }
        let reads = program.rules().iter().filter(|it| it.head.relation == name);
        let reads = reads.flat_map(Rule::reads).filter(|read| read.atom.at.is_none());
        pending.extend(reads.map(|read| &*read.atom.relation));
    }
    false
}

impl Selection {
    /// What the rules ask of events that this log does not have.
    pub(crate) fn doubts(&self, log: &Log, known_tasks: &[&str]) -> Vec<Diagnostic> {
        let doubt = |(rule, atom): (&Rule, &Atom)| {
            let (message, help) = lack(atom, log, known_tasks)?;
            Some(warning(rule, atom, message).help(help))
        };
        let named = |atom: &Atom| match &*atom.relation {
            EVENT => constant(&atom.terms[3]).map(str::to_owned),
            ATTRIBUTE => constant(&atom.terms[1]).map(str::to_owned),
            _ => None,
        };
        let atoms = self.event_atoms().unique_by(|(_, atom)| (&atom.relation, named(atom)));
        atoms.filter(|_| !log.is_empty()).filter_map(doubt).collect()
    }
}

/// A message and its help, if the log lacks what an atom asks for.
fn lack(atom: &Atom, log: &Log, known_tasks: &[&str]) -> Option<(String, Option<String>)> {
    let mut events = log.events.iter();
    match &*atom.relation {
        EVENT => {
            let task = constant(&atom.terms[3])?;
            let has_run = log.names.get(task).is_some_and(|it| events.any(|e| e.names.task == it));
            let help = did_you_mean(task, known_tasks.iter().copied().filter(|&it| it != task));
            (!has_run).then(|| (format!("no event has the task `{task}`"), help))
        }
        ATTRIBUTE => {
            let key = constant(&atom.terms[1])?;
            let is_given =
                log.attribute(key).unwrap_or_default().iter().any(|&it| it != Name::BLANK);
            let help = did_you_mean(key, log.attribute_keys().filter(|&other| other != key));
            (!is_given).then(|| (format!("no event has the attribute `{key}`"), help))
        }
        TIME => {
            let place =
                log.place(events.filter(|it| it.time().is_none()).map(|it| it.position).min()?);
            let message = format!("this passes over events that have no time, as at {place}");
            Some((message, Some("say which column has the time".to_owned())))
        }
        OWNER if events.all(|event| event.names.owner == Name::BLANK) => {
            let help = "say which column has the owner".to_owned();
            Some(("no event has an owner".to_owned(), Some(help)))
        }
        _ => None,
    }
}

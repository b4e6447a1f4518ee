//! Warns about controls that can never fire, or that read the policy at the wrong time. The
//! controls here are users' Datalog rules that derive `violation` or `conflict`.

use std::collections::BTreeSet;
use std::sync::Arc;

use itertools::Itertools;

use super::heads::{CONFLICT, VIOLATION, constant, is_result};
use super::selection::Selection;
use crate::base::codes::Code;
use crate::base::error::{Diagnostic, did_you_mean};
use crate::base::names::Name;
use crate::base::time::Period;
use crate::datalog::lang::syntax::{Atom, Rule};
use crate::facts::{Facts, Relation};
use crate::input::Log;
use crate::policy::rules::Program;
use crate::policy::rules::events::schema::{self, ATTRIBUTE, EVENT, OWNER, TIME};
use crate::policy::rules::relations::computed_from;

fn warning(code: Code, rule: &Rule, atom: &Atom, message: String) -> Diagnostic {
    Diagnostic::new(code, rule.place(atom.offset), message)
}

/// Warns where a rule reads a user-defined relation that has the same name and number of columns as
/// a built-in relation about events, such as `time`. The author probably meant the built-in
/// relation.
pub(super) fn hidden(rules: &[Rule], event_relations: &BTreeSet<String>) -> Vec<Diagnostic> {
    let mut schemas = schema::schemas();
    let mut warnings = Vec::new();
    for rule in rules {
        for atom in rule.reads().into_iter().map(|read| read.atom) {
            let name = &atom.relation;
            let is_alike = schemas.get(name).is_some_and(|it| it.arity == atom.terms.len());
            if is_alike && !event_relations.contains(name) {
                schemas.remove(name);
                let message = format!("this reads your own `{name}`, which hides that of events");
                warnings.push(
                    warning(Code::HiddenRelation, rule, atom, message)
                        .help("rename yours".to_owned()),
                );
            }
        }
    }
    warnings
}

/// Warns where a rule derives a relation that nothing reads. The relation's name may be a
/// misspelling of `violation` or `conflict`.
pub(super) fn unread(rules: &[Rule]) -> Vec<Diagnostic> {
    let read: BTreeSet<&str> =
        rules.iter().flat_map(Rule::reads).map(|read| &*read.atom.relation).collect();
    let idle = rules.iter().filter(|it| !is_result(&it.head) && !read.contains(&*it.head.relation));
    let warn = |rule: &Rule| {
        let name = &rule.head.relation;
        let message = format!("no control reads `{name}`, so this rule has no effect");
        warning(Code::UnreadRelation, rule, &rule.head, message)
            .help(did_you_mean(name, [VIOLATION, CONFLICT]))
    };
    idle.unique_by(|rule| &rule.head.relation).map(warn).collect()
}

/// Warns where a control reads a relation with validity periods, but gives no time with `@`. The
/// control then reads the relation at the same time for all events.
pub(super) fn undated(selection: &Selection, program: &Program, facts: &Facts) -> Vec<Diagnostic> {
    // `program` has the policy's own rules, so a rule from any other file belongs to a control.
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
        warning(Code::UndatedRead, rule, atom, message).help(help)
    };
    dated.map(warn).collect()
}

/// Whether a relation has dated rows, or is derived from a relation that has dated rows.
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
    /// Warns if the rules read a task or an attribute that no event has, or read owners when no
    /// event has an owner. If the rules read times, even one event without a time causes a warning.
    pub(crate) fn log_warnings(&self, log: &Log, known_tasks: &[&str]) -> Vec<Diagnostic> {
        let doubt = |(rule, atom): (&Rule, &Atom)| {
            let (message, help) = missing_from_log(atom, log, known_tasks)?;
            let code = match &*atom.relation {
                EVENT => Code::MissingTask,
                ATTRIBUTE => Code::MissingAttribute,
                _ => Code::MissingField,
            };
            Some(warning(code, rule, atom, message).help(help))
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

/// Returns a message and a help text, if the log lacks the task, attribute, time or owner that an
/// atom reads.
fn missing_from_log(
    atom: &Atom,
    log: &Log,
    known_tasks: &[&str],
) -> Option<(String, Option<String>)> {
    let mut events = log.events.iter();
    match &*atom.relation {
        EVENT => {
            let task = constant(&atom.terms[3])?;
            let has_run = log.names.get(task).is_some_and(|it| events.any(|e| e.names.task == it));
            let help = did_you_mean(task, known_tasks.iter().copied().filter(|&it| it != task));
            (!has_run).then(|| (format!("no event has the task `{task}`"), help))
        }
        ATTRIBUTE => log.doubt_about(constant(&atom.terms[1])?, ""),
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

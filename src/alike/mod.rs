//! One thing under two names. `Bob` and `bob` would pass a four-eyes check unnoticed.
//!
//! Names stay exact, and each pair gets a warning. Suspects are found from the name tables alone,
//! so rows and events are looked at only if there is one.

mod index;
mod mangled;
mod pairs;
mod spelling;

use foldhash::HashMap;

pub(crate) use index::Index;
use pairs::{Kind, Seen, Sightings};

use crate::bits::{Id, Set};
use crate::error::{Diagnostic, Place};
use crate::facts::{Fact, Facts, Origin, Relation, Row};
use crate::input::Log;
use crate::names::{Name, Names};
use crate::policy::Policy;

/// The names of a policy that look like each other, or are mangled.
pub(crate) fn in_policy(policy: &Policy) -> Vec<Diagnostic> {
    let names = &policy.facts.names;
    let mut sightings = Sightings::new();
    sight_in_policy(policy, &suspects(names, index(&policy.facts)), &mut sightings);
    let mut warnings = mangled::warnings(&sightings, |_| names);
    settle_accounts(policy, &mut sightings);
    warnings.extend(pairs::warnings(&sightings, |_, _| true));
    warnings
}

/// The names of facts that are about to be added, held against the policy's and each other.
pub(crate) fn in_change<'a>(
    policy: &'a Policy,
    added: impl IntoIterator<Item = &'a Fact>,
) -> Vec<Diagnostic> {
    let names = &policy.facts.names;
    let mut sightings = Sightings::new();
    let mut accounts = Vec::new();
    for fact in added {
        if fact.relation == Relation::Alias.name() {
            accounts.extend(fact.names.first().map(|account| account.trim()));
        }
        let Some(relation) = Relation::named(&fact.relation) else { continue };
        for (kind, text) in kinds(relation).into_iter().zip(&fact.names) {
            if let (Some(kind), None) = (kind, policy.name(text)) {
                let seen = sightings.entry((kind, text.trim())).or_default();
                seen.in_new.get_or_insert_with(|| Place::file(&fact.to_string()));
            }
        }
    }
    for account in accounts {
        sightings.remove(&(Kind::Subject, account));
    }
    if sightings.is_empty() {
        return Vec::new();
    }
    let mut warnings = mangled::warnings(&sightings, |_| names);
    let texts: Vec<&str> = sightings.keys().map(|&(_, text)| text).collect();
    let twins = index(&policy.facts).twins_of(names, &texts, |_| {});
    sight_in_policy(policy, &twins, &mut sightings);
    settle_accounts(policy, &mut sightings);
    warnings.extend(pairs::warnings(&sightings, is_news));
    warnings
}

/// The names of a log that look like each other or like the policy's, or are mangled. `translated`
/// has the policy's name for each of the log's.
pub(crate) fn in_log(policy: &Policy, log: &Log, translated: &[Name]) -> Vec<Diagnostic> {
    // Most of the log's names are the policy's too, and its index knows which of those have twins.
    let known_twins = index(&policy.facts).twins(&policy.facts.names);
    let is_doubtful = |name: Name| name.as_stranger().is_some() || known_twins.contains(name);
    let (doubtful, texts): (Vec<Name>, Vec<&str>) =
        log.names.iter().filter(|&(name, _)| is_doubtful(translated[name.index()])).unzip();
    let mut in_log = suspects(&log.names, &Index::new(&log.names));
    let twins = index(&policy.facts).twins_of(&policy.facts.names, &texts, |position| {
        in_log.insert(doubtful[position]);
    });
    let cases = suspects(&log.cases, &Index::new(&log.cases));

    let mut sightings = Sightings::new();
    sight_in_log(log, &in_log, &cases, &mut sightings);
    let mut warnings = mangled::warnings(&sightings, |kind| match kind {
        Kind::Case => &log.cases,
        _ => &log.names,
    });
    let known = in_log.iter().map(|name| translated[name.index()]);
    let mut in_policy = twins;
    in_policy.extend(known.filter(|name| name.as_stranger().is_none()));
    sight_in_policy(policy, &in_policy, &mut sightings);
    settle_accounts(policy, &mut sightings);
    warnings.extend(pairs::warnings(&sightings, is_news));
    warnings
}

/// An alias says whose an account is, whatever it looks like.
fn settle_accounts(policy: &Policy, sightings: &mut Sightings) {
    sightings.retain(|&(kind, text), _| {
        !(matches!(kind, Kind::Subject | Kind::Owner) && policy.facts.is_account(text))
    });
}

/// Whether the policy alone would not have shown this pair.
fn is_news(a: &Seen, b: &Seen) -> bool {
    a.in_policy.is_none() || b.in_policy.is_none()
}

fn index(facts: &Facts) -> &Index {
    facts.alike.get_or_init(|| Index::new(&facts.names))
}

fn suspects(names: &Names, index: &Index) -> Set<Name> {
    let mut suspects = index.twins(names);
    let mangled = names.iter().filter(|(_, text)| mangled::is_mangled(text, names));
    suspects.extend(mangled.map(|(name, _)| name));
    suspects
}

/// The kind of name in each column.
fn kinds(relation: Relation) -> Vec<Option<Kind>> {
    let kind = |column| match relation.kind(column) {
        "subject" => Some(Kind::Subject),
        "owner" => Some(Kind::Owner),
        "role" => Some(Kind::Role),
        "object" => Some(Kind::Object),
        "action" => Some(Kind::Action),
        "task" => Some(Kind::Task),
        "purpose" => Some(Kind::Purpose),
        _ => None,
    };
    (0..relation.arity()).map(kind).collect()
}

/// Notes where the policy first has each of `wanted`, leaving out what an open world took from a log.
fn sight_in_policy<'a>(policy: &'a Policy, wanted: &Set<Name>, sightings: &mut Sightings<'a>) {
    if wanted.is_empty() {
        return;
    }
    let facts = &policy.facts;
    let mut first: HashMap<(Kind, Name), (Relation, &Row)> = HashMap::default();
    for relation in Relation::all() {
        let kinds = kinds(relation);
        let has_admitted = policy.open_world && relation == Relation::Subjects;
        for row in facts.all(relation).filter(|row| !has_admitted || row.origin != Origin::MEMORY) {
            for (&kind, name) in kinds.iter().zip(row.names) {
                if let (true, Some(kind)) = (wanted.contains(name), kind) {
                    let earliest = first.entry((kind, name)).or_insert((relation, row));
                    *earliest = (relation, row).min(*earliest);
                }
            }
        }
    }
    for ((kind, name), (relation, row)) in first {
        let seen = sightings.entry((kind, policy.text(name))).or_default();
        seen.in_policy = Some(facts.place(relation, row));
    }
    for purpose in &policy.purposes {
        let tasks = purpose.flow.task_names.iter().map(|&task| (Kind::Task, task));
        for (kind, name) in tasks.chain([(Kind::Purpose, purpose.name)]) {
            let key = (kind, policy.text(name));
            // An open world's tasks may be the log's, so they wait to be held against it.
            let may_be_admitted = policy.open_world && kind == Kind::Task;
            if !wanted.contains(name) || (may_be_admitted && !is_missing_from_log(sightings, key)) {
                continue;
            }
            let workflow = || Place::file(&format!("workflow {}", policy.text(purpose.flow.name)));
            sightings.entry(key).or_default().in_policy.get_or_insert_with(workflow);
        }
    }
}

/// Whether a log has been sighted, and lacks this name.
fn is_missing_from_log<'a>(sightings: &Sightings<'a>, key: (Kind, &'a str)) -> bool {
    sightings.values().any(|seen| seen.in_new.is_some())
        && sightings.get(&key).is_none_or(|seen| seen.in_new.is_none())
}

/// Notes the first line that has each of these names and cases.
fn sight_in_log<'a>(
    log: &'a Log,
    names: &Set<Name>,
    cases: &Set<Name>,
    sightings: &mut Sightings<'a>,
) {
    if names.is_empty() && cases.is_empty() {
        return;
    }
    let mut first: HashMap<(Kind, Name), u32> = HashMap::default();
    for event in &log.events {
        for (kind, name, wanted) in [
            (Kind::Subject, event.names.subject, names),
            (Kind::Task, event.names.task, names),
            (Kind::Owner, event.names.owner, names),
            (Kind::Purpose, event.names.purpose, names),
            (Kind::Case, Name::new(event.case.index()), cases),
        ] {
            if wanted.contains(name) {
                let position = first.entry((kind, name)).or_insert(event.position);
                *position = event.position.min(*position);
            }
        }
    }
    for ((kind, name), position) in first {
        let text = if kind == Kind::Case { &log.cases[name] } else { &log.names[name] };
        // A case id that a journal uses again has a NUL and a number after it.
        if !text.contains('\0') {
            sightings.entry((kind, text)).or_default().in_new = Some(log.place(position));
        }
    }
}

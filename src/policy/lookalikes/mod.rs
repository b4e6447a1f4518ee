//! Warns about names that look alike, such as `Bob` and `bob`. One person under two names would
//! pass a separation of duty unnoticed.
//!
//! The policy itself compares names exactly. A *twin* is a name that may look like another name. A
//! name is *mangled* if an export has damaged it, by rounding it like a number or joining it into a
//! list. A *suspect* is a twin or a mangled name. Finding the suspects needs only the tables of
//! interned names. Rows and events are scanned only if there is a suspect, to find where it first
//! occurs.

mod mangled;
mod pairs;

use foldhash::HashMap;

use crate::facts::lookalikes::Index;
use pairs::{FirstSeen, NameKind, Occurrences};

use crate::base::bits::{Id, Set};
use crate::base::error::{Diagnostic, Place};
use crate::base::names::{Name, Names};
use crate::facts::{Fact, Facts, Origin, Relation, Row};
use crate::input::Log;
use crate::policy::Policy;

/// Warns about a policy's names that look like each other, or are mangled.
pub(super) fn in_policy(policy: &Policy) -> Vec<Diagnostic> {
    let names = &policy.facts.names;
    let mut occurrences = Occurrences::new();
    locate_in_policy(policy, &suspects(names, index(&policy.facts)), &mut occurrences);
    let mut warnings = mangled::warnings(&occurrences, |_| names);
    drop_accounts(policy, &mut occurrences);
    warnings.extend(pairs::warnings(&occurrences, |_, _| true));
    warnings
}

/// Checks the new names in facts that are about to be added. Warns if a name is mangled, or looks
/// like another new name or a name in the policy.
pub(super) fn in_change<'a>(
    policy: &'a Policy,
    added: impl IntoIterator<Item = &'a Fact>,
) -> Vec<Diagnostic> {
    let names = &policy.facts.names;
    let mut occurrences = Occurrences::new();
    let mut accounts = Vec::new();
    for fact in added {
        if fact.relation == Relation::Alias.name() {
            accounts.extend(fact.names.first().map(|account| account.trim()));
        }
        let Some(relation) = Relation::named(&fact.relation) else { continue };
        for (kind, text) in kinds(relation).into_iter().zip(&fact.names) {
            if let (Some(kind), None) = (kind, policy.name(text)) {
                let seen = occurrences.entry((kind, text.trim())).or_default();
                seen.in_new.get_or_insert_with(|| Place::file(&fact.to_string()));
            }
        }
    }
    for account in accounts {
        occurrences.remove(&(NameKind::Subject, account));
    }
    if occurrences.is_empty() {
        return Vec::new();
    }
    let mut warnings = mangled::warnings(&occurrences, |_| names);
    let texts: Vec<&str> = occurrences.keys().map(|&(_, text)| text).collect();
    let twins = index(&policy.facts).twins_of(names, &texts, |_| {});
    locate_in_policy(policy, &twins, &mut occurrences);
    drop_accounts(policy, &mut occurrences);
    warnings.extend(pairs::warnings(&occurrences, is_new_pair));
    warnings
}

/// Checks a log's names. Warns if a name is mangled, or looks like another name in the log or in
/// the policy. `translated` maps each interned name of the log to the policy's interned name.
pub(crate) fn in_log(policy: &Policy, log: &Log, translated: &[Name]) -> Vec<Diagnostic> {
    // Most of the log's names are in the policy, and the policy's index already knows which of
    // those are twins. So only those twins, and the names that the policy lacks, are looked up in
    // the index.
    let known_twins = twins(&policy.facts);
    let is_doubtful = |name: Name| name.as_stranger().is_some() || known_twins.contains(name);
    let (doubtful, texts): (Vec<Name>, Vec<&str>) =
        log.names.iter().filter(|&(name, _)| is_doubtful(translated[name.index()])).unzip();
    let mut in_log = suspects(&log.names, &Index::new(&log.names));
    let twins = index(&policy.facts).twins_of(&policy.facts.names, &texts, |position| {
        in_log.insert(doubtful[position]);
    });
    let cases = suspects(&log.cases, &Index::new(&log.cases));

    let mut occurrences = Occurrences::new();
    locate_in_log(log, &in_log, &cases, &mut occurrences);
    let mut warnings = mangled::warnings(&occurrences, |kind| match kind {
        NameKind::Case => &log.cases,
        _ => &log.names,
    });
    let known = in_log.iter().map(|name| translated[name.index()]);
    let mut in_policy = twins;
    in_policy.extend(known.filter(|name| name.as_stranger().is_none()));
    locate_in_policy(policy, &in_policy, &mut occurrences);
    drop_accounts(policy, &mut occurrences);
    warnings.extend(pairs::warnings(&occurrences, is_new_pair));
    warnings
}

/// Removes the accounts (aliases of people) from `occurrences`. An account's spelling does not
/// matter, because an `alias` row says who holds the account.
fn drop_accounts(policy: &Policy, occurrences: &mut Occurrences) {
    occurrences.retain(|&(kind, text), _| {
        !(matches!(kind, NameKind::Subject | NameKind::Owner) && policy.facts.is_account(text))
    });
}

/// Whether at least one of the two names is not in the policy. If both are in the policy, loading
/// has already warned about the pair.
fn is_new_pair(a: &FirstSeen, b: &FirstSeen) -> bool {
    a.in_policy.is_none() || b.in_policy.is_none()
}

/// Returns the policy's names that may look like another of its names.
pub(super) fn twins(facts: &Facts) -> Set<Name> {
    index(facts).twins(&facts.names)
}

fn index(facts: &Facts) -> &Index {
    facts.alike.get_or_init(|| Index::new(&facts.names))
}

/// Returns the names that are mangled, or look like another name in the same table.
fn suspects(names: &Names, index: &Index) -> Set<Name> {
    let mut suspects = index.twins(names);
    let mangled = names.iter().filter(|(_, text)| mangled::is_mangled(text, names));
    suspects.extend(mangled.map(|(name, _)| name));
    suspects
}

/// Returns the kind of name in each column, or `None` for a column that is not compared.
fn kinds(relation: Relation) -> Vec<Option<NameKind>> {
    let kind = |column| match relation.kind(column) {
        "subject" => Some(NameKind::Subject),
        "owner" => Some(NameKind::Owner),
        "role" => Some(NameKind::Role),
        "object" => Some(NameKind::Object),
        "action" => Some(NameKind::Action),
        "task" => Some(NameKind::Task),
        "purpose" => Some(NameKind::Purpose),
        _ => None,
    };
    (0..relation.arity()).map(kind).collect()
}

/// Records where each of `wanted` first occurs in the policy. An *open-world* policy takes subjects
/// and tasks from a log, and those names are skipped.
fn locate_in_policy<'a>(policy: &'a Policy, wanted: &Set<Name>, occurrences: &mut Occurrences<'a>) {
    if wanted.is_empty() {
        return;
    }
    let facts = &policy.facts;
    let mut first: HashMap<(NameKind, Name), (Relation, &Row)> = HashMap::default();
    for relation in Relation::all() {
        let kinds = kinds(relation);
        let has_log_rows = policy.open_world && relation == Relation::Subjects;
        for row in facts.all(relation).filter(|row| !has_log_rows || row.origin != Origin::MEMORY) {
            for (&kind, name) in kinds.iter().zip(row.names) {
                if let (true, Some(kind)) = (wanted.contains(name), kind) {
                    let earliest = first.entry((kind, name)).or_insert((relation, row));
                    *earliest = (relation, row).min(*earliest);
                }
            }
        }
    }
    for ((kind, name), (relation, row)) in first {
        let seen = occurrences.entry((kind, policy.text(name))).or_default();
        seen.in_policy = Some(facts.place(relation, row));
    }
    for purpose in &policy.purposes {
        let tasks = purpose.flow.task_names.iter().map(|&task| (NameKind::Task, task));
        for (kind, name) in tasks.chain([(NameKind::Purpose, purpose.name)]) {
            let key = (kind, policy.text(name));
            // If the policy took names from a log, this task may be one of them. So record the task
            // as the policy's own only if the log is known to lack it.
            let may_be_from_log = policy.open_world && kind == NameKind::Task;
            if !wanted.contains(name) || (may_be_from_log && !is_missing_from_log(occurrences, key))
            {
                continue;
            }
            let workflow = || Place::file(&format!("workflow {}", policy.text(purpose.flow.name)));
            occurrences.entry(key).or_default().in_policy.get_or_insert_with(workflow);
        }
    }
}

/// Whether a log or a change has added names to `occurrences`, and `key` is not among those names.
fn is_missing_from_log<'a>(occurrences: &Occurrences<'a>, key: (NameKind, &'a str)) -> bool {
    occurrences.values().any(|seen| seen.in_new.is_some())
        && occurrences.get(&key).is_none_or(|seen| seen.in_new.is_none())
}

/// Records where each of these names and cases first occurs in the log.
fn locate_in_log<'a>(
    log: &'a Log,
    names: &Set<Name>,
    cases: &Set<Name>,
    occurrences: &mut Occurrences<'a>,
) {
    if names.is_empty() && cases.is_empty() {
        return;
    }
    let mut first: HashMap<(NameKind, Name), u32> = HashMap::default();
    for event in &log.events {
        for (kind, name, wanted) in [
            (NameKind::Subject, event.names.subject, names),
            (NameKind::Task, event.names.task, names),
            (NameKind::Owner, event.names.owner, names),
            (NameKind::Purpose, event.names.purpose, names),
            (NameKind::Case, Name::new(event.case.index()), cases),
        ] {
            if wanted.contains(name) {
                let position = first.entry((kind, name)).or_insert(event.position);
                *position = event.position.min(*position);
            }
        }
    }
    for ((kind, name), position) in first {
        let text = if kind == NameKind::Case { &log.cases[name] } else { &log.names[name] };
        // When a journal reuses a case id, the later case gets a NUL and a number appended to its
        // id. Skip those ids.
        if !text.contains('\0') {
            occurrences.entry((kind, text)).or_default().in_new = Some(log.place(position));
        }
    }
}

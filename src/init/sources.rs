//! Drafts the `[[source]]` of an export of permissions, roles, consents, duties or a hierarchy.

use itertools::Itertools;

use super::entry::{Choice, Entry, Filter};
use super::headers::{self, ACTION, OBJECT, OWNER, PARENT, PURPOSE, ROLE, SUBJECT, TASK};
use super::logs::BY_HEADER;
use super::sample::Sample;
use super::times;
use crate::facts::Relation;
use crate::input::mapping::{Polarity, Word};
use crate::input::times::Shape;

/// The relations that headers can show, the most particular first.
const RELATIONS: [Relation; 9] = [
    Relation::Sod,
    Relation::HasRole,
    Relation::RoleInherits,
    Relation::RoleGrant,
    Relation::Dcp,
    Relation::Rcp,
    Relation::Subpurpose,
    Relation::PartOf,
    Relation::Uses,
];

pub(super) fn draft(sample: &Sample) -> Option<Entry<'_>> {
    let named = Relation::named(&sample.stem.to_lowercase());
    let mut entry = named
        .into_iter()
        .chain(RELATIONS.map(|relation| by_file_name(sample, relation)))
        .find_map(|relation| fit(sample, relation))?;
    let relation = Relation::named(entry.relation?)?;
    if relation.grants() {
        filter_refusals(sample, &mut entry);
    }
    if relation.is_datable() {
        add_period(sample, &mut entry);
    }
    Some(entry)
}

/// Some relations have the same columns as their opposites.
fn by_file_name(sample: &Sample, relation: Relation) -> Relation {
    let says = |words| headers::has_word(&sample.stem, words);
    match relation {
        Relation::Sod if says("bod binding bindings") => Relation::Bod,
        Relation::Rcp if says("forbidden denied deny blocked prohibitions") => Relation::Forbidden,
        Relation::Dcp if says("withdrawn withdrawals optouts objections") => Relation::Withdrawn,
        _ => relation,
    }
}

fn keys(relation: Relation, field: &str) -> &'static str {
    match (relation, field) {
        (Relation::Subpurpose, "purpose") => "iri purpose term concept",
        (Relation::PartOf, "object") => "object field column part",
        (Relation::PartOf, "parent") => "parent partof category table",
        (_, "subject") => SUBJECT,
        (_, "role") => ROLE,
        (_, "action") => ACTION,
        (_, "object") => OBJECT,
        (_, "owner") => OWNER,
        (_, "purpose") => PURPOSE,
        (_, "parent") => PARENT,
        (_, "task") => TASK,
        (_, "task1") => headers::FIRST_TASK,
        (_, "task2") => headers::SECOND_TASK,
        (_, "workflow") => "workflow process",
        _ => "",
    }
}

fn fit(sample: &Sample, relation: Relation) -> Option<Entry<'_>> {
    let mut entry = Entry { relation: Some(relation.name()), ..Entry::default() };
    let has = |keys| sample.named(keys).is_some();
    // Who touched what and when is a log, though it has the columns of a permission.
    let is_timed = has("timestamp time datetime date ts at when eventtime changedat udate cpudt");
    let is_history = matches!(relation, Relation::Dcp | Relation::Withdrawn)
        && (!has(SUBJECT) || is_of_consents(sample));
    let has_doers = sample.filled().filter_map(|c| headers::step_done_by(&c.header)).count() > 1;
    let is_of_roles = relation.columns().iter().any(|field| field.name == "role")
        && sample
            .filled()
            .all(|column| !headers::has_word(&column.header, "action event operation"))
        && !has(headers::CASE);
    if is_timed && !is_history && !is_of_roles || has_doers && has(headers::CASE) {
        return None;
    }
    for field in relation.columns()[..relation.required()].iter().map(|field| field.name) {
        let is_free = |header: &str| {
            entry.choices.iter().flat_map(|choice| &choice.columns).all(|c| c.header != header)
        };
        let mut named =
            keys(relation, field).split_whitespace().filter_map(|key| sample.named(key));
        let choice = match (named.find(|column| is_free(&column.header)), field) {
            (Some(column), _) => Choice::of(field, column, BY_HEADER),
            (None, "workflow" | "owners") => continue,
            (None, "owner") if is_of_consents(sample) => {
                Choice::of(field, sample.named(SUBJECT).or(sample.named("email"))?, BY_HEADER)
            }
            (None, "action") if relation != Relation::Uses => {
                Choice::constant(field, "use", "guess: no column names one; uses.csv must agree")
            }
            (None, "object") if is_history => {
                Choice::constant(field, "data", "guess: no column names one; uses.csv must agree")
            }
            _ => return None,
        };
        entry.choices.push(choice);
    }
    for choice in
        entry.choices.iter_mut().filter(|c| matches!(c.field, "parent" | "role" | "purpose"))
    {
        let separators = [';', '|', ','];
        if let Some(mark) =
            separators.iter().find(|&&mark| choice.values().any(|v| v.contains(mark)))
        {
            choice.option(&format!("split = \"{mark}\""), "some cells hold a list");
        }
    }
    Some(entry)
}

/// Whether the people of a file are the data's owners, whatever it calls them.
fn is_of_consents(sample: &Sample) -> bool {
    let says = |name: &str| headers::has_word(name, "consent consents consented optin choice");
    says(&sample.stem) || sample.filled().any(|column| says(&column.header))
}

/// Leaves out the rows that grant nothing.
fn filter_refusals<'s>(sample: &'s Sample, entry: &mut Entry<'s>) {
    let is_read = |header: &str| {
        entry.choices.iter().flat_map(|choice| &choice.columns).any(|c| c.header == header)
    };
    let mut filters = Vec::new();
    for column in sample.filled().filter(|column| !is_read(&column.header)) {
        let polarity = Polarity::of(&column.header);
        let saying = |wanted: Word| {
            let says =
                |value: &&str| Word::of(value).map(|word| polarity.read(word)) == Some(wanted);
            column.values().filter(says).collect_vec()
        };
        let (allowing, denying) = (saying(Word::Allow), saying(Word::Deny));
        let keeps = polarity != Polarity::Denies && !allowing.is_empty();
        if !denying.is_empty() {
            let values = if keeps { allowing } else { denying };
            let reason = "guess: its values say whether a row grants".to_owned();
            filters.push(Filter { column, values, keeps, reason });
        }
    }
    // SAP lists the values of every authorization object in one table.
    let objects = sample.named("low").and(sample.named("object"));
    if let Some(column) = objects.filter(|column| column.values().contains(&"S_TCODE")) {
        let reason = "guess: these rows say which transactions a role may start".to_owned();
        filters.push(Filter { column, values: vec!["S_TCODE"], keeps: true, reason });
    }
    for choice in entry.choices.iter_mut().filter(|choice| choice.field == "object") {
        if choice.values().any(|value| value.ends_with('*')) {
            choice.option("prefix = true", "`*` stands for any ending");
        }
    }
    entry.filters = filters;
}

fn add_period<'s>(sample: &'s Sample, entry: &mut Entry<'s>) {
    let dated = |keys| sample.named(keys).filter(|column| times::may_be_time(column));
    let is_consent = entry.relation == Some("dcp");
    let until = dated(headers::UNTIL);
    let is_other = |header: &str| until.is_none_or(|until| until.header != header);
    let chosen_at = sample.filled().find(|c| is_consent && c.has_dates() && is_other(&c.header));
    let from = dated(headers::FROM).or(chosen_at);
    entry.choices.extend(from.map(|column| times::choose(sample, "from", column, BY_HEADER)));
    if let Some(column) = until {
        let mut choice = times::choose(sample, "until", column, BY_HEADER);
        if column.shape == Some(Shape::Date)
            && headers::has("validto todat endda enddate to", &column.key)
        {
            choice.option("inclusive = true", "the last day counts");
        }
        entry.choices.push(choice);
    } else if is_consent && from.is_some() && !entry.filters.is_empty() {
        let reason = "guess: a history, where each choice lasts until the next";
        entry.choices.push(Choice::written("until", "{ next = true }", reason));
    }
}

//! Drafts the `[[source]]` entry of `wherefore.toml` for an exported file of permissions, roles,
//! consents, duties or a hierarchy.

use itertools::Itertools;

use super::entry::{DraftEntry, DraftFilter, FieldGuess};
use super::header_guesses::step_done_by;
use super::logs::BY_HEADER;
use super::sample::Sample;
use super::times;
use crate::facts::Relation;
use crate::input::headers;
use crate::input::times::TimeShape;
use crate::input::words::{Polarity, Word};

/// The relations that can be recognised by their headers, with the most specific first.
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

pub(super) fn draft(sample: &Sample) -> Option<DraftEntry<'_>> {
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

/// Returns the opposite of `relation` if the file's name suggests the opposite, and otherwise
/// `relation`. Opposites such as `sod` and `bod` have the same columns, so headers cannot tell them
/// apart.
fn by_file_name(sample: &Sample, relation: Relation) -> Relation {
    let says = |words| headers::has_word(&sample.stem, words);
    match relation {
        Relation::Sod if says("bod binding bindings") => Relation::Bod,
        Relation::Rcp if says("forbidden denied deny blocked prohibitions") => Relation::Forbidden,
        Relation::Dcp if says("withdrawn withdrawals optouts objections") => Relation::Withdrawn,
        _ => relation,
    }
}

/// Returns the headers whose columns may hold this field of the relation. The headers are separated
/// by spaces, with the likeliest first.
fn keys(relation: Relation, field: &str) -> &'static str {
    match (relation, field) {
        (Relation::Subpurpose, "purpose") => headers::SUBPURPOSE,
        (Relation::PartOf, "object") => headers::PART,
        (Relation::PartOf, "parent") => headers::WHOLE,
        (_, "subject") => headers::SUBJECT.guesses,
        (_, "role") => headers::ROLE.guesses,
        (_, "action") => headers::ACTION.guesses,
        (_, "object") => headers::OBJECT.guesses,
        (_, "owner") => headers::OWNER.guesses,
        (_, "purpose") => headers::PURPOSE.guesses,
        (_, "parent") => headers::PARENT.guesses,
        (_, "task") => headers::TASK.guesses,
        (_, "task1") => headers::FIRST_TASK.guesses,
        (_, "task2") => headers::SECOND_TASK.guesses,
        (_, "workflow") => headers::WORKFLOW.guesses,
        _ => "",
    }
}

/// Drafts an entry for `relation`, or returns `None` if the file does not fit the relation.
fn fit(sample: &Sample, relation: Relation) -> Option<DraftEntry<'_>> {
    let mut entry = DraftEntry { relation: Some(relation.name()), ..DraftEntry::default() };
    let has = |keys| sample.named(keys).is_some();
    // A log can have the same columns as a file of permissions, so rule out logs first. A file with
    // event times is a log, unless it is a history of consents or a list of roles. A file is also a
    // log if it has a case column and several columns like `Approved by`.
    let is_timed = has(headers::EVENT_TIME);
    let is_history = matches!(relation, Relation::Dcp | Relation::Withdrawn)
        && (!has(headers::SUBJECT.guesses) || is_of_consents(sample));
    let has_doers = sample.filled().filter_map(|c| step_done_by(&c.header)).count() > 1;
    let is_of_roles = relation.columns().iter().any(|field| field.name == "role")
        && sample.filled().all(|column| !headers::has_word(&column.header, headers::EVENT_WORDS))
        && !has(headers::CASE.guesses);
    if is_timed && !is_history && !is_of_roles || has_doers && has(headers::CASE.guesses) {
        return None;
    }
    for field in relation.columns()[..relation.required()].iter().map(|field| field.name) {
        let is_free = |header: &str| {
            entry.choices.iter().flat_map(|choice| &choice.columns).all(|c| c.header != header)
        };
        let mut named =
            keys(relation, field).split_whitespace().filter_map(|key| sample.named(key));
        let choice = match (named.find(|column| is_free(&column.header)), field) {
            (Some(column), _) => FieldGuess::of(field, column, BY_HEADER),
            (None, "workflow" | "owners") => continue,
            (None, "owner") if is_of_consents(sample) => FieldGuess::of(
                field,
                sample.named(headers::SUBJECT.guesses).or(sample.named("email"))?,
                BY_HEADER,
            ),
            (None, "action") if relation != Relation::Uses => FieldGuess::constant(
                field,
                "use",
                "guess: no column names one; uses.csv must agree",
            ),
            (None, "object") if is_history => FieldGuess::constant(
                field,
                "data",
                "guess: no column names one; uses.csv must agree",
            ),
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

/// Whether the file is about consents. If so, its column of people may hold owners, even under a
/// header that usually means a subject.
fn is_of_consents(sample: &Sample) -> bool {
    let says = |name: &str| headers::has_word(name, headers::CONSENT_WORDS);
    says(&sample.stem) || sample.filled().any(|column| says(&column.header))
}

/// Adds filters that leave out the rows that grant nothing. Also, if an object ends in `*`, adds
/// `prefix = true`, so that the `*` matches any ending.
fn filter_refusals<'s>(sample: &'s Sample, entry: &mut DraftEntry<'s>) {
    let is_read = |header: &str| {
        entry.choices.iter().flat_map(|choice| &choice.columns).any(|c| c.header == header)
    };
    let mut filters = Vec::new();
    for column in sample.filled().filter(|column| !is_read(&column.header)) {
        let saying = |wanted: Word| {
            column.values().filter(|value| column.word(value) == Some(wanted)).collect_vec()
        };
        let (allowing, denying) = (saying(Word::Allow), saying(Word::Deny));
        let keeps = column.polarity != Polarity::Denies && !allowing.is_empty();
        if !denying.is_empty() {
            let values = if keeps { allowing } else { denying };
            let reason = "guess: its values say whether a row grants".to_owned();
            filters.push(DraftFilter { column, values, keeps, reason });
        }
    }
    // An SAP export, recognised by its `LOW` and `OBJECT` columns, has all kinds of authorization
    // in one table. Keep only the `S_TCODE` rows, which grant transactions.
    let objects = sample.named("low").and(sample.named("object"));
    if let Some(column) = objects.filter(|column| column.values().contains(&"S_TCODE")) {
        let reason = "guess: these rows say which transactions a role may start".to_owned();
        filters.push(DraftFilter { column, values: vec!["S_TCODE"], keeps: true, reason });
    }
    for choice in entry.choices.iter_mut().filter(|choice| choice.field == "object") {
        if choice.values().any(|value| value.ends_with('*')) {
            choice.option("prefix = true", "`*` stands for any ending");
        }
    }
    entry.filters = filters;
}

fn add_period<'s>(sample: &'s Sample, entry: &mut DraftEntry<'s>) {
    let dated = |keys| sample.named(keys).filter(|column| times::may_be_time(column));
    let is_consent = entry.relation == Some("dcp");
    let until = dated(headers::UNTIL.guesses);
    let is_other = |header: &str| until.is_none_or(|until| until.header != header);
    // If a consent has no `from` column, use the first column of dates other than `until`.
    let chosen_at = sample.filled().find(|c| is_consent && c.has_dates() && is_other(&c.header));
    let from = dated(headers::FROM.guesses).or(chosen_at);
    entry.choices.extend(from.map(|column| times::choose(sample, "from", column, BY_HEADER)));
    if let Some(column) = until {
        let mut choice = times::choose(sample, "until", column, BY_HEADER);
        if column.shape == Some(TimeShape::Date) && headers::has(headers::LAST_DAY, &column.key) {
            choice.option("inclusive = true", "the last day counts");
        }
        entry.choices.push(choice);
    } else if is_consent && from.is_some() && !entry.filters.is_empty() {
        let reason = "guess: a history, where each choice lasts until the next";
        entry.choices.push(FieldGuess::written("until", "{ next = true }", reason));
    }
}

//! Completes the `wherefore.toml` entries that `init` drafts, so that they pass `exhaustive =
//! true`. That setting requires every column of a file to be listed, and every value of a column
//! with a `keep` filter to be listed under either `keep` or `skip`.
//!
//! A *status column* says whether a row counts, with values such as `Active` and `Revoked`. If an
//! unused column could change what a row means, as a status column does, it is listed under
//! `unsure`, for the user to decide about. This guess relies more on the column's values than on
//! its header, since the header may be in any language.

use itertools::Itertools;

use super::entry::{DraftEntry, DraftFilter, FieldGuess};
use super::sample::Sample;
use crate::base::number::Number;
use crate::facts::Relation;
use crate::input::fields::FIELDS;
use crate::input::profile::ColumnProfile;
use crate::input::words::{Polarity, RowKind, Word};
use crate::input::{Field, FieldKind, headers};

/// The most distinct values that a status column is expected to have, counting blank as a value.
const STATUSES: usize = 8;
/// A column with at most this many distinct values may be a status column, even if its values do
/// not repeat.
const FEW: usize = 3;

/// Lists each unused column under `ignore`, `unsure` or `keep`. The columns are added only to the
/// file's first entry, because `exhaustive` accepts a column that any entry of the file lists.
pub(super) fn list_unused_columns<'s>(sample: &'s Sample, entries: &mut [DraftEntry<'s>]) {
    entries.iter_mut().for_each(|entry| list_usual_fields(sample, entry));
    let is_used = |column: &&ColumnProfile| entries.iter().any(|entry| entry.reads(column));
    let rest = sample.profile.columns.iter().filter(|column| !is_used(column));
    let rest = rest.unique_by(|column| &column.header).collect_vec();
    let Some(entry) = entries.first_mut() else { return };
    let kind = if entry.relation.is_some() { RowKind::Facts } else { RowKind::Events };
    skip_what_is_not_kept(entry);
    for column in rest {
        if headers::has_word(&column.header, headers::REMARK_WORDS) {
            entry.ignore.push(column);
        } else if cells(column).count() > 1 {
            let is_unsure = may_matter(sample, entry, column, kind);
            if is_unsure { &mut entry.unsure } else { &mut entry.ignore }.push(column);
        } else if has_one_status(column, kind) {
            let reason = "the same in every row today, so any other value will be an error".into();
            entry.filters.push(DraftFilter {
                column,
                values: cells(column).collect(),
                keeps: true,
                reason,
            });
        } else {
            entry.ignore.push(column);
        }
    }
}

/// Returns a column's distinct values, including `""` if any cell is blank.
fn cells(column: &ColumnProfile) -> impl Iterator<Item = &str> {
    column.values().chain((column.blanks > 0).then_some(""))
}

/// Adds each field that the entry lacks, if an unread column has a header that is recognised as
/// that field. Such a column is normally read without being listed, but `exhaustive` requires the
/// entry to list it.
fn list_usual_fields<'s>(sample: &'s Sample, entry: &mut DraftEntry<'s>) {
    let mut fields = FIELDS.to_vec();
    if let Some(relation) = entry.relation.and_then(Relation::named) {
        let period = ["from", "until"].map(|name| Field::new(name, FieldKind::Time, ""));
        fields = [relation.columns(), if relation.is_datable() { &period } else { &[] }].concat();
    }
    for field in fields {
        let is_usual = |column: &&ColumnProfile| {
            field.rank(&column.header, sample.is_xes).is_some() && !entry.reads(column)
        };
        let column = sample.profile.columns.iter().find(is_usual);
        if let Some(column) = column.filter(|_| entry.choice(field.name).is_none()) {
            entry.choices.push(FieldGuess::of(field.name, column, "its usual header"));
        }
    }
}

/// For each `keep` filter, adds a `skip` filter with the column's other values.
fn skip_what_is_not_kept(entry: &mut DraftEntry<'_>) {
    let kept = entry.filters.iter().filter(|filter| filter.keeps);
    let skips = kept.filter_map(|DraftFilter { column, values: kept, .. }| {
        let values = cells(column).filter(|cell| !kept.contains(cell)).collect_vec();
        let reason = "its other values; a new one will be an error".to_owned();
        (!values.is_empty()).then_some(DraftFilter { column, values, keeps: false, reason })
    });
    entry.filters.extend(skips.collect_vec());
}

/// Whether a column that has only one value, such as `Active`, looks like a status column. In a
/// later export, another value could mark rows that must not count.
fn has_one_status(column: &ColumnProfile, kind: RowKind) -> bool {
    let polarity = Polarity::suggested(&column.header, kind);
    match cells(column).next() {
        Some("") => {
            // A column like `Revoked` is blank until a row is revoked. SAP's `HIGH` is blank until
            // a row stands for a range of names.
            polarity == Polarity::Denies || (kind == RowKind::Facts && column.key == "high")
        }
        Some(cell) => {
            polarity != Polarity::Unknown
                || matches!(Word::of(cell), Some(Word::Allow | Word::Succeeded))
        }
        None => false,
    }
}

/// Whether an unused column with several values could change what a row means.
fn may_matter(
    sample: &Sample,
    entry: &DraftEntry<'_>,
    column: &ColumnProfile,
    kind: RowKind,
) -> bool {
    let (count, profile) = (cells(column).count(), &sample.profile);
    let has_word = column.values().any(|value| Word::of(value).is_some());
    let is_amount = column.values().any(|value| value.len() > 2 && Number::parse(value).is_some());
    let may_limit = kind == RowKind::Facts && (column.has_dates() || column.blanks > 0);
    if may_limit || Polarity::suggested(&column.header, kind) != Polarity::Unknown {
        return true;
    } else if column.shape.is_some() || is_amount || count > STATUSES {
        return false;
    }
    // A column that never changes within a case describes the whole case. It is unlikely to say
    // whether one event counts.
    let describes_case = entry.column("case").is_some_and(|case| {
        let cases = profile.combinations(&[case]);
        cases < profile.sampled_rows && profile.combinations(&[case, column]) == cases
    });
    has_word || (!describes_case && (count <= FEW || 2 * count <= profile.sampled_rows))
}

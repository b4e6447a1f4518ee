//! Defines [`Field`], and finds the column for a field by its header.

use crate::base::error::distance;
use crate::input::headers::{is_json_path, key, split_at_punctuation};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum FieldKind {
    /// The file must have a column for the field, unless `wherefore.toml` gives the field another
    /// source, such as a constant.
    Required,
    Optional,
    /// An optional time.
    Time,
}

/// A value that a log or a relation takes from each row, such as a log's `subject`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Field {
    pub(crate) name: &'static str,
    pub(crate) kind: FieldKind,
    /// Other headers that mean the field: a list from [`crate::input::headers`].
    pub(crate) synonyms: &'static str,
    /// The field's standard key in XES, or the empty text if it has none.
    pub(crate) standard: &'static str,
    /// Words that suggest the field if they appear in a header. Such a header gets a warning, but
    /// its column is never chosen for the field.
    pub(crate) hints: &'static str,
}

impl Field {
    pub(crate) const fn new(name: &'static str, kind: FieldKind, synonyms: &'static str) -> Self {
        Self { name, kind, synonyms, standard: "", hints: "" }
    }

    pub(crate) const fn hints(self, hints: &'static str) -> Self {
        Self { hints, ..self }
    }

    pub(crate) const fn standard(self, standard: &'static str) -> Self {
        Self { standard, ..self }
    }

    /// Returns how well a header names the field, where lower is better, or `None` for no match.
    pub(crate) fn rank(&self, header: &str, is_xes: bool) -> Option<usize> {
        let key = key(header);
        if is_xes && !self.standard.is_empty() && header == self.standard {
            Some(0)
        } else if header == self.name {
            Some(1)
        } else if key == self.name {
            Some(2)
        } else {
            self.synonyms.split_whitespace().position(|synonym| synonym == key).map(|at| 3 + at)
        }
    }

    /// Whether a header that does not name the field looks as if it were meant to.
    pub(super) fn resembles(&self, header: &str) -> bool {
        let key = key(header);
        // Allow two typos only if the name has more than six letters and the header starts with the
        // same letter. In a shorter name, two typos can make another word, as with `owner` and
        // `order`.
        let typos = if self.name.len() > 6 && key.starts_with(&self.name[..1]) { 2 } else { 1 };
        // A hint of up to three letters must match a whole word. Otherwise `to` would match
        // `total`.
        let has_hint = |hint: &str| {
            (hint.len() > 3 && (key.starts_with(hint) || key.ends_with(hint)))
                || split_at_punctuation(header).any(|word| word == hint)
        };
        // `type` and `team` are ordinary headers, and never count as typos.
        let is_typo = distance(&key, self.name) <= typos && !["type", "team"].contains(&&*key);
        is_typo || self.hints.split_whitespace().any(has_hint)
    }
}

/// Finds the column that a user has named. An exact match is preferred to one that ignores letter
/// case and punctuation.
pub(super) fn named(name: &str, headers: &[&str]) -> Option<usize> {
    let loose = key(name);
    let exact = headers.iter().position(|header| *header == name);
    if is_json_path(name) {
        return exact;
    }
    exact.or_else(|| {
        headers
            .iter()
            .position(|header| !loose.is_empty() && !is_json_path(header) && key(header) == loose)
    })
}

/// Finds the column of each field by its usual headers. No two fields get the same column. A `None`
/// in `fields` gets no column.
pub(crate) fn guess(
    fields: &[Option<&Field>],
    headers: &[&str],
    is_xes: bool,
) -> Vec<Option<usize>> {
    let mut matches = Vec::new();
    for (index, field) in fields.iter().enumerate() {
        for (column, header) in headers.iter().enumerate() {
            let rank = field.and_then(|field| field.rank(header, is_xes));
            matches.extend(rank.map(|rank| (rank, index, column)));
        }
    }
    matches.sort_unstable();
    let mut found = vec![None; fields.len()];
    for (_, index, column) in matches {
        if found[index].is_none() && !found.contains(&Some(column)) {
            found[index] = Some(column);
        }
    }
    found
}

//! The fields that readers want, and how a header is known to hold one.

use crate::error::distance;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    /// A name that every file must have a column for.
    Required,
    Optional,
    /// An optional time.
    Time,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Field {
    pub(crate) name: &'static str,
    pub(crate) kind: Kind,
    /// Other headers that mean it, as [`key`] writes them, best first.
    pub(crate) synonyms: &'static [&'static str],
    /// The key that XES gives it, if any.
    pub(crate) standard: &'static str,
    /// Words that do not settle it, but make a header look meant for it.
    pub(crate) hints: &'static [&'static str],
}

impl Field {
    pub(crate) const fn new(
        name: &'static str,
        kind: Kind,
        synonyms: &'static [&'static str],
    ) -> Self {
        Self { name, kind, synonyms, standard: "", hints: &[] }
    }

    pub(crate) const fn hints(self, hints: &'static [&'static str]) -> Self {
        Self { hints, ..self }
    }

    pub(crate) const fn standard(self, standard: &'static str) -> Self {
        Self { standard, ..self }
    }

    /// How well a header names the field. Lower is better.
    pub(crate) fn rank(&self, header: &str, is_xes: bool) -> Option<usize> {
        let key = key(header);
        if is_xes && !self.standard.is_empty() && header == self.standard {
            Some(0)
        } else if header == self.name {
            Some(1)
        } else if key == self.name {
            Some(2)
        } else {
            self.synonyms.iter().position(|synonym| *synonym == key).map(|at| 3 + at)
        }
    }

    /// Whether a header that does not name the field looks as if it were meant to.
    pub(super) fn resembles(&self, header: &str) -> bool {
        let key = key(header);
        let slips = if self.name.len() > 4 && key.starts_with(&self.name[..1]) { 2 } else { 1 };
        // Short hints, such as `to`, are also parts of other words.
        let has_hint = |hint: &&str| {
            (hint.len() > 3 && (key.starts_with(hint) || key.ends_with(hint)))
                || words(header).any(|word| word == *hint)
        };
        let is_slip = distance(&key, self.name) <= slips && !["type", "team"].contains(&&*key);
        is_slip || self.hints.iter().any(has_hint)
    }
}

/// A header without its case, spacing and punctuation.
pub(crate) fn key(header: &str) -> String {
    header.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

pub(super) fn words(header: &str) -> impl Iterator<Item = String> {
    header
        .split(|c: char| !c.is_alphanumeric())
        .filter(|word| !word.is_empty())
        .map(str::to_lowercase)
}

/// The column that a user has named: exactly, or else but for case and punctuation.
pub(super) fn named(name: &str, headers: &[&str]) -> Option<usize> {
    let loose = key(name);
    let exact = headers.iter().position(|header| *header == name);
    exact.or_else(|| headers.iter().position(|header| !loose.is_empty() && key(header) == loose))
}

/// The column of each of `fields` by its usual headers. No two get the same.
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

//! Defines the rows in which one cell stands for many names: a pattern such as `FK*`, or a range.
//! `expand.rs` turns these rows into ordinary rows.

use std::sync::Arc;

use foldhash::HashMap;
use wildmatch::WildMatchPattern;

use super::relation::Relation;
use super::row::Row;
use crate::base::bits::Set;
use crate::base::names::{Name, Names};
use crate::input::{Entry, RANGE_MARK};

/// The kinds of pattern that a `[[source]]` entry enables for one column.
#[derive(Clone, Copy, Default)]
pub(super) struct Syntax {
    prefix: bool,
    pattern: bool,
    range: bool,
}

impl Syntax {
    pub(super) fn of(entry: &Entry, field: &str) -> Self {
        let Some(options) = entry.options(field) else { return Self::default() };
        Self { prefix: options.prefix, pattern: options.pattern, range: options.to.is_some() }
    }

    pub(super) fn has_patterns(&self) -> bool {
        self.prefix || self.pattern || self.range
    }

    /// Parses a cell as a pattern or a range. Returns `None` if the cell is an ordinary name.
    pub(super) fn parse(self, text: &str) -> Option<NameTest> {
        let start = |text: &str| text.trim_end_matches('*').to_owned();
        if let Some((first, last)) = text.split_once(RANGE_MARK) {
            Some(NameTest::Range {
                first: start(first),
                last: start(last),
                is_open: last.ends_with('*'),
            })
        } else if self.pattern && text.trim_end_matches('*').contains('*') {
            let start = text.split('*').next().unwrap_or_default().to_owned();
            Some(NameTest::Glob { start, glob: WildMatchPattern::new(text) })
        } else if (self.prefix || self.pattern) && text.ends_with('*') {
            Some(NameTest::Range { first: start(text), last: start(text), is_open: true })
        } else {
            None
        }
    }
}

/// A parsed pattern or range.
#[derive(Clone)]
pub(super) enum NameTest {
    /// The names from `first` to `last`. With `is_open`, also those that start with `last`.
    Range { first: String, last: String, is_open: bool },
    /// A pattern with a `*` before its end. `start` is the text before the first `*`. `wildmatch`
    /// also has a wildcard for a single character. That wildcard is set to NUL, which no name
    /// contains, so only `*` is special.
    Glob { start: String, glob: WildMatchPattern<'*', '\0'> },
}

impl NameTest {
    pub(super) fn accepts(&self, name: &str) -> bool {
        match self {
            Self::Range { first, .. } => **first <= *name && self.is_within_upper_bound(name),
            Self::Glob { glob, .. } => glob.matches(name),
        }
    }

    /// Whether this is a range that ends before it starts.
    pub(super) fn is_reversed(&self) -> bool {
        matches!(self, Self::Range { first, .. } if !self.is_within_upper_bound(first))
    }

    /// Whether `name` sorts no later than the last name that could match.
    fn is_within_upper_bound(&self, name: &str) -> bool {
        match self {
            Self::Range { last, is_open, .. } => {
                name <= &**last || (*is_open && name.starts_with(last))
            }
            Self::Glob { start, .. } => name <= &**start || name.starts_with(start),
        }
    }

    /// Returns the names in `sorted` that match. `sorted` must be in the order of the names' text.
    pub(super) fn select(&self, sorted: &[Name], names: &Names) -> Vec<Name> {
        let (Self::Range { first, .. } | Self::Glob { start: first, .. }) = self;
        let rest = &sorted[sorted.partition_point(|&name| names[name] < **first)..];
        let near = &rest[..rest.partition_point(|&name| self.is_within_upper_bound(&names[name]))];
        near.iter().copied().filter(|&name| self.accepts(&names[name])).collect()
    }
}

/// A row that has a pattern or a range in some columns. `tests` holds each pattern or range, with
/// the index of its column.
#[derive(Clone)]
pub(super) struct Pattern {
    pub(super) relation: Relation,
    pub(super) row: Row,
    pub(super) tests: Vec<(usize, NameTest)>,
}

#[derive(Clone, Default)]
pub(crate) struct Patterns {
    pub(super) rows: Arc<Vec<Pattern>>,
    /// The names that were known when the patterns were expanded. The key is a kind of name that
    /// some pattern tests, such as `subject`. A name that a rule or a live change adds afterwards
    /// is *late*.
    pub(super) early: Arc<HashMap<&'static str, Set<Name>>>,
}

impl Patterns {
    /// Returns a relation's rows that have patterns.
    pub(crate) fn of(&self, relation: Relation) -> impl Iterator<Item = &Row> {
        self.rows.iter().filter(move |it| it.relation == relation).map(|pattern| &pattern.row)
    }

    pub(super) fn tests_of(&self, kind: &str) -> impl Iterator<Item = &NameTest> {
        self.rows.iter().flat_map(move |Pattern { relation, tests, .. }| {
            tests.iter().filter(move |(column, _)| relation.kind(*column) == kind).map(|it| &it.1)
        })
    }
}

//! Expands a row that has a pattern, such as `FB*`, or a range in place of a name. The row becomes
//! one row for each matching name in the policy.
//!
//! For the names in the policy's files, the rows are made once, and are ordinary rows from then on.
//! Those names are *early*. A name that a rule or a live change adds afterwards is *late*. The rows
//! for late names are treated like rows that a rule derived: they are made again whenever the rules
//! run.

use std::sync::Arc;

use foldhash::HashMap;
use itertools::Itertools;

use super::fact::Fact;
use super::patterns::{Pattern, Syntax};
use super::relation::Relation;
use super::row::{Origin, Row};
use super::store::Facts;
use crate::base::bits::Set;
use crate::base::codes::Code;
use crate::base::error::{Diagnostic, Error, Result};
use crate::base::limits;
use crate::base::names::Name;

/// Maps a kind of name, such as `subject`, to the names of that kind, sorted by their text. Only
/// the kinds that some pattern tests are present.
type NamesByKind = HashMap<&'static str, Vec<Name>>;

impl Facts {
    /// Moves the rows that have a pattern from `rows` to the policy's patterns.
    pub(super) fn defer_patterns(
        &mut self,
        relation: Relation,
        syntax: &[Syntax],
        rows: &mut Vec<Row>,
    ) {
        rows.retain(|&row| {
            let test = |(column, syntax): (usize, &Syntax)| {
                let name = row.names[column];
                let is_wildcard = name == Name::STAR && relation.has_wildcard(column);
                Some((column, syntax.parse(&self.names[name]).filter(|_| !is_wildcard)?))
            };
            let tests = syntax.iter().enumerate().filter_map(test).collect_vec();
            let is_plain = tests.is_empty();
            if !is_plain {
                Arc::make_mut(&mut self.patterns.rows).push(Pattern { relation, row, tests });
            }
            is_plain
        });
    }

    /// Adds each pattern's rows for the names that are known so far. Given a kind of name, `more`
    /// returns further names that may appear in no row, such as the tasks of workflows.
    pub(crate) fn expand_patterns<'a>(
        &mut self,
        more: impl Fn(&str) -> Vec<&'a str>,
    ) -> Result<()> {
        let patterns = Arc::clone(&self.patterns.rows);
        let columns =
            patterns.iter().flat_map(|it| it.tests.iter().map(|test| it.relation.kind(test.0)));
        let mut by_kind = NamesByKind::default();
        for kind in columns.unique() {
            let others = more(kind).iter().map(|text| self.names.intern(text)).collect();
            by_kind.insert(kind, self.names.sorted(self.names_of_kind(kind, others).iter()));
        }
        let early = by_kind.iter().map(|(kind, names)| (*kind, names.iter().copied().collect()));
        self.patterns.early = Arc::new(early.collect());
        let mut budget = limits::PATTERN_ROWS;
        for pattern in &*patterns {
            let matches = self.matches(pattern, &by_kind);
            for row in self.rows_for(pattern, &matches, &mut budget)? {
                self.push(pattern.relation, row);
            }
        }
        Ok(())
    }

    /// Expands the patterns again, and returns only the rows that contain a late name.
    pub(crate) fn late_pattern_rows(&self) -> Result<Vec<(Relation, Row)>> {
        let early = &*self.patterns.early;
        let all =
            early.iter().map(|(&kind, names)| (kind, self.names_of_kind(kind, names.clone())));
        let all = all.collect_vec();
        if all.iter().all(|(kind, names)| names.len() == early[kind].len()) {
            return Ok(Vec::new());
        }
        let by_kind =
            all.iter().map(|(kind, names)| (*kind, self.names.sorted(names.iter()))).collect();
        let (mut rows, mut budget) = (Vec::new(), limits::PATTERN_ROWS);
        for pattern @ Pattern { relation, tests, .. } in &*self.patterns.rows {
            let is_late = |column: usize, name| !early[relation.kind(column)].contains(name);
            let matches = self.matches(pattern, &by_kind);
            let mut tested = tests.iter().zip(&matches);
            if tested.any(|((column, _), names)| names.iter().any(|&name| is_late(*column, name))) {
                let has_late = |row: &Row| tests.iter().any(|(at, _)| is_late(*at, row.names[*at]));
                let late =
                    self.rows_for(pattern, &matches, &mut budget)?.into_iter().filter(has_late);
                rows.extend(late.map(|row| (*relation, Row { origin: Origin::RULE, ..row })));
            }
        }
        Ok(rows)
    }

    /// Whether a fact has a late name that some pattern matches.
    pub(crate) fn has_late_match(&self, relation: Relation, fact: &Fact) -> bool {
        fact.names.iter().take(relation.arity()).enumerate().any(|(column, text)| {
            let (kind, text) = (relation.kind(column), text.trim());
            let Some(early) = self.patterns.early.get(kind) else { return false };
            let is_late = self.names.get(text).is_none_or(|name| !early.contains(name));
            is_late && self.patterns.tests_of(kind).any(|test| test.accepts(text))
        })
    }

    /// Returns where a row was written. A row that was expanded for a late name gets the origin of
    /// its pattern.
    pub(crate) fn origin(&self, relation: Relation, row: &Row) -> Origin {
        let gives_row = |pattern: &&Pattern| {
            let fits = |column: usize| match pattern.tests.iter().find(|test| test.0 == column) {
                Some((_, test)) => test.accepts(&self.names[row.names[column]]),
                None => pattern.row.names[column] == row.names[column],
            };
            pattern.relation == relation
                && pattern.row.period == row.period
                && (0..relation.arity()).all(fits)
        };
        if row.origin != Origin::RULE {
            return row.origin;
        }
        self.patterns.rows.iter().find(gives_row).map_or(row.origin, |pattern| pattern.row.origin)
    }

    /// Warns of a range that ends before it starts, or else of the first row whose pattern matches
    /// no name. A row that grants something gets no warning for an unmatched pattern, since exports
    /// list many permissions that no task uses.
    pub(crate) fn unmatched_pattern(&self) -> Option<Diagnostic> {
        let is_reversed =
            |pattern: &&Pattern| pattern.tests.iter().any(|(_, test)| test.is_reversed());
        if let Some(Pattern { relation, row, .. }) = self.patterns.rows.iter().find(is_reversed) {
            let message =
                "this row's range ends before it starts, in the order of text, so it has no name";
            return Some(Diagnostic::new(
                Code::UnmatchedPattern,
                self.place(*relation, row),
                message,
            ));
        }
        let limiting = self.patterns.rows.iter().filter(|it| !it.relation.grants()).collect_vec();
        let early = self.patterns.early.iter().filter(|_| !limiting.is_empty());
        let sorted = |(&kind, names): (_, &Set<Name>)| {
            (kind, self.names.sorted(self.names_of_kind(kind, names.clone()).iter()))
        };
        let by_kind = early.map(sorted).collect();
        let idle =
            limiting.iter().find(|it| self.matches(it, &by_kind).iter().any(Vec::is_empty))?;
        let message = "this row's pattern or range matches no name of the policy";
        Some(Diagnostic::new(Code::UnmatchedPattern, self.place(idle.relation, &idle.row), message))
    }

    /// Returns the names that match each of a pattern's tests.
    fn matches(&self, pattern: &Pattern, by_kind: &NamesByKind) -> Vec<Vec<Name>> {
        let tests = pattern.tests.iter();
        tests
            .map(|(at, test)| test.select(&by_kind[pattern.relation.kind(*at)], &self.names))
            .collect()
    }

    /// Returns one row for each combination of matching names. `matches` has the names for each of
    /// the pattern's tests. Subtracts the number of rows from `budget`, and fails if `budget` is
    /// too small.
    fn rows_for(
        &self,
        pattern: &Pattern,
        matches: &[Vec<Name>],
        budget: &mut usize,
    ) -> Result<Vec<Row>> {
        let count = matches.iter().fold(1_usize, |count, names| count.saturating_mul(names.len()));
        *budget = budget.checked_sub(count).ok_or_else(|| {
            Error::limit(format!("the patterns stand for more than {} rows", limits::PATTERN_ROWS))
                .at(self.place(pattern.relation, &pattern.row))
        })?;
        let mut rows = Vec::from_iter((count > 0).then_some(pattern.row));
        for ((column, _), names) in pattern.tests.iter().zip(matches) {
            let with_name = |(mut row, &name): (Row, &Name)| {
                row.names[*column] = name;
                row
            };
            rows = rows.into_iter().cartesian_product(names).map(with_name).collect();
        }
        Ok(rows)
    }

    /// Returns `names` together with every name of this kind, such as `subject`, that appears in a
    /// row. The blank name and `*` are left out.
    fn names_of_kind(&self, kind: &str, mut names: Set<Name>) -> Set<Name> {
        for relation in Relation::all() {
            for column in (0..relation.arity()).filter(|&column| relation.kind(column) == kind) {
                // A row with a pattern may still have an ordinary name in this column.
                let patterns = self.patterns.rows.iter().filter(|pattern| {
                    pattern.relation == relation
                        && pattern.tests.iter().all(|test| test.0 != column)
                });
                for row in self.all(relation).chain(patterns.map(|pattern| &pattern.row)) {
                    names.insert(row.names[column]);
                }
            }
        }
        names.iter().filter(|&name| name != Name::BLANK && name != Name::STAR).collect()
    }
}

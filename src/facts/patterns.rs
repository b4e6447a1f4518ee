//! Expands prefix patterns such as `FK*`, which come from a source with `prefix = true`. A row with
//! a pattern is set aside until all other names are known, and then gives one row for each match.

use foldhash::HashMap;
use itertools::Itertools;

use super::relation::Relation;
use super::row::{Pattern, Row};
use super::store::Facts;
use crate::base::codes::Code;
use crate::base::error::{Diagnostic, Error, Result};
use crate::base::limits;
use crate::base::names::Name;

impl Facts {
    /// Moves the rows that have a pattern in one of `columns` from `rows` to the waiting patterns.
    pub(super) fn defer_patterns(
        &mut self,
        relation: Relation,
        columns: &[usize],
        rows: &mut Vec<Row>,
    ) {
        rows.retain(|&row| {
            let is_pattern = |&column: &usize| {
                let name = row.names[column];
                self.names[name].ends_with('*')
                    && !(name == Name::STAR && relation.has_wildcard(column))
            };
            let columns = columns.iter().copied().filter(is_pattern).collect_vec();
            let is_plain = columns.is_empty();
            if !is_plain {
                self.patterns.push(Pattern { relation, columns, row });
            }
            is_plain
        });
    }

    /// Replaces each waiting pattern with one row for each name that matches. Only names of the
    /// column's kind, such as `task`, are tried. `more` returns extra names of a kind, which might
    /// be in no row, such as the tasks of workflows.
    pub(crate) fn expand_patterns<'a>(
        &mut self,
        more: impl Fn(&str) -> Vec<&'a str>,
        warnings: &mut Vec<Diagnostic>,
    ) -> Result<()> {
        let patterns = std::mem::take(&mut self.patterns);
        let mut by_kind = HashMap::default();
        for Pattern { relation, columns, .. } in &patterns {
            for kind in columns.iter().map(|&column| relation.kind(column)) {
                by_kind
                    .entry(kind)
                    .or_insert_with(|| self.names_of_kind(kind, &more(kind), &patterns));
            }
        }
        let (mut added, mut idle) = (0, None);
        for Pattern { relation, columns, row } in patterns {
            let mut rows = vec![row];
            for column in columns {
                let (all, start) = (
                    &by_kind[relation.kind(column)],
                    self.names[row.names[column]].trim_end_matches('*'),
                );
                let rest = &all[all.partition_point(|&name| &self.names[name] < start)..];
                let begun =
                    &rest[..rest.partition_point(|&name| self.names[name].starts_with(start))];
                added += rows.len() * begun.len();
                if added > limits::PATTERN_ROWS {
                    let message =
                        format!("the patterns stand for more than {} rows", limits::PATTERN_ROWS);
                    return Err(Error::limit(message).at(self.place(relation, &row)));
                }
                let with_name = |(mut row, &name): (Row, &Name)| {
                    row.names[column] = name;
                    row
                };
                rows = rows.into_iter().cartesian_product(begun).map(with_name).collect();
            }
            // A grant that matches nothing is harmless. Any other row was meant to limit someone,
            // so the first such row with no match gets a warning.
            if rows.is_empty() && !relation.grants() {
                idle.get_or_insert_with(|| self.place(relation, &row));
            }
            rows.into_iter().for_each(|row| self.push(relation, row));
        }
        warnings.extend(idle.map(|place| {
            Diagnostic::new(
                Code::UnmatchedPattern,
                place,
                "this row's pattern begins no name of the policy",
            )
        }));
        Ok(())
    }

    /// Returns every known name of a kind, such as every subject, sorted by text.
    fn names_of_kind(&mut self, kind: &str, more: &[&str], patterns: &[Pattern]) -> Vec<Name> {
        let mut names: Vec<Name> = more.iter().map(|text| self.names.intern(text)).collect();
        for relation in Relation::all() {
            let waiting = patterns
                .iter()
                .filter(|pattern| pattern.relation == relation)
                .map(|pattern| &pattern.row);
            for column in (0..relation.arity()).filter(|&column| relation.kind(column) == kind) {
                names
                    .extend(self.all(relation).chain(waiting.clone()).map(|row| row.names[column]));
            }
        }
        let is_name = |&name: &Name| name != Name::BLANK && !self.names[name].ends_with('*');
        self.names.sorted(names.into_iter().unique().filter(is_name))
    }
}

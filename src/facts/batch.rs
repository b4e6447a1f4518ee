//! Adds the rows of one file, or of all the files of one `[[source]]` entry, to the facts.
//!
//! With the setting `until = { next = true }`, a row holds until the next row with the same names
//! starts. That next row may be in a later file, so all of an entry's files form one batch.

use itertools::Itertools;

use super::keywords::{NO, YES};
use super::patterns::Syntax;
use super::relation::Relation;
use super::row::{ImpliedChoice, Row};
use super::store::Facts;
use crate::base::names::Name;
use crate::base::time::{Period, Time};
use crate::input::Entry;

/// Rows of one relation, whose names are already interned in the facts.
#[derive(Default)]
pub(super) struct Batch {
    /// The rows in file order, in groups of consecutive rows that share a key (a subject or an
    /// owner).
    pub(super) runs: Vec<Vec<Row>>,
    /// Rows that a `keep` or `skip` filter leaves out. They are collected only if the entry sets
    /// `next = true`.
    pub(super) unkept: Vec<Row>,
    /// Rows that grant nothing, because they have a word like `denied` in a column that no field
    /// reads.
    pub(super) refused: Vec<Row>,
}

impl Batch {
    pub(super) fn store(mut self, relation: Relation, entry: &Entry, facts: &mut Facts) {
        let syntax = relation.columns().iter().map(|it| Syntax::of(entry, it.name)).collect_vec();
        let has_patterns = syntax.iter().any(Syntax::has_patterns);
        if entry.has_next() {
            if matches!(relation, Relation::Dcp | Relation::Withdrawn) && !has_patterns {
                self.note_implied_choices(relation, facts);
            }
            self.end_at_next(relation, facts);
        }
        for mut run in self.runs {
            if has_patterns {
                facts.defer_patterns(relation, &syntax, &mut run);
            }
            let Some(first) = run.first() else { continue };
            let list = facts.list(relation, &first.names);
            if list.is_empty() { *list = run } else { list.extend(run) }
        }
        self.refused.sort_unstable();
        store_refused(relation, self.refused, facts);
    }

    fn passed_over(&self) -> impl Iterator<Item = &Row> {
        self.unkept.iter().chain(&self.refused)
    }

    /// Ends each row's period when the next row with the same names starts. The next row may be a
    /// *passed-over* row, which is a row in `unkept` or `refused`. If a passed-over row and a kept
    /// row start at the same time, the kept row ends at once, unless the relation is a prohibition.
    fn end_at_next(&mut self, relation: Relation, facts: &mut Facts) {
        let is_prohibition = matches!(relation, Relation::Forbidden | Relation::Withdrawn);
        // Each start is `(names, time, wins a tie)`. A row that wins a tie sorts after the kept
        // rows with the same names and time, and so counts as their next row.
        let kept = self.runs.iter().flatten().map(|row| (row.names, row.period.from, false));
        let others = self.passed_over().map(|row| (row.names, row.period.from, !is_prohibition));
        let starts = kept.chain(others).sorted_unstable().collect_vec();
        for row in self.runs.iter_mut().flatten() {
            if relation == Relation::Choices && facts.is_no(row) {
                // Never end a `no`. A later `yes` overrides the `no` anyway, and no other row may
                // cancel an opt-out.
                continue;
            }
            let own = (row.names, row.period.from, false);
            let next = starts.get(starts.partition_point(|other| *other <= own));
            if let Some(&(_, from, _)) = next.filter(|(names, ..)| *names == row.names) {
                row.period.until = from;
                if row.period.is_empty() {
                    facts.voided.insert(row.origin);
                }
            }
        }
    }

    /// Records what these `dcp` (consent) or `withdrawn` rows would be as rows of `choices`. A lint
    /// warns if reading them as `choices` would change what an owner consents to.
    fn note_implied_choices(&self, relation: Relation, facts: &mut Facts) {
        if self.passed_over().next().is_none() {
            return;
        }
        let (yes, no) = (facts.names.intern(YES), facts.names.intern(NO));
        let (if_kept, if_passed_over) =
            if relation == Relation::Dcp { (yes, no) } else { (no, yes) };
        let kept = self.runs.iter().flatten().map(|row| (row, false));
        for (row, is_passed_over) in kept.chain(self.passed_over().map(|row| (row, true))) {
            let mut row = *row;
            row.names[3] = if is_passed_over { if_passed_over } else { if_kept };
            facts.implied_choices.push(ImpliedChoice { row, relation, is_passed_over });
        }
    }
}

/// Stores the side effects of the `refused` rows, which grant nothing.
fn store_refused(relation: Relation, refused: Vec<Row>, facts: &mut Facts) {
    if relation == Relation::ActsFor {
        // Once an `acts_for` row names a purpose, only the listed roles may act for that purpose. A
        // refused row must still have that effect, so the row is kept with an empty period.
        for row in refused {
            let from = row.period.from.max(Time::FIRST);
            facts.voided.insert(row.origin);
            facts.push(relation, Row { period: Period { from, until: from }, ..row });
        }
        return;
    }
    // The row's subject or owner is still added to the policy.
    let roster = if relation.is_about_owner() { Relation::Owners } else { Relation::Subjects };
    for row in refused.iter().unique_by(|row| relation.key_of(&row.names)) {
        let mut names = <[Name; _]>::default();
        names[0] = relation.key_of(&row.names);
        if names[0] != Name::BLANK && names[0] != Name::STAR {
            facts.push(roster, Row { origin: row.origin, names, period: Period::ALWAYS });
        }
    }
}

//! Assigns a number to each time at which some row's validity period starts or ends (coordinate
//! compression), so that a period fits in two small integers.

use itertools::Itertools;

use crate::base::time::{Period, Time};
use crate::datalog::lang::value::{Value, Values};
use crate::facts::{Facts, Relation};

/// The index of a time in a [`Timeline`]. No row starts or ends strictly between two consecutive
/// moments.
pub(super) type Moment = usize;

pub(crate) struct Timeline {
    /// The distinct times in order, from [`Time::MIN`] to [`Time::MAX`].
    times: Vec<Time>,
}

impl Timeline {
    pub(crate) fn new(facts: &Facts, relations: impl Iterator<Item = Relation>) -> Self {
        let rows = relations.filter(|relation| relation.is_datable()).flat_map(|r| facts.all(r));
        let periods = rows.map(|row| row.period).filter(|&period| period != Period::ALWAYS);
        let ends = periods.chain([Period::ALWAYS]).flat_map(|period| [period.from, period.until]);
        Self { times: ends.sorted_unstable().dedup().collect() }
    }

    /// The moment at which all periods have ended.
    pub(super) fn end(&self) -> Moment {
        self.times.len() - 1
    }

    /// The last moment that is not after `time`.
    pub(super) fn moment(&self, time: Time) -> Moment {
        self.times.partition_point(|&other| other <= time) - 1
    }

    /// Returns a period as the last two columns of a dated row.
    pub(crate) fn cells(&self, period: Period, values: &Values) -> [Value; 2] {
        [period.from, period.until].map(|time| cell(self.moment(time), values))
    }

    pub(super) fn period(&self, span: Span) -> Period {
        Period { from: self.times[span.from], until: self.times[span.until] }
    }
}

/// Converts a moment to a value in a row. `sweep.rs` also uses this for the index of a cursor.
pub(super) fn cell(moment: Moment, values: &Values) -> Value {
    values.of_integer(moment as i64)
}

/// The inverse of [`cell`].
pub(super) fn number(cell: Value, values: &Values) -> usize {
    values.integer(cell).unwrap_or_default() as usize
}

/// A period, in moments.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Span {
    pub(super) from: Moment,
    pub(super) until: Moment,
}

impl Span {
    /// Splits a dated row into its ordinary columns and its period.
    pub(super) fn split<'r>(row: &'r [Value], values: &Values) -> (&'r [Value], Self) {
        let (columns, ends) = row.split_at(row.len() - 2);
        (columns, Self { from: number(ends[0], values), until: number(ends[1], values) })
    }

    pub(super) fn cells(self, values: &Values) -> [Value; 2] {
        [cell(self.from, values), cell(self.until, values)]
    }

    pub(super) fn contains(self, moment: Moment) -> bool {
        (self.from..self.until).contains(&moment)
    }
}

/// Merges the periods of equal rows wherever they touch or overlap.
pub(super) fn coalesced<'r>(
    rows: impl Iterator<Item = &'r [Value]>,
    values: &Values,
) -> impl Iterator<Item = (&'r [Value], Span)> {
    let rows = rows.map(|row| Span::split(row, values)).filter(|(_, span)| span.from < span.until);
    rows.sorted_unstable().coalesce(|(row, span), (next, later)| {
        if row == next && later.from <= span.until {
            Ok((row, Span { until: span.until.max(later.until), ..span }))
        } else {
            Err(((row, span), (next, later)))
        }
    })
}

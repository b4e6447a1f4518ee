//! Defines the helper relations for rules over *dated* rows, whose last two columns are a period.
//! [`Overlap`] intersects two periods, and [`AsOf`] reads a dated relation at one moment. A
//! *moment* is an index into the sorted times at which any row starts or ends.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, PoisonError, RwLock};

use foldhash::HashMap;
use itertools::Itertools;

use super::timeline::{Moment, Span, Timeline, number};
use crate::datalog::lang::table::{Input, Source, Table};
use crate::datalog::lang::value::{Value, Values};

pub(super) type Visit<'v> = dyn FnMut(&[Value]) -> ControlFlow<()> + 'v;

/// A relation that intersects two given periods. Its six columns are the start and end of each
/// period, then the start and end of the intersection. It has no row if the periods do not overlap.
pub(super) struct Overlap;

impl Source for Overlap {
    fn rows_expected(&self, given: &[bool]) -> Option<f64> {
        (given == [true, true, true, true, false, false]).then_some(0.5)
    }

    fn each(&self, values: &Values, given: &[Option<Value>], row: &mut Visit) -> ControlFlow<()> {
        let &[Some(a), Some(b), Some(c), Some(d), ..] = given else {
            return ControlFlow::Continue(());
        };
        let moment = |cell| number(cell, values);
        let span = Span { from: moment(a).max(moment(c)), until: moment(b).min(moment(d)) };
        let [from, until] = span.cells(values);
        if span.from < span.until {
            row(&[a, b, c, d, from, until])
        } else {
            ControlFlow::Continue(())
        }
    }
}

/// Maps the values of the key columns to the matching rows, whose cells are concatenated.
type Index = HashMap<Vec<Value>, Vec<Value>>;

/// A table wrapped as a [`Source`], so that another source can look rows up in it.
struct Indexed {
    table: Arc<Table>,
    /// One hash index for each set of key columns, built on first use.
    indexes: RwLock<HashMap<Vec<usize>, Arc<Index>>>,
}

pub(super) fn as_source<'a>(input: &Input<'a>) -> Arc<dyn Source + 'a> {
    match input {
        Input::Source(source) => Arc::clone(source),
        Input::Table(table) => {
            Arc::new(Indexed { table: Arc::clone(table), indexes: RwLock::default() })
        }
    }
}

impl Indexed {
    fn index(&self, given: impl Iterator<Item = bool>) -> Arc<Index> {
        let columns = given.positions(|is_given| is_given).collect_vec();
        let indexes = self.indexes.read().unwrap_or_else(PoisonError::into_inner);
        if let Some(index) = indexes.get(&columns) {
            return Arc::clone(index);
        }
        drop(indexes);
        let mut index = Index::default();
        for row in self.table.rows() {
            let key = columns.iter().map(|&column| row[column]).collect();
            index.entry(key).or_default().extend_from_slice(row);
        }
        let mut indexes = self.indexes.write().unwrap_or_else(PoisonError::into_inner);
        Arc::clone(indexes.entry(columns).or_insert(Arc::new(index)))
    }
}

impl Source for Indexed {
    fn rows_expected(&self, given: &[bool]) -> Option<f64> {
        let keys = self.index(given.iter().copied()).len();
        Some(self.table.len() as f64 / keys.max(1) as f64)
    }

    fn each(&self, _: &Values, given: &[Option<Value>], row: &mut Visit) -> ControlFlow<()> {
        let index = self.index(given.iter().map(Option::is_some));
        let cells = index.get(&given.iter().flatten().copied().collect_vec());
        cells.iter().flat_map(|cells| cells.chunks_exact(given.len())).try_for_each(row)
    }
}

/// The position in time of one *seed*. A seed is one way to satisfy a rule's plain joins.
/// `sweep.rs` tests each seed against the rest of the rule, such as its negations and aggregates,
/// at successive moments.
pub(super) struct Cursor {
    /// The moment at which the seed is being tested.
    pub(super) now: Moment,
    /// The first later moment at which the test could have a different result.
    pub(super) next: AtomicUsize,
}

/// How [`AsOf`] turns its last column into a moment.
pub(super) enum Clock {
    /// The last column is a time, like `T` in `has_role(S, R) @ T`.
    Time(Arc<Timeline>),
    /// The last column is the number of a cursor. A lookup reads the rows at the cursor's `now`. It
    /// also lowers the cursor's `next` to the first later moment at which the same lookup could
    /// return other rows.
    Cursors(Arc<[Cursor]>),
}

/// A dated relation as it stands at one moment. The last column of a lookup selects the moment.
pub(super) struct AsOf<'a> {
    pub(super) dated: Arc<dyn Source + 'a>,
    pub(super) clock: Clock,
}

impl Source for AsOf<'_> {
    fn rows_expected(&self, given: &[bool]) -> Option<f64> {
        let [columns @ .., true] = given else { return None };
        self.dated.rows_expected(&[columns, &[false; 2]].concat())
    }

    fn each(&self, values: &Values, given: &[Option<Value>], row: &mut Visit) -> ControlFlow<()> {
        let [columns @ .., Some(last)] = given else { return ControlFlow::Continue(()) };
        let (now, cursor) = match (&self.clock, last) {
            (Clock::Cursors(cursors), _) => {
                let cursor = &cursors[number(*last, values)];
                (cursor.now, Some(cursor))
            }
            (Clock::Time(timeline), _) => match values.time(*last) {
                Some(time) => (timeline.moment(time), None),
                None => return ControlFlow::Continue(()),
            },
        };
        let changes_at = |moment: Moment| {
            cursor.map(|cursor| cursor.next.fetch_min(moment, Ordering::Relaxed));
        };
        let mut first_start = Moment::MAX;
        self.dated.each(values, &[columns, &[None; 2]].concat(), &mut |dated| {
            let (columns, span) = Span::split(dated, values);
            if span.contains(now) {
                changes_at(span.until);
                row(&[columns, &[*last]].concat())?;
            } else if span.from > now {
                first_start = first_start.min(span.from);
            }
            ControlFlow::Continue(())
        })?;
        // The `?` above skips this call if `row` stopped the lookup early. That is safe, because
        // the caller has then found a row that settles its answer. The answer stands until that row
        // ends, whatever other rows start, and that end has been recorded.
        changes_at(first_start);
        ControlFlow::Continue(())
    }
}

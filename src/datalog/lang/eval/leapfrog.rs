//! Intersects sorted lists with datafrog's leapfrog join. The running time depends mainly on the
//! length of the shortest list.

use datafrog::{Leapers, Relation};

use crate::datalog::lang::value::Value;

/// The *candidates* are the values that every list so far contains. If the next list is more than
/// this many times as long as the candidates, each candidate is found by binary search and not by a
/// merge.
const SEARCH_BEYOND: usize = 8;

/// Returns the distinct values that appear in every one of the sorted lists.
pub(super) fn common(lists: &[&[Value]]) -> Vec<Value> {
    // datafrog does one intersection for each row of a *prefix* relation, and uses the row to
    // choose the lists. Here the lists are already chosen, so the prefix is one empty row.
    let prefix = Relation { elements: vec![()] };
    Relation::from_leapjoin(&prefix, Lists(lists), |(), &value| value).elements
}

/// Adapts the lists to datafrog's `Leapers` trait. datafrog's own implementations fix the number
/// and width of relations at compile time.
struct Lists<'l, 'a>(&'l [&'a [Value]]);

impl<'a> Leapers<'a, (), Value> for Lists<'_, 'a> {
    fn for_each_count(&mut self, (): &(), mut count: impl FnMut(usize, usize)) {
        self.0.iter().enumerate().for_each(|(number, list)| count(number, list.len()));
    }

    fn propose(&mut self, (): &(), shortest: usize, values: &mut Vec<&'a Value>) {
        values.extend(self.0[shortest]);
    }

    fn intersect(&mut self, (): &(), shortest: usize, values: &mut Vec<&'a Value>) {
        for (_, list) in self.0.iter().enumerate().filter(|(number, _)| *number != shortest) {
            if list.len() > SEARCH_BEYOND * values.len() {
                values.retain(|value| list.binary_search(value).is_ok());
            } else {
                keep_common(values, list);
            }
        }
    }
}

/// Keeps the `values` that are also in `list`, by a branchless merge.
fn keep_common(values: &mut Vec<&Value>, list: &[Value]) {
    let (mut kept, mut ours, mut theirs) = (0, 0, 0);
    while let (Some(&value), Some(other)) = (values.get(ours), list.get(theirs)) {
        values[kept] = value;
        kept += usize::from(value == other);
        ours += usize::from(value <= other);
        theirs += usize::from(value >= other);
    }
    values.truncate(kept);
}

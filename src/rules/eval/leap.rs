//! Intersects sorted lists with datafrog's leapfrog join, in time that the shortest bounds.

use datafrog::{Leapers, Relation};

use crate::rules::value::Value;

/// A list is searched, not walked, once it is this many times as long as the values that are left.
const SEARCH_BEYOND: usize = 8;

/// The values that each of these sorted lists has, once each.
pub(super) fn common(lists: &[&[Value]]) -> Vec<Value> {
    // The lists have been looked up already, so there is one prefix and it says nothing.
    let prefix = Relation { elements: vec![()] };
    Relation::from_leapjoin(&prefix, Lists(lists), |(), &value| value).elements
}

/// datafrog's own leapers need to know a relation's width, and their number, when they are compiled.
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

/// A merge with no branch to mispredict.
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

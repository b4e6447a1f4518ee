//! The names of a case that the policy lacks. They are kept with the case, so they go when it does.
//!
//! Each request copies them, so all but the last few are shared among the copies.

use std::sync::Arc;

use compact_str::CompactString;
use foldhash::fast::RandomState;
use indexmap::IndexSet;

/// Up to this many are copied, and searched one by one.
const FEW: usize = 8;

/// Numbered in the order in which they came.
#[derive(Clone, Default)]
pub(super) struct Strangers {
    earlier: Option<Arc<IndexSet<CompactString, RandomState>>>,
    latest: Vec<CompactString>,
}

impl Strangers {
    fn earlier_count(&self) -> usize {
        self.earlier.as_ref().map_or(0, |earlier| earlier.len())
    }

    /// The number of a name, which is added if it is new.
    pub(super) fn number(&mut self, text: &str) -> usize {
        if let Some(nth) = self.earlier.as_ref().and_then(|earlier| earlier.get_index_of(text)) {
            return nth;
        }
        let nth = self.latest.iter().position(|known| known == text).unwrap_or_else(|| {
            self.latest.push(text.into());
            self.latest.len() - 1
        });
        self.earlier_count() + nth
    }

    pub(super) fn text(&self, nth: usize) -> &str {
        match &self.earlier {
            Some(earlier) if nth < earlier.len() => &earlier[nth],
            _ => &self.latest[nth - self.earlier_count()],
        }
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = &str> {
        let earlier = self.earlier.iter().flat_map(|earlier| earlier.iter());
        earlier.chain(&self.latest).map(CompactString::as_str)
    }

    /// Makes copies cheap again. It is cheap itself unless another copy is alive.
    #[inline]
    pub(super) fn settle(&mut self) {
        if self.latest.len() > FEW {
            Arc::make_mut(self.earlier.get_or_insert_default()).extend(self.latest.drain(..));
        }
    }
}

//! Holds a case's *strangers*: the names that the case uses and the policy does not know. They are
//! stored with the case, so they are freed when the case is closed.
//!
//! Every request clones the case's strangers. To keep that cheap, only the newest names are copied,
//! and the rest are shared behind an `Arc`.

use std::sync::Arc;

use compact_str::CompactString;
use foldhash::fast::RandomState;
use indexmap::IndexSet;

/// The most names that [`Strangers::settle`] leaves outside the shared set. These names are
/// searched linearly.
const FEW: usize = 8;

/// A case's unknown names, numbered in order of arrival.
#[derive(Clone, Default)]
pub(super) struct Strangers {
    earlier: Option<Arc<IndexSet<CompactString, RandomState>>>,
    latest: Vec<CompactString>,
}

impl Strangers {
    fn earlier_count(&self) -> usize {
        self.earlier.as_ref().map_or(0, |earlier| earlier.len())
    }

    /// Returns the number of a name, and adds the name if it is new.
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

    /// Moves the newest names into the shared set, if there are more than `FEW`. If a clone of
    /// `self` still uses the shared set, the set is copied first.
    #[inline]
    pub(super) fn settle(&mut self) {
        if self.latest.len() > FEW {
            Arc::make_mut(self.earlier.get_or_insert_default()).extend(self.latest.drain(..));
        }
    }
}

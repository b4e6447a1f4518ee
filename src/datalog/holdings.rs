//! What one subject or owner has been given and barred from, as bits with periods.
//!
//! Periods stay on the derived facts, so nothing is derived again for another time.

use crate::bits::Set;
use crate::time::{Period, Time};

/// One derived fact: in a group, a bit is given or barred for a period.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Held {
    pub(super) group: u32,
    pub(super) period: Period,
    pub(super) bit: u32,
}

/// Up to 64 facts that differ only in their bit.
#[derive(Clone, Copy)]
struct Span {
    group: u32,
    word: u32,
    barred: bool,
    bits: u64,
    period: Period,
}

/// For a subject, the bits are needs. For an owner, the groups are purposes and the bits objects.
#[derive(Clone, Default)]
pub(super) struct Holdings(Box<[Span]>);

/// Bits that are given, and bits that are barred whether given or not.
#[derive(Default)]
pub(super) struct Tally {
    given: Set,
    barred: Set,
}

impl Tally {
    #[inline]
    fn add(&mut self, span: &Span) {
        let bits = if span.barred { &mut self.barred } else { &mut self.given };
        bits.add_word(span.word as usize, span.bits);
    }

    #[inline]
    pub(super) fn net(mut self) -> Set {
        self.given.remove_all(&self.barred);
        self.given
    }
}

impl Holdings {
    /// Packs lists of facts, each of them sorted.
    pub(super) fn new(given: &[&[Held]], barred: &[Held]) -> Self {
        let mut spans = smallvec::SmallVec::<[Span; 16]>::new();
        for (list, barred) in given.iter().map(|&list| (list, false)).chain([(barred, true)]) {
            for run in list
                .chunk_by(|a, b| (a.group, a.period, a.bit / 64) == (b.group, b.period, b.bit / 64))
            {
                let Held { group, period, bit } = run[0];
                let bits = run.iter().fold(0, |bits, held| bits | 1 << (held.bit % 64));
                spans.extend((!period.is_empty()).then_some(Span {
                    group,
                    word: bit / 64,
                    barred,
                    bits,
                    period,
                }));
            }
        }
        spans.sort_by_key(|span| span.group);
        Self(spans.as_slice().into())
    }

    #[inline]
    fn group(&self, group: u32) -> impl Iterator<Item = &Span> {
        let start = self.0.partition_point(|span| span.group < group);
        self.0[start..].iter().take_while(move |span| span.group == group)
    }

    #[inline]
    pub(super) fn mentions(&self, group: u32) -> bool {
        self.group(group).next().is_some()
    }

    /// Reads both ends, for the sake of the cache.
    pub(super) fn touch(&self) -> u64 {
        self.0.first().zip(self.0.last()).map_or(0, |(first, last)| first.bits ^ last.bits)
    }

    pub(super) fn is_dated(&self) -> bool {
        self.0.iter().any(|span| span.period != Period::ALWAYS)
    }

    /// Adds what holds at `time`, and narrows `steady` to the times at which the same does.
    #[inline]
    pub(super) fn tally(&self, group: u32, time: Time, tally: &mut Tally, steady: &mut Period) {
        for span in self.group(group) {
            *steady = steady.and(span.period.steady(time));
            if span.period.contains(time) {
                tally.add(span);
            }
        }
    }

    /// The bits that hold at every time for certain, and those that may at some time.
    pub(super) fn bounds(&self) -> (Set, Set) {
        let (mut always, mut ever) = (Tally::default(), Tally::default());
        for span in &self.0 {
            let lasting = span.period == Period::ALWAYS;
            if lasting || span.barred {
                always.add(span);
            }
            if lasting || !span.barred {
                ever.add(span);
            }
        }
        (always.net(), ever.net())
    }
}

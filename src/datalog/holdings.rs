//! What one subject or owner has been given and barred from, as bits with periods.
//!
//! Periods stay on the derived facts, so nothing is derived again for another time.

use smallvec::SmallVec;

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
    /// Twice the number of the word, plus one if the bits are barred: a span is then 32 bytes.
    place: u32,
    bits: u64,
    period: Period,
}

impl Span {
    fn word(&self) -> usize {
        self.place as usize / 2
    }

    fn is_barred(&self) -> bool {
        self.place % 2 == 1
    }
}

/// For a subject, the bits are needs. For an owner, the groups are purposes and the bits objects.
#[derive(Clone, Default)]
pub(super) struct Holdings(SmallVec<[Span; 2]>);

/// Bits that are given, and bits that are barred whether given or not.
#[derive(Default)]
struct Tally {
    given: Set,
    barred: Set,
}

impl Tally {
    #[inline]
    fn add(&mut self, span: &Span) {
        let bits = if span.is_barred() { &mut self.barred } else { &mut self.given };
        bits.add_word(span.word(), span.bits);
    }

    #[inline]
    fn net(mut self) -> Set {
        self.given.remove_all(&self.barred);
        self.given
    }
}

impl Holdings {
    /// Packs lists of facts, each of them sorted.
    pub(super) fn new(given: &[&[Held]], barred: &[Held]) -> Self {
        let mut spans = SmallVec::<[Span; 16]>::new();
        for (list, barred) in given.iter().map(|&list| (list, false)).chain([(barred, true)]) {
            for run in list
                .chunk_by(|a, b| (a.group, a.period, a.bit / 64) == (b.group, b.period, b.bit / 64))
            {
                let Held { group, period, bit } = run[0];
                let bits = run.iter().fold(0, |bits, held| bits | 1 << (held.bit % 64));
                spans.extend((!period.is_empty()).then_some(Span {
                    group,
                    place: bit / 64 * 2 + u32::from(barred),
                    bits,
                    period,
                }));
            }
        }
        spans.sort_by_key(|span| span.group);
        Self(SmallVec::from_slice(&spans))
    }

    #[inline(always)]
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

    /// The bits that hold at `time`, where there is only one group.
    pub(super) fn at(&self, time: Time) -> Set {
        let mut tally = Tally::default();
        self.0.iter().filter(|span| span.period.contains(time)).for_each(|span| tally.add(span));
        tally.net()
    }

    /// One word of what is given at `time`, and of what is barred. It narrows `steady` to the times
    /// at which the same holds.
    #[inline(always)]
    pub(super) fn word(
        &self,
        group: u32,
        word: usize,
        time: Time,
        steady: &mut Period,
    ) -> [u64; 2] {
        let mut both = [0; 2];
        for span in self.group(group).filter(|span| span.word() == word) {
            if span.period != Period::ALWAYS {
                *steady = steady.and(span.period.steady(time));
            }
            if span.period.contains(time) {
                both[usize::from(span.is_barred())] |= span.bits;
            }
        }
        both
    }

    /// The bits that hold at every time for certain, and those that may at some time.
    pub(super) fn bounds(&self) -> (Set, Set) {
        let (mut always, mut ever) = (Tally::default(), Tally::default());
        for span in &self.0 {
            let lasting = span.period == Period::ALWAYS;
            if lasting || span.is_barred() {
                always.add(span);
            }
            if lasting || !span.is_barred() {
                ever.add(span);
            }
        }
        (always.net(), ever.net())
    }
}

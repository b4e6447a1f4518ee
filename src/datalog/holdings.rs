//! What one subject or owner has been given and barred from, as bits with periods.
//!
//! Periods stay on the derived facts, so nothing is derived again for another time.

use smallvec::SmallVec;

use crate::bits::Set;
use crate::names::Name;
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

/// The group of what a subject holds toward every owner: that of the blank relationship.
pub(super) const PLAIN: u32 = Name::BLANK.0;

/// For a subject, the groups are relationships and the bits needs. For an owner, they are purposes
/// and objects.
#[derive(Clone, Default)]
pub(super) struct Holdings(SmallVec<[Span; 2]>);

/// One word of bits that are given, and of bits that are barred.
#[derive(Default)]
pub(super) struct Word {
    pub(super) given: u64,
    pub(super) barred: u64,
}

/// What can be said of some holdings without knowing the time.
pub(super) struct Bounds {
    /// The bits that hold at every time for certain.
    pub(super) always: Set,
    /// Those that may hold at some time.
    pub(super) ever: Set,
}

/// Bits that are given, and bits that are barred whether given or not.
#[derive(Default)]
pub(super) struct Tally {
    pub(super) given: Set,
    pub(super) barred: Set,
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
    /// Packs lists of facts. Neighbours share a span, so sorted lists pack best.
    pub(super) fn new(given: &[&[Held]], barred: &[&[Held]]) -> Self {
        let mut spans = SmallVec::<[Span; 16]>::new();
        let share_a_span = |a: &Held, b: &Held| {
            a.group == b.group && a.period == b.period && a.bit / 64 == b.bit / 64
        };
        let mut pack = |list: &[Held], is_barred: bool| {
            for facts in list.chunk_by(share_a_span) {
                let Held { group, period, bit } = facts[0];
                if period.is_empty() {
                    continue;
                }
                let bits = facts.iter().fold(0, |bits, held| bits | 1 << (held.bit % 64));
                let place = bit / 64 * 2 + u32::from(is_barred);
                spans.push(Span { group, place, bits, period });
            }
        };
        for list in given {
            pack(list, false);
        }
        for list in barred {
            pack(list, true);
        }
        spans.sort_by_key(|span| span.group);
        Self(SmallVec::from_slice(&spans))
    }

    /// What the rows of both would hold together.
    pub(super) fn with(&self, more: &Self) -> Self {
        let mut spans = self.0.clone();
        for new in &more.0 {
            let key = |span: &Span| (span.group, span.place, span.period);
            match spans.iter_mut().find(|span| key(span) == key(new)) {
                Some(span) => span.bits |= new.bits,
                None => spans.insert(spans.partition_point(|span| span.group <= new.group), *new),
            }
        }
        Self(spans)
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

    /// A subject's spans that hold at `time`, toward an owner to whom they have `relationships`.
    #[inline]
    fn in_force(&self, relationships: &[Name], time: Time) -> impl Iterator<Item = &Span> {
        self.0.iter().filter(move |span| {
            span.period.contains(time)
                && (span.group == PLAIN || relationships.contains(&Name(span.group)))
        })
    }

    /// The needs that a subject is permitted, toward an owner to whom they have `relationships`.
    pub(super) fn at(&self, relationships: &[Name], time: Time) -> Set {
        let mut tally = Tally::default();
        self.in_force(relationships, time).for_each(|span| tally.add(span));
        tally.net()
    }

    /// The needs that a subject is given under any relationship or none, and not barred from outright.
    pub(super) fn within_reach(&self, time: Time) -> Set {
        let mut tally = Tally::default();
        for span in self.0.iter().filter(|span| span.period.contains(time)) {
            if !span.is_barred() || span.group == PLAIN {
                tally.add(span);
            }
        }
        tally.net()
    }

    /// Whether all of `needs` are among [`Self::at`].
    pub(super) fn cover(&self, needs: &Set, relationships: &[Name], time: Time) -> bool {
        let mut words = needs.words().iter().enumerate().filter(|(_, needed)| **needed != 0);
        words.all(|(word, &needed)| {
            let mut both = Word::default();
            for span in self.in_force(relationships, time).filter(|span| span.word() == word) {
                let bits = if span.is_barred() { &mut both.barred } else { &mut both.given };
                *bits |= span.bits;
            }
            needed & both.given & !both.barred == needed
        })
    }

    /// Whether each of `needs` is given at some time, under some relationship or none.
    pub(super) fn might_cover(&self, needs: &Set) -> bool {
        let mut tally = Tally::default();
        self.0.iter().for_each(|span| tally.add(span));
        needs.is_subset(&tally.given)
    }

    /// The needs that any relationship gives a subject, or bars them from.
    pub(super) fn at_stake(&self) -> Tally {
        let mut tally = Tally::default();
        self.0.iter().rev().take_while(|span| span.group != PLAIN).for_each(|span| tally.add(span));
        tally
    }

    /// One word of what is given at `time`, and of what is barred. It narrows `steady` to the times
    /// at which the same holds.
    #[inline(always)]
    pub(super) fn word(&self, group: u32, word: usize, time: Time, steady: &mut Period) -> Word {
        let mut both = Word::default();
        for span in self.group(group).filter(|span| span.word() == word) {
            if span.period != Period::ALWAYS {
                *steady = steady.and(span.period.steady(time));
            }
            if span.period.contains(time) {
                let bits = if span.is_barred() { &mut both.barred } else { &mut both.given };
                *bits |= span.bits;
            }
        }
        both
    }

    /// Of a subject, toward an owner with no relationship.
    pub(super) fn bounds(&self) -> Bounds {
        let (mut always, mut ever) = (Tally::default(), Tally::default());
        for span in self.group(PLAIN) {
            let lasting = span.period == Period::ALWAYS;
            if lasting || span.is_barred() {
                always.add(span);
            }
            if lasting || !span.is_barred() {
                ever.add(span);
            }
        }
        Bounds { always: always.net(), ever: ever.net() }
    }
}

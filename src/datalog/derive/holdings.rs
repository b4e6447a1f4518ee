//! Stores one subject's permissions or one owner's consents, as bit sets with validity periods. A
//! grant or a consent *gives* a bit, and a prohibition or a withdrawal *bars* it.
//!
//! Keeping the periods means that one derivation answers questions about any time.

use smallvec::SmallVec;

use crate::base::bits::Set;
use crate::base::names::Name;
use crate::base::time::{Period, Time};

/// One derived fact: a bit of a group is given or barred for a period. [`Holdings`] says what
/// groups and bits stand for.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Held {
    pub(super) group: u32,
    pub(super) period: Period,
    pub(super) bit: u32,
}

/// Up to 64 [`Held`] facts that differ only in their bit, and are all given or all barred.
#[derive(Clone, Copy)]
struct Span {
    group: u32,
    /// `2 * word + is_barred`, where `word` says which 64 bits these are. Packing the two keeps a
    /// span at 32 bytes.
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

/// The group for a subject's rows that require no relationship, and so hold for every owner.
pub(super) const NO_RELATIONSHIP: u32 = Name::BLANK.0;

/// One person's spans, sorted by group.
///
/// For a subject, a bit is a *need*: an action on an object that some task requires, or the right
/// to act for a purpose. The bit's group is the relationship that the subject must have to the
/// owner. For an owner, a group is a purpose, and a bit is an object that the purpose's tasks use.
#[derive(Clone, Default)]
pub(super) struct Holdings(SmallVec<[Span; 2]>);

/// The given bits and the barred bits of one 64-bit word.
#[derive(Default)]
pub(super) struct Word {
    pub(super) given: u64,
    pub(super) barred: u64,
}

/// A lower and an upper bound on the bits that are held. Both bounds apply at every time.
pub(super) struct Bounds {
    /// The bits that are certain to hold at every time.
    pub(super) always: Set,
    /// The bits that may hold at some time.
    pub(super) ever: Set,
}

/// The given bits and the barred bits, kept apart. A bit can be in both sets.
#[derive(Default)]
pub(super) struct GivenAndBarred {
    pub(super) given: Set,
    pub(super) barred: Set,
}

impl GivenAndBarred {
    #[inline]
    fn add(&mut self, span: &Span) {
        let bits = if span.is_barred() { &mut self.barred } else { &mut self.given };
        bits.add_word(span.word(), span.bits);
    }

    /// Returns the bits that are given and not barred.
    #[inline]
    fn net(mut self) -> Set {
        self.given.remove_all(&self.barred);
        self.given
    }
}

impl Holdings {
    /// Packs lists of facts into spans. Only adjacent facts can share a span, so sorted lists pack
    /// best.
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

    /// Returns the union of both holdings.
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

    /// Prefetches the first and last span into the CPU cache. The result has no meaning.
    pub(super) fn touch(&self) -> u64 {
        self.0.first().zip(self.0.last()).map_or(0, |(first, last)| first.bits ^ last.bits)
    }

    pub(super) fn is_dated(&self) -> bool {
        self.0.iter().any(|span| span.period != Period::ALWAYS)
    }

    /// Returns the spans that hold at `time`, given the subject's `relationships` to the owner.
    #[inline]
    fn in_force(&self, relationships: &[Name], time: Time) -> impl Iterator<Item = &Span> {
        self.0.iter().filter(move |span| {
            span.period.contains(time)
                && (span.group == NO_RELATIONSHIP || relationships.contains(&Name(span.group)))
        })
    }

    /// Returns the needs that a subject is permitted at `time`, given the subject's `relationships`
    /// to the owner.
    pub(super) fn at(&self, relationships: &[Name], time: Time) -> Set {
        let mut tally = GivenAndBarred::default();
        self.in_force(relationships, time).for_each(|span| tally.add(span));
        tally.net()
    }

    /// Returns the needs that a subject could be permitted at `time` for some owner. Every grant
    /// counts, but a prohibition counts only if it requires no relationship.
    pub(super) fn within_reach(&self, time: Time) -> Set {
        let mut tally = GivenAndBarred::default();
        for span in self.0.iter().filter(|span| span.period.contains(time)) {
            if !span.is_barred() || span.group == NO_RELATIONSHIP {
                tally.add(span);
            }
        }
        tally.net()
    }

    /// Whether the result of [`Self::at`] would include all of `needs`. This avoids building that
    /// result.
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

    /// Whether each of `needs` is given at some time, with or without a relationship.
    pub(super) fn might_cover(&self, needs: &Set) -> bool {
        let mut tally = GivenAndBarred::default();
        self.0.iter().for_each(|span| tally.add(span));
        needs.is_subset(&tally.given)
    }

    /// Returns the needs that are given or barred by rows that require a relationship.
    pub(super) fn by_relationship(&self) -> GivenAndBarred {
        let mut tally = GivenAndBarred::default();
        // `NO_RELATIONSHIP` is group 0, so the spans that require a relationship are at the end.
        self.0
            .iter()
            .rev()
            .take_while(|span| span.group != NO_RELATIONSHIP)
            .for_each(|span| tally.add(span));
        tally
    }

    /// Returns the bits of `group` that are given and barred at `time`, for the 64 bits at index
    /// `word`. Also narrows `steady` to a period around `time` in which the result stays the same.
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

    /// Returns bounds on the needs that a subject is permitted, if the subject has no relationship
    /// to the owner.
    pub(super) fn bounds(&self) -> Bounds {
        let (mut always, mut ever) = (GivenAndBarred::default(), GivenAndBarred::default());
        for span in self.group(NO_RELATIONSHIP) {
            // A grant with dates counts only toward `ever`. A prohibition with dates counts only
            // against `always`.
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

//! Interned names: each distinct text gets one small number.

use std::hash::BuildHasher;

use foldhash::fast::RandomState;

use super::bits::{Id, id, ids};

id! {
    /// An interned name: an index into one [`Names`] table.
    Name
}

impl Name {
    /// The empty name.
    pub(crate) const BLANK: Self = Self(0);
    /// `*`. As an owner, it means every owner.
    pub(crate) const STAR: Self = Self(1);
    /// Stands for any name that the table lacks. Use this id when it does not matter which missing
    /// name is meant.
    pub(crate) const STRANGER: Self = Self::stranger(0);

    /// Returns an id for the `nth` *stranger*: a name that the table lacks. No table grows large
    /// enough to reach these ids.
    pub(crate) const fn stranger(nth: usize) -> Self {
        Self(u32::MAX - nth as u32)
    }

    /// The inverse of [`Name::stranger`].
    #[inline]
    pub(crate) fn as_stranger(self) -> Option<usize> {
        (self.0 > u32::MAX / 2).then(|| (u32::MAX - self.0) as usize)
    }
}

/// Up to eight bytes from each end of a name. If a name has at most 16 bytes, its ends and its
/// length identify it, so most look-ups never read the table's text.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Ends {
    head: u64,
    tail: u64,
}

impl Ends {
    const EMPTY: Self = Self { head: 0, tail: 0 };

    #[inline(always)]
    fn of(bytes: &[u8]) -> Self {
        if let (Some(head), Some(tail)) = (bytes.first_chunk(), bytes.last_chunk()) {
            Self { head: u64::from_le_bytes(*head), tail: u64::from_le_bytes(*tail) }
        } else if let (Some(head), Some(tail)) = (bytes.first_chunk(), bytes.last_chunk()) {
            Self { head: u32::from_le_bytes(*head).into(), tail: u32::from_le_bytes(*tail).into() }
        } else {
            Self { head: bytes.iter().fold(0, |all, &byte| all << 8 | u64::from(byte)), tail: 0 }
        }
    }
}

/// A name of up to this many bytes is wholly in its [`Ends`].
const SHORT: usize = 16;
/// How many names [`Names::warm`] fetches at once.
pub(crate) const PREFETCH_BATCH: usize = 64;

#[derive(Clone, Copy)]
struct Slot {
    ends: Ends,
    len: u32,
    name: Name,
}

/// An empty slot, marked by a length that no name has.
const VACANT: Slot = Slot { ends: Ends::EMPTY, len: u32::MAX, name: Name::BLANK };

/// A table of names.
///
/// Cache misses in this table limit how fast a large log can be read. So the table uses open
/// addressing with linear probing, which usually costs one miss per look-up, and [`Names::warm`]
/// prefetches many slots at once.
#[derive(Clone)]
pub(crate) struct Names {
    text: String,
    /// Name `n` is `text[bounds[n]..bounds[n + 1]]`.
    bounds: Vec<usize>,
    /// The hash table. Its length is a power of two, and it is at most five eighths full.
    slots: Vec<Slot>,
    hasher: RandomState,
}

impl Default for Names {
    fn default() -> Self {
        let (text, hasher) = Default::default();
        let mut names = Self { text, bounds: vec![0], slots: vec![VACANT; 16], hasher };
        names.intern("");
        names.intern("*");
        names
    }
}

impl Names {
    pub(crate) fn len(&self) -> usize {
        self.bounds.len() - 1
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = (Name, &str)> {
        ids(self.len()).map(|name| (name, &self[name]))
    }

    /// The slot at which probing for a name starts.
    #[inline(always)]
    fn home<'t>(&self, ends: Ends, len: usize, text: impl FnOnce() -> &'t str) -> usize {
        let hash = if len <= SHORT {
            self.hasher.hash_one((ends.head, ends.tail))
        } else {
            self.hasher.hash_one(text())
        };
        // A fast hash does not mix its low bits well enough for linear probing, so mix them again.
        // The factor is 2^64 divided by the golden ratio, as in Fibonacci hashing.
        (hash.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 32) as usize & (self.slots.len() - 1)
    }

    /// Returns the name if it is in the table, or else the empty slot where it belongs.
    #[inline(always)]
    fn find(&self, text: &str) -> Result<Name, usize> {
        let ends = Ends::of(text.as_bytes());
        self.probe(text, ends, self.home(ends, text.len(), || text))
    }

    #[inline(always)]
    fn probe(&self, text: &str, ends: Ends, mut at: usize) -> Result<Name, usize> {
        loop {
            let slot = &self.slots[at];
            if slot.ends == ends
                && slot.len as usize == text.len()
                && (text.len() <= SHORT || self[slot.name] == *text)
            {
                return Ok(slot.name);
            } else if slot.len == VACANT.len {
                return Err(at);
            }
            at = (at + 1) & (self.slots.len() - 1);
        }
    }

    /// Prefetches the hash slots of the first [`PREFETCH_BATCH`] of these names into the CPU cache.
    #[inline]
    pub(crate) fn warm<'t>(&self, texts: impl Iterator<Item = &'t str>) {
        let mut homes = [0; PREFETCH_BATCH];
        let found = texts
            .zip(&mut homes)
            .map(|(text, home)| *home = self.home(Ends::of(text.as_bytes()), text.len(), || text))
            .count();
        self.touch(homes[..found].iter().copied());
    }

    #[inline]
    pub(crate) fn get(&self, text: &str) -> Option<Name> {
        self.find(text).ok()
    }

    /// Looks up several names at once, so that their cache misses overlap.
    #[inline(always)]
    pub(crate) fn get_all<const N: usize>(&self, texts: [&str; N]) -> [Option<Name>; N] {
        let mut ends = [Ends::EMPTY; N];
        let mut homes = [0; N];
        for (at, text) in texts.into_iter().enumerate() {
            ends[at] = Ends::of(text.as_bytes());
            homes[at] = self.home(ends[at], text.len(), || text);
        }
        self.touch(homes.iter().copied());
        let mut names = [None; N];
        for (at, text) in texts.into_iter().enumerate() {
            names[at] = self.probe(text, ends[at], homes[at]).ok();
        }
        names
    }

    /// Reads these slots only to bring them into the CPU cache. `black_box` keeps the compiler from
    /// removing the reads.
    #[inline(always)]
    fn touch(&self, slots: impl Iterator<Item = usize>) {
        std::hint::black_box(
            slots.fold(0, |all, at| all ^ self.slots[at].ends.head ^ u64::from(self.slots[at].len)),
        );
    }

    #[inline(always)]
    pub(crate) fn intern(&mut self, text: &str) -> Name {
        self.find(text).unwrap_or_else(|vacant| self.add(text, vacant))
    }

    fn add(&mut self, text: &str, vacant: usize) -> Name {
        let name = Name::new(self.len());
        self.text.push_str(text);
        self.bounds.push(self.text.len());
        self.slots[vacant] = Slot { ends: Ends::of(text.as_bytes()), len: text.len() as u32, name };
        if self.is_too_full_for(self.len()) {
            self.grow();
        }
        name
    }

    /// How many names would be rehashed to make room for `more` new names.
    pub(crate) fn rehash_cost(&self, more: usize) -> usize {
        if self.is_too_full_for(self.len() + more) { self.len() } else { 0 }
    }

    fn is_too_full_for(&self, len: usize) -> bool {
        8 * len > 5 * self.slots.len()
    }

    fn grow(&mut self) {
        let larger = vec![VACANT; 2 * self.slots.len()];
        for slot in std::mem::replace(&mut self.slots, larger)
            .into_iter()
            .filter(|slot| slot.len != VACANT.len)
        {
            let mut at = self.home(slot.ends, slot.len as usize, || &self[slot.name]);
            while self.slots[at].len != VACANT.len {
                at = (at + 1) & (self.slots.len() - 1);
            }
            self.slots[at] = slot;
        }
    }

    /// Interns every name of `other`. Returns their ids in this table, indexed by their ids in
    /// `other`.
    pub(crate) fn absorb(&mut self, other: &Self) -> Vec<Name> {
        let mut renamed = Vec::with_capacity(other.len());
        for (name, text) in other.iter() {
            if name.index() % PREFETCH_BATCH == 0 {
                self.warm((name.index()..other.len()).map(|next| &other[Name::new(next)]));
            }
            renamed.push(self.intern(text));
        }
        renamed
    }

    /// Sorts names by their text, so that no output depends on the order of interning.
    pub(crate) fn sorted(&self, names: impl IntoIterator<Item = Name>) -> Vec<Name> {
        let mut names: Vec<_> = names.into_iter().map(|name| (&self[name], name)).collect();
        names.sort_unstable();
        names.into_iter().map(|(_, name)| name).collect()
    }
}

impl std::ops::Index<Name> for Names {
    type Output = str;

    #[inline]
    fn index(&self, name: Name) -> &str {
        &self.text[self.bounds[name.index()]..self.bounds[name.index() + 1]]
    }
}

/// Does the same as [`str::trim`], but is quicker when there is nothing to trim.
#[inline(always)]
pub(crate) fn trim(text: &str) -> &str {
    match text.as_bytes() {
        [first, .., last] if first.is_ascii_graphic() && last.is_ascii_graphic() => text,
        _ => text.trim(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn interning_agrees_with_a_plain_map() {
        for (_, mut rng) in crate::base::seeds::seeds(1) {
            let mut names = Names::default();
            let mut plain =
                std::collections::HashMap::from([(String::new(), 0), ("*".to_owned(), 1)]);
            for _ in 0..50_000 {
                let letter =
                    |rng: &mut fastrand::Rng| ['b', '\0', 'é'].get(rng.usize(..30)).copied();
                let text: String =
                    (0..rng.usize(..24)).map(|_| letter(&mut rng).unwrap_or('a')).collect();
                let next = plain.len();
                let name = names.intern(&text);
                assert_eq!(&names[name], text);
                assert_eq!(name.index(), *plain.entry(text).or_insert(next));
            }
        }
    }
}

//! Interned names: each distinct text gets one small number.

use std::hash::BuildHasher;

use foldhash::fast::RandomState;
use hashbrown::HashTable;

use crate::bits::{Id, id, ids};

id! {
    /// A name within one [`Names`].
    Name
}

impl Name {
    /// The empty name.
    pub(crate) const BLANK: Self = Self(0);
    /// `*`, which as an owner is every owner.
    pub(crate) const STAR: Self = Self(1);

    /// A number for the `nth` name that a table lacks, which no table can grow to reach.
    pub(crate) fn stranger(nth: usize) -> Self {
        Self(u32::MAX - nth as u32)
    }

    /// The inverse of [`Name::stranger`].
    #[inline]
    pub(crate) fn as_stranger(self) -> Option<usize> {
        (self.0 > u32::MAX / 2).then(|| (u32::MAX - self.0) as usize)
    }
}

/// The ends of a name, which are all of it up to 16 bytes. Most look-ups never touch the text.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Ends(u64, u64);

impl Ends {
    #[inline(always)]
    fn of(bytes: &[u8]) -> Self {
        if let (Some(head), Some(tail)) = (bytes.first_chunk(), bytes.last_chunk()) {
            Self(u64::from_le_bytes(*head), u64::from_le_bytes(*tail))
        } else if let (Some(head), Some(tail)) = (bytes.first_chunk(), bytes.last_chunk()) {
            Self(u32::from_le_bytes(*head).into(), u32::from_le_bytes(*tail).into())
        } else {
            Self(bytes.iter().fold(0, |all, &byte| all << 8 | u64::from(byte)), 0)
        }
    }
}

const SHORT: usize = 16;

#[derive(Clone, Copy)]
struct Slot {
    ends: Ends,
    len: u32,
    name: Name,
}

/// A table of names.
#[derive(Clone)]
pub(crate) struct Names {
    text: String,
    /// Name `n` is `text[bounds[n]..bounds[n + 1]]`.
    bounds: Vec<usize>,
    slots: HashTable<Slot>,
    hasher: RandomState,
}

impl Default for Names {
    fn default() -> Self {
        let (text, slots, hasher) = Default::default();
        let mut names = Self { text, bounds: vec![0], slots, hasher };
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

    #[inline(always)]
    fn hash(&self, ends: Ends, len: usize, text: impl FnOnce(&Self) -> u64) -> u64 {
        if len <= SHORT { self.hasher.hash_one((ends.0, ends.1)) } else { text(self) }
    }

    #[inline(always)]
    fn find(&self, text: &str) -> Result<Name, (Ends, u64)> {
        let ends = Ends::of(text.as_bytes());
        let hash = self.hash(ends, text.len(), |names| names.hasher.hash_one(text));
        let same = |slot: &Slot| {
            slot.ends == ends
                && slot.len as usize == text.len()
                && (text.len() <= SHORT || self[slot.name] == *text)
        };
        self.slots.find(hash, same).map(|slot| slot.name).ok_or((ends, hash))
    }

    #[inline]
    pub(crate) fn get(&self, text: &str) -> Option<Name> {
        self.find(text).ok()
    }

    #[inline(always)]
    pub(crate) fn intern(&mut self, text: &str) -> Name {
        self.find(text).unwrap_or_else(|(ends, hash)| self.add(text, ends, hash))
    }

    fn add(&mut self, text: &str, ends: Ends, hash: u64) -> Name {
        let name = Name::new(self.len());
        self.text.push_str(text);
        self.bounds.push(self.text.len());
        let mut slots = std::mem::take(&mut self.slots);
        slots.insert_unique(hash, Slot { ends, len: text.len() as u32, name }, |slot| {
            self.hash(slot.ends, slot.len as usize, |names| {
                names.hasher.hash_one(&names[slot.name])
            })
        });
        self.slots = slots;
        name
    }

    /// Interns all of `other`, and returns what each of its names is called here.
    pub(crate) fn absorb(&mut self, other: &Self) -> Vec<Name> {
        other.iter().map(|(_, text)| self.intern(text)).collect()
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

/// [`str::trim`], quicker where there is nothing to trim.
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
        let mut rng = fastrand::Rng::with_seed(1);
        let mut names = Names::default();
        let mut plain = std::collections::HashMap::from([(String::new(), 0), ("*".to_owned(), 1)]);
        for _ in 0..50_000 {
            let letter = |rng: &mut fastrand::Rng| ['b', '\0', 'é'].get(rng.usize(..30)).copied();
            let text: String =
                (0..rng.usize(..24)).map(|_| letter(&mut rng).unwrap_or('a')).collect();
            let next = plain.len();
            let name = names.intern(&text);
            assert_eq!(&names[name], text);
            assert_eq!(name.index(), *plain.entry(text).or_insert(next));
        }
    }
}

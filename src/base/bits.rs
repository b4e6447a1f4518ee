//! Defines typed ids, and bit sets of ids.

use std::fmt;
use std::marker::PhantomData;

use smallvec::SmallVec;

/// A typed index, such as the number of a task or a subject.
pub(crate) trait Id: Copy {
    fn new(index: usize) -> Self;
    fn index(self) -> usize;
}

impl Id for usize {
    fn new(index: usize) -> Self {
        index
    }

    fn index(self) -> usize {
        self
    }
}

/// Declares a newtype that implements [`Id`].
macro_rules! id {
    ($(#[$doc:meta])* $name:ident) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub(crate) struct $name(pub(crate) u32);

        impl $crate::base::bits::Id for $name {
            #[inline]
            fn new(index: usize) -> Self {
                Self(index as u32)
            }

            #[inline]
            fn index(self) -> usize {
                self.0 as usize
            }
        }
    };
}
pub(crate) use id;

/// The first `count` ids.
pub(crate) fn ids<I: Id>(count: usize) -> impl DoubleEndedIterator<Item = I> + Clone {
    (0..count).map(I::new)
}

/// Lists the positions of the set bits in a word, lowest first.
#[inline]
pub(crate) fn word_ones(mut word: u64) -> impl Iterator<Item = usize> + Clone {
    std::iter::from_fn(move || {
        let bit = (word != 0).then(|| word.trailing_zeros() as usize)?;
        word &= word - 1;
        Some(bit)
    })
}

/// Lists the positions of the set bits in a slice of words, lowest first.
#[inline]
pub(crate) fn ones(words: &[u64]) -> impl Iterator<Item = usize> + Clone {
    let (mut index, mut word) = (0, words.first().copied().unwrap_or(0));
    std::iter::from_fn(move || {
        while word == 0 {
            index += 1;
            word = *words.get(index)?;
        }
        let bit = word.trailing_zeros() as usize;
        word &= word - 1;
        Some(index * 64 + bit)
    })
}

#[inline]
pub(crate) fn has(words: &[u64], bit: usize) -> bool {
    words.get(bit / 64).is_some_and(|word| word >> (bit % 64) & 1 == 1)
}

#[inline]
pub(crate) fn count(words: &[u64]) -> usize {
    words.iter().map(|word| word.count_ones() as usize).sum()
}

/// A set of ids that grows as needed. It does not allocate while every id is below 128.
///
/// The last word is never zero, so equal sets have equal words.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Set<I = usize> {
    words: SmallVec<[u64; 2]>,
    of: PhantomData<I>,
}

impl<I> Default for Set<I> {
    fn default() -> Self {
        Self { words: SmallVec::new(), of: PhantomData }
    }
}

impl<I: Id> Set<I> {
    /// The first `count` ids.
    #[inline]
    pub(crate) fn full(count: usize) -> Self {
        let mut set = Self::default();
        (0..count / 64).for_each(|_| set.words.push(!0));
        set.add_word(count / 64, (1 << (count % 64)) - 1);
        set
    }

    #[inline]
    pub(crate) fn from_words(words: &[u64]) -> Self {
        let mut set = Self { words: SmallVec::from_slice(words), of: PhantomData };
        set.trim();
        set
    }

    #[inline]
    pub(crate) fn words(&self) -> &[u64] {
        &self.words
    }

    #[inline]
    pub(crate) fn word(&self, index: usize) -> u64 {
        self.words.get(index).copied().unwrap_or(0)
    }

    #[inline]
    pub(crate) fn add_word(&mut self, index: usize, bits: u64) {
        if bits != 0 {
            while self.words.len() <= index {
                self.words.push(0);
            }
            self.words[index] |= bits;
        }
    }

    #[inline]
    pub(crate) fn remove_word(&mut self, index: usize, bits: u64) {
        if let Some(word) = self.words.get_mut(index) {
            *word &= !bits;
            self.trim();
        }
    }

    #[inline]
    pub(crate) fn contains(&self, id: I) -> bool {
        has(&self.words, id.index())
    }

    /// Adds `id`, and returns whether it was new.
    #[inline]
    pub(crate) fn insert(&mut self, id: I) -> bool {
        let new = !self.contains(id);
        self.add_word(id.index() / 64, 1 << (id.index() % 64));
        new
    }

    #[inline]
    pub(crate) fn remove(&mut self, id: I) {
        self.remove_word(id.index() / 64, 1 << (id.index() % 64));
    }

    pub(crate) fn set(&mut self, id: I, member: bool) {
        if member {
            self.insert(id);
        } else {
            self.remove(id);
        }
    }

    #[inline]
    pub(crate) fn is_empty(&self) -> bool {
        self.words.is_empty()
    }

    pub(crate) fn len(&self) -> usize {
        count(&self.words)
    }

    #[inline]
    pub(crate) fn iter(&self) -> impl Iterator<Item = I> + Clone {
        ones(&self.words).map(I::new)
    }

    #[inline]
    pub(crate) fn first(&self) -> Option<I> {
        self.iter().next()
    }

    #[inline]
    pub(crate) fn is_subset(&self, other: &Self) -> bool {
        self.words.len() <= other.words.len()
            && self.words.iter().zip(&other.words).all(|(a, b)| a & !b == 0)
    }

    /// Whether the two sets have an id in common.
    #[inline]
    pub(crate) fn meets(&self, other: &Self) -> bool {
        self.words.iter().zip(&other.words).any(|(a, b)| a & b != 0)
    }

    /// The size of the intersection.
    #[inline]
    pub(crate) fn common(&self, other: &Self) -> usize {
        self.words.iter().zip(&other.words).map(|(a, b)| (a & b).count_ones() as usize).sum()
    }

    #[inline]
    pub(crate) fn add_all(&mut self, other: &Self) {
        if self.words.len() < other.words.len() {
            self.words.resize(other.words.len(), 0);
        }
        self.words.iter_mut().zip(&other.words).for_each(|(a, b)| *a |= b);
    }

    pub(crate) fn keep_only(&mut self, other: &Self) {
        self.words.truncate(other.words.len());
        self.words.iter_mut().zip(&other.words).for_each(|(a, b)| *a &= b);
        self.trim();
    }

    pub(crate) fn remove_all(&mut self, other: &Self) {
        self.words.iter_mut().zip(&other.words).for_each(|(a, b)| *a &= !b);
        self.trim();
    }

    pub(crate) fn and(&self, other: &Self) -> Self {
        let mut set = Self::from_words(&self.words);
        set.keep_only(other);
        set
    }

    pub(crate) fn or(&self, other: &Self) -> Self {
        let mut set = Self::from_words(&self.words);
        set.add_all(other);
        set
    }

    pub(crate) fn minus(&self, other: &Self) -> Self {
        let mut set = Self::from_words(&self.words);
        set.remove_all(other);
        set
    }

    #[inline]
    fn trim(&mut self) {
        while self.words.last() == Some(&0) {
            self.words.pop();
        }
    }
}

impl<I: Id> Extend<I> for Set<I> {
    fn extend<T: IntoIterator<Item = I>>(&mut self, ids: T) {
        for id in ids {
            self.add_word(id.index() / 64, 1 << (id.index() % 64));
        }
    }
}

impl<I: Id> FromIterator<I> for Set<I> {
    fn from_iter<T: IntoIterator<Item = I>>(ids: T) -> Self {
        let mut set = Self::default();
        set.extend(ids);
        set
    }
}

impl<I> fmt::Debug for Set<I> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_set().entries(ones(&self.words)).finish()
    }
}

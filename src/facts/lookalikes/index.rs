//! Finds twins: different names that have the same normal form, such as `Bob` and `bob`.
//!
//! A name's *normal form* ignores differences such as letter case, a domain and leading zeros (see
//! `spelling.rs`). Most names are already in normal form, so a twin of that kind is found by
//! looking up the normal form in the policy's table of names. The index lists only the remaining
//! names, called *odd*, by the hash of their normal form. Hashes can collide, so the results are
//! only candidates.

use std::hash::BuildHasher;

use foldhash::quality::FixedState;

use super::spelling::{is_plainly_normal, normal, write_look};
use crate::base::bits::{Id, Set};
use crate::base::names::{Name, Names};

#[derive(Clone, Default)]
pub(crate) struct Index {
    /// The odd names, each with the hash of its normal form, sorted by that hash.
    odd: Vec<(u64, Name)>,
    /// The index covers the first `len` names of the table.
    len: usize,
}

fn hash(normal: &str) -> u64 {
    FixedState::default().hash_one(normal)
}

/// Visits each odd name whose number is at least `from`, with its normal form.
fn each_odd(names: &Names, from: usize, mut visit: impl FnMut(Name, &str)) {
    let mut look = String::new();
    for name in (from..names.len()).map(Name::new) {
        let text = &names[name];
        if !is_plainly_normal(text) {
            write_look(text, &mut look);
            let normal = normal(&look);
            if normal != text {
                visit(name, normal);
            }
        }
    }
}

impl Index {
    pub(crate) fn new(names: &Names) -> Self {
        let mut odd = Vec::new();
        each_odd(names, 0, |name, normal| odd.push((hash(normal), name)));
        odd.sort_unstable();
        Self { odd, len: names.len() }
    }

    /// Indexes the names that were added to the table since the index was last updated.
    pub(crate) fn catch_up(&mut self, names: &Names) {
        each_odd(names, self.len, |name, normal| {
            let entry = (hash(normal), name);
            self.odd.insert(self.odd.partition_point(|other| *other < entry), entry);
        });
        self.len = names.len();
    }

    /// Returns the names in the table that may have a twin in the table.
    pub(crate) fn twins(&self, names: &Names) -> Set<Name> {
        let (mut twins, mut look) = (Set::default(), String::new());
        for group in self.odd.chunk_by(|a, b| a.0 == b.0) {
            write_look(&names[group[0].1], &mut look);
            let plain = names.get(normal(&look));
            if group.len() > 1 || plain.is_some() {
                twins.extend(group.iter().map(|&(_, name)| name).chain(plain));
            }
        }
        twins
    }

    /// Returns the names in the table that may be twins of any of `texts`. If a text may have a
    /// twin, `has_twin` is called with the text's index. The result then includes the text's own
    /// name too, if the table has it.
    pub(crate) fn twins_of(
        &self,
        names: &Names,
        texts: &[&str],
        mut has_twin: impl FnMut(usize),
    ) -> Set<Name> {
        // The table may have gained names since the index was last updated.
        let mut added = Vec::new();
        each_odd(names, self.len, |name, normal| added.push((hash(normal), name)));
        added.sort_unstable();

        let (mut twins, mut look) = (Set::default(), String::new());
        let mut gathered = foldhash::HashSet::default();
        for (position, text) in texts.iter().enumerate() {
            write_look(text, &mut look);
            let normal = normal(&look);
            let hash = hash(normal);
            let odd = with_hash(&self.odd, hash).chain(with_hash(&added, hash));
            let mut others = odd.chain(names.get(normal)).filter(|&name| names[name] != **text);
            if let Some(first) = others.next() {
                has_twin(position);
                twins.insert(first);
                twins.extend(names.get(text));
                // Texts with the same hash have the same candidates, so add the whole group only
                // once.
                if gathered.insert(hash) {
                    twins.extend(others);
                }
            }
        }
        twins
    }
}

fn with_hash(odd: &[(u64, Name)], hash: u64) -> impl Iterator<Item = Name> {
    let start = odd.partition_point(|entry| entry.0 < hash);
    odd[start..].iter().take_while(move |entry| entry.0 == hash).map(|entry| entry.1)
}

#[cfg(test)]
mod tests {
    use super::super::spelling::look;
    use super::*;
    use crate::base::seeds::seeds;

    #[test]
    fn twins_agree_with_comparing_every_pair() {
        let letters = ['0', '7', '.', 'a', 'A', '@', '\\', 'É', 'é', '\u{200b}'];
        for (seed, mut rng) in seeds(100) {
            let mut word =
                || (0..rng.usize(1..4)).filter_map(|_| rng.choice(letters)).collect::<String>();
            let mut names = Names::default();
            for _ in 0..30 {
                names.intern(&word());
            }
            let are_twins = |a: &str, b: &str| a != b && normal(&look(a)) == normal(&look(b));
            let index = Index::new(&names);
            let twins = index.twins(&names);
            for (name, text) in names.iter() {
                let expected = names.iter().any(|(_, other)| are_twins(text, other));
                assert_eq!(twins.contains(name), expected, "{seed}: {text:?}");
            }

            for _ in 0..10 {
                names.intern(&word());
            }
            let asked = word();
            let twins = index.twins_of(&names, &[&asked], |_| {});
            for (name, text) in names.iter().filter(|(_, text)| *text != asked) {
                assert_eq!(twins.contains(name), are_twins(text, &asked), "{seed}: {text:?}");
            }
        }
    }
}

//! Incremental bipartite matching: steps that are all separated need as many different users.

use super::trail::{Rows, clear, set};
use crate::bits::{has, word_ones};

const NOBODY: u32 = u32::MAX;

/// Pairwise separated steps, each matched to a user of its own.
///
/// Backtracking only gives steps more users, so the matching never has to be undone.
#[derive(Clone)]
pub(super) struct Clique {
    pub(super) steps: Vec<usize>,
    user_of: Vec<u32>,
    taken: Vec<u64>,
}

impl Clique {
    pub(super) fn new(steps: Vec<usize>, width: usize) -> Self {
        Self { user_of: vec![NOBODY; steps.len()], steps, taken: vec![0; width] }
    }

    /// Rematches the steps that have lost their user; false if that cannot be done.
    pub(super) fn repair<const W: usize>(&mut self, users: &Rows<W>) -> bool {
        let mut whole = true;
        for (&step, user) in self.steps.iter().zip(&mut self.user_of) {
            if *user != NOBODY && !has(users.row(step), *user as usize) {
                clear(&mut self.taken, *user as usize);
                *user = NOBODY;
            }
            whole &= *user != NOBODY;
        }
        whole || (0..self.steps.len()).all(|i| self.user_of[i] != NOBODY || self.augment(i, users))
    }

    /// Breadth-first search for a chain of swaps that ends at a free user.
    fn augment<const W: usize>(&mut self, start: usize, users: &Rows<W>) -> bool {
        let mut seen = smallvec::SmallVec::<[u64; 4]>::from_elem(0, users.width());
        let mut queue = smallvec::SmallVec::<[(usize, usize); 16]>::from_elem((start, 0), 1);
        let mut head = 0;
        while let Some(&(member, _)) = queue.get(head) {
            let row = users.row(self.steps[member]);
            let free = row.iter().zip(&self.taken).enumerate();
            if let Some(user) =
                free.flat_map(|(w, (r, t))| word_ones(r & !t).map(move |b| w * 64 + b)).next()
            {
                set(&mut self.taken, user);
                let (mut user, mut at) = (user as u32, head);
                while user != NOBODY {
                    user = std::mem::replace(&mut self.user_of[queue[at].0], user);
                    at = queue[at].1;
                }
                return true;
            }
            for (other, &user) in self.user_of.iter().enumerate() {
                if has(row, user as usize) && !has(&seen, user as usize) {
                    set(&mut seen, user as usize);
                    queue.push((other, head));
                }
            }
            head += 1;
        }
        false
    }
}

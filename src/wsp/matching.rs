//! Incremental bipartite matching: steps that are all separated need as many different users.
//!
//! Each matched step has a user that it may take, and no two have the same. A step that loses its
//! user looks for an augmenting path: a chain of swaps that ends at a free user. If there is none,
//! no matching covers all the steps (Berge, "Two theorems in graph theory", 1957), so there is no
//! plan. This is the feasibility test of Régin's all-different constraint (AAAI 1994), without its
//! pruning. An at-least constraint needs a matching too, of as many classes as it asks for users.

use smallvec::SmallVec;

use super::trail::{Rows, clear, set};
use crate::bits::{has, word_ones};

/// A user, in the numbering of the search, or [`UserId::NOBODY`].
#[derive(Clone, Copy, PartialEq)]
struct UserId(u32);

impl UserId {
    const NOBODY: Self = Self(u32::MAX);

    fn index(self) -> usize {
        self.0 as usize
    }
}

/// A member of the clique that the search for a chain of swaps has reached.
#[derive(Clone, Copy)]
struct Link {
    member: usize,
    /// The link, by its index in the queue, whose member wants this one's user.
    wanted_by: usize,
}

/// Whether `least` of these rows can have different users. A row that is listed twice counts once.
pub(super) fn enough_users<const W: usize>(users: &Rows<W>, rows: &[usize], least: usize) -> bool {
    let mut rows = rows.to_vec();
    rows.sort_unstable();
    rows.dedup();
    // A row with no augmenting path has none later, so one try for each finds a largest matching.
    let members = 0..rows.len();
    let mut matching = Clique::new(rows, users.width());
    members.filter(|&member| matching.augment(member, users)).take(least).count() == least
}

/// Pairwise separated steps, each matched to a user of its own.
///
/// Backtracking only gives steps more users, so the matching never has to be undone.
#[derive(Clone)]
pub(super) struct Clique {
    pub(super) steps: Vec<usize>,
    user_of: Vec<UserId>,
    taken: Vec<u64>,
}

impl Clique {
    pub(super) fn new(steps: Vec<usize>, width: usize) -> Self {
        Self { user_of: vec![UserId::NOBODY; steps.len()], steps, taken: vec![0; width] }
    }

    /// Rematches the steps that have lost their user; false if that cannot be done.
    pub(super) fn repair<const W: usize>(&mut self, users: &Rows<W>) -> bool {
        let mut whole = true;
        for (&step, user) in self.steps.iter().zip(&mut self.user_of) {
            if *user != UserId::NOBODY && !has(users.row(step), user.index()) {
                clear(&mut self.taken, user.index());
                *user = UserId::NOBODY;
            }
            whole &= *user != UserId::NOBODY;
        }
        whole
            || (0..self.steps.len())
                .all(|i| self.user_of[i] != UserId::NOBODY || self.augment(i, users))
    }

    /// The first user in `row` that no member has.
    #[inline]
    fn first_free(&self, row: &[u64]) -> Option<usize> {
        let mut free = row.iter().zip(&self.taken).map(|(able, taken)| able & !taken).enumerate();
        free.find_map(|(word, bits)| Some(word * 64 + word_ones(bits).next()?))
    }

    /// Breadth-first search for a chain of swaps that ends at a free user.
    fn augment<const W: usize>(&mut self, start: usize, users: &Rows<W>) -> bool {
        debug_assert!(self.user_of[start] == UserId::NOBODY);
        let mut seen = SmallVec::<[u64; 4]>::from_elem(0, users.width());
        let first = Link { member: start, wanted_by: 0 };
        let mut queue = SmallVec::<[Link; 16]>::from_elem(first, 1);
        let mut head = 0;
        while let Some(&Link { member, .. }) = queue.get(head) {
            let row = users.row(self.steps[member]);
            if let Some(user) = self.first_free(row) {
                set(&mut self.taken, user);
                // Each member takes the user on offer and passes on its own. The first has none.
                let (mut user, mut at) = (UserId(user as u32), head);
                while user != UserId::NOBODY {
                    user = std::mem::replace(&mut self.user_of[queue[at].member], user);
                    at = queue[at].wanted_by;
                }
                return true;
            }
            for (other, &user) in self.user_of.iter().enumerate() {
                if user != UserId::NOBODY && has(row, user.index()) && !has(&seen, user.index()) {
                    set(&mut seen, user.index());
                    queue.push(Link { member: other, wanted_by: head });
                }
            }
            head += 1;
        }
        false
    }
}

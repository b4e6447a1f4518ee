//! Incremental bipartite matching of steps to users. The matching detects when steps that must all
//! have different users have too few users between them.
//!
//! Each step is matched to a different user who may do it. A step that loses its user looks for an
//! augmenting path: a chain of swaps that ends at a free user. If there is no such path, no
//! matching covers all the steps (Berge, "Two theorems in graph theory", 1957), so there is no
//! plan. This is the feasibility test of Régin's all-different constraint (AAAI 1994), without its
//! pruning.
//!
//! An at-least constraint uses the same test. Its steps fall into *classes*, which are sets of
//! steps that share a user. The constraint can have `k` users only if `k` of its classes can be
//! matched.

use smallvec::SmallVec;

use super::trail::{Rows, clear, set};
use crate::base::bits::{has, word_ones};

/// A user, in the numbering of the search, or [`UserId::NOBODY`].
#[derive(Clone, Copy, PartialEq)]
struct UserId(u32);

impl UserId {
    const NOBODY: Self = Self(u32::MAX);

    fn index(self) -> usize {
        self.0 as usize
    }
}

/// An entry in the queue of the breadth-first search for an augmenting path.
#[derive(Clone, Copy)]
struct Link {
    /// An index into [`Clique::steps`].
    member: usize,
    /// The queue index of the previous entry on the path. That entry's step wants this step's user.
    wanted_by: usize,
}

/// Whether at least `least` of these `rows` can be matched to distinct users. `rows` holds indexes
/// into `users`, which gives the candidates for each row. A repeated row counts once.
pub(super) fn enough_users<const W: usize>(users: &Rows<W>, rows: &[usize], least: usize) -> bool {
    let mut rows = rows.to_vec();
    rows.sort_unstable();
    rows.dedup();
    // If a row has no augmenting path, matching other rows never gives it one. So trying each row
    // once finds a maximum matching.
    let members = 0..rows.len();
    let mut matching = Clique::new(rows, users.width());
    members.filter(|&member| matching.augment(member, users)).take(least).count() == least
}

/// Pairwise separated steps, each matched to a user of its own.
///
/// Backtracking only gives steps more users, so the matching stays valid and needs no undo.
#[derive(Clone)]
pub(super) struct Clique {
    pub(super) steps: Vec<usize>,
    user_of: Vec<UserId>,
    /// A bitset of the users who are matched.
    taken: Vec<u64>,
}

impl Clique {
    pub(super) fn new(steps: Vec<usize>, width: usize) -> Self {
        Self { user_of: vec![UserId::NOBODY; steps.len()], steps, taken: vec![0; width] }
    }

    /// Rematches the steps that have lost their user. Returns false if some step cannot be matched.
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

    /// Returns the first user in `row` who is not matched.
    #[inline]
    fn first_free(&self, row: &[u64]) -> Option<usize> {
        let mut free = row.iter().zip(&self.taken).map(|(able, taken)| able & !taken).enumerate();
        free.find_map(|(word, bits)| Some(word * 64 + word_ones(bits).next()?))
    }

    /// Matches the member `start` along an augmenting path, found breadth first. Returns false if
    /// there is no such path.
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
                // Walk back along the path. Each step takes the freed user and frees its old one.
                // The walk ends at `start`, which had no user.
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

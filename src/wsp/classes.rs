//! The state that the pattern search builds up: which steps share a user (a *class*), which must
//! not, and which users each class may still get. Every change can be undone.

use super::staffing::Staffing;
use super::trail::{Rows, meet, set};
use crate::base::bits::{Set, count, has, ones};

/// A partition of the steps into classes. A class is identified by one of its steps, its *leader*.
/// `U` is the number of words in a bitset of users, and `S` the number in a bitset of steps. Either
/// may be `ANY_WIDTH`.
#[derive(Clone)]
pub(super) struct Classes<const U: usize, const S: usize> {
    /// For each step, the leader of its class.
    leader: Vec<u32>,
    /// For each class, the users who may still do all its steps.
    pub(super) users: Rows<U>,
    members: Rows<S>,
    /// For each class, the classes that it is separated from. Each of those classes is represented
    /// by at least one of its steps.
    apart: Rows<S>,
    /// The classes that have been merged into others, latest last.
    absorbed: Vec<u32>,
}

/// A checkpoint to backtrack to.
#[derive(Clone, Copy)]
pub(super) struct Mark {
    users: usize,
    members: usize,
    apart: usize,
    absorbed: usize,
}

impl<const U: usize, const S: usize> Classes<U, S> {
    /// Puts each step in a class of its own, which any user may do.
    pub(super) fn new(steps: usize, user_count: usize) -> Self {
        let everyone = Set::<usize>::full(user_count);
        let (mut users, mut members) = (Rows::new(steps, user_count), Rows::new(steps, steps));
        for step in 0..steps {
            users.edit_untracked(step)[..everyone.words().len()].copy_from_slice(everyone.words());
            set(members.edit_untracked(step), step);
        }
        let leader = (0..steps as u32).collect();
        Self { leader, users, members, apart: Rows::new(steps, steps), absorbed: Vec::new() }
    }

    /// Returns the class of a step.
    #[inline(always)]
    pub(super) fn of(&self, step: usize) -> usize {
        self.leader[step] as usize
    }

    pub(super) fn leaders(&self) -> impl Iterator<Item = usize> {
        (0..self.leader.len()).filter(|&step| self.of(step) == step)
    }

    #[inline(always)]
    pub(super) fn separated(&self, a: usize, b: usize) -> bool {
        meet(self.apart.row(a), self.members.row(b))
    }

    /// Returns an upper bound on the number of classes that `class` is separated from.
    pub(super) fn separations(&self, class: usize) -> usize {
        count(self.apart.row(class))
    }

    /// Whether two different classes could still share a user.
    #[inline(always)]
    pub(super) fn compatible(&self, a: usize, b: usize) -> bool {
        !self.separated(a, b) && meet(self.users.row(a), self.users.row(b))
    }

    /// Merges class `b` into class `a`.
    #[inline]
    pub(super) fn merge(&mut self, a: usize, b: usize) {
        debug_assert!(a != b && self.of(a) == a && self.of(b) == b, "only leaders merge");
        debug_assert!(self.compatible(a, b));
        self.users.combine(a, b, |a, b| a & b);
        self.members.combine(a, b, |a, b| a | b);
        self.apart.combine(a, b, |a, b| a | b);
        ones(self.members.row(b)).for_each(|step| self.leader[step] = a as u32);
        self.absorbed.push(b as u32);
    }

    #[inline]
    pub(super) fn separate(&mut self, a: usize, b: usize) {
        debug_assert!(a != b && self.of(a) == a && self.of(b) == b, "only leaders separate");
        if !has(self.apart.row(a), b) {
            set(self.apart.edit(a), b);
            set(self.apart.edit(b), a);
        }
    }

    pub(super) fn mark(&self) -> Mark {
        Mark {
            users: self.users.mark(),
            members: self.members.mark(),
            apart: self.apart.mark(),
            absorbed: self.absorbed.len(),
        }
    }

    pub(super) fn undo(&mut self, mark: Mark) {
        let Mark { users, members, apart, absorbed } = mark;
        // An absorbed class is never edited, so its row still lists the steps that it had.
        for class in self.absorbed.drain(absorbed..).rev() {
            ones(self.members.row(class as usize)).for_each(|step| self.leader[step] = class);
        }
        self.users.undo(users);
        self.members.undo(members);
        self.apart.undo(apart);
    }

    /// Returns the problem of giving each class a user. Steps keep their numbers, and only the
    /// leaders need a user.
    pub(super) fn staffing(&self) -> Staffing {
        let mut staffing = Staffing::new(vec![Set::default(); self.leader.len()]);
        for class in self.leaders() {
            staffing.users[class] = Set::from_words(self.users.row(class));
            staffing.apart[class] = ones(self.apart.row(class)).map(|step| self.of(step)).collect();
            staffing.require(class);
        }
        staffing
    }
}

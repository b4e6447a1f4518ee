//! The pattern search's queue of goals to *revise* (check again after a change), kept as bitsets of
//! goals. A *goal* is an at-most, at-least or team constraint, and a *class* is a set of steps that
//! share a user.
//!
//! A change queues only the goals that it can affect. For example, separating two classes affects
//! only the goals that contain both.
//!
//! An at-least goal on up to five steps starts *dormant*. A dormant goal is branched on last, and
//! is queued only when two of its own classes merge. While users are plentiful, no other change
//! lets such a goal force anything. The goal is woken if users run short.

use super::goals::{Goal, Problem};
use super::trail::{Rows, clear, set};
use crate::base::bits::word_ones;

/// The index into a [`Rows`] that holds a single bitset.
const ONLY_ROW: usize = 0;

/// The goals that wait to be revised. `G` is the number of words in a bitset of goals, or
/// `ANY_WIDTH`.
#[derive(Clone)]
pub(super) struct PropagationQueue<const G: usize> {
    /// For each class, the goals that contain one of its steps.
    by_class: Rows<G>,
    /// The goals that are not yet satisfied.
    open: Rows<G>,
    /// The goals that are not dormant.
    awake: Rows<G>,
    /// The goals with a class that has lost users.
    due: Rows<G>,
    /// The goals in which two classes have merged or separated. These are revised before `due`.
    reshaped: Rows<G>,
    /// The goals that may prune users from their classes. Pruning is costly, so it comes last.
    deferred: Rows<G>,
    /// A logical clock, which ticks whenever a class loses users.
    clock: u64,
    /// For each class, the time when it last lost users.
    narrowed_at: Vec<u64>,
    /// For each goal, the time when it was last revised.
    revised_at: Vec<u64>,
}

/// A goal to revise.
pub(super) struct Due {
    pub(super) goal: usize,
    /// False if the only change to the goal is that its classes lost users.
    pub(super) reshaped: bool,
}

/// A checkpoint to backtrack to.
#[derive(Clone, Copy)]
pub(super) struct Mark {
    by_class: usize,
    open: usize,
}

impl<const G: usize> PropagationQueue<G> {
    /// Creates a queue in which every goal is open and waiting to be revised.
    pub(super) fn new(problem: &Problem, steps: usize) -> Self {
        let goals = problem.goals.len();
        let mut by_class = Rows::new(steps, goals);
        let (mut open, mut awake) = (Rows::new(1, goals), Rows::new(1, goals));
        for (index, goal) in problem.goals.iter().enumerate() {
            goal.scope().iter().for_each(|&step| set(by_class.edit_untracked(step), index));
            set(open.edit_untracked(ONLY_ROW), index);
            if !matches!(goal, Goal::Small(small) if !small.merges) {
                set(awake.edit_untracked(ONLY_ROW), index);
            }
        }
        Self {
            by_class,
            due: open.clone(),
            reshaped: open.clone(),
            open,
            awake,
            deferred: Rows::new(1, goals),
            clock: 1,
            narrowed_at: vec![1; steps],
            revised_at: vec![0; goals],
        }
    }

    /// Records that class `b` has merged into class `a`. Adds the goals of `b` to those of `a`, and
    /// queues the goals affected.
    #[inline]
    pub(super) fn merged(&mut self, a: usize, b: usize) {
        let (of_a, of_b) = (self.by_class.row(a), self.by_class.row(b));
        let open = self.open.row(ONLY_ROW);
        for (w, due) in self.reshaped.edit_untracked(ONLY_ROW).iter_mut().enumerate() {
            *due |= of_a[w] & of_b[w] & open[w];
        }
        self.by_class.combine(a, b, |a, b| a | b);
        self.narrowed(a);
    }

    /// Queues the goals affected by separating two classes.
    #[inline]
    pub(super) fn separated(&mut self, a: usize, b: usize) {
        let (of_a, of_b) = (self.by_class.row(a), self.by_class.row(b));
        let (open, awake) = (self.open.row(ONLY_ROW), self.awake.row(ONLY_ROW));
        for (w, due) in self.reshaped.edit_untracked(ONLY_ROW).iter_mut().enumerate() {
            *due |= of_a[w] & of_b[w] & open[w] & awake[w];
        }
    }

    /// Records that a class has lost users, and queues the goals affected.
    #[inline]
    pub(super) fn narrowed(&mut self, class: usize) {
        self.clock += 1;
        self.narrowed_at[class] = self.clock;
        let (open, awake) = (self.open.row(ONLY_ROW), self.awake.row(ONLY_ROW));
        let goals = self.by_class.row(class);
        for (w, due) in self.due.edit_untracked(ONLY_ROW).iter_mut().enumerate() {
            *due |= goals[w] & open[w] & awake[w];
        }
    }

    /// Returns a mask with bit `i` set if `classes[i]` has lost users since the last call for this
    /// goal.
    #[inline]
    pub(super) fn changes(&mut self, goal: usize, classes: &[usize]) -> u64 {
        let since = std::mem::replace(&mut self.revised_at[goal], self.clock);
        let positions = classes.iter().enumerate();
        positions.fold(0, |all, (i, &class)| all | u64::from(self.narrowed_at[class] > since) << i)
    }

    pub(super) fn schedule(&mut self, goal: usize) {
        set(self.reshaped.edit_untracked(ONLY_ROW), goal);
    }

    #[inline]
    pub(super) fn unschedule(&mut self, goal: usize) {
        clear(self.due.edit_untracked(ONLY_ROW), goal);
    }

    pub(super) fn schedule_open(&mut self) {
        self.reshaped.edit_untracked(ONLY_ROW).copy_from_slice(self.open.row(ONLY_ROW));
    }

    /// Queues the goal for pruning if `wanted` is true. Taking the condition as an argument avoids
    /// a branch in a hot loop.
    #[inline]
    pub(super) fn defer(&mut self, goal: usize, wanted: bool) {
        self.deferred.edit_untracked(ONLY_ROW)[goal / 64] |= u64::from(wanted) << (goal % 64);
    }

    #[inline(always)]
    pub(super) fn next_due(&mut self) -> Option<Due> {
        if let Some(goal) = take_first(self.reshaped.edit_untracked(ONLY_ROW)) {
            self.unschedule(goal);
            return Some(Due { goal, reshaped: true });
        }
        take_first(self.due.edit_untracked(ONLY_ROW)).map(|goal| Due { goal, reshaped: false })
    }

    /// Removes and returns the deferred goal with the fewest ways left to satisfy it, since that
    /// goal tends to prune the most users.
    #[inline]
    pub(super) fn next_deferred(&mut self, ways: impl Fn(usize) -> u32) -> Option<usize> {
        let mut best = u64::MAX;
        for (index, &word) in self.deferred.row(ONLY_ROW).iter().enumerate() {
            for goal in word_ones(word).map(|bit| index * 64 + bit) {
                best = best.min(u64::from(ways(goal)) << 32 | goal as u64);
            }
        }
        let goal = (best != u64::MAX).then_some(best as u32 as usize)?;
        clear(self.deferred.edit_untracked(ONLY_ROW), goal);
        Some(goal)
    }

    /// Empties the queue, after a contradiction.
    pub(super) fn abandon(&mut self) {
        self.due.edit_untracked(ONLY_ROW).fill(0);
        self.reshaped.edit_untracked(ONLY_ROW).fill(0);
        self.deferred.edit_untracked(ONLY_ROW).fill(0);
    }

    /// Marks the goal as satisfied.
    #[inline]
    pub(super) fn close(&mut self, goal: usize) {
        clear(self.open.edit(ONLY_ROW), goal);
        clear(self.deferred.edit_untracked(ONLY_ROW), goal);
    }

    /// Ends the goal's dormancy. Backtracking does not undo this.
    pub(super) fn wake(&mut self, goal: usize) {
        set(self.awake.edit_untracked(ONLY_ROW), goal);
    }

    #[inline]
    pub(super) fn open(&self) -> &[u64] {
        self.open.row(ONLY_ROW)
    }

    #[inline]
    pub(super) fn awake(&self) -> &[u64] {
        self.awake.row(ONLY_ROW)
    }

    #[inline]
    pub(super) fn of_class(&self, class: usize) -> &[u64] {
        self.by_class.row(class)
    }

    pub(super) fn mark(&self) -> Mark {
        Mark { by_class: self.by_class.mark(), open: self.open.mark() }
    }

    pub(super) fn undo(&mut self, mark: Mark) {
        self.by_class.undo(mark.by_class);
        self.open.undo(mark.open);
    }
}

/// Clears the lowest set bit and returns its index.
#[inline(always)]
fn take_first(row: &mut [u64]) -> Option<usize> {
    row.iter_mut().enumerate().find_map(|(index, word)| {
        let bit = word_ones(*word).next()?;
        *word &= *word - 1;
        Some(index * 64 + bit)
    })
}

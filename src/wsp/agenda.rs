//! Which goals of the pattern search have to be looked at again, as rows of one bit for each goal.
//!
//! A change wakes only the goals that it can bear on. A separation matters to those that hold both
//! classes. While users are plentiful, a narrow at-least goal can force something only when two of
//! its own classes merge, so it is *dormant*: nothing else wakes it, and it is branched on last.

use super::goals::{Goal, Problem};
use super::trail::{Rows, clear, set};
use crate::bits::word_ones;

const ONLY_ROW: usize = 0;

/// `G` is the words in a row of goals, or `ANY_WIDTH`.
#[derive(Clone)]
pub(super) struct Agenda<const G: usize> {
    /// For each class, the goals that have one of its steps.
    by_class: Rows<G>,
    /// The goals that are not yet kept.
    open: Rows<G>,
    awake: Rows<G>,
    /// The goals with a class that has lost users.
    due: Rows<G>,
    /// The goals in which two classes have merged or separated. They go first.
    reshaped: Rows<G>,
    /// The goals that may take users from their classes, which is dear and so waits for the rest.
    deferred: Rows<G>,
    /// A count of changes, and its value when each class last lost users and each goal was revised.
    clock: u64,
    narrowed_at: Vec<u64>,
    revised_at: Vec<u64>,
}

/// A goal to revise.
pub(super) struct Due {
    pub(super) goal: usize,
    /// Whether more has happened to it than a loss of users.
    pub(super) reshaped: bool,
}

/// A point to go back to.
#[derive(Clone, Copy)]
pub(super) struct Mark {
    by_class: usize,
    open: usize,
}

impl<const G: usize> Agenda<G> {
    /// Every goal open and due.
    pub(super) fn new(problem: &Problem, steps: usize) -> Self {
        let goals = problem.goals.len();
        let mut by_class = Rows::new(steps, goals);
        let (mut open, mut awake) = (Rows::new(1, goals), Rows::new(1, goals));
        for (index, goal) in problem.goals.iter().enumerate() {
            goal.scope().iter().for_each(|&step| set(by_class.init(step), index));
            set(open.init(ONLY_ROW), index);
            if !matches!(goal, Goal::Narrow(narrow) if !narrow.merges) {
                set(awake.init(ONLY_ROW), index);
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

    /// Class `a` has absorbed class `b`.
    #[inline]
    pub(super) fn merged(&mut self, a: usize, b: usize) {
        let (of_a, of_b) = (self.by_class.row(a), self.by_class.row(b));
        let open = self.open.row(ONLY_ROW);
        for (w, due) in self.reshaped.init(ONLY_ROW).iter_mut().enumerate() {
            *due |= of_a[w] & of_b[w] & open[w];
        }
        self.by_class.combine(a, b, |a, b| a | b);
        self.narrowed(a);
    }

    #[inline]
    pub(super) fn separated(&mut self, a: usize, b: usize) {
        let (of_a, of_b) = (self.by_class.row(a), self.by_class.row(b));
        let (open, awake) = (self.open.row(ONLY_ROW), self.awake.row(ONLY_ROW));
        for (w, due) in self.reshaped.init(ONLY_ROW).iter_mut().enumerate() {
            *due |= of_a[w] & of_b[w] & open[w] & awake[w];
        }
    }

    /// The class has lost users.
    #[inline]
    pub(super) fn narrowed(&mut self, class: usize) {
        self.clock += 1;
        self.narrowed_at[class] = self.clock;
        let (open, awake) = (self.open.row(ONLY_ROW), self.awake.row(ONLY_ROW));
        let goals = self.by_class.row(class);
        for (w, due) in self.due.init(ONLY_ROW).iter_mut().enumerate() {
            *due |= goals[w] & open[w] & awake[w];
        }
    }

    /// The positions in `classes` that have lost users since this was last asked for the goal.
    #[inline]
    pub(super) fn changes(&mut self, goal: usize, classes: &[usize]) -> u64 {
        let since = std::mem::replace(&mut self.revised_at[goal], self.clock);
        let positions = classes.iter().enumerate();
        positions.fold(0, |all, (i, &class)| all | u64::from(self.narrowed_at[class] > since) << i)
    }

    pub(super) fn schedule(&mut self, goal: usize) {
        set(self.reshaped.init(ONLY_ROW), goal);
    }

    #[inline]
    pub(super) fn unschedule(&mut self, goal: usize) {
        clear(self.due.init(ONLY_ROW), goal);
    }

    pub(super) fn schedule_open(&mut self) {
        self.reshaped.init(ONLY_ROW).copy_from_slice(self.open.row(ONLY_ROW));
    }

    #[inline]
    pub(super) fn defer(&mut self, goal: usize, wanted: bool) {
        self.deferred.init(ONLY_ROW)[goal / 64] |= u64::from(wanted) << (goal % 64);
    }

    #[inline(always)]
    pub(super) fn next_due(&mut self) -> Option<Due> {
        if let Some(goal) = take_first(self.reshaped.init(ONLY_ROW)) {
            self.unschedule(goal);
            return Some(Due { goal, reshaped: true });
        }
        take_first(self.due.init(ONLY_ROW)).map(|goal| Due { goal, reshaped: false })
    }

    /// The deferred goal with the fewest ways, which takes the most users.
    #[inline]
    pub(super) fn next_deferred(&mut self, ways: impl Fn(usize) -> u32) -> Option<usize> {
        let mut best = u64::MAX;
        for (index, &word) in self.deferred.row(ONLY_ROW).iter().enumerate() {
            for goal in word_ones(word).map(|bit| index * 64 + bit) {
                best = best.min(u64::from(ways(goal)) << 32 | goal as u64);
            }
        }
        let goal = (best != u64::MAX).then_some(best as u32 as usize)?;
        clear(self.deferred.init(ONLY_ROW), goal);
        Some(goal)
    }

    /// Forgets what was waiting, after a contradiction.
    pub(super) fn abandon(&mut self) {
        self.due.init(ONLY_ROW).fill(0);
        self.reshaped.init(ONLY_ROW).fill(0);
        self.deferred.init(ONLY_ROW).fill(0);
    }

    /// The goal is kept.
    #[inline]
    pub(super) fn close(&mut self, goal: usize) {
        clear(self.open.edit(ONLY_ROW), goal);
        clear(self.deferred.init(ONLY_ROW), goal);
    }

    /// Ends the goal's dormancy for good.
    pub(super) fn wake(&mut self, goal: usize) {
        set(self.awake.init(ONLY_ROW), goal);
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

#[inline(always)]
fn take_first(row: &mut [u64]) -> Option<usize> {
    row.iter_mut().enumerate().find_map(|(index, word)| {
        let bit = word_ones(*word).next()?;
        *word &= *word - 1;
        Some(index * 64 + bit)
    })
}

//! The order in which the solver decides variables (VSIDS). A variable's *activity* rises each time
//! it takes part in a conflict, and decays over time. The most active variable is decided first.

use super::schedule::Mode;

/// All activities are scaled down when the amount added by a bump passes this value.
const MAX_ACTIVITY: f64 = 1e100;
/// The factor by which activity decays at each conflict, in [`Mode::Stable`].
const STABLE_DECAY: f64 = 0.96;
/// The decay factor in [`Mode::Focused`].
const FOCUSED_DECAY: f64 = 0.92;
/// The position of a variable that is not in the heap.
const ABSENT: u32 = u32::MAX;

/// A binary max-heap of variables by activity, which also records each variable's position.
pub(super) struct Order {
    activity: Vec<f64>,
    heap: Vec<u32>,
    position: Vec<u32>,
    increment: f64,
}

impl Default for Order {
    fn default() -> Self {
        Self { activity: Vec::new(), heap: Vec::new(), position: Vec::new(), increment: 1.0 }
    }
}

impl Order {
    /// Adds the next variable. Until there are conflicts, earlier variables come first.
    pub(super) fn add_variable(&mut self) {
        let variable = self.activity.len();
        self.activity.push(1e-3 / (variable + 1) as f64);
        self.position.push(ABSENT);
        self.insert(variable);
    }

    #[inline]
    pub(super) fn insert(&mut self, variable: usize) {
        if self.position[variable] == ABSENT {
            self.heap.push(variable as u32);
            self.sift_up(self.heap.len() - 1);
        }
    }

    pub(super) fn bump(&mut self, variable: usize) {
        self.activity[variable] += self.increment;
        if self.position[variable] != ABSENT {
            self.sift_up(self.position[variable] as usize);
        }
    }

    /// Makes later bumps larger, which has the same effect as shrinking every activity.
    pub(super) fn decay(&mut self, mode: Mode) {
        self.increment /= match mode {
            Mode::Stable => STABLE_DECAY,
            Mode::Focused => FOCUSED_DECAY,
        };
        if self.increment > MAX_ACTIVITY {
            self.activity.iter_mut().for_each(|activity| *activity /= MAX_ACTIVITY);
            self.increment /= MAX_ACTIVITY;
        }
    }

    pub(super) fn pop(&mut self) -> Option<usize> {
        let top = *self.heap.first()? as usize;
        let last = self.heap.pop()?;
        self.position[top] = ABSENT;
        if !self.heap.is_empty() {
            let mut at = 0;
            while 2 * at + 1 < self.heap.len() {
                let (left, right) = (2 * at + 1, (2 * at + 2).min(self.heap.len() - 1));
                let child =
                    if self.beats(self.heap[right], self.heap[left]) { right } else { left };
                if !self.beats(self.heap[child], last) {
                    break;
                }
                self.place(self.heap[child], at);
                at = child;
            }
            self.place(last, at);
        }
        Some(top)
    }

    fn sift_up(&mut self, mut at: usize) {
        let variable = self.heap[at];
        while at > 0 && self.beats(variable, self.heap[(at - 1) / 2]) {
            self.place(self.heap[(at - 1) / 2], at);
            at = (at - 1) / 2;
        }
        self.place(variable, at);
    }

    #[inline]
    fn beats(&self, a: u32, b: u32) -> bool {
        self.activity[a as usize] > self.activity[b as usize]
    }

    #[inline]
    fn place(&mut self, variable: u32, at: usize) {
        self.heap[at] = variable;
        self.position[variable as usize] = at as u32;
    }
}

//! Depth-first search over yes-or-no choices, on one thread or shared among several.
//!
//! Each choice is taken first and refused second. Every subtree that is still to be searched has
//! exactly one owner: a frame's `alternative`, or a path in the queue that the threads share. So
//! when the queue is empty and no thread is busy, the whole tree has been searched.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use parking_lot::{Condvar, Mutex};

use crate::budget::{Meter, Undecided};

/// How many short runs come before the full search and its threads, and their length.
const PROBES: usize = 2;
const PROBE_NODES: u64 = 64;
/// Starting threads takes about this long, so a search goes on alone until it has taken as much.
const SOLO_TIME: Duration = Duration::from_micros(400);

/// What a search does at a node.
pub(super) enum Next<C, P> {
    Branch(C),
    Solved(P),
    Failed,
}

/// A problem that narrows as choices are made, and can go back.
pub(super) trait Space: Clone + Send + Sync {
    /// Must mean the same in every copy of the space, since threads hand over lists of choices.
    type Choice: Copy + Send + Sync;
    type Mark: Copy;
    type Plan: Send;

    fn mark(&self) -> Self::Mark;
    fn undo(&mut self, mark: Self::Mark);
    /// Takes or refuses a choice and draws the consequences; false if they contradict.
    fn apply(&mut self, choice: Self::Choice, taken: bool) -> bool;
    fn next(&mut self, meter: &mut Meter) -> Result<Next<Self::Choice, Self::Plan>, Undecided>;
}

/// A choice, and whether it was taken or refused.
#[derive(Clone, Copy)]
struct Turn<C> {
    choice: C,
    taken: bool,
}

/// The turns that lead from the root to a subtree.
type Path<C> = Vec<Turn<C>>;

enum Stop<P> {
    Solved(P),
    Exhausted,
    Interrupted,
}

struct Frame<S: Space> {
    choice: S::Choice,
    taken: bool,
    /// Where to go back to, while refusing the choice is still ours to try.
    alternative: Option<S::Mark>,
}

/// Finds a plan in `space`, or shows that there is none.
pub(super) fn solve<S: Space>(
    mut space: S,
    meter: &mut Meter,
) -> Result<Option<S::Plan>, Undecided> {
    // Short runs from the root settle easy problems, and teach the space where it is hard.
    let root = space.mark();
    for _ in 0..PROBES {
        let end = meter.nodes + PROBE_NODES;
        match explore(&mut space, &[], meter, |_, meter| meter.nodes >= end)? {
            Stop::Solved(plan) => return Ok(Some(plan)),
            Stop::Exhausted => return Ok(None),
            Stop::Interrupted => space.undo(root),
        }
    }
    if meter.threads() > 1 {
        match explore(&mut space, &[], meter, |_, meter| meter.elapsed() > SOLO_TIME)? {
            Stop::Solved(plan) => return Ok(Some(plan)),
            Stop::Exhausted => return Ok(None),
            Stop::Interrupted => space.undo(root),
        }
        let crew = Crew::new();
        let shared = &*meter;
        let spent = shared.on_each_thread(|| crew.work(space.clone(), shared.worker()));
        meter.nodes += spent.iter().sum::<u64>();
        return crew.state.into_inner().result;
    }
    match explore(&mut space, &[], meter, |_, _| false)? {
        Stop::Solved(plan) => Ok(Some(plan)),
        Stop::Exhausted | Stop::Interrupted => Ok(None),
    }
}

/// Searches the subtree under `path`, asking `interrupt` at each node whether to stop.
fn explore<S: Space>(
    space: &mut S,
    path: &[Turn<S::Choice>],
    meter: &mut Meter,
    mut interrupt: impl FnMut(&mut [Frame<S>], &Meter) -> bool,
) -> Result<Stop<S::Plan>, Undecided> {
    let mut consistent = path.iter().all(|&Turn { choice, taken }| space.apply(choice, taken));
    let mut stack: Vec<Frame<S>> = path
        .iter()
        .map(|&Turn { choice, taken }| Frame { choice, taken, alternative: None })
        .collect();
    loop {
        meter.tick()?;
        if interrupt(&mut stack, meter) {
            return Ok(Stop::Interrupted);
        }
        let next = if consistent { space.next(meter)? } else { Next::Failed };
        match next {
            Next::Solved(plan) => return Ok(Stop::Solved(plan)),
            Next::Branch(choice) => {
                stack.push(Frame { choice, taken: true, alternative: Some(space.mark()) });
                consistent = space.apply(choice, true);
            }
            Next::Failed => loop {
                let Some(Frame { choice, alternative, .. }) = stack.pop() else {
                    return Ok(Stop::Exhausted);
                };
                if let Some(mark) = alternative {
                    space.undo(mark);
                    stack.push(Frame { choice, taken: false, alternative: None });
                    consistent = space.apply(choice, false);
                    break;
                }
            },
        }
    }
}

/// Threads that share one tree. A busy one gives away its shallowest untried branch.
struct Crew<S: Space> {
    state: Mutex<CrewState<S>>,
    wake: Condvar,
    /// The queue is empty. One subtree is kept ready, so that no thread has to sleep for it.
    hungry: AtomicBool,
    done: AtomicBool,
}

struct CrewState<S: Space> {
    queue: Vec<Path<S::Choice>>,
    /// How many threads are in a subtree.
    busy: usize,
    result: Result<Option<S::Plan>, Undecided>,
}

impl<S: Space> Crew<S> {
    fn new() -> Self {
        let state = Mutex::new(CrewState { queue: vec![Vec::new()], busy: 0, result: Ok(None) });
        Self { state, wake: Condvar::new(), hungry: false.into(), done: false.into() }
    }

    /// Searches until the tree is exhausted or anyone has an answer. Returns the nodes spent.
    fn work(&self, mut space: S, mut meter: Meter) -> u64 {
        let root = space.mark();
        while let Some(path) = self.take() {
            space.undo(root);
            let stop = explore(&mut space, &path, &mut meter, |stack, _| {
                if self.hungry.load(Ordering::Relaxed) {
                    self.give(stack);
                }
                self.done.load(Ordering::Relaxed)
            });
            match stop {
                Ok(Stop::Exhausted | Stop::Interrupted) => {}
                Ok(Stop::Solved(plan)) => self.finish(Ok(Some(plan))),
                Err(undecided) => self.finish(Err(undecided)),
            }
            self.state.lock().busy -= 1;
        }
        meter.nodes
    }

    fn take(&self) -> Option<Path<S::Choice>> {
        let mut state = self.state.lock();
        while !self.done.load(Ordering::Relaxed) {
            if let Some(path) = state.queue.pop() {
                self.hungry.store(state.queue.is_empty(), Ordering::Relaxed);
                state.busy += 1;
                return Some(path);
            } else if state.busy == 0 {
                self.done.store(true, Ordering::Relaxed);
                self.wake.notify_all();
            } else {
                self.wake.wait(&mut state);
            }
        }
        None
    }

    fn give(&self, stack: &mut [Frame<S>]) {
        let Some(depth) = stack.iter().position(|frame| frame.alternative.is_some()) else {
            return;
        };
        stack[depth].alternative = None;
        let mut path: Path<_> = stack[..depth]
            .iter()
            .map(|&Frame { choice, taken, .. }| Turn { choice, taken })
            .collect();
        path.push(Turn { choice: stack[depth].choice, taken: false });
        let mut state = self.state.lock();
        state.queue.push(path);
        self.hungry.store(false, Ordering::Relaxed);
        self.wake.notify_one();
    }

    fn finish(&self, result: Result<Option<S::Plan>, Undecided>) {
        let mut state = self.state.lock();
        if !matches!(state.result, Ok(Some(_))) {
            state.result = result;
        }
        self.done.store(true, Ordering::Relaxed);
        self.wake.notify_all();
    }
}

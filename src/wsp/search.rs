//! Depth-first backtracking over yes-or-no choices, on one thread or on several that share work.
//! Both `pattern` and `colouring` run on it.
//!
//! Each choice is first taken and then, if that fails, refused. Every unsearched subtree is held in
//! exactly one place: a frame on one thread's stack, or a path in the shared queue. So when the
//! queue is empty and no thread is busy, the whole tree has been searched.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use parking_lot::{Condvar, Mutex};

use crate::base::budget::{Meter, Undecided};

/// The number of short runs before the full search.
const PROBES: usize = 2;
/// The number of nodes in each short run.
const PROBE_NODES: u64 = 64;
/// A search runs on one thread for this long before it starts others, because starting the other
/// threads takes about this long too.
const SOLO_TIME: Duration = Duration::from_micros(400);

/// What a search does at a node.
pub(super) enum Next<C, P> {
    Branch(C),
    Solved(P),
    Failed,
}

/// The state of a search, which choices narrow and backtracking restores.
pub(super) trait SearchSpace: Clone + Send + Sync {
    /// A choice must mean the same in every copy of the space, since threads exchange choices.
    type Choice: Copy + Send + Sync;
    type Mark: Copy;
    type Plan: Send;

    /// Returns a checkpoint for [`SearchSpace::undo`].
    fn mark(&self) -> Self::Mark;
    fn undo(&mut self, mark: Self::Mark);
    /// Takes or refuses a choice, and propagates the consequences. Returns false on a
    /// contradiction.
    fn apply(&mut self, choice: Self::Choice, taken: bool) -> bool;
    /// Examines the current node, and says what the search should do there.
    fn next(&mut self, meter: &mut Meter) -> Result<Next<Self::Choice, Self::Plan>, Undecided>;
}

/// A choice, and whether it was taken or refused.
#[derive(Clone, Copy)]
struct Decision<C> {
    choice: C,
    taken: bool,
}

/// The decisions that lead from the root to a subtree.
type Path<C> = Vec<Decision<C>>;

/// How the search of a subtree ended.
enum Explored<P> {
    Solved(P),
    Exhausted,
    Interrupted,
}

struct Frame<S: SearchSpace> {
    choice: S::Choice,
    taken: bool,
    /// The checkpoint from which to try refusing the choice. `None` if that branch has been entered
    /// already, or belongs to another thread.
    alternative: Option<S::Mark>,
}

/// Returns a plan from `space`, or `None` if there is none.
pub(super) fn solve<S: SearchSpace>(
    mut space: S,
    meter: &mut Meter,
) -> Result<Option<S::Plan>, Undecided> {
    // Short runs from the root settle easy problems. On a harder problem, the failures in these
    // runs set the weights that guide branching.
    let root = space.mark();
    for _ in 0..PROBES {
        let end = meter.nodes + PROBE_NODES;
        match explore(&mut space, &[], meter, |_, meter| meter.nodes >= end)? {
            Explored::Solved(plan) => return Ok(Some(plan)),
            Explored::Exhausted => return Ok(None),
            Explored::Interrupted => space.undo(root),
        }
    }
    if meter.threads() > 1 {
        match explore(&mut space, &[], meter, |_, meter| meter.elapsed() > SOLO_TIME)? {
            Explored::Solved(plan) => return Ok(Some(plan)),
            Explored::Exhausted => return Ok(None),
            Explored::Interrupted => space.undo(root),
        }
        let pool = WorkPool::new();
        let shared = &*meter;
        let spent = shared.on_each_thread(|| pool.work(space.clone(), shared.worker()));
        meter.nodes += spent.iter().sum::<u64>();
        return pool.state.into_inner().result;
    }
    match explore(&mut space, &[], meter, |_, _| false)? {
        Explored::Solved(plan) => Ok(Some(plan)),
        Explored::Exhausted | Explored::Interrupted => Ok(None),
    }
}

/// Searches the subtree under `path`, asking `interrupt` at each node whether to stop.
fn explore<S: SearchSpace>(
    space: &mut S,
    path: &[Decision<S::Choice>],
    meter: &mut Meter,
    mut interrupt: impl FnMut(&mut [Frame<S>], &Meter) -> bool,
) -> Result<Explored<S::Plan>, Undecided> {
    let mut consistent = path.iter().all(|&Decision { choice, taken }| space.apply(choice, taken));
    let mut stack: Vec<Frame<S>> = path
        .iter()
        .map(|&Decision { choice, taken }| Frame { choice, taken, alternative: None })
        .collect();
    loop {
        meter.tick()?;
        if interrupt(&mut stack, meter) {
            return Ok(Explored::Interrupted);
        }
        let next = if consistent { space.next(meter)? } else { Next::Failed };
        match next {
            Next::Solved(plan) => return Ok(Explored::Solved(plan)),
            Next::Branch(choice) => {
                stack.push(Frame { choice, taken: true, alternative: Some(space.mark()) });
                consistent = space.apply(choice, true);
            }
            Next::Failed => loop {
                let Some(Frame { choice, alternative, .. }) = stack.pop() else {
                    return Ok(Explored::Exhausted);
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

/// The shared state of the threads that search one tree. A busy thread gives away its shallowest
/// untried branch.
struct WorkPool<S: SearchSpace> {
    state: Mutex<PoolState<S>>,
    wake: Condvar,
    /// Whether the queue is empty. Busy threads keep one subtree queued, so that a thread that
    /// finishes need not sleep.
    needs_work: AtomicBool,
    done: AtomicBool,
}

struct PoolState<S: SearchSpace> {
    queue: Vec<Path<S::Choice>>,
    /// The number of threads that are searching a subtree.
    busy: usize,
    result: Result<Option<S::Plan>, Undecided>,
}

impl<S: SearchSpace> WorkPool<S> {
    fn new() -> Self {
        let state = Mutex::new(PoolState { queue: vec![Vec::new()], busy: 0, result: Ok(None) });
        Self { state, wake: Condvar::new(), needs_work: false.into(), done: false.into() }
    }

    /// Searches until the tree is exhausted, some thread finds a plan, or the budget runs out.
    /// Returns the number of nodes visited.
    fn work(&self, mut space: S, mut meter: Meter) -> u64 {
        let root = space.mark();
        while let Some(path) = self.take() {
            space.undo(root);
            let stop = explore(&mut space, &path, &mut meter, |stack, _| {
                if self.needs_work.load(Ordering::Relaxed) {
                    self.give(stack);
                }
                self.done.load(Ordering::Relaxed)
            });
            match stop {
                Ok(Explored::Exhausted | Explored::Interrupted) => {}
                Ok(Explored::Solved(plan)) => self.finish(Ok(Some(plan))),
                Err(undecided) => self.finish(Err(undecided)),
            }
            self.state.lock().busy -= 1;
        }
        meter.nodes
    }

    /// Waits for a subtree to search. Returns `None` when the search is over.
    fn take(&self) -> Option<Path<S::Choice>> {
        let mut state = self.state.lock();
        while !self.done.load(Ordering::Relaxed) {
            if let Some(path) = state.queue.pop() {
                self.needs_work.store(state.queue.is_empty(), Ordering::Relaxed);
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

    /// Moves the shallowest untried branch of `stack` to the shared queue.
    fn give(&self, stack: &mut [Frame<S>]) {
        let Some(depth) = stack.iter().position(|frame| frame.alternative.is_some()) else {
            return;
        };
        stack[depth].alternative = None;
        let mut path: Path<_> = stack[..depth]
            .iter()
            .map(|&Frame { choice, taken, .. }| Decision { choice, taken })
            .collect();
        path.push(Decision { choice: stack[depth].choice, taken: false });
        let mut state = self.state.lock();
        state.queue.push(path);
        self.needs_work.store(false, Ordering::Relaxed);
        self.wake.notify_one();
    }

    /// Stops every thread. A plan that was already found is never overwritten.
    fn finish(&self, result: Result<Option<S::Plan>, Undecided>) {
        let mut state = self.state.lock();
        if !matches!(state.result, Ok(Some(_))) {
            state.result = result;
        }
        self.done.store(true, Ordering::Relaxed);
        self.wake.notify_all();
    }
}

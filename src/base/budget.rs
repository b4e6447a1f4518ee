//! Limits the time and threads that a search may use. A search that runs out of time gives the
//! answer "undecided".

use std::fmt::Debug;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::ScopedJoinHandle;
use std::time::{Duration, Instant};

use super::error::{Error, ErrorKind, Place};
use super::throttle;

/// The most threads that a budget can be set to.
const MAX_THREADS: usize = 1024;
/// Reading the clock costs about as much as a cheap search node, so it is read once per this many
/// nodes.
const NODES_PER_CHECK: u64 = 16;
/// A [`Rival`] gets a turn once per this many nodes.
const NODES_PER_TURN: u64 = 64;

/// The time and threads that each search may use.
///
/// One search answers one question: it decides a request, checks a purpose for an owner, or solves
/// a workflow satisfiability (WSP) instance. Building a policy also gets one budget, which its
/// rules and all its workflows share.
///
/// ```
/// # use std::time::Duration;
/// let budget = wherefore::Budget::default().timeout(Duration::from_millis(50)).threads(1);
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Budget {
    timeout: Duration,
    load_timeout: Option<Duration>,
    threads: Option<usize>,
    gives_way: bool,
    stop: Option<&'static AtomicBool>,
}

impl Default for Budget {
    /// One minute, on as many threads as rayon's current pool has.
    fn default() -> Self {
        Self {
            timeout: Duration::from_secs(60),
            load_timeout: None,
            threads: None,
            gives_way: false,
            stop: None,
        }
    }
}

impl Budget {
    /// Sets the time after which a search gives up.
    #[must_use]
    pub fn timeout(self, timeout: Duration) -> Self {
        Self { timeout, ..self }
    }

    /// Sets a separate timeout for building a policy, and for running its rules again after a
    /// change.
    #[must_use]
    pub fn load_timeout(self, timeout: Duration) -> Self {
        Self { load_timeout: Some(timeout), ..self }
    }

    pub(crate) fn for_loading(self) -> Self {
        let timeout = self.load_timeout.unwrap_or(self.timeout);
        Self { timeout, load_timeout: None, gives_way: false, ..self }
    }

    /// Throttles searches that last more than a few milliseconds, so that together they use about
    /// half the cores, and quick searches still get through. Time spent throttled counts toward the
    /// timeout.
    #[must_use]
    pub fn giving_way(self) -> Self {
        Self { gives_way: true, ..self }
    }

    /// Sets how many threads a hard search spreads over.
    #[must_use]
    pub fn threads(self, threads: usize) -> Self {
        Self { threads: Some(threads.clamp(1, MAX_THREADS)), ..self }
    }

    /// Makes searches and audits give up, as undecided, while `stop` is set.
    ///
    /// ```
    /// use std::sync::atomic::{AtomicBool, Ordering};
    /// use wherefore::{AuditOptions, Budget, ErrorKind, Log, Policy};
    ///
    /// static STOP: AtomicBool = AtomicBool::new(false);
    /// let budget = Budget::default().stopped_by(&STOP);
    /// let policy = Policy::builder().folder("facts/job-hunting/policy").budget(budget).build()?;
    /// let log = Log::open("facts/job-hunting/log.csv")?;
    /// STOP.store(true, Ordering::Relaxed);
    /// let stopped = policy.now().audit(&log, AuditOptions::default());
    /// assert!(stopped.is_err_and(|error| error.kind() == ErrorKind::Undecided));
    /// # Ok::<(), wherefore::Error>(())
    /// ```
    #[must_use]
    pub fn stopped_by(self, stop: &'static AtomicBool) -> Self {
        Self { stop: Some(stop), ..self }
    }

    pub(crate) fn is_stopped(&self) -> bool {
        self.stop.is_some_and(|stop| stop.load(Ordering::Relaxed))
    }

    /// Runs heavy work in its own thread pool, which is small enough to leave half of the cores
    /// free for deciding requests. If no pool can be started, the work runs on this thread.
    pub(crate) fn in_background<T: Send>(self, mut work: impl FnMut() -> T + Send) -> T {
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        let threads = self.start().threads().min(cores.div_ceil(2));
        self.threads(threads).start().isolated(&mut work).unwrap_or_else(work)
    }

    /// Returns the budget that is left after `spent`.
    pub(crate) fn less(self, spent: Duration) -> Self {
        self.timeout(self.timeout.saturating_sub(spent))
    }

    pub(crate) fn start(self) -> Meter {
        Meter {
            budget: self,
            started: None,
            nodes: 0,
            pause: None,
            rival: None,
            long_search: None,
            next_sleep: throttle::LONG,
        }
    }
}

/// A search ran out of its budget.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Undecided;

impl From<Undecided> for Error {
    fn from(_: Undecided) -> Self {
        Self::new(ErrorKind::Undecided, "undecided: the search ran out of its budget")
            .help("allow it more time")
    }
}

/// Tracks the budget for building one policy. `spend` does not read the clock until some work has
/// been done, so a small workflow compiles under any budget.
pub(crate) struct Deadline {
    budget: Budget,
    started: Instant,
    steps: usize,
}

impl Deadline {
    /// The number of steps of work between two readings of the clock. This many steps take a few
    /// milliseconds.
    const STRIDE: usize = 1 << 17;

    pub(crate) fn new(budget: Budget) -> Self {
        Self { budget, started: Instant::now(), steps: 0 }
    }

    /// Counts steps of work, and fails if a reading of the clock shows that the budget has run out.
    #[inline]
    pub(crate) fn spend(&mut self, steps: usize) -> Result<(), Undecided> {
        self.steps = self.steps.saturating_add(steps);
        if self.steps >= Self::STRIDE {
            self.check()?;
            self.steps = 0;
        }
        Ok(())
    }

    pub(crate) fn check(&self) -> Result<(), Undecided> {
        let is_over = self.remaining().timeout.is_zero() || self.budget.is_stopped();
        if is_over { Err(Undecided) } else { Ok(()) }
    }

    /// Returns the budget that is left, for a search that is part of the build.
    pub(crate) fn remaining(&self) -> Budget {
        self.budget.less(self.started.elapsed())
    }
}

impl Undecided {
    /// The error for a budget that ran out while the workflow at `place` was compiled.
    pub(crate) fn compiling(self, place: Place) -> Error {
        Error::new(ErrorKind::Undecided, "undecided: compiling the workflow ran out of its budget")
            .at(place)
            .help("allow it more time")
    }
}

/// A second search for the same answer, as in a portfolio solver. It takes turns with the *metered*
/// search, which is the search that ticks the [`Meter`]. Both run on the same thread.
pub(crate) trait Rival: Debug + Send + Sync {
    /// Runs for a time in proportion to the `nodes` that the metered search has just spent. An
    /// error stops the metered search.
    fn turn(&self, nodes: u64, meter: Meter) -> Result<(), Undecided>;
}

/// Tracks how much of a budget a search has spent. The clock starts at the first search node, so an
/// answer that needs no search never reads the clock.
#[derive(Clone, Debug)]
pub(crate) struct Meter {
    budget: Budget,
    started: Option<Instant>,
    pub(crate) nodes: u64,
    /// The node count at which the rival gets its next turn. If there is no rival, the search stops
    /// at this count.
    pause: Option<u64>,
    rival: Option<Arc<dyn Rival>>,
    long_search: Option<Arc<throttle::LongSearch>>,
    /// The elapsed time at which a throttled search next sleeps.
    next_sleep: Duration,
}

impl Meter {
    /// Counts one node of a search, and fails if the search must stop. It may also sleep, if the
    /// search is throttled, or give the rival a turn.
    #[inline]
    pub(crate) fn tick(&mut self) -> Result<(), Undecided> {
        // One slow node can outlast many time slices, so a throttled search checks at every node.
        if self.nodes.is_multiple_of(NODES_PER_CHECK) || self.budget.gives_way {
            self.check()?;
        }
        self.nodes += 1;
        Ok(())
    }

    fn check(&mut self) -> Result<(), Undecided> {
        let elapsed = self.started.get_or_insert_with(Instant::now).elapsed();
        if elapsed >= self.budget.timeout || self.budget.is_stopped() {
            return Err(Undecided);
        }
        if self.budget.gives_way && elapsed >= self.next_sleep {
            self.give_way(elapsed);
        }
        if self.pause.is_some_and(|pause| self.nodes >= pause) {
            let own = Self { rival: None, pause: None, nodes: 0, ..self.clone() };
            self.rival.as_ref().ok_or(Undecided)?.turn(NODES_PER_TURN, own)?;
            self.pause = Some(self.nodes + NODES_PER_TURN);
        }
        Ok(())
    }

    /// Sleeps, to leave the cores to other searches. The first call does not sleep, and only
    /// registers the search as long. A quick search may look slow just because its thread was
    /// preempted.
    fn give_way(&mut self, elapsed: Duration) {
        let worked = elapsed - self.next_sleep + throttle::SLICE;
        match &self.long_search {
            Some(long_search) => long_search.sleep(worked, self.budget.timeout - elapsed),
            None => self.long_search = Some(Arc::new(throttle::LongSearch::register())),
        }
        self.next_sleep = self.elapsed() + throttle::SLICE;
    }

    /// Runs `search` on one thread, and stops it after about `nodes` more nodes.
    pub(crate) fn within<T>(&mut self, nodes: u64, search: impl FnOnce(&mut Self) -> T) -> T {
        let budget = self.budget;
        self.budget = budget.threads(1);
        self.pause = Some(self.nodes + nodes);
        let result = search(self);
        self.pause = None;
        self.budget = budget;
        result
    }

    /// Runs `search`, and lets `rival` take turns with it.
    pub(crate) fn against<T>(
        &mut self,
        rival: Arc<dyn Rival>,
        search: impl FnOnce(&mut Self) -> T,
    ) -> T {
        self.rival = Some(rival);
        self.pause = Some(self.nodes);
        let result = search(self);
        self.pause = None;
        self.rival = None;
        result
    }

    /// Whether the search is running inside [`Self::within`] or [`Self::against`]. Calls to those
    /// two methods must not be nested.
    pub(crate) fn has_node_limit_or_rival(&self) -> bool {
        self.pause.is_some()
    }

    pub(crate) fn elapsed(&self) -> Duration {
        self.started.map_or(Duration::ZERO, |started| started.elapsed())
    }

    /// Resets the meter, so that the next question has the whole budget.
    pub(crate) fn restart(&mut self) {
        *self = self.budget.start();
    }

    pub(crate) fn threads(&self) -> usize {
        self.budget.threads.unwrap_or_else(rayon::current_num_threads)
    }

    /// Returns a meter for one thread of a parallel search. It has the same deadline, and a node
    /// count of zero.
    pub(crate) fn worker(&self) -> Self {
        let rival = self.rival.clone();
        let pause = rival.is_some().then_some(NODES_PER_TURN);
        Self { budget: self.budget.threads(1), nodes: 0, pause, rival, ..self.clone() }
    }

    /// Runs `work` in a rayon pool of its own, or returns `None` if no pool can be started.
    pub(crate) fn isolated<T: Send>(&self, work: impl FnOnce() -> T + Send) -> Option<T> {
        let (result, ()) = beside(self.threads(), work, || ());
        result
    }

    /// Starts a pool with the budget's number of threads. Returns `None` if that number is one, or
    /// if no pool can be started. Never wait for the pool while holding a lock: see [`beside`].
    pub(crate) fn pool(&self) -> Option<rayon::ThreadPool> {
        let threads = Some(self.threads()).filter(|&threads| threads > 1)?;
        rayon::ThreadPoolBuilder::new().num_threads(threads).build().ok()
    }

    /// Runs `work` once on each thread that the budget allows, including this thread. If the other
    /// threads cannot be started, only this thread runs it.
    pub(crate) fn on_each_thread<T: Send>(&self, work: impl Fn() -> T + Sync) -> Vec<T> {
        let (others, own) = beside(self.threads() - 1, || rayon::broadcast(|_| work()), &work);
        others.into_iter().flatten().chain([own]).collect()
    }
}

/// Runs `there` in a new rayon pool while this thread runs `here`. The first result is `None` if
/// the pool cannot be started. If `there` panics, this thread panics too, so that lost work is
/// never mistaken for finished work.
///
/// A rayon thread that waits for a pool runs other queued work meanwhile. If the thread holds a
/// case's lock and the queued work needs the same lock, the thread deadlocks. So a separate `std`
/// thread waits for the pool, and the caller joins that thread.
fn beside<A: Send, B>(
    threads: usize,
    there: impl FnOnce() -> A + Send,
    here: impl FnOnce() -> B,
) -> (Option<A>, B) {
    let pool = || rayon::ThreadPoolBuilder::new().num_threads(threads).build().ok();
    std::thread::scope(|scope| {
        let waiter =
            std::thread::Builder::new().spawn_scoped(scope, || Some(pool()?.install(there)));
        let own = here();
        let join = |waiter: ScopedJoinHandle<'_, _>| {
            waiter.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
        };
        (waiter.ok().and_then(join), own)
    })
}

#[cfg(test)]
mod tests {
    use super::Budget;

    #[test]
    #[should_panic(expected = "in the pool")]
    fn a_panic_in_the_pool_reaches_the_caller() {
        let caller = std::thread::current().id();
        let meter = Budget::default().threads(2).start();
        meter.on_each_thread(|| assert_eq!(std::thread::current().id(), caller, "in the pool"));
    }
}

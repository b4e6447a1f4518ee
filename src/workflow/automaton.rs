//! A compiled workflow, as a deterministic automaton that is built lazily and shared by all
//! threads.
//!
//! A state is created when a case first reaches it. Each state caches its successors, some *routes*
//! (sequences of tasks that finish the workflow from the state), and some *cuts* (sets of tasks
//! such that every route uses at least one). These caches depend only on the workflow, so a change
//! of facts never invalidates them.

use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::{Arc, OnceLock};

use foldhash::{HashMap, HashSet};
use parking_lot::{Mutex, RwLock};

use super::conditions::{Alphabet, EventTests, LetterId, Watched};
use super::language::{FinishResult, Language, Position};
use super::task::{TaskId, TaskSet, Tasks};
use crate::base::bits::{Id, Set};
use crate::base::budget::{Meter, Undecided};

/// The memory limit of the shared states. Once the limit is passed, a new state is not shared: each
/// case that reaches it keeps its own copy.
const SHARED_BYTES: usize = 16 << 20;
/// The most routes that a state caches.
const MAX_ROUTES: usize = 6;
/// The most cuts that a state caches.
const MAX_CUTS: usize = 64;

/// The number of a node that all cases share.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct NodeId(u32);

impl NodeId {
    const DEAD: Self = Self(0);
    const START: Self = Self(1);
    /// Marks a successor that has not been computed yet, or is not shared.
    const UNKNOWN: Self = Self(u32::MAX);
}

/// Where a case stands in its workflow.
#[derive(Clone)]
pub(crate) enum State {
    Shared(NodeId),
    /// A node that did not fit in the shared cache.
    Own(Arc<Node>),
}

impl State {
    /// The state from which no sequence of tasks can finish the workflow.
    pub(crate) const DEAD: Self = Self::Shared(NodeId::DEAD);
    pub(crate) const START: Self = Self::Shared(NodeId::START);

    #[inline]
    pub(crate) fn is_dead(&self) -> bool {
        matches!(self, Self::Shared(NodeId::DEAD))
    }
}

/// A sequence of tasks that finishes the workflow from some state.
#[derive(Clone, Debug)]
pub(crate) struct Route {
    pub(crate) order: Vec<TaskId>,
    /// The tasks of `order`, as a set.
    pub(crate) tasks: TaskSet,
}

/// A state of the automaton, with its caches.
pub(crate) struct Node {
    /// The states of the automata, or the markings of the net, that this state stands for.
    pub(super) position: Position,
    /// Whether a case may end in this state.
    pub(crate) accepting: bool,
    /// The [`NodeId`] that each letter leads to. A *letter* is a task, together with the outcome of
    /// any conditions on the task's data.
    next: Box<[AtomicU32]>,
    routes: [OnceLock<Route>; MAX_ROUTES],
    /// See [`Node::cuts`].
    cuts: RwLock<Vec<TaskSet>>,
    /// Tasks that are known to be on no route from this state.
    unusable: RwLock<TaskSet>,
}

impl Node {
    fn new(position: Position, accepting: bool, letters: usize) -> Self {
        let next = (0..letters).map(|_| AtomicU32::new(NodeId::UNKNOWN.0)).collect();
        Self {
            position,
            accepting,
            next,
            routes: Default::default(),
            cuts: RwLock::default(),
            unusable: RwLock::default(),
        }
    }

    /// Returns the cached routes from this state.
    #[inline]
    pub(crate) fn routes(&self) -> impl Iterator<Item = &Route> {
        self.routes.iter().map_while(OnceLock::get)
    }

    /// Caches `route`, unless the cache is full, or the tasks of some cached route are a subset of
    /// the tasks of `route`.
    pub(crate) fn remember(&self, route: &Route) {
        if self.routes().any(|known| known.tasks.is_subset(&route.tasks)) {
            return;
        }
        for slot in &self.routes {
            // Another thread may fill the slot first.
            if slot.get().is_none() && slot.set(route.clone()).is_ok() {
                return;
            }
        }
    }

    /// Returns the cached cuts. Every route from this state uses at least one task of each cut.
    pub(crate) fn cuts(&self) -> parking_lot::RwLockReadGuard<'_, Vec<TaskSet>> {
        self.cuts.read()
    }
}

/// A compiled workflow. It accepts a set of finite, non-empty sequences of tasks.
pub(crate) struct Workflow {
    pub(crate) tasks: Tasks,
    pub(crate) alphabet: Alphabet,
    /// The constraints that no finite automaton can check. Each case tracks them in its own `Watch`
    /// (see `conditions/watch.rs`).
    pub(crate) watched: Vec<Watched>,
    pub(crate) tests: EventTests,
    pub(super) language: Language,
    /// The source text, kept as a quick test of whether two workflows are the same.
    pub(super) source: String,
    nodes: boxcar::Vec<Node>,
    shared: Mutex<SharedNodes>,
}

/// The index from a [`Position`] to its shared node, and the estimated memory of those nodes.
#[derive(Default)]
struct SharedNodes {
    numbers: HashMap<Position, NodeId>,
    bytes: usize,
}

impl Workflow {
    pub(super) fn new(
        tasks: Tasks,
        alphabet: Alphabet,
        watched: Vec<Watched>,
        tests: EventTests,
        language: Language,
        source: String,
    ) -> Self {
        // In the order of `NodeId::DEAD` and `NodeId::START`.
        let dead = Position { configs: Vec::new(), at_start: false };
        let nodes = [dead, language.start()]
            .into_iter()
            .map(|at| Node::new(at, false, alphabet.len()))
            .collect();
        Self { tasks, alphabet, watched, tests, language, source, nodes, shared: Mutex::default() }
    }

    /// Whether the workflow tests an event's attributes or time, as well as its task.
    #[inline]
    pub(crate) fn has_conditions(&self) -> bool {
        !self.alphabet.keys.is_empty() || !self.watched.is_empty()
    }

    pub(crate) fn has_time_window(&self) -> bool {
        self.watched.iter().any(Watched::has_window)
    }

    #[inline]
    pub(crate) fn node<'a>(&'a self, state: &'a State) -> &'a Node {
        match state {
            State::Shared(number) => &self.nodes[number.0 as usize],
            State::Own(node) => node,
        }
    }

    /// Returns the state after `letter`, which is [`State::DEAD`] if the workflow can no longer be
    /// finished.
    #[inline]
    pub(crate) fn advance(
        &self,
        state: &State,
        letter: LetterId,
        meter: &mut Meter,
    ) -> Result<State, Undecided> {
        let node = self.node(state);
        match NodeId(node.next[letter.index()].load(Ordering::Acquire)) {
            NodeId::UNKNOWN => self.discover(node, letter, meter),
            number => Ok(State::Shared(number)),
        }
    }

    /// Computes a successor that `from` has not cached. If no shared node stands for the successor
    /// yet, searches for a route from the successor, and returns [`State::DEAD`] if there is no
    /// route. `from` caches the result unless the result is a [`State::Own`].
    #[cold]
    fn discover(
        &self,
        from: &Node,
        letter: LetterId,
        meter: &mut Meter,
    ) -> Result<State, Undecided> {
        let position = self.language.step(&from.position, letter, meter)?;
        let known = self.shared.lock().numbers.get(&position).copied();
        let state = match known {
            Some(number) => State::Shared(number),
            None => {
                let accepting = self.language.accepts(&position, meter)?;
                let node = Node::new(position, accepting, self.alphabet.len());
                let live = match self.finish(&node, &self.tasks.all(), &Set::default(), meter)? {
                    Ok(route) => node.routes[0].set(route).is_ok(),
                    Err(_) => false,
                };
                if live { self.share(node) } else { State::DEAD }
            }
        };
        if let State::Shared(number) = state {
            from.next[letter.index()].store(number.0, Ordering::Release);
        }
        Ok(state)
    }

    /// Adds a node to the shared cache, or gives it to the caller if the cache is full.
    fn share(&self, node: Node) -> State {
        let SharedNodes { numbers, bytes } = &mut *self.shared.lock();
        if let Some(&number) = numbers.get(&node.position) {
            return State::Shared(number);
        } else if *bytes > SHARED_BYTES {
            return State::Own(Arc::new(node));
        }
        // An estimate. The position is held twice: in the node, and as a key of `numbers`.
        let configs: usize = node.position.configs.iter().map(|config| 32 + 2 * config.len()).sum();
        *bytes += size_of::<Node>() + 2 * configs + 8 * node.next.len();
        let position = node.position.clone();
        let number = NodeId(self.nodes.push(node) as u32);
        debug_assert!(number != NodeId::UNKNOWN);
        numbers.insert(position, number);
        State::Shared(number)
    }

    /// Searches for a route from `node` that uses only `allowed` tasks and runs every `required`
    /// task.
    ///
    /// If there is no such route, the inner `Err` holds cuts. Each cut is a set of disallowed
    /// tasks, and any route that runs the required tasks needs a task from each cut. An empty cut
    /// means that allowing more tasks would not help. A failed search may add to the node's cached
    /// cuts and unusable tasks.
    pub(crate) fn finish(
        &self,
        node: &Node,
        allowed: &TaskSet,
        required: &TaskSet,
        meter: &mut Meter,
    ) -> Result<Result<Route, Vec<TaskSet>>, Undecided> {
        if node.accepting && required.is_empty() {
            return Ok(Ok(Route { order: Vec::new(), tasks: Set::default() }));
        } else if let Some(route) = node
            .routes()
            .find(|route| route.tasks.is_subset(allowed) && required.is_subset(&route.tasks))
        {
            return Ok(Ok(route.clone()));
        }
        let usable = self.tasks.all().minus(&node.unusable.read());
        let alphabet = &self.alphabet;
        let required_sets =
            required.iter().map(|task| alphabet.moves(&Set::from_iter([task]))).collect();
        let (usable, allowed) = (alphabet.moves(&usable), alphabet.moves(&allowed.and(&usable)));
        match self.language.finish(&node.position, usable, allowed, required_sets, meter)? {
            FinishResult::Route(letters) => {
                let order: Vec<_> =
                    letters.into_iter().map(|letter| alphabet.task(letter)).collect();
                Ok(Ok(Route { tasks: order.iter().copied().collect(), order }))
            }
            FinishResult::Cuts(cuts) => {
                let cuts: Vec<_> = cuts.iter().map(|cut| alphabet.tasks(cut)).collect();
                // An empty cut shows that no route at all runs the one required task.
                if required.len() == 1 && cuts.iter().any(TaskSet::is_empty) {
                    node.unusable.write().add_all(required);
                }
                let mut known = node.cuts.write();
                // A cut found with `required` tasks may not hold for routes without them.
                for cut in cuts.iter().filter(|_| required.is_empty()) {
                    if known.len() < MAX_CUTS && !known.iter().any(|other| other.is_subset(cut)) {
                        known.push(cut.clone());
                    }
                }
                Ok(Err(cuts))
            }
        }
    }

    /// Whether `allowed` tasks can lead from `state`, which is accepting, to a state that is not.
    pub(crate) fn can_stop_accepting(
        &self,
        state: &State,
        allowed: &TaskSet,
        meter: &mut Meter,
    ) -> Result<bool, Undecided> {
        if let (Language::Constraints(constraints), [config]) =
            (&self.language, &self.node(state).position.configs[..])
        {
            return Ok(constraints.can_stop_accepting(config, &self.alphabet.moves(allowed)));
        }
        let mut seen = HashSet::default();
        let mut stack = vec![state.clone()];
        while let Some(state) = stack.pop() {
            for &letter in allowed.iter().flat_map(|task| self.alphabet.of_task(task)) {
                let next = self.advance(&state, letter, meter)?;
                if !self.node(&next).accepting {
                    return Ok(true);
                } else if seen.insert(self.node(&next).position.clone()) {
                    meter.tick()?;
                    stack.push(next);
                }
            }
        }
        Ok(false)
    }
}

//! A workflow's automaton, built as far as cases walk it and shared by all threads.
//!
//! Everything remembered here is about the order of tasks alone, so no change of facts can make it
//! stale.

use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::{Arc, OnceLock};

use foldhash::{HashMap, HashSet};
use parking_lot::{Mutex, RwLock};

use super::conditions::{Alphabet, LetterId, Value, Values, Watched};
use super::language::{Finish, Language, Position};
use super::task::{TaskId, TaskSet, Tasks};
use crate::bits::{Id, Set};
use crate::budget::{Meter, Undecided};

/// Past this much, a workflow shares no more states, and each case carries its own.
const SHARED_BYTES: usize = 16 << 20;
/// How many routes and cuts a state remembers.
const ROUTES: usize = 6;
const CUTS: usize = 64;

/// The number of a node that all cases share.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct NodeId(u32);

impl NodeId {
    const DEAD: Self = Self(0);
    const START: Self = Self(1);
    /// Stands for a successor that has not been worked out, or is not shared.
    const UNKNOWN: Self = Self(u32::MAX);
}

/// Where a case stands in its workflow.
#[derive(Clone)]
pub(crate) enum State {
    Shared(NodeId),
    Own(Arc<Node>),
}

impl State {
    /// No sequence of tasks at all can finish from here.
    pub(crate) const DEAD: Self = Self::Shared(NodeId::DEAD);
    pub(crate) const START: Self = Self::Shared(NodeId::START);

    #[inline]
    pub(crate) fn is_dead(&self) -> bool {
        matches!(self, Self::Shared(NodeId::DEAD))
    }
}

/// A way to finish.
#[derive(Clone, Debug)]
pub(crate) struct Route {
    pub(crate) order: Vec<TaskId>,
    pub(crate) tasks: TaskSet,
}

/// A state of the automaton, with what has been learnt about finishing from it.
pub(crate) struct Node {
    pub(super) position: Position,
    /// The case is a sequence of its workflow.
    pub(crate) accepting: bool,
    /// The [`NodeId`] that each letter leads to.
    next: Box<[AtomicU32]>,
    routes: [OnceLock<Route>; ROUTES],
    cuts: RwLock<Vec<TaskSet>>,
    /// Tasks that have been shown to be in no way to finish.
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

    /// Ways to finish that have been found before.
    #[inline]
    pub(crate) fn routes(&self) -> impl Iterator<Item = &Route> {
        self.routes.iter().map_while(OnceLock::get)
    }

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

    /// Sets of tasks, of each of which any way to finish runs one.
    pub(crate) fn cuts(&self) -> parking_lot::RwLockReadGuard<'_, Vec<TaskSet>> {
        self.cuts.read()
    }
}

/// A set of finite, non-empty sequences of tasks.
pub(crate) struct Workflow {
    pub(crate) tasks: Tasks,
    pub(crate) alphabet: Alphabet,
    /// The constraints that the automaton leaves out, which each case follows for itself.
    pub(crate) watched: Vec<Watched>,
    pub(super) language: Language,
    /// The text that it was compiled from, to tell at once that two are the same.
    pub(super) source: String,
    nodes: boxcar::Vec<Node>,
    met: Mutex<Met>,
}

/// The positions that have a shared node, and the memory spent on them.
#[derive(Default)]
struct Met {
    numbers: HashMap<Position, NodeId>,
    bytes: usize,
}

impl Workflow {
    pub(super) fn new(
        tasks: Tasks,
        alphabet: Alphabet,
        watched: Vec<Watched>,
        language: Language,
        source: String,
    ) -> Self {
        // In the order of `NodeId::DEAD` and `NodeId::START`.
        let dead = Position { configs: Vec::new(), fresh: false };
        let nodes = [dead, language.start()]
            .into_iter()
            .map(|at| Node::new(at, false, alphabet.len()))
            .collect();
        Self { tasks, alphabet, watched, language, source, nodes, met: Mutex::default() }
    }

    /// Whether it looks at more of an event than its task.
    #[inline]
    pub(crate) fn has_conditions(&self) -> bool {
        !self.alphabet.keys.is_empty() || !self.watched.is_empty()
    }

    pub(crate) fn has_time_window(&self) -> bool {
        self.watched.iter().any(Watched::has_window)
    }

    /// An event's values, given the text that it has for each key.
    #[inline]
    pub(crate) fn values<'t>(&self, text: impl Fn(&str) -> Option<&'t str>) -> Values {
        self.alphabet.keys.keys().map(|key| Value::read(text(key)?)).collect()
    }

    #[inline]
    pub(crate) fn node<'a>(&'a self, state: &'a State) -> &'a Node {
        match state {
            State::Shared(number) => &self.nodes[number.0 as usize],
            State::Own(node) => node,
        }
    }

    /// The state after `letter`: [`State::DEAD`] if the workflow can then no longer be finished.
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

    #[cold]
    fn discover(
        &self,
        from: &Node,
        letter: LetterId,
        meter: &mut Meter,
    ) -> Result<State, Undecided> {
        let position = self.language.step(&from.position, letter, meter)?;
        let known = self.met.lock().numbers.get(&position).copied();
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

    fn share(&self, node: Node) -> State {
        let Met { numbers, bytes } = &mut *self.met.lock();
        if let Some(&number) = numbers.get(&node.position) {
            return State::Shared(number);
        } else if *bytes > SHARED_BYTES {
            return State::Own(Arc::new(node));
        }
        // An estimate. The position is held twice: in the node, and as its key.
        let configs: usize = node.position.configs.iter().map(|config| 32 + 2 * config.len()).sum();
        *bytes += size_of::<Node>() + 2 * configs + 8 * node.next.len();
        let position = node.position.clone();
        let number = NodeId(self.nodes.push(node) as u32);
        debug_assert!(number != NodeId::UNKNOWN);
        numbers.insert(position, number);
        State::Shared(number)
    }

    /// A way to finish by `allowed` tasks that runs all that are `owed`; or else sets of other
    /// tasks, of each of which any such way needs one.
    pub(crate) fn finish(
        &self,
        node: &Node,
        allowed: &TaskSet,
        owed: &TaskSet,
        meter: &mut Meter,
    ) -> Result<Result<Route, Vec<TaskSet>>, Undecided> {
        if node.accepting && owed.is_empty() {
            return Ok(Ok(Route { order: Vec::new(), tasks: Set::default() }));
        } else if let Some(route) = node
            .routes()
            .find(|route| route.tasks.is_subset(allowed) && owed.is_subset(&route.tasks))
        {
            return Ok(Ok(route.clone()));
        }
        let usable = self.tasks.all().minus(&node.unusable.read());
        let alphabet = &self.alphabet;
        let debts = owed.iter().map(|task| alphabet.moves(&Set::from_iter([task]))).collect();
        let (usable, allowed) = (alphabet.moves(&usable), alphabet.moves(&allowed.and(&usable)));
        match self.language.finish(&node.position, usable, allowed, debts, meter)? {
            Finish::Route(letters) => {
                let order: Vec<_> =
                    letters.into_iter().map(|letter| alphabet.task(letter)).collect();
                Ok(Ok(Route { tasks: order.iter().copied().collect(), order }))
            }
            Finish::Cuts(cuts) => {
                let cuts: Vec<_> = cuts.iter().map(|cut| alphabet.tasks(cut)).collect();
                if owed.len() == 1 && cuts.iter().any(TaskSet::is_empty) {
                    node.unusable.write().add_all(owed);
                }
                let mut known = node.cuts.write();
                for cut in cuts.iter().filter(|_| owed.is_empty()) {
                    if known.len() < CUTS && !known.iter().any(|other| other.is_subset(cut)) {
                        known.push(cut.clone());
                    }
                }
                Ok(Err(cuts))
            }
        }
    }

    /// Whether `allowed` tasks can lead from an accepting state to one that is not.
    pub(crate) fn can_leave(
        &self,
        state: &State,
        allowed: &TaskSet,
        meter: &mut Meter,
    ) -> Result<bool, Undecided> {
        if let (Language::Constraints(constraints), [config]) =
            (&self.language, &self.node(state).position.configs[..])
        {
            return Ok(constraints.can_leave(config, &self.alphabet.moves(allowed)));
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

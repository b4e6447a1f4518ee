//! Collects the places and moves (transitions) of a Petri net while a diagram is compiled.
//!
//! Some arcs depend on the whole net, such as the arcs that cancel a sub-process or make an
//! inclusive join wait. A [`MoveBuilder`] or [`Join`] records what is wanted, and
//! [`NetBuilder::finish`] adds the arcs.

use itertools::Itertools;

use super::element::Element;
use crate::base::bits::{Id, Set, ids};
use crate::base::budget::Deadline;
use crate::base::error::{self, Diagnostic, Result};
use crate::base::limits;
use crate::workflow::ids::PlaceId;
use crate::workflow::net::{Arcs, Move, Net, arcs};

/// A group of places that is cleared or tested as one: the inside of a process or activity.
pub(super) type Scope = usize;
/// The scope that contains all others.
pub(super) const ROOT_SCOPE: Scope = 0;

/// What the tokens on a place stand for.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Holds {
    /// Control-flow tokens, which must all be gone at the end.
    Tokens,
    /// Messages that may stay unread.
    Messages,
    /// A flag or a loop counter, whose tokens may remain when the workflow ends.
    Flags,
}

pub(super) struct NetPlace<'a> {
    pub(super) element: Element<'a>,
    pub(super) holds: Holds,
    scope: Scope,
}

/// A move, with notes of the arcs that can be added only when the net is complete.
#[derive(Clone, Default)]
pub(super) struct MoveBuilder {
    pub(super) arcs: Move,
    /// A scope that must hold no control-flow token for the move to happen.
    pub(super) idle: Option<Scope>,
    /// A scope whose places the move clears.
    pub(super) ends: Option<Scope>,
    /// The scope that the move enters. This field adds no arc. It is only for the module
    /// `boundedness`, which checks that tokens cannot pile up without limit. The caller must give
    /// the move arcs that block a second entry until the scope is empty.
    pub(super) enters: Option<Scope>,
    /// The places from which the move takes a message, in addition to `arcs.take`.
    pub(super) reads: Vec<PlaceId>,
    /// Set for a task that both sends and receives a message. If `resolve_message_deadlocks`
    /// decides that the task sends first, the task's token stays on this place until the reply
    /// arrives.
    pub(super) may_wait: Option<PlaceId>,
    /// Set if the move restarts an event's handler. Such a move must wait until the handler's
    /// previous run is over. The handler is taken to be every control-flow place downstream of the
    /// move, except the places in this scope. For a boundary event, this is the scope of the
    /// event's activity. For an event sub-process, nothing is excepted, so the scope is empty.
    pub(super) repeats: Option<Scope>,
}

impl MoveBuilder {
    pub(super) fn taking(places: impl IntoIterator<Item = PlaceId>) -> Self {
        Self {
            arcs: Move { take: places.into_iter().collect(), ..Move::default() },
            ..Self::default()
        }
    }

    pub(super) fn take(mut self, places: impl IntoIterator<Item = PlaceId>) -> Self {
        self.arcs.take.extend(places);
        self
    }

    pub(super) fn give(mut self, places: impl IntoIterator<Item = PlaceId>) -> Self {
        self.arcs.give.extend(places);
        self
    }

    /// Makes the move wait until these places are empty.
    pub(super) fn unless(mut self, places: impl IntoIterator<Item = PlaceId>) -> Self {
        self.arcs.empty.extend(places);
        self
    }

    pub(super) fn ending(self, scope: Scope) -> Self {
        Self { ends: Some(scope), ..self }
    }
}

/// A finished net, with the details that the module `boundedness` needs.
pub(super) struct BuiltNet<'a> {
    pub(super) net: Net,
    pub(super) places: Vec<NetPlace<'a>>,
    /// For each move that enters a scope, the places in that scope.
    pub(super) entered: foldhash::HashMap<usize, Set<PlaceId>>,
}

impl NetPlace<'_> {
    /// Counts `steps` units of work, and fails if the deadline has passed. A timeout error names
    /// the file that this place comes from.
    pub(super) fn spend(&self, deadline: &mut Deadline, steps: usize) -> Result<()> {
        deadline.spend(steps).map_err(|late| late.compiling(error::Place::file(self.element.file)))
    }
}

/// An inclusive gateway that merges flows.
pub(super) struct Join {
    pub(super) inputs: Vec<PlaceId>,
    /// The place that gets a token when the join fires.
    pub(super) next: PlaceId,
    pub(super) scope: Scope,
}

pub(super) struct NetBuilder<'a> {
    pub(super) places: Vec<NetPlace<'a>>,
    /// The parent of each scope.
    parents: Vec<Scope>,
    pub(super) steps: Vec<MoveBuilder>,
    pub(super) start: Vec<PlaceId>,
    pub(super) joins: Vec<Join>,
}

impl<'a> NetBuilder<'a> {
    pub(super) fn new() -> Self {
        Self {
            places: Vec::new(),
            parents: vec![ROOT_SCOPE],
            steps: Vec::new(),
            start: Vec::new(),
            joins: Vec::new(),
        }
    }

    /// Adds a scope inside `parent`.
    pub(super) fn scope(&mut self, parent: Scope) -> Scope {
        self.parents.push(parent);
        self.parents.len() - 1
    }

    pub(super) fn place(&mut self, element: Element<'a>, scope: Scope, holds: Holds) -> PlaceId {
        self.places.push(NetPlace { element, holds, scope });
        PlaceId::new(self.places.len() - 1)
    }

    /// Returns, for each scope, the places in it at any depth.
    fn contents(&self) -> Vec<Set<PlaceId>> {
        let mut contents = vec![Set::default(); self.parents.len()];
        for (index, place) in ids(self.places.len()).zip(&self.places) {
            let outward = std::iter::successors(Some(place.scope), |&s| {
                (s != ROOT_SCOPE).then(|| self.parents[s])
            });
            outward.for_each(|scope| contents[scope].extend([index]));
        }
        contents
    }

    /// Resolves message deadlocks, adds the deferred arcs and the moves of the inclusive joins, and
    /// returns the net.
    pub(super) fn finish(
        mut self,
        deadline: &mut Deadline,
        warnings: &mut Vec<Diagnostic>,
    ) -> Result<BuiltNet<'a>> {
        self.resolve_message_deadlocks(deadline)?;
        let contents = self.contents();
        let tokens: Set<PlaceId> = self
            .places
            .iter()
            .positions(|place| place.holds == Holds::Tokens)
            .map(PlaceId::new)
            .collect();
        let mut moves: Vec<Move> =
            self.steps.iter().map(|step| step.clone().take(step.reads.clone()).arcs).collect();
        // To compute which places lead to which, add a temporary move from each input of a join to
        // the join's output.
        let plain = moves.len();
        for Join { inputs, next, .. } in &self.joins {
            moves.extend(
                inputs.iter().map(|&input| MoveBuilder::taking([input]).give([*next]).arcs),
            );
        }
        let graph = Graph { arcs: arcs(self.places.len(), &moves), moves: &moves };
        let mut finished = moves[..plain].to_vec();
        for (step, arcs) in self.steps.iter().zip(&mut finished) {
            if let Some(scope) = step.idle {
                arcs.empty.extend(contents[scope].and(&tokens).iter());
            }
            if let Some(scope) = step.ends {
                arcs.clear.extend(contents[scope].iter());
            }
            if let Some(activity) = step.repeats {
                self.places[0].spend(deadline, self.places.len())?;
                let handler = graph.downstream(&arcs.give, &tokens.minus(&contents[activity]));
                let tasks = handler
                    .iter()
                    .flat_map(|place| graph.arcs[place].takers.iter())
                    .filter_map(|m| moves[m].task);
                if tasks.unique().count() > 1 {
                    let remark = "may start its handler many times; runs of the handler are taken not to overlap";
                    warnings.push(self.places[arcs.take[0]].element.warning(remark));
                }
                arcs.empty.extend(handler.iter());
            }
        }
        for Join { inputs, next, scope } in &self.joins {
            let mut within = contents[*scope].and(&tokens);
            within.remove(*next);
            finished.extend(graph.inclusive_join(inputs, *next, &within));
            self.places[*next].spend(deadline, self.places.len() << inputs.len().min(4))?;
            if finished.len() > limits::MOVES {
                return Err(self.places[*next]
                    .element
                    .past_limit(&format!("takes the diagram past {} moves", limits::MOVES)));
            }
        }
        let mut start = vec![0; self.places.len()];
        self.start.iter().for_each(|&place| start[place] += 1);
        let entered = self
            .steps
            .iter()
            .enumerate()
            .filter_map(|(index, step)| Some((index, contents[step.enters?].clone())))
            .collect();
        Ok(BuiltNet {
            net: Net::new(finished, start.into(), &tokens),
            places: self.places,
            entered,
        })
    }

    /// Decides whether each task that both sends and receives should send first. Such a task
    /// normally receives first. If the message can never arrive while the task waits for it, the
    /// message is taken to be a reply, and the task is changed to send first and then wait.
    fn resolve_message_deadlocks(&mut self, deadline: &mut Deadline) -> Result<()> {
        while self.steps.iter().any(|step| step.may_wait.is_some()) {
            // Overestimate the places that can ever get a token.
            let mut marked: Set<PlaceId> = self.start.iter().copied().collect();
            let ready = |marked: &Set<PlaceId>, places: &[PlaceId]| {
                places.iter().all(|&place| marked.contains(place))
            };
            let mut size = 0;
            while size != marked.len() {
                size = marked.len();
                self.places[0].spend(deadline, self.steps.len())?;
                for step in &self.steps {
                    if ready(&marked, &step.arcs.take) && ready(&marked, &step.reads) {
                        marked.extend(step.arcs.give.iter().copied());
                    }
                }
                for Join { inputs, next, .. } in &self.joins {
                    if inputs.iter().any(|&input| marked.contains(input)) {
                        marked.insert(*next);
                    }
                }
            }
            let stuck = |step: &MoveBuilder| {
                step.may_wait.is_some()
                    && ready(&marked, &step.arcs.take)
                    && !ready(&marked, &step.reads)
            };
            let stuck: Vec<usize> = self.steps.iter().positions(stuck).collect();
            if stuck.is_empty() {
                break;
            }
            for index in stuck {
                let step = &mut self.steps[index];
                let Some(waiting) = step.may_wait.take() else { continue };
                let output_places = std::mem::replace(&mut step.arcs.give[0], waiting);
                let answered = MoveBuilder {
                    reads: std::mem::take(&mut step.reads),
                    ..MoveBuilder::taking([waiting]).give([output_places])
                };
                self.steps.push(answered);
            }
        }
        Ok(())
    }
}

/// The net as a directed graph, for finding which places lead to which.
pub(super) struct Graph<'a> {
    pub(super) arcs: Vec<Arcs>,
    pub(super) moves: &'a [Move],
}

impl Graph<'_> {
    /// Returns the places reached from `from` by following `next`, without leaving `within`.
    fn reachable<'s>(
        &'s self,
        from: &[PlaceId],
        within: &Set<PlaceId>,
        next: impl Fn(PlaceId) -> Vec<&'s Vec<PlaceId>>,
    ) -> Set<PlaceId> {
        let (mut seen, mut stack) = (Set::default(), from.to_vec());
        while let Some(place) = stack.pop() {
            if within.contains(place) && seen.insert(place) {
                stack.extend(next(place).into_iter().flatten());
            }
        }
        seen
    }

    pub(super) fn downstream(&self, from: &[PlaceId], within: &Set<PlaceId>) -> Set<PlaceId> {
        self.reachable(from, within, |place| {
            self.arcs[place].takers.iter().map(|m| &self.moves[m].give).collect()
        })
    }

    fn upstream(&self, from: PlaceId, within: &Set<PlaceId>) -> Set<PlaceId> {
        self.reachable(&[from], within, |place| {
            self.arcs[place].givers.iter().map(|m| &self.moves[m].take).collect()
        })
    }

    /// Returns one move for each non-empty subset of `inputs`. Each move takes a token from every
    /// input in its subset. As BPMN 2.0 specifies, the join waits for any token that can reach an
    /// empty input and cannot reach an input that already has a token.
    fn inclusive_join(
        &self,
        inputs: &[PlaceId],
        next: PlaceId,
        within: &Set<PlaceId>,
    ) -> Vec<Move> {
        let upstream: Vec<Set<PlaceId>> =
            inputs.iter().map(|&input| self.upstream(input, within)).collect();
        let everywhere = upstream.iter().fold(Set::default(), |all, places| all.or(places));
        let join = |full: Vec<usize>| {
            let awaited = full.iter().fold(everywhere.clone(), |rest, &i| rest.minus(&upstream[i]));
            MoveBuilder::taking(full.iter().map(|&i| inputs[i]))
                .unless(awaited.iter())
                .give([next])
                .arcs
        };
        (0..inputs.len()).powerset().skip(1).map(join).collect()
    }
}

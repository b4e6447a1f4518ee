//! A net under construction. Some arcs depend on the whole of it, and are drawn at the end.

use itertools::Itertools;

use super::element::Element;
use crate::bits::{Id, Set, ids};
use crate::budget::Deadline;
use crate::error::{self, Diagnostic, Result};
use crate::limits;
use crate::workflow::ids::PlaceId;
use crate::workflow::net::{Arcs, Move, Net, arcs};

/// A group of places that is cleared or tested as one: the inside of a process or activity.
pub(super) type Scope = usize;
/// The scope of everything.
pub(super) const WORLD: Scope = 0;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Holds {
    /// Tokens, which must all be gone at the end.
    Tokens,
    /// Messages that may stay unread.
    Messages,
    /// A flag or a loop's count.
    Marks,
}

pub(super) struct NetPlace<'a> {
    pub(super) element: Element<'a>,
    pub(super) holds: Holds,
    scope: Scope,
}

/// A move, and the arcs that are yet to be worked out.
#[derive(Clone, Default)]
pub(super) struct Sketched {
    pub(super) arcs: Move,
    /// A scope that must have no token.
    pub(super) idle: Option<Scope>,
    /// A scope that it clears.
    pub(super) ends: Option<Scope>,
    /// A scope that it starts, and that is empty before it can start it again.
    pub(super) enters: Option<Scope>,
    /// Inboxes, which are taken from along with `arcs.take`.
    pub(super) reads: Vec<PlaceId>,
    /// It sends and then waits for an answer, if the answer cannot come first. Holds the place of
    /// the wait.
    pub(super) may_wait: Option<PlaceId>,
    /// It starts a handler again, once the last run has left. Holds the scope of the activity.
    pub(super) repeats: Option<Scope>,
}

impl Sketched {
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

    pub(super) fn unless(mut self, places: impl IntoIterator<Item = PlaceId>) -> Self {
        self.arcs.empty.extend(places);
        self
    }

    pub(super) fn ending(self, scope: Scope) -> Self {
        Self { ends: Some(scope), ..self }
    }
}

/// A finished net, with what is needed to show that it is bounded.
pub(super) struct Drawn<'a> {
    pub(super) net: Net,
    pub(super) places: Vec<NetPlace<'a>>,
    /// For each move that enters a scope, the places in that scope.
    pub(super) entered: foldhash::HashMap<usize, Set<PlaceId>>,
}

impl NetPlace<'_> {
    /// Counts work done for this place's diagram.
    pub(super) fn spend(&self, deadline: &mut Deadline, steps: usize) -> Result<()> {
        deadline.spend(steps).map_err(|late| late.compiling(error::Place::file(self.element.file)))
    }
}

/// An inclusive gateway that merges flows.
pub(super) struct Join {
    pub(super) inputs: Vec<PlaceId>,
    /// The place that it leads to.
    pub(super) next: PlaceId,
    pub(super) scope: Scope,
}

pub(super) struct Sketch<'a> {
    pub(super) places: Vec<NetPlace<'a>>,
    parents: Vec<Scope>,
    pub(super) steps: Vec<Sketched>,
    pub(super) start: Vec<PlaceId>,
    pub(super) joins: Vec<Join>,
}

impl<'a> Sketch<'a> {
    pub(super) fn new() -> Self {
        Self {
            places: Vec::new(),
            parents: vec![WORLD],
            steps: Vec::new(),
            start: Vec::new(),
            joins: Vec::new(),
        }
    }

    pub(super) fn scope(&mut self, parent: Scope) -> Scope {
        self.parents.push(parent);
        self.parents.len() - 1
    }

    pub(super) fn place(&mut self, element: Element<'a>, scope: Scope, holds: Holds) -> PlaceId {
        self.places.push(NetPlace { element, holds, scope });
        PlaceId::new(self.places.len() - 1)
    }

    /// For each scope, the places in it at any depth.
    fn contents(&self) -> Vec<Set<PlaceId>> {
        let mut contents = vec![Set::default(); self.parents.len()];
        for (index, place) in ids(self.places.len()).zip(&self.places) {
            let outward = std::iter::successors(Some(place.scope), |&s| {
                (s != WORLD).then(|| self.parents[s])
            });
            outward.for_each(|scope| contents[scope].extend([index]));
        }
        contents
    }

    pub(super) fn finish(
        mut self,
        deadline: &mut Deadline,
        warnings: &mut Vec<Diagnostic>,
    ) -> Result<Drawn<'a>> {
        self.untangle_messages(deadline)?;
        let contents = self.contents();
        let tokens: Set<PlaceId> = self
            .places
            .iter()
            .positions(|place| place.holds == Holds::Tokens)
            .map(PlaceId::new)
            .collect();
        let mut moves: Vec<Move> =
            self.steps.iter().map(|step| step.clone().take(step.reads.clone()).arcs).collect();
        // Until its real moves are known, each input of a join simply leads on.
        let plain = moves.len();
        for Join { inputs, next, .. } in &self.joins {
            moves.extend(inputs.iter().map(|&input| Sketched::taking([input]).give([*next]).arcs));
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
        Ok(Drawn { net: Net::new(finished, start.into(), &tokens), places: self.places, entered })
    }

    /// A task that both sends and receives normally reads first. Where that leaves it stuck, the
    /// message is the answer to its own, so it runs and then waits.
    fn untangle_messages(&mut self, deadline: &mut Deadline) -> Result<()> {
        while self.steps.iter().any(|step| step.may_wait.is_some()) {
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
            let stuck = |step: &Sketched| {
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
                let onward = std::mem::replace(&mut step.arcs.give[0], waiting);
                let answered = Sketched {
                    reads: std::mem::take(&mut step.reads),
                    ..Sketched::taking([waiting]).give([onward])
                };
                self.steps.push(answered);
            }
        }
        Ok(())
    }
}

/// Which places lead to which.
pub(super) struct Graph<'a> {
    pub(super) arcs: Vec<Arcs>,
    pub(super) moves: &'a [Move],
}

impl Graph<'_> {
    fn flood<'s>(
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
        self.flood(from, within, |place| {
            self.arcs[place].takers.iter().map(|m| &self.moves[m].give).collect()
        })
    }

    fn upstream(&self, from: PlaceId, within: &Set<PlaceId>) -> Set<PlaceId> {
        self.flood(&[from], within, |place| {
            self.arcs[place].givers.iter().map(|m| &self.moves[m].take).collect()
        })
    }

    /// One move for each set of inputs that may have tokens. As BPMN 2.0 has it, the join waits for
    /// any token that could reach an empty input and no full one.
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
            Sketched::taking(full.iter().map(|&i| inputs[i]))
                .unless(awaited.iter())
                .give([next])
                .arcs
        };
        (0..inputs.len()).powerset().skip(1).map(join).collect()
    }
}

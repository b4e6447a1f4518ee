//! Checks the *watched* Declare constraints as the events of a case arrive. These are the
//! constraints that have a time window or compare two events, and so have no finite automaton.
//!
//! Each constraint compiles to one or two *checks*. For example, `Succession` is a `Response` check
//! and a `Precedence` check. Most checks either count events, or pair each *activation* (an event
//! that triggers the constraint) with a *target* (an event that it then demands or forbids).
//! [`Watched`] holds one constraint's checks, and [`Watch`] holds one case's state for the checks
//! of every constraint.

use std::sync::Arc;

use itertools::Itertools;

use super::condition::{Condition, Side};
use super::event_index::{EventIndex, StoredEvent};
use super::fields::{Conditions, Filter, Shape, Window};
use super::value::Value;
use crate::base::time::Time;
use crate::workflow::case_end::CaseEnd;
use crate::workflow::task::TaskId;

#[derive(Clone, Copy)]
struct Event<'a> {
    task: TaskId,
    time: Time,
    values: &'a [Option<Value>],
}

/// Selects the events that are a constraint's activations, or those that are its targets.
#[derive(Clone)]
struct Role {
    task: TaskId,
    filter: Option<Filter>,
    /// The name for these events in the condition [`Watched::pair`]: `A` (activation) or `T`
    /// (target).
    side: Side,
    /// The attributes that [`Watched::pair`] reads from these events.
    keys: Vec<usize>,
    /// The attribute by which these events are indexed. It is set if [`Watched::pair`] requires an
    /// equality between the two events: `A.x = T.y` indexes activations by `x` and targets by `y`.
    join: Option<usize>,
}

/// How far from an activation its target may be.
#[derive(Clone, Copy, PartialEq)]
enum Reach {
    Any,
    /// No other activation may come between the activation and its target.
    Alternate,
    /// The target must be the event just before or just after the activation.
    Chain,
}

/// Where an activation's target may be in the case.
#[derive(Clone, Copy, PartialEq)]
enum Direction {
    Earlier,
    Later,
    Either,
}

/// A check that every activation has a target. If `forbids` is set, the check is instead that no
/// activation has a target.
struct Pairing {
    activation: Role,
    target: Role,
    direction: Direction,
    reach: Reach,
    forbids: bool,
}

enum Check {
    Pairing(Pairing),
    /// Bounds the number of events that match any of `roles`. A time window, if there is one, is
    /// measured from the start of the case.
    Count {
        roles: Vec<Role>,
        least: u32,
        fewer_than: Option<u32>,
    },
    /// Fails if one event of the case matches the first role and another event matches the second.
    /// A time window is measured from the start of the case.
    NotBoth([Role; 2]),
    Init(Role),
    End(Role),
}

/// A watched constraint, compiled into checks.
pub(crate) struct Watched {
    /// The constraint's index among all the workflow's constraints.
    pub(crate) index: usize,
    checks: Vec<Check>,
    /// A test on the activation alone. An activation that fails this test cannot be paired with any
    /// target.
    proviso: Option<Filter>,
    /// The condition that compares an activation with its target.
    pair: Option<Condition>,
    window: Option<Window>,
}

/// What one check remembers about one case.
#[derive(Clone, Default)]
struct CheckState {
    /// Whether the check has failed in a way that no later event can repair.
    is_broken: bool,
    /// For `Count`, the number of matching events so far. For `End`, 1 if the latest event matches.
    count: u32,
    /// For `NotBoth`, whether each role has had an event.
    has_seen: [bool; 2],
    /// The activations that have no target yet. This index and `targets` are copied on write, since
    /// a monitor clones the case for each request and most requests change neither index.
    activations: Arc<EventIndex>,
    /// The past events that could be the target of a later activation.
    targets: Arc<EventIndex>,
}

/// The state of one case for all the watched constraints of its workflow.
#[derive(Clone)]
pub(crate) struct Watch {
    start: Time,
    /// Whether the case has had no event yet.
    is_fresh: bool,
    /// The state of each check of each constraint, in order.
    states: Vec<CheckState>,
}

impl Role {
    fn has(&self, event: Event) -> bool {
        event.task == self.task
            && self.filter.as_ref().is_none_or(|filter| filter.condition.holds_of(event.values))
    }
}

impl Watched {
    /// Compiles a constraint. `tasks[0]` is the task of the activations. `count` is the number in a
    /// template such as `Existence2`.
    pub(crate) fn new(
        index: usize,
        (template, shape): (&str, Shape),
        count: u32,
        tasks: [TaskId; 2],
        conditions: Conditions,
    ) -> Self {
        let Conditions { first, second, proviso, pair, window, .. } = conditions;
        let role = |task, filter, side| Role {
            task,
            filter,
            side,
            keys: pair.iter().flat_map(|pair| pair.keys(side)).collect(),
            join: pair.as_ref().and_then(|pair| pair.join_key(side)),
        };
        let (a, b) =
            (role(tasks[0], first, Side::Activation), role(tasks[1], second, Side::Target));
        let reach = match template {
            _ if template.contains("Chain") => Reach::Chain,
            _ if template.contains("Alternate") => Reach::Alternate,
            _ => Reach::Any,
        };
        let pairing = |activation: &Role, target: &Role, direction| {
            let (activation, target) = (activation.clone(), target.clone());
            let forbids = template.starts_with("Not");
            Check::Pairing(Pairing { activation, target, direction, reach, forbids })
        };
        let between = |roles, least, fewer_than| Check::Count { roles, least, fewer_than };
        let checks = match template {
            "Init" => vec![Check::Init(a)],
            "End" => vec![Check::End(a)],
            "Existence" => vec![between(vec![a], count, None)],
            "Absence" => vec![between(vec![a], 0, Some(count))],
            "Exactly" => vec![between(vec![a], count, Some(count + 1))],
            "Choice" => vec![between(vec![a, b], 1, None)],
            _ if shape == Shape::Choice => {
                vec![between(vec![a.clone(), b.clone()], 1, None), Check::NotBoth([a, b])]
            }
            _ if template.ends_with("Response") => vec![pairing(&a, &b, Direction::Later)],
            _ if template.ends_with("Precedence") => vec![pairing(&a, &b, Direction::Earlier)],
            _ if template.ends_with("Succession") => {
                vec![pairing(&a, &b, Direction::Later), pairing(&b, &a, Direction::Earlier)]
            }
            _ if shape == Shape::Mutual => {
                vec![pairing(&a, &b, Direction::Either), pairing(&b, &a, Direction::Either)]
            }
            _ => vec![pairing(&a, &b, Direction::Either)],
        };
        Self { index, checks, proviso, pair, window }
    }

    pub(crate) fn has_window(&self) -> bool {
        self.window.is_some()
    }

    fn step(
        &self,
        check: &Check,
        state: &mut CheckState,
        event: Event,
        start: Time,
        is_first: bool,
    ) {
        let is_in_time = self.window.is_none_or(|window| window.spans(start, event.time));
        let is_too_late = self.window.is_some_and(|window| window.has_closed(start, event.time));
        let counts = |role: &Role| is_in_time && role.has(event);
        match check {
            Check::Pairing(pairing) => self.pair_up(pairing, state, event),
            Check::Count { roles, least, fewer_than } => {
                state.count = state.count.saturating_add(roles.iter().any(counts).into());
                state.is_broken = fewer_than.is_some_and(|bound| state.count >= bound)
                    || is_too_late && state.count < *least;
            }
            Check::NotBoth(roles) => {
                let ([is_a, is_b], [had_a, had_b]) = (roles.each_ref().map(counts), state.has_seen);
                state.is_broken = is_a && had_b || is_b && had_a;
                state.has_seen = [is_a || had_a, is_b || had_b];
            }
            Check::Init(role) => state.is_broken = is_first && !counts(role),
            Check::End(role) => {
                state.count = counts(role).into();
                state.is_broken = is_too_late;
            }
        }
    }

    /// Returns the parts of `event` that the constraint reads, or `None` if the event does not
    /// match `role`.
    fn stored(&self, role: &Role, event: Event) -> Option<StoredEvent> {
        if !role.has(event) {
            return None;
        }
        let value = |key: usize| event.values.get(key).cloned().flatten();
        let mut values = vec![None; role.keys.iter().max().map_or(0, |last| last + 1)];
        role.keys.iter().for_each(|&key| values[key] = value(key));
        let time = if self.has_window() { event.time } else { Time::FIRST };
        Some(StoredEvent { join: role.join.and_then(value), time, values })
    }

    /// Returns the events in `index` that can pair with `stored`, an event of `role`: those that
    /// are within the time window and satisfy [`Watched::pair`].
    fn partners<'a>(
        &self,
        index: &'a EventIndex,
        role: &Role,
        stored: &StoredEvent,
    ) -> impl Iterator<Item = &'a StoredEvent> {
        index.near(stored, self.window).filter(move |other| match (&self.pair, role.side) {
            (None, _) => true,
            (Some(pair), Side::Activation) => pair.holds(&stored.values, &other.values),
            (Some(pair), Side::Target) => pair.holds(&other.values, &stored.values),
        })
    }

    fn pair_up(&self, pairing: &Pairing, state: &mut CheckState, event: Event) {
        let Pairing { direction, reach, forbids, .. } = *pairing;
        let activation = self.stored(&pairing.activation, event);
        let target = self.stored(&pairing.target, event);

        // If the event is a target, pair it with the waiting activations.
        if let Some(target) = &target {
            let answered = self.partners(&state.activations, &pairing.target, target);
            for stored in answered.cloned().collect_vec() {
                state.is_broken |= forbids;
                Arc::make_mut(&mut state.activations).remove(&stored);
            }
        }
        // A waiting activation that needs a target fails the check as soon as no later event could
        // be that target, because of the `Reach` or the time window.
        let ends_reach = reach == Reach::Chain || reach == Reach::Alternate && activation.is_some();
        if let Some(earliest) = state.activations.earliest() {
            let is_overdue = self.window.is_some_and(|w| w.has_closed(earliest, event.time));
            state.is_broken |= !forbids && (ends_reach || is_overdue);
            if ends_reach {
                state.activations = Arc::default();
            }
        }

        // If the event is an activation, look for an earlier target, or else wait for a later one.
        if let Some(activation) = activation {
            let proviso = self.proviso.as_ref();
            let can_pair = proviso.is_none_or(|filter| filter.condition.holds_of(event.values));
            let has_target =
                self.partners(&state.targets, &pairing.activation, &activation).next().is_some();
            if !can_pair {
                state.is_broken |= !forbids;
            } else if has_target {
                state.is_broken |= forbids;
            } else if direction != Direction::Earlier {
                Arc::make_mut(&mut state.activations).insert(activation);
            } else {
                state.is_broken |= !forbids;
            }
        }
        // Earlier targets are now out of reach of any later activation.
        if ends_reach && !state.targets.is_empty() {
            state.targets = Arc::default();
        }
        if let Some(target) = target
            && direction != Direction::Later
        {
            Arc::make_mut(&mut state.targets).insert(target);
        }
    }
}

impl Check {
    /// Whether the check would fail if the case ended now, though later events could satisfy it.
    fn is_waiting(&self, state: &CheckState) -> bool {
        match self {
            Self::Pairing(pairing) => !pairing.forbids && !state.activations.is_empty(),
            Self::Count { least, .. } => state.count < *least,
            Self::End(_) => state.count == 0,
            Self::NotBoth(_) | Self::Init(_) => false,
        }
    }
}

impl Watch {
    /// Creates the state of a case whose first event will be at `start`.
    pub(crate) fn new(all: &[Watched], start: Time) -> Self {
        let checks = all.iter().map(|watched| watched.checks.len()).sum();
        Self { start, is_fresh: true, states: vec![CheckState::default(); checks] }
    }

    pub(crate) fn step(
        &mut self,
        all: &[Watched],
        task: TaskId,
        time: Time,
        values: &[Option<Value>],
    ) {
        let is_first = std::mem::take(&mut self.is_fresh);
        for ((watched, check), state) in checks(all).zip(&mut self.states) {
            if !state.is_broken {
                watched.step(check, state, Event { task, time, values }, self.start, is_first);
            }
        }
    }

    /// Whether some constraint can no longer be met.
    pub(crate) fn is_broken(&self) -> bool {
        self.states.iter().any(|state| state.is_broken)
    }

    /// Whether some constraint is still waiting for an event, although the time window for that
    /// event closed before `now`.
    pub(crate) fn is_overdue(&self, all: &[Watched], now: Time) -> bool {
        checks(all).zip(&self.states).any(|((watched, check), state)| {
            let opened = match check {
                Check::Pairing(_) => state.activations.earliest().unwrap_or(now),
                _ => self.start,
            };
            check.is_waiting(state) && watched.window.is_some_and(|it| it.has_closed(opened, now))
        })
    }

    /// Returns the indexes of the constraints that the case violates. If the case is closed, these
    /// include the constraints that are still waiting for an event.
    pub(crate) fn violated(&self, all: &[Watched], end: CaseEnd) -> Vec<usize> {
        let closed = end == CaseEnd::Closed;
        let violated = checks(all)
            .zip(&self.states)
            .filter(|((_, check), state)| state.is_broken || closed && check.is_waiting(state));
        violated.map(|((watched, _), _)| watched.index).dedup().collect()
    }

    /// Whether these constraints, once met, stay met whatever events follow. The answer depends
    /// only on the kinds of constraint, and not on any case.
    pub(crate) fn is_settled(all: &[Watched]) -> bool {
        checks(all).all(|(_, check)| {
            matches!(check, Check::Init(_) | Check::Count { fewer_than: None, .. })
        })
    }
}

fn checks(all: &[Watched]) -> impl Iterator<Item = (&Watched, &Check)> {
    all.iter().flat_map(|watched| watched.checks.iter().map(move |check| (watched, check)))
}

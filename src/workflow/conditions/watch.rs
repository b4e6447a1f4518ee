//! Follows, through one case, the constraints that have a time window or a test on both events.
//!
//! Each is one or more *halves*. A half counts events, or pairs each activation with a target.

use std::sync::Arc;

use itertools::Itertools;

use super::condition::{Condition, Side};
use super::fields::{Conditions, Filter, Shape, Window};
use super::pool::{Mark, Pool};
use super::value::Value;
use crate::time::Time;
use crate::workflow::task::TaskId;

#[derive(Clone, Copy)]
struct Event<'a> {
    task: TaskId,
    time: Time,
    values: &'a [Option<Value>],
}

/// The events that play one part in a constraint.
#[derive(Clone)]
struct Role {
    task: TaskId,
    filter: Option<Filter>,
    /// What the correlation calls them.
    side: Side,
    /// What it reads of them.
    keys: Vec<usize>,
    join: Option<usize>,
}

/// How far from an activation its target may be.
#[derive(Clone, Copy, PartialEq)]
enum Reach {
    Any,
    Alternate,
    Chain,
}

/// Each activation has a target, or with `forbids` has none.
struct Pairing {
    activation: Role,
    target: Role,
    looks_back: bool,
    looks_on: bool,
    reach: Reach,
    forbids: bool,
}

enum Half {
    Pairing(Pairing),
    /// So many events of any of `roles`, within the window of the case's first event.
    Count {
        roles: Vec<Role>,
        least: u32,
        fewer_than: Option<u32>,
    },
    /// No two events, one of each role, are both within that window.
    NotBoth([Role; 2]),
    Init(Role),
    End(Role),
}

/// A constraint that is judged on what has happened.
pub(crate) struct Watched {
    /// Its place among the workflow's constraints.
    pub(crate) index: usize,
    halves: Vec<Half>,
    proviso: Option<Filter>,
    pair: Option<Condition>,
    window: Option<Window>,
}

/// What one half remembers of a case.
#[derive(Clone, Default)]
struct Memory {
    is_broken: bool,
    count: u32,
    has_seen: [bool; 2],
    /// Shared, since a monitor copies a case for each request and most leave these alone.
    activations: Arc<Pool>,
    targets: Arc<Pool>,
}

/// How one case stands with the watched constraints of its workflow.
#[derive(Clone)]
pub(crate) struct Watch {
    start: Time,
    is_fresh: bool,
    /// For each half of each constraint, in order.
    memories: Vec<Memory>,
}

impl Role {
    fn has(&self, event: Event) -> bool {
        event.task == self.task
            && self.filter.as_ref().is_none_or(|filter| filter.condition.holds_of(event.values))
    }
}

impl Watched {
    /// `tasks` are in the order in which the conditions take them: the activating one first.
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
        let pairing = |activation: &Role, target: &Role, looks_back, looks_on| {
            let (activation, target) = (activation.clone(), target.clone());
            let forbids = template.starts_with("Not");
            Half::Pairing(Pairing { activation, target, looks_back, looks_on, reach, forbids })
        };
        let between = |roles, least, fewer_than| Half::Count { roles, least, fewer_than };
        let halves = match template {
            "Init" => vec![Half::Init(a)],
            "End" => vec![Half::End(a)],
            "Existence" => vec![between(vec![a], count, None)],
            "Absence" => vec![between(vec![a], 0, Some(count))],
            "Exactly" => vec![between(vec![a], count, Some(count + 1))],
            "Choice" => vec![between(vec![a, b], 1, None)],
            _ if shape == Shape::Choice => {
                vec![between(vec![a.clone(), b.clone()], 1, None), Half::NotBoth([a, b])]
            }
            _ if template.ends_with("Response") => vec![pairing(&a, &b, false, true)],
            _ if template.ends_with("Precedence") => vec![pairing(&a, &b, true, false)],
            _ if template.ends_with("Succession") => {
                vec![pairing(&a, &b, false, true), pairing(&b, &a, true, false)]
            }
            _ if shape == Shape::Mutual => {
                vec![pairing(&a, &b, true, true), pairing(&b, &a, true, true)]
            }
            _ => vec![pairing(&a, &b, true, true)],
        };
        Self { index, halves, proviso, pair, window }
    }

    pub(crate) fn has_window(&self) -> bool {
        self.window.is_some()
    }

    fn step(&self, half: &Half, memory: &mut Memory, event: Event, start: Time, is_first: bool) {
        let is_in_time = self.window.is_none_or(|window| window.spans(start, event.time));
        let is_too_late = self.window.is_some_and(|window| window.has_closed(start, event.time));
        let counts = |role: &Role| is_in_time && role.has(event);
        match half {
            Half::Pairing(pairing) => self.pair_up(pairing, memory, event),
            Half::Count { roles, least, fewer_than } => {
                memory.count = memory.count.saturating_add(roles.iter().any(counts).into());
                memory.is_broken = fewer_than.is_some_and(|bound| memory.count >= bound)
                    || is_too_late && memory.count < *least;
            }
            Half::NotBoth(roles) => {
                let ([is_a, is_b], [had_a, had_b]) =
                    (roles.each_ref().map(counts), memory.has_seen);
                memory.is_broken = is_a && had_b || is_b && had_a;
                memory.has_seen = [is_a || had_a, is_b || had_b];
            }
            Half::Init(role) => memory.is_broken = is_first && !counts(role),
            Half::End(role) => {
                memory.count = counts(role).into();
                memory.is_broken = is_too_late;
            }
        }
    }

    fn mark(&self, role: &Role, event: Event) -> Option<Mark> {
        if !role.has(event) {
            return None;
        }
        let value = |key: usize| event.values.get(key).cloned().flatten();
        let mut values = vec![None; role.keys.iter().max().map_or(0, |last| last + 1)];
        role.keys.iter().for_each(|&key| values[key] = value(key));
        let time = if self.has_window() { event.time } else { Time::FIRST };
        Some(Mark { join: role.join.and_then(value), time, values })
    }

    /// The marks in `pool` that go with `mark`, which is of `role`.
    fn partners<'a>(
        &self,
        pool: &'a Pool,
        role: &Role,
        mark: &Mark,
    ) -> impl Iterator<Item = &'a Mark> {
        pool.near(mark, self.window).filter(move |other| match (&self.pair, role.side) {
            (None, _) => true,
            (Some(pair), Side::Activation) => pair.holds(&mark.values, &other.values),
            (Some(pair), Side::Target) => pair.holds(&other.values, &mark.values),
        })
    }

    fn pair_up(&self, pairing: &Pairing, memory: &mut Memory, event: Event) {
        let Pairing { looks_back, looks_on, reach, forbids, .. } = *pairing;
        let activation = self.mark(&pairing.activation, event);
        let target = self.mark(&pairing.target, event);

        // As a target, the event answers the activations that wait.
        if let Some(target) = &target {
            let answered = self.partners(&memory.activations, &pairing.target, target);
            for mark in answered.cloned().collect_vec() {
                memory.is_broken |= forbids;
                Arc::make_mut(&mut memory.activations).remove(&mark);
            }
        }
        let ends_reach = reach == Reach::Chain || reach == Reach::Alternate && activation.is_some();
        if let Some(earliest) = memory.activations.earliest() {
            let is_overdue = self.window.is_some_and(|w| w.has_closed(earliest, event.time));
            memory.is_broken |= !forbids && (ends_reach || is_overdue);
            if ends_reach {
                memory.activations = Arc::default();
            }
        }

        if let Some(activation) = activation {
            let proviso = self.proviso.as_ref();
            let can_pair = proviso.is_none_or(|filter| filter.condition.holds_of(event.values));
            let has_target =
                self.partners(&memory.targets, &pairing.activation, &activation).next().is_some();
            if !can_pair {
                memory.is_broken |= !forbids;
            } else if has_target {
                memory.is_broken |= forbids;
            } else if looks_on {
                Arc::make_mut(&mut memory.activations).insert(activation);
            } else {
                memory.is_broken |= !forbids;
            }
        }
        if ends_reach && !memory.targets.is_empty() {
            memory.targets = Arc::default();
        }
        if let Some(target) = target.filter(|_| looks_back) {
            Arc::make_mut(&mut memory.targets).insert(target);
        }
    }
}

impl Half {
    fn is_waiting(&self, memory: &Memory) -> bool {
        match self {
            Self::Pairing(pairing) => !pairing.forbids && !memory.activations.is_empty(),
            Self::Count { least, .. } => memory.count < *least,
            Self::End(_) => memory.count == 0,
            Self::NotBoth(_) | Self::Init(_) => false,
        }
    }
}

impl Watch {
    /// That of a case whose first event will be at `start`.
    pub(crate) fn new(all: &[Watched], start: Time) -> Self {
        let halves = all.iter().map(|watched| watched.halves.len()).sum();
        Self { start, is_fresh: true, memories: vec![Memory::default(); halves] }
    }

    pub(crate) fn step(
        &mut self,
        all: &[Watched],
        task: TaskId,
        time: Time,
        values: &[Option<Value>],
    ) {
        let is_first = std::mem::take(&mut self.is_fresh);
        for ((watched, half), memory) in halves(all).zip(&mut self.memories) {
            if !memory.is_broken {
                watched.step(half, memory, Event { task, time, values }, self.start, is_first);
            }
        }
    }

    /// Whether some constraint can no longer be met.
    pub(crate) fn is_broken(&self) -> bool {
        self.memories.iter().any(|memory| memory.is_broken)
    }

    /// The constraints that can no longer be met, and if the case is `closed` those that still wait.
    pub(crate) fn violated(&self, all: &[Watched], closed: bool) -> Vec<usize> {
        let violated = halves(all)
            .zip(&self.memories)
            .filter(|((_, half), memory)| memory.is_broken || closed && half.is_waiting(memory));
        violated.map(|((watched, _), _)| watched.index).dedup().collect()
    }

    /// Whether constraints that are met now stay met, whatever follows.
    pub(crate) fn is_settled(all: &[Watched]) -> bool {
        halves(all)
            .all(|(_, half)| matches!(half, Half::Init(_) | Half::Count { fewer_than: None, .. }))
    }
}

fn halves(all: &[Watched]) -> impl Iterator<Item = (&Watched, &Half)> {
    all.iter().flat_map(|watched| watched.halves.iter().map(move |half| (watched, half)))
}

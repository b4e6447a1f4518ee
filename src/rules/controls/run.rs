//! Evaluates controls, and says what a violation rests on.

use std::sync::Arc;

use itertools::Itertools;

use super::{Selection, VIOLATION, control_of};
use crate::budget::Meter;
use crate::error::{Diagnostic, Error, Result};
use crate::input::Log;
use crate::policy::{ControlId, Snapshot};
use crate::reason::Reason;
use crate::rules::events::{self, ATTRIBUTE, BEFORE, EVENT, Events, OWNER, Step, TIME};
use crate::rules::{Context, Input, Inputs, Value, Values, cite, evaluate, proof, wording};

/// A row of `violation` or `conflict`.
#[derive(Clone, Copy)]
pub(crate) struct Breach {
    pub(crate) control: ControlId,
    /// The event or the subject.
    pub(crate) by: Value,
}

/// Controls that have been evaluated to the end.
pub(crate) struct Run<'a> {
    selection: &'a Selection,
    snapshot: Snapshot<'a>,
    inputs: Inputs<'a>,
    context: Context<'a>,
}

impl Selection {
    /// Evaluates it on the policy and on the relations about events that are given.
    pub(crate) fn run<'a>(
        &'a self,
        snapshot: Snapshot<'a>,
        values: &'a Values<'a>,
        mut inputs: Inputs<'a>,
        meter: Meter,
    ) -> Result<Run<'a>> {
        inputs.retain(|name, _| self.of_events.contains(name));
        // A control's own relation hides a derived one of its name, and adds to a user's.
        let is_own = |name: &str| self.rules().any(|rule| rule.head.relation == name);
        for name in self.others.iter().filter(|&name| name != self.head) {
            let input = snapshot.input(name);
            let input = input.filter(|it| !is_own(name) || matches!(it, Input::Table(_)));
            inputs.extend(input.map(|input| (name.clone(), input)));
        }
        let mut context = Context { values, parameters: &[], meter, warnings: Vec::new() };
        evaluate(&self.strata, &mut inputs, &mut context)?;
        Ok(Run { selection: self, snapshot, inputs, context })
    }

    /// The events of a log, for [`Selection::run_on`].
    pub(crate) fn events<'a>(&self, log: &'a Log, at: Snapshot<'a>) -> Result<Arc<Events<'a>>> {
        self.keys.named.iter().try_for_each(|key| log.check_kept(key))?;
        if self.keys.all {
            log.check_all_kept()?;
        }
        Ok(Arc::new(Events::new(log, at).showing_cases(self.looks_at_cases())))
    }

    pub(crate) fn run_on<'a>(
        &'a self,
        snapshot: Snapshot<'a>,
        values: &'a Values<'a>,
        events: &Arc<Events<'a>>,
    ) -> Result<Run<'a>> {
        let needed = self.of_events.iter().map(String::as_str).collect_vec();
        self.run(snapshot, values, events::inputs(events, &needed), snapshot.policy.budget.start())
    }

    /// The controls that the last of a case's steps violates.
    pub(crate) fn broken_by_last(
        &self,
        snapshot: Snapshot,
        case: &str,
        steps: &[Step],
        meter: Meter,
    ) -> Result<Vec<ControlId>> {
        let values = Values::new(&snapshot.policy.facts.names);
        let run = self.run(snapshot, &values, events::of_steps(&values, case, steps), meter)?;
        let mut broken = Vec::new();
        for breach in run.breaches() {
            match values.integer(breach.by).and_then(|number| usize::try_from(number).ok()) {
                Some(number) if number == steps.len() => broken.push(breach.control),
                Some(number) if (1..steps.len()).contains(&number) => {}
                _ => return Err(run.misfit(breach, "an event")),
            }
        }
        Ok(broken)
    }
}

impl Run<'_> {
    pub(crate) fn breaches(&self) -> Vec<Breach> {
        let (Selection { head, ids, .. }, values) = (self.selection, self.context.values);
        let Some(Input::Table(table)) = self.inputs.get(*head) else { return Vec::new() };
        let controls = &self.snapshot.policy.controls;
        let named = |id: &String| Some((values.of_text(id), controls.named(id)?));
        let ids: foldhash::HashMap<Value, ControlId> = ids.iter().filter_map(named).collect();
        let breach = |row: &[Value]| Some(Breach { control: *ids.get(&row[0])?, by: row[1] });
        table.rows().filter_map(breach).collect()
    }

    pub(crate) fn warnings(&self) -> &[Diagnostic] {
        &self.context.warnings
    }

    /// The error for a breach by something that is not what it `should_be`.
    pub(crate) fn misfit(&self, breach: Breach, should_be: &str) -> Error {
        let (id, head) = (&*self.snapshot.policy.controls[breach.control].id, self.selection.head);
        let text = self.context.values.text(breach.by);
        let message = format!("`{id}` has a {head} by `{text}`, which is not {should_be}");
        let mut rules = self.selection.rules();
        match rules.find(|rule| rule.head.relation == head && control_of(&rule.head) == Some(id)) {
            Some(rule) => rule.error(rule.head.offset, message),
            None => Error::invalid(message),
        }
    }

    /// The rule, the events and the rows behind a violation.
    pub(crate) fn prove(&mut self, breach: Breach, events: &Events, log: &Log) -> Result<Reason> {
        let (selection, snapshot, values) = (self.selection, self.snapshot, self.context.values);
        let row = [values.of_text(&snapshot.policy.controls[breach.control].id), breach.by];
        let leaf = |relation: &str, row: &[Value]| {
            let is_of_events = selection.of_events.contains(relation);
            let of_event = is_of_events.then(|| cite_event(relation, row, values, events, log));
            of_event.flatten().unwrap_or_else(|| cite_row(relation, row, values, snapshot))
        };
        let rules = selection.rules().cloned().collect_vec();
        proof::prove(&rules, &self.inputs, &mut self.context, VIOLATION, &row, leaf)
    }
}

fn cite_event(
    relation: &str,
    row: &[Value],
    values: &Values,
    events: &Events,
    log: &Log,
) -> Option<Reason> {
    let event = |column: usize| Some(&log.events[events.index_of(values, row[column])?]);
    let (first, text) = (event(0)?, |column: usize| values.text(row[column]));
    let name = format!("event {}", text(0));
    let words = match relation {
        EVENT => {
            format!("{name}: {} did {} in case {}", text(2), text(3), log.case_name(first.case))
        }
        TIME => format!("{name} was at {}", first.time()?),
        OWNER => format!("{name} is about {}", text(1)),
        ATTRIBUTE => format!("{name} has {} {}", text(1), text(2)),
        BEFORE => format!("{name} came before event {}", text(1)),
        _ => return None,
    };
    Some(Reason::new(words).at(Some(log.place(first.position))))
}

/// A row of the policy, with its line if it is stored.
fn cite_row(input: &str, row: &[Value], values: &Values, snapshot: Snapshot) -> Reason {
    cite::stored_row(&snapshot.policy.facts, snapshot.time, input, row, values)
        .unwrap_or_else(|| Reason::new(wording::fact(input, row, values)))
}

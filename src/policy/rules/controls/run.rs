//! Evaluates the *controls* (named compliance checks) that are written as rules, and explains a
//! violation.

use std::sync::Arc;

use itertools::Itertools;

use super::heads::{VIOLATION, control_of};
use super::selection::Selection;
use crate::base::budget::Meter;
use crate::base::error::{Diagnostic, Error, Result};
use crate::base::reason::Reason;
use crate::datalog::lang::{Context, Input, Inputs, Value, Values, evaluate};
use crate::input::Log;
use crate::policy::rules::events::schema::{ATTRIBUTE, BEFORE, EVENT, OWNER, TIME};
use crate::policy::rules::events::{self, Events};
use crate::policy::rules::{cite, proof, wording};
use crate::policy::{ControlId, Snapshot};

/// A failure of a control: a row of `violation`, which blames an event, or of `conflict`, which
/// blames a subject.
#[derive(Clone, Copy)]
pub(crate) struct Breach {
    pub(crate) control: ControlId,
    /// The event of a violation, or the subject of a conflict.
    pub(crate) by: Value,
}

/// The result of evaluating a [`Selection`], which is the rules that some controls need. Breaches
/// can be listed and proved from this result.
pub(crate) struct Run<'a> {
    selection: &'a Selection,
    snapshot: Snapshot<'a>,
    inputs: Inputs<'a>,
    context: Context<'a>,
}

impl Selection {
    /// Evaluates the selected rules. `of_events` holds the relations about events, such as `event`
    /// and `time`.
    pub(crate) fn run<'a>(
        &'a self,
        snapshot: Snapshot<'a>,
        values: &'a Values<'a>,
        of_events: Inputs<'a>,
        meter: Meter,
    ) -> Result<Run<'a>> {
        let mut inputs = self.with_policy_inputs(snapshot, of_events);
        let mut context = Context::new(values, meter);
        evaluate(&self.strata, &mut inputs, &mut context)?;
        Ok(Run { selection: self, snapshot, inputs, context })
    }

    /// Returns all the inputs that the rules read: relations about events from `inputs`, and the
    /// rest from the policy.
    pub(super) fn with_policy_inputs<'a>(
        &self,
        snapshot: Snapshot<'a>,
        mut inputs: Inputs<'a>,
    ) -> Inputs<'a> {
        inputs.retain(|name, _| self.event_relations.contains(name));
        // If these rules define a relation with the name of a derived relation, such as `can`, the
        // derived relation is hidden. If they define a relation with the name of a user-defined
        // table, the table stays an input, and the rules add rows to it.
        let is_own = |name: &str| self.rules().any(|rule| rule.head.relation == name);
        for name in self.others.iter().filter(|&name| name != self.head) {
            let input = snapshot.input(name);
            let input = input.filter(|it| !is_own(name) || matches!(it, Input::Table(_)));
            inputs.extend(input.map(|input| (name.clone(), input)));
        }
        inputs
    }

    /// Prepares a log for [`Selection::run_on`]. Fails if the log was read without an attribute
    /// that the rules need.
    pub(crate) fn events<'a>(&self, log: &'a Log, at: Snapshot<'a>) -> Result<Arc<Events<'a>>> {
        self.keys.check_kept_in(log)?;
        Ok(Arc::new(Events::new(log, at).with_cases_shown(self.reads_case_column())))
    }

    pub(crate) fn run_on<'a>(
        &'a self,
        snapshot: Snapshot<'a>,
        values: &'a Values<'a>,
        events: &Arc<Events<'a>>,
    ) -> Result<Run<'a>> {
        let needed = self.event_relations.iter().map(String::as_str).collect_vec();
        self.run(snapshot, values, events::inputs(events, &needed), snapshot.policy.budget.start())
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

    /// Returns the error for a breach whose `by` value is invalid. `should_be` says what was
    /// expected, such as "an event".
    pub(crate) fn invalid_breach(&self, breach: Breach, should_be: &str) -> Error {
        let (id, head) = (&*self.snapshot.policy.controls[breach.control].id, self.selection.head);
        let text = self.context.values.text(breach.by);
        let message = format!("`{id}` has a {head} by `{text}`, which is not {should_be}");
        let mut rules = self.selection.rules();
        match rules.find(|rule| rule.head.relation == head && control_of(&rule.head) == Some(id)) {
            Some(rule) => rule.error(rule.head.offset, message),
            None => Error::invalid(message),
        }
    }

    /// Returns the proof of a violation: the rule, and the events and rows that it matched.
    pub(crate) fn prove(&mut self, breach: Breach, events: &Events, log: &Log) -> Result<Reason> {
        let (selection, snapshot, values) = (self.selection, self.snapshot, self.context.values);
        let row = [values.of_text(&snapshot.policy.controls[breach.control].id), breach.by];
        let leaf = |relation: &str, row: &[Value]| {
            let is_about_events = selection.event_relations.contains(relation);
            let of_event = is_about_events.then(|| cite_event(relation, row, values, events, log));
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

/// Describes a row of the policy, citing its file and line if it is stored.
fn cite_row(input: &str, row: &[Value], values: &Values, snapshot: Snapshot) -> Reason {
    cite::stored_row(&snapshot.policy.facts, snapshot.time, input, row, values)
        .unwrap_or_else(|| Reason::new(wording::fact(input, row, values)))
}

//! Exports a purpose's minimal automaton and its duties as plain data, for drawing.

use std::collections::BTreeMap;

use serde::Serialize;

use crate::base::error::{Error, Result};
use crate::policy::{DutyKind, Policy};

/// A workflow's duties and its minimal automaton. The dead state, from which no case can finish, is
/// left out.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Graph<'a> {
    /// For each state, whether a case may end there. State 0 is the start.
    pub accepting: Vec<bool>,
    /// The transitions.
    pub edges: Vec<GraphEdge<'a>>,
    /// The separations of duty: pairs of tasks that one subject may not both do.
    pub sod: Vec<[&'a str; 2]>,
    /// The bindings of duty: pairs of tasks that the same subject must do.
    pub bod: Vec<[&'a str; 2]>,
    /// The groups of tasks that only a limited number of subjects may do.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub at_most: Vec<GraphLimit<'a>>,
}

/// A limit on how many subjects may do a group's tasks in one case.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct GraphLimit<'a> {
    /// The group's name.
    pub group: &'a str,
    /// The group's tasks that are in the workflow.
    pub tasks: Vec<&'a str>,
    /// The largest number of subjects allowed.
    pub subjects: usize,
}

/// The tasks that lead from one state to another.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct GraphEdge<'a> {
    /// The state that the edge leaves.
    pub from: usize,
    /// The state that the edge enters.
    pub to: usize,
    /// The tasks. A workflow may have conditions on a task's attributes. If the task takes this
    /// edge only for some outcomes of those conditions, its name is followed by which conditions
    /// hold.
    pub tasks: Vec<&'a str>,
}

impl Policy {
    /// Returns the graph of a purpose. Fails with [`ErrorKind::Limit`](crate::ErrorKind::Limit) if
    /// the automaton has more than `most_states` states, or is too large to build.
    pub fn graph(&self, purpose: &str, most_states: usize) -> Result<Graph<'_>> {
        let flow = &self.named_purpose(purpose)?.flow;
        let too_large = |size: String| {
            Error::limit(format!(
                "the automaton of `{purpose}` is too large to draw: it has {size} states"
            ))
        };
        let Some(states) = flow.workflow.minimal_states(&mut self.budget.start())? else {
            return Err(too_large("thousands of".to_owned()));
        };
        if states.len() > most_states {
            return Err(too_large(states.len().to_string())
                .help("allow more states to draw it all the same")
                .with(|error| error.setting("max-states", "N")));
        }
        let mut edges = Vec::new();
        for (from, state) in states.iter().enumerate() {
            let mut tasks_to = BTreeMap::<usize, Vec<&str>>::new();
            let alphabet = &flow.workflow.alphabet;
            for &(letter, to) in &state.moves {
                let task = alphabet.task(letter);
                // The automaton reads letters, and a task has one letter for each outcome of its
                // conditions. If all of a task's letters take this edge, the task is listed once,
                // by its plain name.
                let takes_this_edge = |&other: &_| state.moves.binary_search(&(other, to)).is_ok();
                if !alphabet.of_task(task).iter().all(takes_this_edge) {
                    tasks_to.entry(to).or_default().push(alphabet.label(letter));
                } else if alphabet.of_task(task)[0] == letter {
                    tasks_to.entry(to).or_default().push(flow.name(task));
                }
            }
            edges.extend(tasks_to.into_iter().map(|(to, tasks)| GraphEdge { from, to, tasks }));
        }
        let pairs = |rule| flow.pairs(rule).map(|pair| pair.map(|task| flow.name(task))).collect();
        let limits = flow.quotas.iter().map(|quota| GraphLimit {
            group: self.text(quota.group),
            tasks: quota.tasks.iter().map(|task| flow.name(task)).collect(),
            subjects: quota.most,
        });
        Ok(Graph {
            accepting: states.iter().map(|state| state.accepting).collect(),
            edges,
            sod: pairs(DutyKind::Separate),
            bod: pairs(DutyKind::Bind),
            at_most: limits.collect(),
        })
    }
}

//! A purpose's minimal automaton and duties, ready to be drawn.

use std::collections::BTreeMap;

use serde::Serialize;

use crate::error::{Error, Result};
use crate::policy::{Policy, Rule};

/// The minimal automaton of a workflow without its dead state, and the workflow's duties.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Graph<'a> {
    /// For each state, whether a case may end there. State 0 is the start.
    pub accepting: Vec<bool>,
    /// The transitions.
    pub edges: Vec<GraphEdge<'a>>,
    /// The pairs of tasks that are separated.
    pub sod: Vec<[&'a str; 2]>,
    /// The pairs of tasks that are bound.
    pub bod: Vec<[&'a str; 2]>,
    /// The groups of tasks that only so many subjects may do.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub at_most: Vec<GraphLimit<'a>>,
}

/// At most so many subjects do a group's tasks in one case.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct GraphLimit<'a> {
    /// The group.
    pub group: &'a str,
    /// Those of its tasks that the workflow has.
    pub tasks: Vec<&'a str>,
    /// How many subjects.
    pub subjects: usize,
}

/// The tasks that lead from one state to another.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct GraphEdge<'a> {
    /// The state before.
    pub from: usize,
    /// The state after.
    pub to: usize,
    /// The tasks. One whose attributes matter here has the truth of its conditions after its name.
    pub tasks: Vec<&'a str>,
}

impl Policy {
    /// The graph of a purpose. It fails with [`ErrorKind::Limit`](crate::ErrorKind::Limit) if the
    /// automaton has more than `most_states` states.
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
                let goes_along = |&other: &_| state.moves.binary_search(&(other, to)).is_ok();
                if !alphabet.of_task(task).iter().all(goes_along) {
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
            sod: pairs(Rule::Separate),
            bod: pairs(Rule::Bind),
            at_most: limits.collect(),
        })
    }
}

//! Compiles workflows written in LTLf, Declare or BPMN into automata over tasks. This layer knows
//! only the order of tasks, and nothing about who does them.
//!
//! `draft` parses a file and compiles it. LTLf and Declare become a `conjunction` of small
//! automata, and BPMN becomes a Petri `net`. `language` puts a common interface over the
//! conjunction and the net. `automaton` wraps that interface in a [`Workflow`], whose states are
//! built lazily as cases reach them. `search` finds out whether, and how, a case can still finish.
//!
//! Three words recur:
//!
//! - A *letter* is what an automaton reads: a task, with the outcome of each Declare condition on
//!   the task's data.
//! - A *route* is a sequence of tasks that finishes the workflow from some state.
//! - A *cut* is a set of tasks such that every route uses at least one. A search that finds no
//!   route among the allowed tasks returns a cut as the reason.

mod automaton;
mod bpmn;
mod case_end;
mod conditions;
mod conjunction;
mod declare;
mod dfa;
mod dfa_product;
mod draft;
mod equivalence;
mod explain;
mod formula;
mod ids;
mod language;
mod ltlf;
mod minimal_automaton;
mod net;
mod notation;
mod operator_typos;
mod partition;
mod progression;
mod run_limits;
mod search;
mod staged_search;
mod task;
mod templates;
mod transitions;
mod witness;
pub(crate) mod wrong_format;

pub(crate) use automaton::{Node, NodeId, Route, State, Workflow};
pub(crate) use bpmn::{TaskResources, task_resources};
pub(crate) use case_end::CaseEnd;
pub(crate) use conditions::{LetterId, Value, Values, Watch};
pub(crate) use declare::attribute_keys;
pub(crate) use draft::Draft;
pub use notation::Notation;
pub(crate) use run_limits::RunLimit;
pub(crate) use task::{TaskId, TaskSet};

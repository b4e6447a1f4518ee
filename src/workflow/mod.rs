//! LTLf, Declare and BPMN as automata over tasks, explored lazily. Nothing here knows of subjects.

mod automaton;
mod blame;
mod bpmn;
mod capped;
mod conditions;
mod conjunction;
mod declare;
mod dfa;
mod draft;
pub(crate) mod foreign;
mod formula;
mod glued;
mod ids;
mod language;
mod ltlf;
mod net;
mod notation;
mod part;
mod partition;
mod progression;
mod search;
mod stages;
mod task;
mod templates;
mod transitions;
mod whole;
mod witness;

pub(crate) use automaton::{Node, NodeId, Route, State, Workflow};
pub(crate) use bpmn::{Part, parts};
pub(crate) use capped::Cap;
pub(crate) use conditions::{LetterId, Value, Values, Watch};
pub(crate) use declare::attribute_keys;
pub(crate) use draft::Draft;
pub use notation::Notation;
pub(crate) use task::{TaskId, TaskSet};

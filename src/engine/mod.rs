//! The paper's product layer: can this case still be completed, and by whom?
//!
//! To read the look-ahead, start with `outlook`, and go on to `problem` for its exact search.

mod answers;
mod check;
mod crews;
mod graph;
mod outlook;
mod people;
mod plans;
mod problem;
mod query;
mod resilience;
mod review;
mod runs;
mod sources;
mod tuples;

pub use answers::Answers;
pub(crate) use check::ByClass;
pub use check::{Check, Step};
pub use graph::{Graph, GraphEdge, GraphLimit};
pub(crate) use outlook::Outlook;
pub(crate) use people::Pool;
pub use plans::{Count, Plans};
pub(crate) use problem::{Past, Problem, Solution};
pub use query::Query;
pub use resilience::Resilience;
pub use review::{BothSides, Review};
pub(crate) use runs::{Run, Runs};
pub use tuples::{Filter, Tuple};

//! Declare's conditions on data and time.
//!
//! Tests on one event split a task into letters, which the automata read (`alphabet`). A constraint
//! with a time window or a test on both events has no automaton, and is followed case by case
//! (`watch`).

mod alphabet;
mod condition;
mod fields;
mod parse;
mod pool;
mod samples;
mod value;
mod watch;

pub(super) use alphabet::Alphabet;
pub(crate) use alphabet::LetterId;
pub(super) use condition::Keys;
pub(super) use fields::{Conditions, Filter, Shape};
pub(crate) use value::{Value, Values};
pub(crate) use watch::Watch;
pub(super) use watch::Watched;

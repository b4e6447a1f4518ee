//! Declare's conditions on data and time, as in
//! `Response[enter, approve] |A.amount > 10000 | |0,5,d`.
//!
//! The event that triggers a constraint is its *activation*, `A`. The event that the constraint
//! then demands or forbids is its *target*, `T`.
//!
//! A condition on one event is compiled into the automata: it splits a task into several input
//! letters, one for each outcome (see `alphabet`). A constraint with a time window, or with a test
//! that compares two events, has no finite automaton. Each case checks such a *watched* constraint
//! as its events arrive (`watch`).

mod alphabet;
mod condition;
mod event_index;
mod event_tests;
mod fields;
mod parse;
mod samples;
mod value;
mod watch;

pub(super) use alphabet::Alphabet;
pub(crate) use alphabet::LetterId;
pub(super) use condition::Keys;
pub(super) use event_tests::EventTests;
pub(super) use fields::{Conditions, Filter, Shape};
pub(crate) use value::{Value, Values};
pub(crate) use watch::Watch;
pub(super) use watch::Watched;

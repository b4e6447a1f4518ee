//! Declare's conditions on data and time, as in
//! `Response[enter, approve] |A.amount > 10000 | |0,5,d`.
//!
//! The event that triggers a constraint is its *activation*, `A`. The event that the constraint
//! then demands or forbids is its *target*, `T`.
//!
//! A condition on one event is compiled into the automata that check the workflow. The automata
//! read a different *letter* for each outcome of a task's conditions: for example, one letter for
//! `enter` with an amount over 10000, and another for any other `enter` (see `alphabet`). A
//! constraint with a time window, or with a test that compares two events, has no finite automaton.
//! Such a constraint is *watched*: it is checked directly as each event of a case arrives (see
//! `watch`).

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

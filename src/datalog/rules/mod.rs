//! Users' Datalog: rules and queries, interpreted on datafrog.

mod check;
mod derived;
mod eval;
mod join;
mod lints;
mod parse;
mod plan;
mod program;
mod proof;
mod query;
mod sway;
mod syntax;
mod tuple;

pub(crate) use join::Computed;
pub(crate) use program::Program;
pub(crate) use query::query;

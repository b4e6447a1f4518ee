//! Users' Datalog: rules, controls and queries.

mod eval;
mod syntax;
mod table;
mod value;

pub(crate) use eval::{Context, evaluate};
pub(crate) use table::{Input, Inputs, Source, Table};
pub(crate) use value::{Value, Values};

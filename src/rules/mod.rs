//! Users' Datalog: rules, controls and queries.

pub(crate) mod check;
pub(crate) mod demand;
mod eval;
mod index;
pub(crate) mod lints;
pub(crate) mod parse;
mod rows;
mod stored;
mod syntax;
mod table;
mod value;

pub(crate) use eval::{Context, evaluate};
pub(crate) use stored::{Call, Stored, columns_given};
pub(crate) use table::{Input, Inputs, Source, Table};
pub(crate) use value::{Value, Values};

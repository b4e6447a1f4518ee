//! Users' Datalog: rules, controls and queries.

pub(crate) mod check;
mod cite;
pub(crate) mod controls;
mod dated;
pub(crate) mod demand;
mod edit;
mod eval;
pub(crate) mod events;
mod index;
pub(crate) mod lints;
mod loose;
pub(crate) mod parse;
mod program;
pub(crate) mod proof;
mod relations;
mod rows;
mod run;
mod stages;
mod stored;
mod sway;
mod syntax;
mod table;
mod value;
pub(crate) mod wide;
pub(crate) mod wording;

pub(crate) use check::Schema;
pub(crate) use eval::{Context, evaluate};
pub(crate) use loose::Loose;
pub(crate) use program::Program;
pub(crate) use relations::declare;
pub(crate) use stored::{Call, Stored, columns_given};
pub(crate) use syntax::{Rule, Term};
pub(crate) use table::{Input, Inputs, Source, Table};
pub(crate) use value::{Value, Values};

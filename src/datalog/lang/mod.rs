//! The Datalog dialect in which users write rules, controls and queries. Nothing here knows what a
//! policy is.
//!
//! `parse` turns text into the types of `syntax`. `check` resolves names and orders the rules in
//! strata (groups that are evaluated one after another). `demand` restricts the rules to what a
//! query asks for, and `eval` runs the rules. `table`, `rows` and `value` store the relations,
//! their rows and their cells.

pub(crate) mod check;
pub(crate) mod demand;
pub(crate) mod edit;
pub(crate) mod eval;
mod index;
pub(crate) mod parse;
pub(crate) mod rows;
pub(crate) mod syntax;
pub(crate) mod table;
pub(crate) mod value;
pub(crate) mod wide;

pub(crate) use check::Schema;
pub(crate) use eval::{Context, evaluate};
pub(crate) use syntax::{Rule, Term};
pub(crate) use table::{Input, Inputs, Source, Table};
pub(crate) use value::{Value, Values};

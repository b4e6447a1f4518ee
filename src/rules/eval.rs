//! Evaluates strata of rules.

use std::ops::ControlFlow;

use super::syntax::Rule;
use super::table::Inputs;
use super::value::{Value, Values};
use crate::budget::Meter;
use crate::error::{Diagnostic, Error, Result};

/// What every rule of an evaluation shares.
pub(crate) struct Context<'a> {
    pub(crate) values: &'a Values<'a>,
    pub(crate) parameters: &'a [Value],
    pub(crate) meter: Meter,
    pub(crate) warnings: Vec<Diagnostic>,
}

/// Puts the whole relation of each head into `inputs` as a table, with the rows that were there.
pub(crate) fn evaluate(
    _strata: &[Vec<Rule>],
    _inputs: &mut Inputs,
    _context: &mut Context,
) -> Result<()> {
    Err(Error::invalid("these rules cannot be evaluated yet"))
}

/// Calls `found` for each match of the rule whose head has the given columns. It gets the values of
/// all the rule's variables by number, of which those that are not outer are blank.
pub(crate) fn matches(
    _rule: &Rule,
    _head: &[Option<Value>],
    _inputs: &Inputs,
    _context: &mut Context,
    _found: &mut dyn FnMut(&[Value]) -> ControlFlow<()>,
) -> Result<()> {
    Err(Error::invalid("these rules cannot be evaluated yet"))
}

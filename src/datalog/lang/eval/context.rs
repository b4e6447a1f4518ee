//! Holds the state that all rules of one evaluation share.

use crate::base::budget::Meter;
use crate::base::error::Diagnostic;
use crate::datalog::lang::value::{Value, Values};

/// The interned values, the query's parameters, the budget, and the warnings so far.
pub(crate) struct Context<'a> {
    pub(crate) values: &'a Values<'a>,
    pub(crate) parameters: &'a [Value],
    pub(crate) meter: Meter,
    pub(crate) warnings: Vec<Diagnostic>,
    /// After `evaluate` fails, the value that caused the failure, if a single value was to blame.
    pub(crate) culprit: Option<Value>,
}

impl<'a> Context<'a> {
    /// Creates a context with no parameters and no warnings.
    pub(crate) fn new(values: &'a Values<'a>, meter: Meter) -> Self {
        Self { values, parameters: &[], meter, warnings: Vec::new(), culprit: None }
    }
}

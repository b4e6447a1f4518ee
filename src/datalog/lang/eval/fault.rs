//! Defines the reasons why the evaluation of a rule stops early, and turns them into errors.

use crate::base::budget::Undecided;
use crate::base::error::Error;
use crate::base::limits;
use crate::base::number::Number;
use crate::datalog::lang::syntax::Rule;
use crate::datalog::lang::value::{Value, Values};

#[derive(Clone, Debug)]
pub(super) enum Stop {
    /// The caller needs no more matches. This is not an error.
    Enough,
    Fault(Box<Fault>),
    Undecided,
    TooManyRows(usize),
    TooMuchText,
}

/// A computation that has no result, such as a division by zero. This is unrelated to the fault of
/// a request. It is reported as an error only if the rule's other conditions hold for the same
/// values.
#[derive(Clone, Debug)]
pub(super) struct Fault {
    offset: usize,
    cause: FaultCause,
}

#[derive(Clone, Debug)]
pub(super) enum FaultCause {
    NotNumber(Value),
    NotTime(Value),
    NotPattern(Value, String),
    NoOrder(Value, Value),
    /// An amount or a date that sorts wrongly as text.
    Misordered(Value),
    /// A placeholder for a value that could not be read, such as a misspelt attribute.
    Unreadable(Value),
    Overflow,
    ByZero,
}

impl FaultCause {
    pub(super) fn at(self, offset: usize) -> Stop {
        Stop::Fault(Box::new(Fault { offset, cause: self }))
    }
}

impl From<Undecided> for Stop {
    fn from(_: Undecided) -> Self {
        Self::Undecided
    }
}

/// Returns the most rows that a derived relation with this many columns may have.
pub(super) fn most_rows(arity: usize) -> usize {
    let bytes = match arity {
        ..=2 => 8,
        3..=4 => 16,
        _ => 64,
    };
    limits::DERIVED_BYTES / bytes
}

impl Stop {
    /// Returns the value that made a computation fail, if one value did.
    pub(super) fn culprit(&self, values: &Values) -> Option<Value> {
        let Self::Fault(fault) = self else { return None };
        match fault.cause {
            // Of a number and a text that were compared, blame the text.
            FaultCause::NoOrder(a, b) if Number::parse(&values.text(a)).is_some() => Some(b),
            FaultCause::NoOrder(value, _)
            | FaultCause::NotNumber(value)
            | FaultCause::NotTime(value)
            | FaultCause::NotPattern(value, _)
            | FaultCause::Misordered(value)
            | FaultCause::Unreadable(value) => Some(value),
            FaultCause::Overflow | FaultCause::ByZero => None,
        }
    }

    pub(super) fn into_error(self, rule: &Rule, values: &Values) -> Error {
        let error = match self {
            Self::Fault(fault) => return fault.into_error(rule, values),
            Self::Enough | Self::Undecided => Undecided.into(),
            Self::TooManyRows(most) => {
                Error::limit(format!("this derives more than the limit of {most} rows"))
                    .help("look for conditions that share no variable, or give more constants")
            }
            Self::TooMuchText => Error::limit("this makes more text than the limit"),
        };
        error.at(rule.place(rule.head.offset))
    }
}

impl Fault {
    fn into_error(self, rule: &Rule, values: &Values) -> Error {
        let error = |message: String| rule.error(self.offset, message);
        match self.cause {
            FaultCause::NotNumber(value) => {
                let text = values.text(value);
                if Number::parse(&text).is_some() {
                    return error(format!("overflow: `{text}` has more than 28 digits"));
                }
                let help = if values.time(value).is_some() {
                    "use seconds(...) to compute with a date"
                } else {
                    "write numbers like 1200.50, or rule this value out with another condition"
                };
                error(format!("`{text}` is not a number")).help(help)
            }
            FaultCause::NotTime(value) => error(format!("`{}` is not a time", values.text(value)))
                .help("write it like 2026-03-15 or 2026-03-15T09:30:00Z, or as seconds since 1970"),
            FaultCause::NotPattern(value, why) => {
                error(format!("`{}` is not a regular expression: {why}", values.text(value)))
            }
            FaultCause::NoOrder(a, b) => {
                let (a, b) = (values.text(a), values.text(b));
                error(format!("`{a}` and `{b}` have no order, as only one is a number"))
            }
            FaultCause::Misordered(value) => {
                error(format!("`{}` would be ordered as text, not by value", values.text(value)))
            }
            FaultCause::Unreadable(_) => error("a value cannot be read".into()),
            FaultCause::Overflow => {
                error("overflow: the exact result has more than 28 digits".into())
            }
            FaultCause::ByZero => error("division by zero".into()),
        }
    }
}

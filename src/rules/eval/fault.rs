//! Why a plan stops early.

use crate::budget::Undecided;
use crate::error::Error;
use crate::limits;
use crate::rules::syntax::Rule;
use crate::rules::value::{Value, Values};

#[derive(Clone, Debug)]
pub(super) enum Stop {
    /// Whoever ran it needs no more matches.
    Enough,
    Fault(Box<Fault>),
    Undecided,
    TooManyRows(usize),
    TooMuchText,
}

/// A computation that has no result. It is an error only if the rest of its rule holds.
#[derive(Clone, Debug)]
pub(super) struct Fault {
    offset: usize,
    cause: Cause,
}

#[derive(Clone, Debug)]
pub(super) enum Cause {
    NotNumber(Value),
    NotTime(Value),
    NotPattern(Value, String),
    NoOrder(Value, Value),
    Overflow,
    ByZero,
}

impl Cause {
    pub(super) fn at(self, offset: usize) -> Stop {
        Stop::Fault(Box::new(Fault { offset, cause: self }))
    }
}

impl From<Undecided> for Stop {
    fn from(_: Undecided) -> Self {
        Self::Undecided
    }
}

/// The most rows that a derived relation may have.
pub(super) fn most_rows(arity: usize) -> usize {
    let bytes = match arity {
        ..=2 => 8,
        3..=4 => 16,
        _ => 64,
    };
    limits::DERIVED_BYTES / bytes
}

impl Stop {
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
            Cause::NotNumber(value) => {
                let text = values.text(value);
                if text.parse::<f64>().is_ok_and(f64::is_finite) {
                    return error(format!("overflow: `{text}` has more than 28 digits"));
                }
                let help = if values.time(value).is_some() {
                    "use seconds(...) to compute with a date"
                } else {
                    "write numbers like 1200.50, or rule this value out with another condition"
                };
                error(format!("`{text}` is not a number")).help(help)
            }
            Cause::NotTime(value) => error(format!("`{}` is not a time", values.text(value)))
                .help("write it like 2026-03-15 or 2026-03-15T09:30:00Z, or as seconds since 1970"),
            Cause::NotPattern(value, why) => {
                error(format!("`{}` is not a regular expression: {why}", values.text(value)))
            }
            Cause::NoOrder(a, b) => {
                let (a, b) = (values.text(a), values.text(b));
                error(format!("`{a}` and `{b}` have no order, as only one is a number"))
            }
            Cause::Overflow => error("overflow: the exact result has more than 28 digits".into()),
            Cause::ByZero => error("division by zero".into()),
        }
    }
}

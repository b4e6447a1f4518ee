//! Does exact decimal arithmetic for rules.
//!
//! `rust_decimal` silently rounds a sum or product that it cannot hold. So sums and products are
//! computed here on integer mantissas (125 for 1.25), and a result that does not fit is reported as
//! an overflow.

use rust_decimal::Decimal;

use super::fault::FaultCause;
use crate::datalog::lang::syntax::Function;
use crate::datalog::lang::value::{Value, Values};

/// An inexact quotient is rounded to this many decimal places, so that a later sum or product still
/// fits in the 28 digits of a `Decimal`.
const QUOTIENT_PLACES: u32 = 12;

#[inline]
pub(super) fn apply(
    function: Function,
    a: Value,
    b: Value,
    values: &Values,
) -> Result<Value, FaultCause> {
    // A fast path for two integers: `digits` returns a mantissa and its number of decimal places.
    if let (Some((a, 0)), Some((b, 0))) = (a.digits(), b.digits()) {
        let whole = match function {
            Function::Add => a.checked_add(b),
            Function::Subtract => a.checked_sub(b),
            Function::Multiply => a.checked_mul(b),
            Function::Modulo => a.checked_rem(b),
            _ => a.checked_div(b).filter(|quotient| quotient * b == a),
        };
        if let Some(whole) = whole {
            return Ok(values.of_integer(whole));
        }
    }
    let (a, b) = (number(a, values)?, number(b, values)?);
    let result = match function {
        Function::Add => add(a, b),
        Function::Subtract => add(a, -b),
        Function::Multiply => multiply(a, b),
        _ if b.is_zero() => return Err(FaultCause::ByZero),
        Function::Modulo => a.checked_rem(b),
        _ => divide(a, b),
    };
    result.map(|result| values.of_decimal(result)).ok_or(FaultCause::Overflow)
}

pub(super) fn number(value: Value, values: &Values) -> Result<Decimal, FaultCause> {
    values.decimal(value).ok_or(FaultCause::NotNumber(value))
}

pub(super) fn add(a: Decimal, b: Decimal) -> Option<Decimal> {
    let aligned = |a: Decimal, b: Decimal| {
        let places = a.scale().max(b.scale());
        let digits = |n: Decimal| n.mantissa().checked_mul(10_i128.pow(places - n.scale()));
        exactly(digits(a)?.checked_add(digits(b)?)?, places)
    };
    // If the aligned mantissas overflow, try again without trailing zeros.
    aligned(a, b).or_else(|| aligned(a.normalize(), b.normalize()))
}

fn multiply(a: Decimal, b: Decimal) -> Option<Decimal> {
    let (a, b) = (a.normalize(), b.normalize());
    exactly(a.mantissa().checked_mul(b.mantissa())?, a.scale() + b.scale())
}

fn divide(a: Decimal, b: Decimal) -> Option<Decimal> {
    let quotient = a.checked_div(b)?;
    let is_exact = multiply(quotient, b) == Some(a);
    Some(if is_exact { quotient } else { quotient.round_dp(QUOTIENT_PLACES) })
}

/// Returns `digits / 10^places`, or `None` if a `Decimal` cannot hold that without rounding.
fn exactly(mut digits: i128, mut places: u32) -> Option<Decimal> {
    loop {
        if let Ok(number) = Decimal::try_from_i128_with_scale(digits, places) {
            return Some(number);
        }
        if places == 0 || digits % 10 != 0 {
            return None;
        }
        digits /= 10;
        places -= 1;
    }
}

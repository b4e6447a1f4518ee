//! Represents the value of a variable. Every value is a text, encoded in eight bytes.

use std::borrow::Cow;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, OnceLock};

use foldhash::HashMap;
use parking_lot::Mutex;
use rust_decimal::Decimal;
use rust_decimal::prelude::ToPrimitive;

use crate::base::bits::Id;
use crate::base::names::{Name, Names};
use crate::base::number::Number;
use crate::base::time::Time;

/// An encoded text. Two values are equal exactly when their texts are. The derived `Ord` is
/// arbitrary.
///
/// The top four bits are a tag, and the rest are a payload. A number is stored *inline* if it fits
/// the payload and would print as the same text, unlike `007` or `1e3`: the tag is its count of
/// decimal places, and the payload holds its digits. For example, `12.50` has the tag 2 and the
/// digits 1250. Numeric ids, amounts and times therefore need no interning. For any other text, the
/// payload is an index into the policy's names or into [`Values`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Value(u64);

const PAYLOAD_BITS: u32 = 60;
const MOST_PLACES: u32 = 13;
const POLICY_NAME: u64 = 14;
const OTHER_TEXT: u64 = 15;
/// Added to a number's digits to make the payload positive. The digits must lie between `-BIAS` and
/// `BIAS`.
const BIAS: i64 = 1 << (PAYLOAD_BITS - 1);
const MICRO_PLACES: u32 = 6;

impl Value {
    /// The empty text.
    pub(crate) const BLANK: Self = Self::tagged(POLICY_NAME, 0);

    const fn tagged(tag: u64, payload: u64) -> Self {
        Self(tag << PAYLOAD_BITS | payload)
    }

    #[inline]
    fn tag(self) -> u64 {
        self.0 >> PAYLOAD_BITS
    }

    #[inline]
    fn payload(self) -> u64 {
        self.0 & ((1 << PAYLOAD_BITS) - 1)
    }

    #[inline]
    pub(super) fn bits(self) -> u64 {
        self.0
    }

    /// Encodes `digits / 10^places` inline, or returns `None` if it does not fit.
    #[inline]
    pub(super) fn inline(digits: i64, places: u32) -> Option<Self> {
        let fits = places <= MOST_PLACES && -BIAS < digits && digits < BIAS;
        fits.then(|| Self::tagged(places.into(), (digits + BIAS) as u64))
    }

    /// Returns the digits and decimal places of an inline number, and `None` for any other value.
    #[inline]
    pub(super) fn digits(self) -> Option<(i64, u32)> {
        (self.tag() < POLICY_NAME).then(|| (self.payload() as i64 - BIAS, self.tag() as u32))
    }

    /// Encodes a text inline, if it is a number that would print as exactly the same text.
    #[inline]
    fn parse(text: &str) -> Option<Self> {
        if !matches!(text.as_bytes().first(), Some(b'0'..=b'9' | b'-')) {
            return None;
        }
        let unsigned = text.strip_prefix('-').unwrap_or(text);
        let (whole, fraction) = unsigned.split_once('.').unwrap_or((unsigned, ""));
        let is_padded = whole.len() > 1 && whole.starts_with('0');
        if whole.is_empty() || is_padded || unsigned.ends_with('.') {
            return None;
        }
        let mut digits: i64 = 0;
        for byte in whole.bytes().chain(fraction.bytes()) {
            let digit = char::from(byte).to_digit(10)?;
            digits = digits.checked_mul(10)?.checked_add(digit.into())?;
        }
        let is_negative = unsigned.len() < text.len();
        if is_negative && digits == 0 {
            return None;
        }
        Self::inline(if is_negative { -digits } else { digits }, fraction.len().try_into().ok()?)
    }
}

/// Interns the texts that are neither inline numbers nor names in the policy.
#[derive(Default)]
struct Others {
    texts: boxcar::Vec<Arc<str>>,
    numbers: Mutex<HashMap<Arc<str>, usize>>,
    bytes: AtomicUsize,
}

/// Converts texts to values and back. Inline numbers and the policy's names have the same value in
/// every `Values` of that policy. Any other text is numbered by the `Values` that interns it, so
/// only that `Values` can turn the value back into text.
pub(crate) struct Values<'a> {
    names: &'a Names,
    others: OnceLock<Box<Others>>,
}

impl<'a> Values<'a> {
    pub(crate) fn new(names: &'a Names) -> Self {
        Self { names, others: OnceLock::new() }
    }

    #[inline]
    pub(crate) fn of_name(&self, name: Name) -> Value {
        Value::parse(&self.names[name]).unwrap_or(Value::tagged(POLICY_NAME, name.index() as u64))
    }

    pub(crate) fn of_text(&self, text: &str) -> Value {
        if let Some(number) = Value::parse(text) {
            return number;
        }
        if let Some(name) = self.names.get(text) {
            return Value::tagged(POLICY_NAME, name.index() as u64);
        }
        let others = self.others.get_or_init(Box::default);
        let mut numbers = others.numbers.lock();
        let number = numbers.get(text).copied().unwrap_or_else(|| {
            others.bytes.fetch_add(text.len(), Ordering::Relaxed);
            let text: Arc<str> = text.into();
            let number = others.texts.push(text.clone());
            numbers.insert(text, number);
            number
        });
        Value::tagged(OTHER_TEXT, number as u64)
    }

    /// Returns the total size of the texts interned here, not counting the policy's names.
    pub(super) fn bytes(&self) -> usize {
        self.others.get().map_or(0, |others| others.bytes.load(Ordering::Relaxed))
    }

    #[inline]
    pub(crate) fn of_integer(&self, integer: i64) -> Value {
        Value::inline(integer, 0).unwrap_or_else(|| self.of_text(&integer.to_string()))
    }

    /// Encodes a time as seconds since 1970.
    #[inline]
    pub(crate) fn of_time(&self, time: Time) -> Value {
        let micros = time.unix_micros();
        if micros % 1_000_000 == 0 {
            return self.of_integer(micros / 1_000_000);
        }
        self.of_decimal(Decimal::new(micros, MICRO_PLACES))
    }

    /// Encodes a number in its shortest form, with no trailing zeros.
    pub(super) fn of_decimal(&self, number: Decimal) -> Value {
        let number = number.normalize();
        let digits = i64::try_from(number.mantissa()).ok();
        let inline = digits.and_then(|digits| Value::inline(digits, number.scale()));
        inline.unwrap_or_else(|| self.of_text(&number.to_string()))
    }

    pub(crate) fn text(&self, value: Value) -> Cow<'_, str> {
        match value.digits() {
            Some((digits, 0)) => digits.to_string().into(),
            Some((digits, places)) => Decimal::new(digits, places).to_string().into(),
            None if value.tag() == POLICY_NAME => {
                self.names[Name::new(value.payload() as usize)].into()
            }
            None => {
                let others = self.others.get();
                let text = others.and_then(|others| others.texts.get(value.payload() as usize));
                text.map_or("", |text| text).into()
            }
        }
    }

    /// Returns the policy's name that has the same text, if there is one.
    #[inline]
    pub(crate) fn name(&self, value: Value) -> Option<Name> {
        match value.tag() {
            POLICY_NAME => Some(Name::new(value.payload() as usize)),
            OTHER_TEXT => None,
            _ => self.names.get(&self.text(value)),
        }
    }

    /// Inverts [`Self::of_integer`]. Returns `None` for other ways to write an integer, such as
    /// `07` and `7.0`.
    #[inline]
    pub(crate) fn integer(&self, value: Value) -> Option<i64> {
        if let Some((digits, places)) = value.digits() {
            return (places == 0).then_some(digits);
        }
        let integer = self.text(value).parse().ok()?;
        (self.of_integer(integer) == value).then_some(integer)
    }

    /// Returns the value as a number, however it is written, if a `Decimal` can hold it exactly.
    pub(super) fn decimal(&self, value: Value) -> Option<Decimal> {
        if let Some((digits, places)) = value.digits() {
            return Some(Decimal::new(digits, places));
        }
        Number::parse(&self.text(value))?.to_decimal()
    }

    /// Reads the value as a time: either seconds since 1970, or ISO 8601 text.
    pub(crate) fn time(&self, value: Value) -> Option<Time> {
        let micros = match value.digits() {
            Some((seconds, 0)) => seconds.checked_mul(1_000_000)?,
            _ => match self.decimal(value) {
                Some(seconds) => seconds.checked_mul(1_000_000.into())?.floor().to_i64()?,
                None => return Time::iso(&self.text(value)),
            },
        };
        Some(Time(micros)).filter(|time| (Time::FIRST..=Time::LAST).contains(time))
    }
}

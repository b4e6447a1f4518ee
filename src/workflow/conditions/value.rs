//! The value of an attribute: a number if it reads as one, and else text.

use std::cmp::Ordering;

use compact_str::CompactString;

/// An event's value for each of a workflow's keys. Those past the end are missing.
pub(crate) type Values = Vec<Option<Value>>;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Value {
    Number(Number),
    Text(CompactString),
}

/// An exact decimal, since long identifiers that differ can be the same float.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Number {
    sign: i8,
    /// The size is `0.digits` times ten to this.
    exponent: i64,
    /// With no zero at either end.
    digits: CompactString,
    /// Makes a sample that lies just above or below the decimal, nearer than any real value.
    pub(super) nudge: i32,
}

impl Value {
    /// `None` if the text is blank, which is how a missing attribute is written.
    pub(crate) fn read(text: &str) -> Option<Self> {
        let text = text.trim();
        if text.is_empty() {
            return None;
        }
        if let Some(number) = Number::read(text) {
            return Some(Self::Number(number));
        }
        // Exports disagree on how to spell these.
        let truth = ["true", "false"].into_iter().find(|truth| truth.eq_ignore_ascii_case(text));
        Some(Self::Text(truth.unwrap_or(text).into()))
    }

    pub(crate) fn is_number(&self) -> bool {
        matches!(self, Self::Number(_))
    }
}

impl Number {
    fn read(text: &str) -> Option<Self> {
        let sign = if text.starts_with('-') { -1 } else { 1 };
        let text = text.strip_prefix(['-', '+']).unwrap_or(text);
        let (decimal, power) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
        let (whole, fraction) = decimal.split_once('.').unwrap_or((decimal, ""));
        let all: CompactString = whole.chars().chain(fraction.chars()).collect();
        if all.is_empty() || !all.bytes().all(|byte| byte.is_ascii_digit()) {
            return None;
        }
        let power = i64::from(power.parse::<i32>().ok()?);
        let significant = all.trim_start_matches('0');
        if significant.is_empty() {
            return Some(Self::default());
        }
        let exponent = power + significant.len() as i64 - fraction.len() as i64;
        Some(Self { sign, exponent, digits: significant.trim_end_matches('0').into(), nudge: 0 })
    }
}

impl Ord for Number {
    fn cmp(&self, other: &Self) -> Ordering {
        let by_size = (self.exponent, &self.digits).cmp(&(other.exponent, &other.digits));
        let by_value = if self.sign < 0 { by_size.reverse() } else { by_size };
        self.sign.cmp(&other.sign).then(by_value).then(self.nudge.cmp(&other.nudge))
    }
}

impl PartialOrd for Number {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

#[cfg(test)]
mod tests {
    use super::Value;

    #[test]
    fn numbers_compare_by_their_exact_value() {
        let rising = "-1e3 -20 -0.5 0 .05 0.5 9 10 10.01 12345678901234567890 12345678901234567891";
        let values: Vec<_> = rising.split(' ').map(Value::read).collect();
        assert!(values.is_sorted_by(|a, b| a < b));
        assert_eq!(Value::read("070.0"), Value::read("+7E1"));
        assert_eq!(Value::read("-0.0"), Value::read("0"));
        for text in ["1,5", "e5", "-", "1e", "NaN"] {
            assert_eq!(Value::read(text), Some(Value::Text(text.into())));
        }
    }
}

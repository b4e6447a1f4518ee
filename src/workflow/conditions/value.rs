//! The value of an event's attribute, as conditions see it: a number if it parses as one, and
//! otherwise text.

use compact_str::CompactString;

use crate::base::number::Number;

/// An event's value for each attribute that the workflow names, in the order in which
/// `condition::Keys` lists the attributes. A missing attribute is `None`, or lies past the end of
/// the list.
pub(crate) type Values = Vec<Option<Value>>;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Value {
    /// A number. `nudge` is 0 for a value from a real event. `samples` makes up events to find
    /// every way in which conditions can turn out. In those events, a positive nudge means "above
    /// `number`, but below every greater number". A negative nudge means "below `number`, but above
    /// every smaller number".
    Number {
        number: Number,
        nudge: i32,
    },
    Text(CompactString),
}

impl Value {
    /// Parses an attribute. Returns `None` for blank text, which means that the attribute is
    /// missing.
    pub(crate) fn read(text: &str) -> Option<Self> {
        let text = text.trim();
        if text.is_empty() {
            return None;
        }
        if let Some(number) = Number::parse(text) {
            return Some(Self::Number { number, nudge: 0 });
        }
        // Exports differ in how they capitalise booleans.
        let truth = ["true", "false"].into_iter().find(|truth| truth.eq_ignore_ascii_case(text));
        Some(Self::Text(truth.unwrap_or(text).into()))
    }

    pub(crate) fn is_number(&self) -> bool {
        matches!(self, Self::Number { .. })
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

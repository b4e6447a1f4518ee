//! Defines the types that a policy can declare for a value, and the canonical spelling of each
//! type.

use std::borrow::Cow;

use serde::{Deserialize, Serialize};

use super::words::Word;
use crate::base::number::Number;
use crate::base::time::Time;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum ValueType {
    /// Any text.
    #[default]
    Name,
    Number,
    /// An instant, spelt as seconds since 1970.
    Time,
    /// A day in UTC, spelt like `2026-03-15`.
    Date,
    /// Spelt `true` or `false`.
    Flag,
}

impl ValueType {
    /// Returns the canonical spelling of `text`, or `None` if the text is not of this type.
    ///
    /// Rules match values as text, so each value needs one spelling. Otherwise a rule that tests
    /// for `true` would miss `1` and `yes`.
    pub(crate) fn canonical(self, text: &str) -> Option<Cow<'_, str>> {
        match self {
            Self::Name => Some(text.into()),
            Self::Number => {
                Some(Number::parse(text)?.to_short_text().map_or(text.into(), Cow::Owned))
            }
            Self::Time => match Time::iso(text) {
                Some(time) => {
                    let mut seconds = String::new();
                    time.write_seconds(&mut seconds);
                    Some(seconds.into())
                }
                None => Self::Number.canonical(text),
            },
            Self::Date => Some(Time::iso(text)?.date().to_string().into()),
            // If a column of flags has blank cells, pandas writes the flags as `1.0` and `0.0`.
            Self::Flag => match Word::of(text.strip_suffix(".0").unwrap_or(text))? {
                Word::True | Word::On => Some("true".into()),
                Word::False | Word::Off => Some("false".into()),
                _ => None,
            },
        }
    }

    /// Returns what a value of this type looks like, for messages.
    pub(crate) fn description(self) -> &'static str {
        match self {
            Self::Name => "a name",
            Self::Number => "a number like 1234.5",
            Self::Time => "a time like 2026-03-15T09:30:00Z",
            Self::Date => "a date like 2026-03-15",
            Self::Flag => "true or false",
        }
    }
}

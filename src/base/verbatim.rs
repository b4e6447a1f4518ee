//! Deserializes the value of a request's attribute, without rounding a number to a float.
//!
//! `serde_json` rounds `100000000000000000001` before a visitor sees it, so [`Verbatim`] asks for
//! the value's source text instead. `RawValue` does the same, but fails with any deserializer other
//! than `serde_json`'s, and a `Request` must also be readable from TOML or under `serde(flatten)`.

use std::fmt;

use serde::de::{Deserialize, Deserializer, Error, MapAccess, Visitor};
use serde_json::{Map, Value};

/// The special struct name that `RawValue` uses to ask `serde_json` for source text. `serde_json`
/// replies with a map from this name to the text. Other deserializers ignore the name.
const RAW_VALUE: &str = "$serde_json::private::RawValue";

/// A JSON value. If the deserializer can supply source text, a number is stored as a string,
/// exactly as it was written.
pub(crate) struct Verbatim(pub(crate) Value);

impl<'de> Deserialize<'de> for Verbatim {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_newtype_struct(RAW_VALUE, VerbatimVisitor).map(Self)
    }
}

struct VerbatimVisitor;

macro_rules! scalars {
    ($($visit:ident($kind:ty)),*) => {
        $(fn $visit<E>(self, scalar: $kind) -> Result<Value, E> { Ok(scalar.into()) })*
    };
}

impl<'de> Visitor<'de> for VerbatimVisitor {
    type Value = Value;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("text, a number, true or false")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut entries: A) -> Result<Value, A::Error> {
        if entries.next_key::<String>()?.as_deref() != Some(RAW_VALUE) {
            // This map is a real object, and not source text. An attribute cannot be an object, so
            // its contents do not matter.
            return Ok(Value::Object(Map::new()));
        }
        let source: String = entries.next_value()?;
        if is_json_number(&source) {
            return Ok(Value::String(source));
        }
        serde_json::from_str(&source).map_err(Error::custom)
    }

    // The remaining methods serve deserializers that have no source text to give.

    fn visit_newtype_struct<D: Deserializer<'de>>(self, inner: D) -> Result<Value, D::Error> {
        Value::deserialize(inner)
    }

    fn visit_unit<E>(self) -> Result<Value, E> {
        Ok(Value::Null)
    }

    scalars! { visit_bool(bool), visit_i64(i64), visit_u64(u64), visit_f64(f64), visit_str(&str) }
}

/// Whether the source text of a valid JSON value is a number.
pub(crate) fn is_json_number(source: &str) -> bool {
    source.starts_with(|first: char| first == '-' || first.is_ascii_digit())
}

//! Parses a request's body into a JSON tree whose strings borrow from the body.
//!
//! A repeated key is refused, since a gateway in front of the service may have checked one of the
//! key's values, while the service would use the other.

use std::borrow::Cow;
use std::fmt;

use serde::de::{DeserializeSeed, Deserializer, Error, MapAccess, SeqAccess, Visitor};
use serde::{Serialize, Serializer};
use serde_json::value::RawValue;
use serde_json::{Map, Number, Value};

use super::refusal::{Refusal, Result};
use crate::base::verbatim::is_json_number;
use crate::monitor::protocol::Distinct;

/// How deep objects and arrays may nest.
const DEEPEST: usize = 32;
/// In an object with at most this many members, a linear scan is faster than a binary search. The
/// scan only tests for equality, which is quick because most keys differ in length.
const FEW_MEMBERS: usize = 8;

#[derive(Clone)]
pub(super) enum Json<'a> {
    Null,
    Bool(bool),
    Number(Number),
    /// A number in an attribute, kept as source text because it is not a 64-bit integer.
    Decimal(&'a str),
    Text(Cow<'a, str>),
    Array(Vec<Self>),
    /// The members, sorted by key.
    Object(Vec<(Cow<'a, str>, Self)>),
}

impl<'a> Json<'a> {
    /// Reads a body, which must be one object.
    pub(super) fn parse(body: &'a [u8]) -> Result<Self> {
        let mut reader = serde_json::Deserializer::from_str(as_utf8(body)?);
        let read = Reader { depth: 0, holds_attributes: false }.deserialize(&mut reader);
        match read.and_then(|json| reader.end().map(|()| json)).map_err(unreadable)? {
            object @ Self::Object(_) => Ok(object),
            _ => Err(not_an_object()),
        }
    }

    /// Returns an object's member. A null counts as missing.
    #[inline]
    pub(super) fn get(&self, key: &str) -> Option<&Self> {
        let members = self.members();
        let index = if members.len() <= FEW_MEMBERS {
            members.iter().position(|(name, _)| name == key)?
        } else {
            members.binary_search_by(|(name, _)| name.as_ref().cmp(key)).ok()?
        };
        Some(&members[index].1).filter(|value| !matches!(value, Self::Null))
    }

    pub(super) fn members(&self) -> &[(Cow<'a, str>, Self)] {
        match self {
            Self::Object(members) => members,
            _ => &[],
        }
    }

    pub(super) fn is_object(&self) -> bool {
        matches!(self, Self::Object(_))
    }

    pub(super) fn as_text(&self) -> Option<&str> {
        match self {
            Self::Text(text) => Some(text),
            _ => None,
        }
    }

    /// Returns a string, number or boolean as the text that a log would have for it.
    pub(super) fn scalar(&self) -> Option<String> {
        match self {
            Self::Text(text) => Some(text.as_ref().to_owned()),
            Self::Number(number) => Some(number.to_string()),
            Self::Decimal(source) => Some((*source).to_owned()),
            Self::Bool(flag) => Some(flag.to_string()),
            _ => None,
        }
    }

    /// Returns the value as JSON text, with its keys sorted.
    pub(super) fn to_text(&self) -> Result<String> {
        serde_json::to_string(self).map_err(Refusal::bad)
    }

    /// Sets the value at a path of keys joined by dots, and adds any objects that the path lacks.
    pub(super) fn set(&mut self, path: &str, value: Self) -> Result<()> {
        let mut slot = self;
        for key in path.split('.') {
            if matches!(slot, Self::Null) {
                *slot = Self::Object(Vec::new());
            }
            let Self::Object(members) = slot else {
                return Err(Refusal::bad(format!("what holds `{path}` must be an object")));
            };
            let index = members.partition_point(|(name, _)| name.as_ref() < key);
            if members.get(index).is_none_or(|(name, _)| name != key) {
                members.insert(index, (key.to_owned().into(), Self::Null));
            }
            slot = &mut members[index].1;
        }
        *slot = value;
        Ok(())
    }
}

/// Reads the body of a request to `/v1/{op}`. Like [`Json::parse`], it refuses repeated keys and
/// nesting deeper than [`DEEPEST`].
pub(super) fn protocol_fields(body: &[u8]) -> Result<Map<String, Value>> {
    let Distinct(value) = serde_json::from_str(as_utf8(body)?).map_err(unreadable)?;
    if depth(&value) > DEEPEST {
        return Err(unreadable(too_deep()));
    }
    match value {
        Value::Object(fields) => Ok(fields),
        _ => Err(not_an_object()),
    }
}

fn depth(value: &Value) -> usize {
    match value {
        Value::Array(items) => 1 + items.iter().map(depth).max().unwrap_or(0),
        Value::Object(members) => 1 + members.values().map(depth).max().unwrap_or(0),
        _ => 0,
    }
}

fn too_deep() -> String {
    format!("it nests more than {DEEPEST} deep")
}

/// Checks that the body is UTF-8. Checking the whole body at once is faster than letting the parser
/// check each string.
fn as_utf8(body: &[u8]) -> Result<&str> {
    str::from_utf8(body).map_err(unreadable)
}

fn unreadable(cause: impl fmt::Display) -> Refusal {
    Refusal::bad(format!("the body cannot be read as JSON: {cause}"))
}

fn not_an_object() -> Refusal {
    Refusal::bad("the body is not a JSON object")
}

impl Serialize for Json<'_> {
    fn serialize<S: Serializer>(&self, to: S) -> std::result::Result<S::Ok, S::Error> {
        match self {
            Self::Null => to.serialize_unit(),
            Self::Bool(flag) => flag.serialize(to),
            Self::Number(number) => number.serialize(to),
            Self::Decimal(source) => serde_json::from_str::<&RawValue>(source)
                .map_err(serde::ser::Error::custom)?
                .serialize(to),
            Self::Text(text) => text.serialize(to),
            Self::Array(items) => items.serialize(to),
            Self::Object(members) => {
                to.collect_map(members.iter().map(|(key, value)| (key, value)))
            }
        }
    }
}

#[derive(Clone, Copy)]
struct Reader {
    depth: usize,
    /// Whether the value is, or lies within, an object such as `properties` or `context`. The
    /// members of those objects are *attributes*, whose numbers must keep all their digits.
    holds_attributes: bool,
}

impl Reader {
    fn deeper<E: Error>(self) -> std::result::Result<Self, E> {
        if self.depth == DEEPEST {
            return Err(E::custom(too_deep()));
        }
        Ok(Self { depth: self.depth + 1, ..self })
    }

    /// Reads an attribute from its source text, so that a number loses no digits.
    fn attribute<E: Error>(self, source: &str) -> Read<'_, E> {
        if is_json_number(source) {
            let integer = source.parse::<Number>().ok().filter(|number| !number.is_f64());
            return Ok(integer.map_or(Json::Decimal(source), Json::Number));
        }
        self.deserialize(&mut serde_json::Deserializer::from_str(source)).map_err(E::custom)
    }
}

type Read<'a, E> = std::result::Result<Json<'a>, E>;

impl<'a> DeserializeSeed<'a> for Reader {
    type Value = Json<'a>;

    fn deserialize<D: Deserializer<'a>>(self, deserializer: D) -> Read<'a, D::Error> {
        deserializer.deserialize_any(self)
    }
}

impl<'a> Visitor<'a> for Reader {
    type Value = Json<'a>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("JSON")
    }

    fn visit_unit<E>(self) -> Read<'a, E> {
        Ok(Json::Null)
    }

    fn visit_bool<E>(self, flag: bool) -> Read<'a, E> {
        Ok(Json::Bool(flag))
    }

    fn visit_i64<E>(self, number: i64) -> Read<'a, E> {
        Ok(Json::Number(number.into()))
    }

    fn visit_u64<E>(self, number: u64) -> Read<'a, E> {
        Ok(Json::Number(number.into()))
    }

    fn visit_f64<E: Error>(self, number: f64) -> Read<'a, E> {
        Number::from_f64(number).map(Json::Number).ok_or_else(|| E::custom("a number is too large"))
    }

    fn visit_borrowed_str<E>(self, text: &'a str) -> Read<'a, E> {
        Ok(Json::Text(Cow::Borrowed(text)))
    }

    fn visit_str<E>(self, text: &str) -> Read<'a, E> {
        Ok(Json::Text(Cow::Owned(text.to_owned())))
    }

    fn visit_seq<A: SeqAccess<'a>>(self, mut items: A) -> Read<'a, A::Error> {
        let inner = self.deeper()?;
        let mut array = Vec::new();
        if self.holds_attributes {
            while let Some(source) = items.next_element::<&RawValue>()? {
                array.push(inner.attribute(source.get())?);
            }
        } else {
            while let Some(item) = items.next_element_seed(inner)? {
                array.push(item);
            }
        }
        Ok(Json::Array(array))
    }

    fn visit_map<A: MapAccess<'a>>(self, mut entries: A) -> Read<'a, A::Error> {
        let inner = self.deeper()?;
        let mut members = Vec::new();
        while let Some(key) = entries.next_key_seed(inner)? {
            let Json::Text(key) = key else { return Err(Error::custom("a key is not text")) };
            let value = if self.holds_attributes {
                inner.attribute(entries.next_value::<&RawValue>()?.get())?
            } else {
                let holds_attributes =
                    matches!(&*key, "properties" | "context" | "attributes" | "params");
                entries.next_value_seed(Self { holds_attributes, ..inner })?
            };
            members.push((key, value));
        }
        members.sort_unstable_by(|one, other| one.0.cmp(&other.0));
        if let Some(pair) = members.windows(2).find(|pair| pair[0].0 == pair[1].0) {
            return Err(Error::custom(format!("the key `{}` is there twice", pair[0].0)));
        }
        Ok(Json::Object(members))
    }
}

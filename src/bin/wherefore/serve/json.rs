//! A request's JSON, which borrows its text from the body.
//!
//! A repeated key is refused, since a gateway in front may have read the other value.

use std::borrow::Cow;
use std::fmt;

use serde::de::{DeserializeSeed, Deserializer, Error, MapAccess, SeqAccess, Visitor};
use serde_json::Number;

use super::refusal::{Refusal, Result};

/// How deep objects and arrays may nest.
const DEEPEST: usize = 32;

pub(super) enum Json<'a> {
    Null,
    Bool(bool),
    Number(Number),
    Text(Cow<'a, str>),
    Array(Vec<Self>),
    /// In order of key.
    Object(Vec<(Cow<'a, str>, Self)>),
}

impl<'a> Json<'a> {
    /// Reads a body, which must be one object.
    pub(super) fn parse(body: &'a [u8]) -> Result<Self> {
        let mut reader = serde_json::Deserializer::from_slice(body);
        let read = Reader { depth: 0 }.deserialize(&mut reader);
        match read.and_then(|json| reader.end().map(|()| json)) {
            Ok(object @ Self::Object(_)) => Ok(object),
            Ok(_) => Err(Refusal::bad("the body is not a JSON object")),
            Err(cause) => Err(Refusal::bad(format!("the body cannot be read as JSON: {cause}"))),
        }
    }

    /// An object's member. A null is none.
    pub(super) fn get(&self, key: &str) -> Option<&Self> {
        let members = self.members();
        let index = members.binary_search_by(|(name, _)| name.as_ref().cmp(key)).ok()?;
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

    /// Text as it is, and a number or truth value as it would be in a log.
    pub(super) fn scalar(&self) -> Option<String> {
        match self {
            Self::Text(text) => Some(text.as_ref().to_owned()),
            Self::Number(number) => Some(number.to_string()),
            Self::Bool(flag) => Some(flag.to_string()),
            _ => None,
        }
    }
}

#[derive(Clone, Copy)]
struct Reader {
    depth: usize,
}

impl Reader {
    fn deeper<E: Error>(self) -> std::result::Result<Self, E> {
        if self.depth == DEEPEST {
            return Err(E::custom(format!("it nests more than {DEEPEST} deep")));
        }
        Ok(Self { depth: self.depth + 1 })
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
        while let Some(item) = items.next_element_seed(inner)? {
            array.push(item);
        }
        Ok(Json::Array(array))
    }

    fn visit_map<A: MapAccess<'a>>(self, mut entries: A) -> Read<'a, A::Error> {
        let inner = self.deeper()?;
        let mut members = Vec::new();
        while let Some((key, value)) = entries.next_entry_seed(inner, inner)? {
            let Json::Text(key) = key else { return Err(Error::custom("a key is not text")) };
            members.push((key, value));
        }
        members.sort_unstable_by(|one, other| one.0.cmp(&other.0));
        if let Some(pair) = members.windows(2).find(|pair| pair[0].0 == pair[1].0) {
            return Err(Error::custom(format!("the key `{}` is there twice", pair[0].0)));
        }
        Ok(Json::Object(members))
    }
}

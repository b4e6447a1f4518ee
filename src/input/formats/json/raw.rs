//! Takes JSON text apart one level at a time. Values stay as their source text, since two different
//! long ids could round to the same float.

use std::borrow::Cow;
use std::fmt;

use serde::Deserialize;
use serde::de::{Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;
use serde_json_path::{JsonPath, PathElement};

use crate::base::error::{Error, Result};
use crate::input::headers::is_json_path;

/// The most brackets that a JSONPath may have. The JSONPath parser recurses at each bracket.
const PATH_BRACKETS: usize = 12;

/// A string, borrowed unless it has escapes.
#[derive(Deserialize)]
pub(super) struct Key<'a>(#[serde(borrow)] pub(super) Cow<'a, str>);

/// An object's entries in order, repeated keys included.
pub(super) struct Object<'a>(pub(super) Vec<(Key<'a>, &'a RawValue)>);

impl<'de> Deserialize<'de> for Object<'de> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Self(Vec::new()))
    }
}

impl<'de> Visitor<'de> for Object<'de> {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut entries: A) -> Result<Self, A::Error> {
        while let Some(entry) = entries.next_entry()? {
            self.0.push(entry);
        }
        Ok(self)
    }
}

pub(super) fn parse<'a, T: Deserialize<'a>>(json: &'a str) -> Result<T> {
    serde_json::from_str(json).map_err(|cause| {
        // Each record is parsed by itself, so serde always reports line 1. Drop the line number
        // from the message, and keep the column number.
        let cause = cause.to_string().replace(" line 1", "");
        Error::invalid(format!("this line is not a JSON object: {cause}"))
    })
}

pub(super) fn members(list: &str) -> Result<Vec<&str>> {
    Ok(parse::<Vec<&RawValue>>(list)?.into_iter().map(RawValue::get).collect())
}

pub(super) fn json_path(name: &str) -> Result<JsonPath> {
    if name.matches(['[', '(']).count() > PATH_BRACKETS {
        return Err(Error::limit(format!("`{name}` has more than {PATH_BRACKETS} brackets")));
    }
    JsonPath::parse(name)
        .map_err(|cause| Error::invalid(format!("`{name}` is not a JSONPath: {cause}")))
}

/// Refuses a column name that is meant as a JSONPath but does not parse. A name counts as an
/// intended JSONPath if it starts like a JSONPath and has a bracket or a wildcard.
pub(crate) fn check_json_path(name: &str) -> Result<()> {
    // A name with no bracket or wildcard, like `$.my key`, may be a literal key of the record.
    let is_meant = is_json_path(name) && name.contains(['[', '*']);
    if is_meant { json_path(name).map(drop) } else { Ok(()) }
}

/// Returns the source text of the value that `path` finds in a record, and fails if `path` finds
/// several values. `text` is the record's source, and `parsed` is the same record after parsing.
pub(super) fn find<'a>(
    (name, path): &(String, JsonPath),
    text: &'a str,
    parsed: &serde_json::Value,
) -> Result<Option<&'a str>> {
    let found = path.query_located(parsed);
    if found.len() > 1 {
        let error = Error::invalid(format!("`{name}` finds {} values in this record", found.len()));
        return Err(error.help("narrow it to one, or make a row for each with `each`"));
    }
    let Some(location) = found.locations().next() else { return Ok(None) };
    // `parsed` may have rounded the value, so follow the value's location through `text`.
    let mut json = text;
    for step in location.iter() {
        let next = match step {
            PathElement::Index(index) => members(json)?.get(*index).copied(),
            PathElement::Name(name) => {
                let Object(entries) = parse(json)?;
                entries.iter().rfind(|(Key(key), _)| key == name).map(|(_, value)| value.get())
            }
        };
        json = next.unwrap_or("null");
    }
    Ok(Some(json))
}

//! Parses and checks one field in the `columns` table of a `[[log]]` or `[[source]]` entry.

use std::fmt;

use regex::Regex;
use serde::de::value::{MapAccessDeserializer, SeqAccessDeserializer};
use serde::de::{self, Deserializer, MapAccess, SeqAccess, Visitor};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::texts::Texts;
use crate::base::error::{Error, Result};
use crate::input::mapping::{ColumnOptions, FieldSource};
use crate::input::times::{check_format, zone};
use crate::input::value_type::ValueType;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum EntryKind {
    Source,
    Log,
}

/// A column's name, a list of names, or a table of options.
pub(super) struct FieldTable(Options);

#[derive(Default, Deserialize, Serialize)]
#[serde(default, deny_unknown_fields)]
struct Options {
    column: Option<Texts>,
    value: Option<Texts>,
    row: bool,
    next: bool,
    #[serde(rename = "type")]
    value_type: Option<ValueType>,
    blank: Option<Texts>,
    fill: bool,
    every: bool,
    split: Option<String>,
    extract: Option<String>,
    join: Option<String>,
    lower: bool,
    number: Option<char>,
    format: Option<String>,
    zone: Option<String>,
    inclusive: bool,
    prefix: bool,
    pattern: bool,
    to: Option<String>,
}

impl FieldTable {
    /// Checks that the field's options fit together, and returns where the field comes from.
    pub(super) fn source(self, field: &str, kind: EntryKind) -> Result<FieldSource> {
        let Self(options) = self;
        if let Some(fault) = options.fault(field, kind) {
            return Err(Error::invalid(format!("`{field}`: {fault}")));
        }
        Ok(match &options.value {
            Some(value) => FieldSource::Value(value.trimmed().concat()),
            None if options.row => FieldSource::Row,
            None if options.next => FieldSource::Next,
            None if options.column.as_ref().is_some_and(|it| it.trimmed() == [""]) => {
                FieldSource::Absent
            }
            None => FieldSource::Columns(Box::new(options.checked()?)),
        })
    }
}

impl Options {
    /// Returns the options that the user wrote.
    fn written(&self) -> serde_json::Map<String, Value> {
        let Ok(Value::Object(mut all)) = serde_json::to_value(self) else {
            return serde_json::Map::new();
        };
        all.retain(|_, value| !matches!(value, Value::Null | Value::Bool(false)));
        all
    }

    /// Returns the declared type, or else the type that the other options imply.
    fn implied_type(&self) -> Option<ValueType> {
        let is_time = self.format.is_some() || self.zone.is_some();
        // Joined columns make a name like `DE/7`, even if some of them are numbers.
        let is_joined = self.column.as_ref().is_some_and(|columns| columns.0.len() > 1);
        let implied =
            self.number.map(|_| if is_joined { ValueType::Name } else { ValueType::Number });
        self.value_type.or(is_time.then_some(ValueType::Time)).or(implied)
    }

    fn fault(&self, field: &str, kind: EntryKind) -> Option<&'static str> {
        use ValueType::{Date, Name, Number, Time};
        let is_log = kind == EntryKind::Log;
        let value_type = self.implied_type();
        let is_time = matches!(value_type, Some(Time | Date));
        let has_no_column = self.value.is_some() || self.row || self.next;
        let is_pattern = self.prefix || self.pattern || self.to.is_some();
        let count = |texts: &Option<Texts>| texts.as_ref().map(|texts| texts.0.len());
        let faults = [
            (
                self.written().is_empty() || (has_no_column && self.written().len() > 1),
                "give one of `column`, `value`, `row` and `next`; only a column takes options",
            ),
            (self.row && !(is_log && field == "case"), "`row` is only for a log's `case`"),
            (
                (self.next || self.inclusive) && (is_log || field != "until"),
                "`next` and `inclusive` are only for a source's `until`",
            ),
            (
                is_time && (self.lower || self.number.is_some() || is_pattern),
                "`lower`, `number`, `prefix`, `pattern` and `to` are for names, and this is a time",
            ),
            (
                !is_time && (self.format.is_some() || self.zone.is_some()),
                "`format` and `zone` are only for the types `time` and `date`",
            ),
            (
                self.number.is_some() && !matches!(value_type, Some(Name | Number)),
                "`number` is only for the types `number` and `name`",
            ),
            (is_pattern && is_log, "`prefix`, `pattern` and `to` are only for a source"),
            (
                self.to.is_some()
                    && (count(&self.column) > Some(1) || self.split.is_some() || self.every),
                "`to` needs one column to start from, without `split` or `every`",
            ),
            (self.every && self.column.is_none(), "`every` needs a `column`, such as \"Role*\""),
            (
                self.number.is_some_and(|mark| !".,".contains(mark)),
                "`number` is the decimal mark, \".\" or \",\"",
            ),
            (self.split.as_deref() == Some(""), "`split` needs the text between the parts"),
            (count(&self.value).is_some_and(|count| count != 1), "`value` is one value"),
            (count(&self.column) == Some(0), "the list names no column"),
            (self.join.as_ref().is_some_and(|it| it.contains('\0')), "`join` has a NUL character"),
        ];
        faults.into_iter().find_map(|(is_fault, message)| is_fault.then_some(message))
    }

    fn checked(self) -> Result<ColumnOptions> {
        self.format.as_deref().map_or(Ok(()), check_format)?;
        let known_zone = |name: &str| {
            zone(name).ok_or_else(|| {
                Error::invalid(format!("unknown zone `{name}`"))
                    .help("write it like Europe/Berlin or +01:00")
            })
        };
        Ok(ColumnOptions {
            written: self.written(),
            value_type: self.implied_type(),
            columns: self.column.unwrap_or_default().trimmed(),
            blank: self.blank.unwrap_or_default().trimmed(),
            fill: self.fill,
            every: self.every,
            split: self.split,
            extract: self.extract.as_deref().map(extractor).transpose()?,
            join: self.join,
            lower: self.lower,
            number: self.number,
            format: self.format,
            zone: self.zone.as_deref().map(known_zone).transpose()?,
            inclusive: self.inclusive,
            prefix: self.prefix,
            pattern: self.pattern,
            to: self.to.map(|column| column.trim().to_owned()),
        })
    }
}

fn extractor(pattern: &str) -> Result<Regex> {
    let regex = Regex::new(pattern).map_err(|cause| {
        let cause = cause.to_string();
        let reason = cause.rsplit("error: ").next().unwrap_or(&cause);
        Error::invalid(format!("`extract` is not a regular expression: {reason}"))
    })?;
    if regex.captures_len() < 2 {
        return Err(Error::invalid("`extract` has no group")
            .help("put brackets around the part to keep, as in \"CN=([^,]+)\""));
    }
    Ok(regex)
}

impl<'de> Deserialize<'de> for FieldTable {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(Self(Options::default()))
    }
}

impl<'de> Visitor<'de> for FieldTable {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a column's name, a list of names, or a table such as { column = \"NAME\" }")
    }

    fn visit_str<E: de::Error>(self, name: &str) -> Result<Self, E> {
        Ok(Self(Options { column: Some(Texts(vec![name.to_owned()])), ..self.0 }))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, names: A) -> Result<Self, A::Error> {
        let names = Texts::deserialize(SeqAccessDeserializer::new(names))?;
        Ok(Self(Options { column: Some(names), ..self.0 }))
    }

    fn visit_map<A: MapAccess<'de>>(self, options: A) -> Result<Self, A::Error> {
        Options::deserialize(MapAccessDeserializer::new(options)).map(Self)
    }
}

//! `wherefore.toml`: how to read files that nobody has edited.

use std::fmt;
use std::path::Path;

use indexmap::IndexMap;
use serde::Deserialize;
use serde::de::value::{MapAccessDeserializer, SeqAccessDeserializer};
use serde::de::{self, Deserializer, MapAccess, SeqAccess, Visitor};
use toml::Spanned;
use wildmatch::WildMatch;

use super::mapping::{Entry, Filter, Recipe, Rule};
use super::places::AuthzenPlaces;
use super::source::Source;
use super::times::{check_format, zone};
use crate::error::{Diagnostic, Error, Place, Result};
use crate::limits;

pub(crate) const CONFIG_FILE: &str = "wherefore.toml";

/// A policy folder's `wherefore.toml`.
///
/// A policy reads its own `[[source]]` entries. For the `[[log]]` entries, give this to
/// [`ReadOptions::config`](crate::ReadOptions::config).
#[derive(Clone, Debug, Default)]
pub struct Config {
    audit: AuditTable,
    pub(crate) authzen: AuthzenPlaces,
    pub(crate) sources: Vec<Entry>,
    pub(super) logs: Vec<Entry>,
    pub(crate) warnings: Vec<Diagnostic>,
}

impl Config {
    /// Reads the one in a policy folder. A folder without one has the default.
    pub fn load(folder: impl AsRef<Path>) -> Result<Self> {
        let path = folder.as_ref().join(CONFIG_FILE);
        if path.symlink_metadata().is_err() {
            return Ok(Self::default());
        }
        let mut warnings = Vec::new();
        let text = Source::open(&path)?.text(limits::DOCUMENT_BYTES, &mut warnings)?;
        let document = Document { file: &path.display().to_string(), text: &text };
        Ok(Self { warnings, ..document.parse()? })
    }

    /// Whether `[audit]` asks for a log's subjects and tasks to be added to the policy.
    pub fn open_world(&self) -> bool {
        self.audit.open_world
    }

    /// Whether `[audit]` takes every case to have ended.
    pub fn closed(&self) -> bool {
        self.audit.closed
    }

    /// The title that `[audit]` gives the report.
    pub fn title(&self) -> Option<&str> {
        self.audit.title.as_deref()
    }

    /// The `[[log]]` entries that apply to a file, each with its place among them.
    pub(super) fn logs_for(&self, file: &str) -> impl Iterator<Item = (usize, &Entry)> {
        let leaf = file.rsplit(['/', '\\']).next().unwrap_or(file);
        let unzipped = leaf.strip_suffix(".gz").unwrap_or(leaf);
        self.logs.iter().enumerate().filter(move |(_, entry)| {
            let pattern = entry.file.as_deref().unwrap_or("*");
            [leaf, unzipped, file].iter().any(|name| file_matches(pattern, name))
        })
    }
}

/// `*` is any text and `?` any character. Letter case is ignored, as on the systems that exports
/// mostly come from.
pub(crate) fn file_matches(pattern: &str, name: &str) -> bool {
    WildMatch::new_case_insensitive(pattern).matches(name)
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Tables {
    #[serde(default)]
    audit: AuditTable,
    #[serde(default)]
    authzen: AuthzenPlaces,
    #[serde(default)]
    source: Vec<Spanned<EntryTable>>,
    #[serde(default)]
    log: Vec<Spanned<EntryTable>>,
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct AuditTable {
    open_world: bool,
    closed: bool,
    title: Option<String>,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct EntryTable {
    relation: Option<Spanned<String>>,
    file: Option<String>,
    quotes: Option<Quotes>,
    sheet: Option<String>,
    matrix: bool,
    ignore: Texts,
    keep: IndexMap<String, Texts>,
    skip: IndexMap<String, Texts>,
    columns: IndexMap<Spanned<String>, FieldTable>,
}

#[derive(Deserialize, PartialEq)]
#[serde(rename_all = "lowercase")]
enum Quotes {
    None,
    Double,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Options {
    column: Option<Texts>,
    value: Option<Texts>,
    row: bool,
    next: bool,
    split: Option<String>,
    lower: bool,
    number: Option<char>,
    format: Option<String>,
    zone: Option<String>,
    inclusive: bool,
    prefix: bool,
}

/// A column's name, a list of names, or a table of options.
struct FieldTable(Options);

/// One value or a list. Numbers and booleans stand for their text.
#[derive(Default)]
struct Texts(Vec<String>);

struct Document<'a> {
    file: &'a str,
    text: &'a str,
}

impl Document<'_> {
    fn place(&self, offset: usize) -> Place {
        Place::offset(self.file, self.text, offset)
    }

    fn parse(&self) -> Result<Config> {
        let tables: Tables = toml::from_str(self.text).map_err(|cause| {
            let place = self.place(cause.span().map_or(0, |span| span.start));
            Error::invalid(cause.message().trim().replace("unknown field", "unknown key")).at(place)
        })?;
        let entries = |tables: Vec<Spanned<EntryTable>>, is_log| {
            tables.into_iter().map(|table| self.entry(table, is_log)).collect::<Result<Vec<_>>>()
        };
        let (sources, logs) = (entries(tables.source, false)?, entries(tables.log, true)?);
        Ok(Config {
            audit: tables.audit,
            authzen: tables.authzen,
            sources,
            logs,
            warnings: Vec::new(),
        })
    }

    fn entry(&self, table: Spanned<EntryTable>, is_log: bool) -> Result<Entry> {
        let place = self.place(table.span().start);
        let table = table.into_inner();
        if let Some(relation) = table.relation.as_ref().filter(|_| is_log) {
            let error = Error::invalid("a `[[log]]` has no `relation`")
                .help("facts come from a `[[source]]`");
            return Err(error.at(self.place(relation.span().start)));
        } else if !is_log && (table.relation.is_none() || table.file.is_none()) {
            return Err(Error::invalid("a `[[source]]` needs a `relation` and a `file`").at(place));
        } else if is_log && table.matrix {
            return Err(Error::invalid("`matrix` is only for a `[[source]]`").at(place));
        }
        let mut entry = Entry {
            relation: table.relation.map(Spanned::into_inner),
            file: table.file,
            has_no_quotes: table.quotes == Some(Quotes::None),
            sheet: table.sheet,
            is_matrix: table.matrix,
            ignore: table.ignore.0,
            place: Some(place),
            ..Entry::default()
        };
        for (filters, keeps) in [(table.keep, true), (table.skip, false)] {
            let filter =
                |(column, values): (String, Texts)| Filter { column, values: values.0, keeps };
            entry.filters.extend(filters.into_iter().map(filter));
        }
        for (field, FieldTable(options)) in table.columns {
            let place = self.place(field.span().start);
            let field = field.into_inner();
            let rule = rule(&field, options, is_log).map_err(|error| error.at(place.clone()))?;
            entry.field_places.insert(field.clone(), place);
            entry.rules.insert(field, rule);
        }
        Ok(entry)
    }
}

fn rule(field: &str, options: Options, is_log: bool) -> Result<Rule> {
    let Options {
        column,
        value,
        row,
        next,
        split,
        lower,
        number,
        format,
        zone: zone_name,
        inclusive,
        prefix,
    } = options;
    let is_time = if is_log { field == "time" } else { matches!(field, "from" | "until") };
    let is_for_names = split.is_some() || lower || number.is_some() || prefix;
    let is_for_times = format.is_some() || zone_name.is_some() || inclusive;
    let origins = [column.is_some() || is_for_names || is_for_times, value.is_some(), row, next];
    let faults = [
        (
            origins.iter().filter(|&&given| given).count() != 1,
            "give one of `column`, `value`, `row` and `next`; only a column takes options",
        ),
        (row && !(is_log && field == "case"), "`row` is only for a log's `case`"),
        (
            (next || inclusive) && (is_log || field != "until"),
            "`next` and `inclusive` are only for a source's `until`",
        ),
        (
            is_for_names && is_time,
            "`split`, `lower`, `number` and `prefix` are for names, and this is a time",
        ),
        (
            is_for_times && !is_time,
            "`format` and `zone` are only for a log's `time` and a source's `from` and `until`",
        ),
        (prefix && is_log, "`prefix` is only for a source"),
        (
            number.is_some_and(|mark| !".,".contains(mark)),
            "`number` is the decimal mark, \".\" or \",\"",
        ),
        (split.as_deref() == Some(""), "`split` needs the text between the parts"),
        (value.as_ref().is_some_and(|value| value.0.len() != 1), "`value` is one value"),
        (column.as_ref().is_some_and(|column| column.0.is_empty()), "the list names no column"),
    ];
    if let Some((_, message)) = faults.iter().find(|(is_fault, _)| *is_fault) {
        return Err(Error::invalid(format!("`{field}`: {message}")));
    }
    format.as_deref().map_or(Ok(()), check_format)?;
    let known_zone = |name: String| {
        zone(&name).ok_or_else(|| {
            Error::invalid(format!("unknown zone `{name}`"))
                .help("write it like Europe/Berlin or +01:00")
        })
    };
    let zone = zone_name.map(known_zone).transpose()?;
    let columns: Vec<String> =
        column.unwrap_or_default().0.iter().map(|name| name.trim().to_owned()).collect();
    Ok(match value {
        Some(Texts(value)) => Rule::Value(value.concat().trim().to_owned()),
        None if row => Rule::Row,
        None if next => Rule::Next,
        None if columns == [""] => Rule::Absent,
        None => {
            Rule::Columns(Recipe { columns, split, lower, number, format, zone, inclusive, prefix })
        }
    })
}

impl<'de> Deserialize<'de> for Texts {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(Self::default())
    }
}

impl<'de> Visitor<'de> for Texts {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a string or a list of strings")
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<Self, E> {
        Ok(Self(vec![text.to_owned()]))
    }

    fn visit_i64<E: de::Error>(self, number: i64) -> Result<Self, E> {
        self.visit_str(&number.to_string())
    }

    fn visit_bool<E: de::Error>(self, flag: bool) -> Result<Self, E> {
        self.visit_str(&flag.to_string())
    }

    fn visit_seq<A: SeqAccess<'de>>(mut self, mut items: A) -> Result<Self, A::Error> {
        while let Some(Self(texts)) = items.next_element()? {
            self.0.extend(texts);
        }
        Ok(self)
    }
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

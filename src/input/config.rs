//! Parses and checks `wherefore.toml`, which says how to read unedited exports. Each `[[source]]`
//! and `[[log]]` table becomes an [`Entry`].

use std::fmt;
use std::path::Path;

use indexmap::IndexMap;
use serde::Deserialize;
use serde::de::value::{MapAccessDeserializer, SeqAccessDeserializer};
use serde::de::{self, Deserializer, MapAccess, SeqAccess, Visitor};
use toml::Spanned;
use wildmatch::WildMatch;

use super::authzen::AuthzenPlaces;
use super::mapping::{ColumnOptions, Entry, FieldSource, Filter};
use super::requirements::{RequestsTable, Requirements};
use super::source::Source;
use super::times::{check_format, zone};
use crate::base::allowed::Allowed;
use crate::base::codes::Code;
use crate::base::error::{Diagnostic, Error, Place, Result};
use crate::base::limits;

pub(crate) const CONFIG_FILE: &str = "wherefore.toml";

/// A policy folder's `wherefore.toml`.
///
/// A policy reads its own `[[source]]` entries. For the `[[log]]` entries, give this to
/// [`ReadOptions::config`](crate::ReadOptions::config).
#[derive(Clone, Debug, Default)]
pub struct Config {
    audit: AuditTable,
    pub(crate) authzen: AuthzenPlaces,
    pub(crate) requests: Requirements,
    pub(crate) sources: Vec<Entry>,
    pub(super) logs: Vec<Entry>,
    /// The warnings that `allow` acknowledges. An entry's `allow` also covers the files that the
    /// entry reads. Callers add those files to their own copy of this value.
    pub(crate) allowed: Allowed,
    pub(crate) warnings: Vec<Diagnostic>,
}

impl Config {
    /// Reads a policy folder's `wherefore.toml`. A folder without that file has the default
    /// settings.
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

    /// Returns the warnings that are acknowledged when these logs are read.
    pub(crate) fn allowed_in_logs<'a>(&self, files: impl IntoIterator<Item = &'a str>) -> Allowed {
        let mut allowed = self.allowed.clone();
        for file in files {
            for (_, entry) in self.logs_for(file) {
                allowed.add(&entry.allow, Some(&Place::file(file)));
            }
        }
        allowed
    }

    /// Returns the `[[log]]` entries that apply to a file, each with its index in `logs`.
    pub(super) fn logs_for(&self, file: &str) -> impl Iterator<Item = (usize, &Entry)> {
        let leaf = file.rsplit(['/', '\\']).next().unwrap_or(file);
        let unzipped = leaf.strip_suffix(".gz").unwrap_or(leaf);
        self.logs.iter().enumerate().filter(move |(_, entry)| {
            let pattern = entry.file.as_deref().unwrap_or("*");
            [leaf, unzipped, file].iter().any(|name| file_matches(pattern, name))
        })
    }
}

/// Whether a file's name matches a pattern, in which `*` is any text and `?` is any character.
/// Letter case is ignored, as it is on the systems that most exports come from.
pub(crate) fn file_matches(pattern: &str, name: &str) -> bool {
    WildMatch::new_case_insensitive(pattern).matches(name)
}

/// The whole file, as serde reads it.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Tables {
    #[serde(default)]
    allow: Option<Spanned<Texts>>,
    #[serde(default)]
    audit: AuditTable,
    #[serde(default)]
    authzen: AuthzenPlaces,
    #[serde(default)]
    requests: RequestsTable,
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
    allow: Option<Spanned<Texts>>,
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

/// The options of one field under `columns`.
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

/// One value or a list of values. Integers and booleans are converted to text.
#[derive(Default)]
struct Texts(Vec<String>);

#[derive(Clone, Copy, PartialEq)]
enum EntryKind {
    Source,
    Log,
}

/// The file's text, for turning byte offsets into lines and columns.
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
        let entries = |tables: Vec<Spanned<EntryTable>>, kind| {
            tables.into_iter().map(|table| self.entry(table, kind)).collect::<Result<Vec<_>>>()
        };
        let (sources, logs) =
            (entries(tables.source, EntryKind::Source)?, entries(tables.log, EntryKind::Log)?);
        let mut allowed = Allowed::default();
        allowed.add(&self.codes(tables.allow)?, None);
        for entry in sources.iter().chain(&logs) {
            allowed.add(&entry.allow, entry.place.as_ref());
        }
        Ok(Config {
            allowed,
            audit: tables.audit,
            authzen: tables.authzen,
            requests: tables.requests.check(|offset| self.place(offset))?,
            sources,
            logs,
            warnings: Vec::new(),
        })
    }

    fn codes(&self, allow: Option<Spanned<Texts>>) -> Result<Vec<Code>> {
        let Some(allow) = allow else { return Ok(Vec::new()) };
        let code = |text: &String| {
            Code::ALL.iter().copied().find(|code| code.as_str() == text).ok_or_else(|| {
                let known = Code::ALL.iter().map(|code| code.as_str());
                Error::unknown("warning code", text, known).at(self.place(allow.span().start))
            })
        };
        allow.get_ref().0.iter().map(code).collect()
    }

    fn entry(&self, table: Spanned<EntryTable>, kind: EntryKind) -> Result<Entry> {
        let is_log = kind == EntryKind::Log;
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
            allow: self.codes(table.allow)?,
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
            let source =
                field_source(&field, options, kind).map_err(|error| error.at(place.clone()))?;
            entry.field_places.insert(field.clone(), place);
            entry.field_sources.insert(field, source);
        }
        Ok(entry)
    }
}

/// Checks that a field's options fit together, and returns where the field comes from.
fn field_source(field: &str, options: Options, kind: EntryKind) -> Result<FieldSource> {
    let is_log = kind == EntryKind::Log;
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
        Some(Texts(value)) => FieldSource::Value(value.concat().trim().to_owned()),
        None if row => FieldSource::Row,
        None if next => FieldSource::Next,
        None if columns == [""] => FieldSource::Absent,
        None => FieldSource::Columns(ColumnOptions {
            columns,
            split,
            lower,
            number,
            format,
            zone,
            inclusive,
            prefix,
        }),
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

//! Parses and checks one `[[source]]` or `[[log]]` table.

use encoding_rs::Encoding;
use indexmap::IndexMap;
use serde::Deserialize;
use toml::Spanned;

use super::fields::{EntryKind, FieldTable};
use super::texts::Texts;
use crate::base::codes::Code;
use crate::base::error::{Error, Place, Result};
use crate::input::formats::check_json_path;
use crate::input::mapping::{Entry, Filter};

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct EntryTable {
    relation: Option<Spanned<String>>,
    file: Option<String>,
    quotes: Option<Quotes>,
    sheet: Option<String>,
    header: Option<u32>,
    footer: Option<u32>,
    encoding: Option<Spanned<String>>,
    matrix: bool,
    newest_first: Option<bool>,
    json: Texts,
    each: Option<String>,
    unique: Texts,
    ignore: Texts,
    unsure: Texts,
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

/// The text of `wherefore.toml`, for turning byte offsets into lines and columns.
pub(super) struct Document<'a> {
    pub(super) file: &'a str,
    pub(super) text: &'a str,
}

impl EntryTable {
    fn fault(&self, kind: EntryKind) -> Option<&'static str> {
        let is_log = kind == EntryKind::Log;
        let faults = [
            (
                !is_log && (self.relation.is_none() || self.file.is_none()),
                "a `[[source]]` needs a `relation` and a `file`",
            ),
            (is_log && self.matrix, "`matrix` is only for a `[[source]]`"),
            (!is_log && self.newest_first.is_some(), "`newest_first` is only for a `[[log]]`"),
            (self.header == Some(0), "`header` is the number of a line, counted from 1"),
            (
                self.matrix && (self.each.is_some() || !self.json.0.is_empty()),
                "a `matrix` has no `json` and no `each`",
            ),
        ];
        faults.into_iter().find_map(|(is_fault, message)| is_fault.then_some(message))
    }
}

impl Document<'_> {
    pub(super) fn place(&self, offset: usize) -> Place {
        Place::offset(self.file, self.text, offset)
    }

    pub(super) fn codes(&self, allow: Option<Spanned<Texts>>) -> Result<Vec<Code>> {
        let Some(allow) = allow else { return Ok(Vec::new()) };
        let code = |text: &String| {
            Code::ALL.iter().copied().find(|code| code.as_str() == text).ok_or_else(|| {
                let known = Code::ALL.iter().map(|code| code.as_str());
                Error::unknown("warning code", text, known).at(self.place(allow.span().start))
            })
        };
        allow.get_ref().0.iter().map(code).collect()
    }

    fn encoding(&self, label: Spanned<String>) -> Result<&'static Encoding> {
        Encoding::for_label_no_replacement(label.get_ref().as_bytes()).ok_or_else(|| {
            Error::invalid(format!("unknown encoding `{}`", label.get_ref()))
                .help("write it like utf-8, windows-1252 or shift_jis")
                .at(self.place(label.span().start))
        })
    }

    pub(super) fn entry(&self, table: Spanned<EntryTable>, kind: EntryKind) -> Result<Entry> {
        let place = self.place(table.span().start);
        let table = table.into_inner();
        if let Some(relation) = table.relation.as_ref().filter(|_| kind == EntryKind::Log) {
            let error = Error::invalid("a `[[log]]` has no `relation`")
                .help("facts come from a `[[source]]`");
            return Err(error.at(self.place(relation.span().start)));
        } else if let Some(fault) = table.fault(kind) {
            return Err(Error::invalid(fault).at(place));
        }
        let mut entry = Entry {
            relation: table.relation.map(Spanned::into_inner),
            file: table.file,
            has_no_quotes: table.quotes == Some(Quotes::None),
            sheet: table.sheet,
            header: table.header,
            footer: table.footer,
            encoding: table.encoding.map(|label| self.encoding(label)).transpose()?,
            is_matrix: table.matrix,
            newest_first: table.newest_first,
            json: table.json.trimmed(),
            each: table.each.unwrap_or_default().trim().to_owned(),
            unique: table.unique.trimmed(),
            ignore: table.ignore.trimmed(),
            unsure: table.unsure.trimmed(),
            allow: self.codes(table.allow)?,
            place: Some(place.clone()),
            ..Entry::default()
        };
        for (filters, keeps) in [(table.keep, true), (table.skip, false)] {
            let filter =
                |(column, values): (String, Texts)| Filter { column, values: values.0, keeps };
            entry.filters.extend(filters.into_iter().map(filter));
        }
        for (field, options) in table.columns {
            let place = self.place(field.span().start);
            let field = field.into_inner();
            let source = options.source(&field, kind).map_err(|error| error.at(place.clone()))?;
            entry.field_places.insert(field.clone(), place);
            entry.field_sources.insert(field, source);
        }
        entry.named_columns().try_for_each(check_json_path).map_err(|error| error.at(place))?;
        Ok(entry)
    }
}

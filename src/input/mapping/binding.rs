//! Defines a [`Mapping`], which says what is wanted from a file, and a [`Binding`], which is a
//! mapping whose columns have been found. `bind.rs` makes the second from the first.

use indexmap::IndexSet;
use itertools::Itertools;

use super::entry::{ColumnOptions, Entry, FieldSource};
use super::field::Field;
use crate::base::error::{Diagnostic, Error, Place, Result};
use crate::input::formats::Head;
use crate::input::options::{Attributes, ReadOptions};
use crate::input::times::{TimeStyle, check_format};
use crate::input::words::Polarity;

/// The fields that are wanted from one file, and the entries that say where they are.
pub(crate) struct Mapping {
    /// The relation that the file adds to. `None` for a log.
    pub(super) relation: Option<String>,
    /// If there are no fields here or in any entry, every column is wanted as it is.
    pub(super) fields: Vec<Field>,
    /// The entries that apply to the file. There is always at least one.
    pub(super) entries: Vec<Entry>,
    pub(super) time_format: Option<String>,
    pub(super) attributes: Attributes,
}

/// Where one cell of a record comes from.
pub(super) enum CellSource {
    Blank,
    Value(String),
    Cell(usize),
    /// The file and line of the row, which makes each row a case of its own.
    Row,
    /// A text that is computed from columns, by joining, splitting or converting them.
    Computed {
        columns: Vec<usize>,
        conversion: ColumnOptions,
        is_time: bool,
    },
}

impl CellSource {
    pub(super) fn columns(&self) -> &[usize] {
        match self {
            Self::Cell(column) => std::slice::from_ref(column),
            Self::Computed { columns, .. } => columns,
            _ => &[],
        }
    }
}

/// One column of `keep` or `skip`, bound to the file's columns.
pub(super) struct BoundFilter {
    pub(super) column: usize,
    /// The listed values, in lower case.
    pub(super) values: Vec<String>,
    pub(super) keeps: bool,
    /// The reason to record for a row that this filter leaves out.
    pub(super) reason: String,
}

/// An entry, bound to a file's columns.
pub(super) struct BoundEntry {
    /// The source of each cell of a record. The cells for [`Binding::outputs`] come first, and then
    /// the cells that only attributes need.
    pub(super) cell_sources: Vec<CellSource>,
    pub(super) styles: Vec<TimeStyle>,
    pub(super) filters: Vec<BoundFilter>,
    /// Whether `until` has `next = true`. If so, a row that is filtered out still ends the periods
    /// of other rows.
    pub(super) has_next: bool,
    /// Whether any cell must be computed, and is not just a cell of the row or a constant.
    pub(super) computes_cells: bool,
    pub(super) has_splits: bool,
}

/// A column that no entry reads or ignores on purpose.
pub(super) struct UnreadColumn {
    pub(super) column: usize,
    pub(super) polarity: Polarity,
}

/// An attribute of events that is kept.
pub(super) struct Attribute {
    pub(super) key: String,
    /// The indices of the record's cells that may hold the value. The first that is not blank is
    /// used.
    pub(super) cells: Vec<usize>,
}

/// A mapping, bound to a file's columns.
pub(crate) struct Binding {
    pub(super) mapping: Mapping,
    pub(super) head: Head,
    /// The names of the wanted fields, followed by any other keys under the entries' `columns`.
    pub(super) outputs: IndexSet<String>,
    pub(super) entries: Vec<BoundEntry>,
    pub(super) unread: Vec<UnreadColumn>,
    pub(super) attributes: Vec<Attribute>,
}

impl Mapping {
    /// Creates a mapping. A column that `options` names overrides the column in `entries`.
    pub(crate) fn new(
        relation: Option<&str>,
        fields: Vec<Field>,
        mut entries: Vec<Entry>,
        options: &ReadOptions,
    ) -> Result<Self> {
        if entries.is_empty() {
            entries.push(Entry::default());
        }
        for (name, columns) in options.columns_of(relation) {
            if !fields.iter().any(|field| field.name == name) {
                let known = fields.iter().map(|field| field.name).join(", ");
                return Err(Error::invalid(format!(
                    "there is no field `{name}` to map a column to"
                ))
                .help(format!("the fields are {known}")));
            }
            for entry in &mut entries {
                let source = match entry.field_sources.get(name) {
                    _ if columns.is_empty() => FieldSource::Absent,
                    Some(FieldSource::Columns(conversion)) => FieldSource::Columns(ColumnOptions {
                        columns: columns.clone(),
                        ..conversion.clone()
                    }),
                    _ => FieldSource::Columns(ColumnOptions {
                        columns: columns.clone(),
                        ..ColumnOptions::default()
                    }),
                };
                entry.field_sources.insert(name.to_owned(), source);
            }
        }
        options.time_format.as_deref().map_or(Ok(()), check_format)?;
        let time_format = options.time_format.clone();
        let attributes =
            if relation.is_none() { options.attributes.clone() } else { Attributes::default() };
        Ok(Self { relation: relation.map(str::to_owned), fields, entries, time_format, attributes })
    }

    pub(super) fn wants_every_column(&self) -> bool {
        self.fields.is_empty() && self.entries.iter().all(|entry| entry.field_sources.is_empty())
    }
}

impl Binding {
    pub(super) fn check_unique(&self, column: usize) -> Result<()> {
        let name = &self.head.columns[column];
        let is_twice = self.head.columns.iter().filter(|other| *other == name).count() > 1;
        if !is_twice || name.is_empty() || self.mapping.wants_every_column() {
            return Ok(());
        }
        let error = Error::invalid(format!("two columns are named `{name}`"));
        Err(error.at(self.head.place()).help("rename or remove one"))
    }

    /// Whether any entry gives the field with this index a value.
    pub(crate) fn has(&self, field: usize) -> bool {
        self.entries.iter().any(|bound| !matches!(bound.cell_sources[field], CellSource::Blank))
    }

    /// Whether any entry has a `keep` or a `skip`.
    pub(crate) fn filters(&self) -> bool {
        self.entries.iter().any(|bound| !bound.filters.is_empty())
    }

    /// Returns the headers that a field is read from, in the first entry that has columns for it.
    pub(crate) fn headers_of(&self, field: usize) -> Vec<&str> {
        let mut all = self.entries.iter().map(|bound| bound.cell_sources[field].columns());
        let columns = all.find(|columns| !columns.is_empty()).unwrap_or_default();
        columns.iter().map(|&column| &*self.head.columns[column]).collect()
    }

    /// Returns the name of each cell of a record, except the last cells that only attributes need.
    pub(crate) fn names(&self) -> Vec<&str> {
        if self.mapping.wants_every_column() {
            return (0..self.width()).flat_map(|output| self.headers_of(output)).collect();
        }
        self.outputs.iter().map(String::as_str).collect()
    }

    /// Returns the number of cells in a record.
    pub(crate) fn width(&self) -> usize {
        self.entries[0].cell_sources.len()
    }

    pub(crate) fn header_place(&self) -> Place {
        self.head.place()
    }

    /// Returns these columns' headers as TOML: `"A"` or `["A", "B"]`.
    pub(super) fn quoted(&self, columns: &[usize]) -> String {
        quoted(&columns.iter().map(|&column| &*self.head.columns[column]).collect_vec())
    }

    /// Returns `lines` as TOML for this file's entry, which need not exist yet.
    pub(crate) fn toml(&self, lines: &str) -> String {
        toml(self.mapping.relation.as_deref(), &self.mapping.entries[0], &self.head.file, lines)
    }

    /// Adds to a diagnostic the setting and the TOML that would take `field` from these columns.
    pub(crate) fn advise(
        &self,
        mut diagnostic: Diagnostic,
        field: &str,
        headers: &[&str],
    ) -> Diagnostic {
        let prefix =
            self.mapping.relation.as_ref().map(|name| format!("{name}.")).unwrap_or_default();
        for header in headers {
            diagnostic = diagnostic.setting("column", format!("{prefix}{field}={header}"));
        }
        diagnostic.toml(self.toml(&format!("columns.{field} = {}", quoted(headers))))
    }
}

/// Returns one text as a TOML string, and several as a TOML list.
pub(crate) fn quoted(texts: &[&str]) -> String {
    // A JSON string is also a valid TOML string.
    let all = texts.iter().map(|text| serde_json::Value::from(*text)).join(", ");
    if texts.len() == 1 { all } else { format!("[{all}]") }
}

/// Returns `lines` as advice: an addition to `entry` if the user wrote it, or else a new entry.
pub(super) fn toml(relation: Option<&str>, entry: &Entry, file: &str, lines: &str) -> String {
    let leaf = quoted(&[file.rsplit(['/', '\\']).next().unwrap_or(file)]);
    match (entry.place.as_ref().and_then(|place| place.line), relation) {
        (Some(line), _) => format!("# in the entry on line {line}\n{lines}"),
        (None, Some(relation)) => {
            format!("[[source]]\nrelation = \"{relation}\"\nfile = {leaf}\n{lines}")
        }
        (None, None) if file == "standard input" => format!("[[log]]\n{lines}"),
        (None, None) => format!("[[log]]\nfile = {leaf}\n{lines}"),
    }
}

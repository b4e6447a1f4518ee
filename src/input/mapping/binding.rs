//! Defines a [`Mapping`], which says what is wanted from a file, and a [`Binding`], which is a
//! mapping whose fields have been matched to the file's columns. `bind.rs` turns a mapping into a
//! binding. An *entry* is one `[[source]]` or `[[log]]` table of `wherefore.toml`, and a *record*
//! is the fields that an entry takes from a row.

use indexmap::IndexSet;
use itertools::Itertools;

use super::entry::{ColumnOptions, Declared, Entry, FieldSource};
use super::field::{Field, FieldKind};
use crate::base::allowed::Allowed;
use crate::base::error::{Error, Place, Result};
use crate::base::names::trim;
use crate::input::formats::Head;
use crate::input::options::{Attributes, ReadOptions};
use crate::input::times::{TimeStyle, check_format};
use crate::input::words::Polarity;

/// The fields that are wanted from one file, and the entries that say where they are.
#[derive(Clone)]
pub(crate) struct Mapping {
    /// The relation that the file adds to. `None` for a log.
    pub(super) relation: Option<String>,
    /// The wanted fields. If this is empty and no entry lists a field, every column is read
    /// unchanged.
    pub(super) fields: Vec<Field>,
    /// The entries that apply to the file. There is always at least one.
    pub(super) entries: Vec<Entry>,
    /// The entries that also match the file, but read it into another relation or as a log.
    pub(super) others: Vec<Entry>,
    pub(super) is_exhaustive: bool,
    /// Whether the receiver of the records (the *sink*) also gets the rows that `keep` or `skip`
    /// leaves out.
    pub(crate) sees_unkept: bool,
    pub(super) time_format: Option<String>,
    pub(super) attributes: Attributes,
    /// The name that the user gave: the file's name, or the name of its folder or archive. When a
    /// message suggests a setting, the suggestion uses this name.
    pub(super) given: String,
    /// The keys and values of the `key=value` folders on the file's path.
    pub(super) partitions: Vec<(String, String)>,
}

/// Where one cell of a record comes from.
pub(super) enum CellSource {
    Blank,
    Value(String),
    Cell(usize),
    /// The row's file and line. When this is used as the case, each row is a case of its own.
    Row,
    Computed(Box<Computed>),
}

/// A text that is made from columns, by joining, splitting or converting them.
pub(super) struct Computed {
    /// The cells to join.
    pub(super) pieces: Vec<Piece>,
    /// The column that holds the upper end of a range of names. The option `to` selects this
    /// column.
    pub(super) range_end: Option<usize>,
    /// Every column that the pieces and `range_end` read.
    pub(super) columns: Vec<usize>,
    pub(super) options: ColumnOptions,
    /// Whether the field is a built-in time: a log's `time`, or `from` or `until`.
    pub(super) is_built_in_time: bool,
}

pub(super) enum Piece {
    Column(usize),
    /// The current part of the [`List`] at this index in [`BoundEntry::lists`].
    List(usize),
}

/// Several values in one row, each of which gives its own record. The values are called *parts*.
/// They come from a cell that the option `split` divides, or from the columns that the option
/// `every` matches. Within a record, all fields that read the same list get the same part.
pub(super) struct List {
    pub(super) columns: Vec<usize>,
    /// The options of the first field that reads this list.
    pub(super) options: ColumnOptions,
    /// Whether a row is passed over if the list is empty. If not, an empty list makes the field
    /// blank.
    pub(super) needs_part: bool,
}

impl CellSource {
    pub(super) fn columns(&self) -> &[usize] {
        match self {
            Self::Cell(column) => std::slice::from_ref(column),
            Self::Computed(computed) => &computed.columns,
            _ => &[],
        }
    }
}

/// One column of `keep` or `skip`, bound to the file's columns.
pub(super) struct BoundFilter {
    pub(super) column: usize,
    /// The listed values, as [`lowered`] gives them.
    pub(super) values: Vec<String>,
    pub(super) keeps: bool,
    /// Whether the column comes from the JSON in a cell.
    pub(super) is_in_json: bool,
    /// The reason to record for a row that this filter leaves out.
    pub(super) reason: String,
}

impl BoundFilter {
    #[inline]
    pub(super) fn passes(&self, row: &[&str]) -> bool {
        is_listed(&self.values, trim(row[self.column])) == self.keeps
    }
}

pub(super) fn lowered(values: &[String]) -> Vec<String> {
    values.iter().map(|value| value.trim().to_lowercase()).collect()
}

/// Whether a cell is among `values`, in any letter case.
#[inline]
pub(super) fn is_listed(values: &[String], cell: &str) -> bool {
    if cell.is_ascii() {
        values.iter().any(|value| value.eq_ignore_ascii_case(cell))
    } else {
        values.contains(&cell.to_lowercase())
    }
}

/// A column that a `keep` filter tests, with every value that any entry lists for the column. With
/// the setting `exhaustive = true`, any other value is an error.
pub(super) struct StatusCheck {
    pub(super) column: usize,
    pub(super) name: String,
    pub(super) known: Vec<String>,
}

/// An entry, bound to a file's columns.
#[derive(Default)]
pub(super) struct BoundEntry {
    /// The source of each cell of a record. The cells for [`Binding::outputs`] come first, and then
    /// the cells that only attributes need.
    pub(super) cell_sources: Vec<CellSource>,
    /// The indices in `cell_sources` of the cells that must be computed: `Row` and `Computed`.
    pub(super) computed: Vec<usize>,
    pub(super) styles: Vec<TimeStyle>,
    pub(super) filters: Vec<BoundFilter>,
    pub(super) statuses: Vec<StatusCheck>,
    pub(super) lists: Vec<List>,
    /// The columns with `fill`, in which a blank cell takes the value above it.
    pub(super) fills: Vec<(usize, ColumnOptions)>,
    pub(super) unique: Vec<usize>,
    /// The option `each` names a JSON list whose members become rows. If the file's entries name
    /// different lists, an entry must take only the rows of its own list. This field then holds the
    /// hidden column that names a row's list, and the name of this entry's list.
    pub(super) each: Option<(usize, String)>,
    /// Whether `until` has `next = true`, so that a row holds until the next row with the same
    /// names starts. A row that a filter leaves out still counts as that next row.
    pub(super) has_next: bool,
    /// Whether every row gives exactly one record.
    pub(super) is_plain: bool,
}

impl BoundEntry {
    #[inline]
    pub(super) fn failed_filter(&self, row: &[&str]) -> Option<&BoundFilter> {
        self.filters.iter().find(|filter| !filter.passes(row))
    }

    /// Returns a record's cells. The cells that must be computed are left blank.
    #[inline(always)]
    pub(super) fn plain_cells<'r>(&'r self, row: &[&'r str]) -> impl Iterator<Item = &'r str> {
        self.cell_sources.iter().map(|source| match source {
            CellSource::Cell(column) => trim(row[*column]),
            CellSource::Value(value) => value,
            CellSource::Blank | CellSource::Row | CellSource::Computed(_) => "",
        })
    }

    /// Whether a field or a filter takes the column.
    pub(super) fn takes(&self, column: usize) -> bool {
        self.cell_sources.iter().any(|source| source.columns().contains(&column))
            || self.filters.iter().any(|filter| filter.column == column)
    }
}

/// A column that no field or filter takes, and that is not ignored on purpose.
pub(super) struct UnreadColumn {
    pub(super) column: usize,
    pub(super) polarity: Polarity,
    pub(super) standing: ColumnDeclaration,
}

/// What the entries say about an unread column.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum ColumnDeclaration {
    /// No entry mentions the column.
    Unknown,
    /// An entry lists the column under `unsure`, which leaves it unread until someone decides about
    /// it.
    Unsure,
    /// An entry lists the column under `unique`, or another entry for the same file names the
    /// column.
    Declared,
}

/// An event attribute that is stored with the log's events.
pub(super) struct Attribute {
    pub(super) key: String,
    /// The indices of the record's cells that may hold the value. The first cell that is not blank
    /// is used.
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
    /// The columns that have no declared type, among those read into attributes or into a
    /// user-defined relation.
    pub(super) untyped_columns: Vec<usize>,
    pub(crate) is_newest_first: bool,
}

impl Mapping {
    /// Creates a mapping. If `options` and the entries in `declared` both name a column for a
    /// field, the column in `options` is used.
    pub(crate) fn new(
        relation: Option<&str>,
        fields: Vec<Field>,
        declared: Declared,
        options: &ReadOptions,
    ) -> Result<Self> {
        let Declared { mut entries, others, is_exhaustive } = declared;
        entries.iter().try_for_each(|entry| entry.check_options(&fields))?;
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
                let own = entry.options(name).cloned().unwrap_or_default();
                let source = if columns.is_empty() {
                    FieldSource::Absent
                } else {
                    FieldSource::Columns(Box::new(ColumnOptions {
                        columns: columns.clone(),
                        ..own
                    }))
                };
                entry.field_sources.insert(name.to_owned(), source);
            }
        }
        options.time_format.as_deref().map_or(Ok(()), check_format)?;
        let time_format = options.time_format.clone();
        let attributes =
            if relation.is_none() { options.attributes.clone() } else { Attributes::default() };
        Ok(Self {
            relation: relation.map(str::to_owned),
            fields,
            entries,
            others,
            is_exhaustive,
            sees_unkept: false,
            time_format,
            attributes,
            given: String::new(),
            partitions: Vec::new(),
        })
    }

    pub(super) fn wants_every_column(&self) -> bool {
        self.fields.is_empty() && self.entries.iter().all(|entry| entry.field_sources.is_empty())
    }
}

impl Binding {
    pub(super) fn header(&self, column: usize) -> &str {
        &self.head.columns[column]
    }

    pub(super) fn headers(&self) -> Vec<&str> {
        self.head.columns.iter().map(String::as_str).collect()
    }

    /// Whether a field is a log's `time`, or `from` or `until`.
    pub(super) fn is_built_in_time(&self, field: usize) -> bool {
        self.mapping.fields.get(field).is_some_and(|field| field.kind == FieldKind::Time)
    }

    /// Returns the warnings that the entries' `allow` settings silence for this file.
    pub(crate) fn allowed(&self) -> Allowed {
        let (mut allowed, file) = (Allowed::default(), Place::file(&self.head.file));
        self.mapping.entries.iter().for_each(|entry| allowed.add(&entry.allow, Some(&file)));
        allowed
    }

    /// Whether any entry sets `newest_first`, to either value.
    pub(crate) fn declares_order(&self) -> bool {
        self.mapping.entries.iter().any(|entry| entry.newest_first.is_some())
    }

    pub(crate) fn file(&self) -> &str {
        &self.head.file
    }

    /// Whether any entry gives the field with this index a value.
    pub(crate) fn has(&self, field: usize) -> bool {
        self.entries.iter().any(|bound| !matches!(bound.cell_sources[field], CellSource::Blank))
    }

    /// Whether any entry may leave a row out.
    pub(crate) fn filters(&self) -> bool {
        self.entries.iter().any(|bound| !bound.is_plain)
    }

    /// Returns the headers that a field is read from, in the first entry that has columns for it.
    pub(crate) fn headers_of(&self, field: usize) -> Vec<&str> {
        let mut all = self.entries.iter().map(|bound| bound.cell_sources[field].columns());
        let columns = all.find(|columns| !columns.is_empty()).unwrap_or_default();
        columns.iter().map(|&column| &*self.head.columns[column]).collect()
    }

    /// Returns the name of each cell of a record, except for the extra cells at the end that hold
    /// only attributes.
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
}

//! Defines [`Detectors`], the shared state and helpers of the checks that warn when a file may have
//! been misread. The checks themselves are in the other files of this folder.

use crate::base::codes::Code;
use crate::base::error::{Diagnostic, Place, listing};
use crate::input::mapping::binding::{Binding, ColumnDeclaration};
use crate::input::mapping::entry::FieldSource;
use crate::input::mapping::field::Field;
use crate::input::profile::{ColumnProfile, Profile};
use crate::input::signs::{Sighting, Sightings};

pub(super) struct Detectors<'a> {
    pub(super) binding: &'a Binding,
    pub(super) profile: &'a Profile,
    pub(super) sightings: &'a Sightings,
    pub(super) warnings: Vec<Diagnostic>,
    /// The columns that no entry reads, but that need no further warning. Each is already named in
    /// a warning or in `wherefore.toml`.
    pub(super) settled: Vec<usize>,
    pub(super) has_warned_of_times: bool,
}

impl<'a> Detectors<'a> {
    pub(super) fn new(
        binding: &'a Binding,
        profile: &'a Profile,
        sightings: &'a Sightings,
    ) -> Self {
        let declared =
            binding.unread.iter().filter(|unread| unread.standing != ColumnDeclaration::Unknown);
        let settled = declared.map(|unread| unread.column).collect();
        Self {
            binding,
            profile,
            sightings,
            warnings: Vec::new(),
            settled,
            has_warned_of_times: false,
        }
    }

    pub(super) fn header(&self, column: usize) -> &'a str {
        self.binding.header(column)
    }

    /// Returns the profiles of the unread columns that are not in `settled`.
    pub(super) fn open_columns(&self) -> Vec<&'a ColumnProfile> {
        let columns = self.profile.columns.iter();
        columns.filter(|column| !self.settled.contains(&column.index)).collect()
    }

    /// Whether a column has different cells in different rows. A column from a `key=value` folder
    /// is constant within one file. It still counts as varying, since files in sibling folders have
    /// other values.
    pub(super) fn varies(&self, column: &ColumnProfile) -> bool {
        column.varies() || self.binding.head.partition_columns.contains(&column.index)
    }

    /// Creates a warning at the header, and marks `columns` as settled.
    pub(super) fn warning(
        &mut self,
        code: Code,
        columns: &[usize],
        message: String,
        help: &str,
    ) -> Diagnostic {
        self.settled.extend(columns);
        Diagnostic::new(code, self.binding.head.place(), message).help(help.to_owned())
    }

    /// Creates a warning at the line where a suspicious value was seen.
    pub(super) fn warning_at(
        &self,
        code: Code,
        seen: &Sighting,
        message: String,
        help: &str,
    ) -> Diagnostic {
        let place = Place::line(&self.binding.head.file, seen.line);
        Diagnostic::new(code, place, message).help(help.to_owned())
    }

    /// Returns the start of a message: "the column `a` is" or "the columns `a`, `b` are".
    pub(super) fn message_start(&self, columns: &[usize]) -> String {
        let names = listing(columns.iter().map(|&column| format!("`{}`", self.header(column))), 6);
        if columns.len() == 1 {
            format!("the column {names} is")
        } else {
            format!("the columns {names} are")
        }
    }

    /// Adds a warning, with the advice to `ignore` the columns if they do not matter.
    pub(super) fn push(&mut self, mut warning: Diagnostic, columns: &[usize]) {
        let ignore = self.binding.ignore_advice(columns);
        warning.toml = Some(match warning.toml {
            Some(lines) => format!("{lines}\n# or, if it does not matter: {ignore}"),
            None => self.binding.toml(&ignore),
        });
        self.warnings.push(warning);
    }

    /// Whether the user has said that the file has no such field.
    pub(super) fn is_declared_absent(&self, field: &Field) -> bool {
        let mut entries = self.binding.mapping.entries.iter();
        entries
            .any(|entry| matches!(entry.field_sources.get(field.name), Some(FieldSource::Absent)))
    }

    /// Whether no entry lists the field under `columns`.
    pub(super) fn is_unlisted(&self, field: &Field) -> bool {
        let mut entries = self.binding.mapping.entries.iter();
        entries.all(|entry| !entry.field_sources.contains_key(field.name))
    }
}

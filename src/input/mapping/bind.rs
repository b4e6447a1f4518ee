//! Binds a [`Mapping`] to a file: finds the column for each field and filter of each entry.

use indexmap::IndexSet;
use itertools::Itertools;

use super::binding::{Binding, BoundEntry, BoundFilter, CellSource, Mapping, UnreadColumn};
use super::entry::{ColumnOptions, Entry, FieldSource};
use super::field::{self, Field, FieldKind};
use crate::base::error::{Error, Result, did_you_mean, listing};
use crate::input::formats::{Fit, Head};
use crate::input::headers::key;
use crate::input::times::TimeStyle;
use crate::input::words::Polarity;

impl Mapping {
    /// Finds each field's column by its usual headers, unless `entry` says where the field is.
    fn guesses(&self, entry: &Entry, headers: &[&str], is_xes: bool) -> Vec<Option<usize>> {
        let is_open = |field: &&Field| match entry.field_sources.get(field.name) {
            Some(FieldSource::Columns(conversion)) => conversion.columns.is_empty(),
            Some(_) => false,
            // A `sequence` column reorders events with equal times, so it is looked for only if the
            // user wrote a `[[log]]` entry for the file.
            None => field.name != "sequence" || entry.place.is_some(),
        };
        let open: Vec<_> = self.fields.iter().map(|field| Some(field).filter(is_open)).collect();
        let ignored: Vec<_> = entry.ignore.iter().map(|name| field::named(name, headers)).collect();
        let shown = |(column, &header)| if ignored.contains(&Some(column)) { "" } else { header };
        field::guess(&open, &headers.iter().enumerate().map(shown).collect_vec(), is_xes)
    }

    /// Returns how well a row would serve as the header.
    pub(crate) fn fit(&self, headers: &[&str]) -> Fit {
        let (mut found, mut suffices) = (IndexSet::new(), true);
        for entry in &self.entries {
            let guesses = self.guesses(entry, headers, false);
            for (field, guess) in self.fields.iter().zip(guesses) {
                suffices &= guess.is_some()
                    || field.kind != FieldKind::Required
                    || entry.field_sources.contains_key(field.name);
                found.extend(guess);
            }
            let named_columns = entry.field_sources.values().flat_map(|source| match source {
                FieldSource::Columns(conversion) => &conversion.columns[..],
                _ => &[],
            });
            for name in named_columns.chain(entry.filters.iter().map(|filter| &filter.column)) {
                let column = field::named(name, headers);
                suffices &= column.is_some();
                found.extend(column);
            }
        }
        Fit { found: found.len(), suffices: suffices && !found.is_empty() }
    }

    pub(crate) fn bind(self, head: Head) -> Result<Binding> {
        let mut outputs: IndexSet<String> =
            self.fields.iter().map(|field| field.name.to_owned()).collect();
        outputs.extend(self.entries.iter().flat_map(|entry| entry.field_sources.keys().cloned()));
        let mut binding = Binding {
            mapping: self,
            head,
            outputs,
            entries: Vec::new(),
            unread: Vec::new(),
            attributes: Vec::new(),
        };
        let mut is_read = vec![false; binding.head.columns.len()];
        for (index, entry) in binding.mapping.entries.iter().enumerate() {
            let bound =
                binding.bind_entry(index, entry).map_err(|error| error.at(binding.head.place()))?;
            let taken = bound.cell_sources.iter().flat_map(CellSource::columns).copied();
            let filtered = bound.filters.iter().map(|filter| filter.column);
            for column in taken.chain(filtered) {
                binding.check_unique(column)?;
                is_read[column] = true;
            }
            for name in &entry.ignore {
                let columns =
                    binding.head.columns.iter().positions(|header| key(header) == key(name));
                columns.for_each(|column| is_read[column] = true);
            }
            binding.entries.push(bound);
        }
        for column in is_read.iter().positions(|is_read| !is_read) {
            binding.unread.push(UnreadColumn {
                column,
                polarity: Polarity::of(&binding.head.columns[column]),
            });
        }
        binding.bind_attributes()?;
        Ok(binding)
    }
}

impl Binding {
    fn headers(&self) -> Vec<&str> {
        self.head.columns.iter().map(String::as_str).collect()
    }

    fn bind_entry(&self, index: usize, entry: &Entry) -> Result<BoundEntry> {
        let (mapping, headers) = (&self.mapping, self.headers());
        // JSON Lines and XES take their columns from their rows, so a file with no rows has no
        // columns. That is not an error.
        let has_no_columns =
            self.head.is_inferred && headers.iter().all(|header| header.is_empty());
        let find = |name: &String| match field::named(name, &headers) {
            None if !has_no_columns => Err(self.missing(entry, name, None)),
            column => Ok(column.unwrap_or(0)),
        };
        let guesses = mapping.guesses(entry, &headers, self.head.is_xes);
        let mut bound = BoundEntry {
            cell_sources: Vec::new(),
            styles: Vec::new(),
            filters: Vec::new(),
            has_next: entry.has_next(),
            computes_cells: false,
            has_splits: false,
        };
        let plain = FieldSource::Columns(ColumnOptions::default());
        for (output, name) in self.outputs.iter().enumerate() {
            let kind = mapping.fields.get(output).map(|field| field.kind);
            let source = entry.field_sources.get(name);
            let slot = index * self.outputs.len() + output;
            let mut style =
                TimeStyle { format: mapping.time_format.clone(), slot, ..TimeStyle::default() };
            let cell_source = match source.unwrap_or(&plain) {
                FieldSource::Absent | FieldSource::Next => CellSource::Blank,
                FieldSource::Value(value) => CellSource::Value(value.clone()),
                FieldSource::Row => CellSource::Row,
                FieldSource::Columns(conversion) => {
                    let mut columns: Vec<usize> =
                        conversion.columns.iter().map(find).try_collect()?;
                    columns.extend(guesses.get(output).copied().flatten());
                    if columns.is_empty() && kind.is_none() && source.is_some() {
                        columns.push(find(name)?);
                    }
                    let is_needed = kind == Some(FieldKind::Required) || source.is_some();
                    if columns.is_empty() && is_needed && !has_no_columns {
                        return Err(self.missing(entry, name, Some(name)));
                    }
                    style.format = conversion.format.clone().or(style.format);
                    style.zone.clone_from(&conversion.zone);
                    style.inclusive = conversion.inclusive;
                    let is_time = kind == Some(FieldKind::Time)
                        || conversion.format.is_some()
                        || conversion.zone.is_some();
                    match columns[..] {
                        [] => CellSource::Blank,
                        [column] if !conversion.changes_text() => CellSource::Cell(column),
                        _ => CellSource::Computed {
                            columns,
                            conversion: conversion.clone(),
                            is_time,
                        },
                    }
                }
            };
            if kind == Some(FieldKind::Time) {
                style.toml = self.toml(&format!(
                    "columns.{name} = {{ column = {}",
                    self.quoted(cell_source.columns())
                ));
            }
            bound.computes_cells |=
                matches!(cell_source, CellSource::Row | CellSource::Computed { .. });
            if let CellSource::Computed { conversion, .. } = &cell_source {
                bound.has_splits |= conversion.split.is_some();
            }
            bound.cell_sources.push(cell_source);
            bound.styles.push(style);
        }
        if mapping.wants_every_column() {
            let is_named = |&column: &usize| !self.head.is_inferred || !headers[column].is_empty();
            let is_ignored =
                |&column: &usize| entry.ignore.iter().any(|name| name == headers[column]);
            bound.cell_sources = (0..headers.len())
                .filter(|column| is_named(column) && !is_ignored(column))
                .map(CellSource::Cell)
                .collect();
        }
        for filter in &entry.filters {
            let values = listing(
                filter.values.iter().map(|value| {
                    if value.is_empty() { "blank".to_owned() } else { format!("`{value}`") }
                }),
                4,
            );
            let verb = match (filter.keeps, filter.values.len()) {
                (true, 1) => "is not",
                (true, _) => "is none of",
                (false, 1) => "is",
                (false, _) => "is one of",
            };
            bound.filters.push(BoundFilter {
                column: find(&filter.column)?,
                values: filter.values.iter().map(|value| value.trim().to_lowercase()).collect(),
                keeps: filter.keeps,
                reason: format!("`{}` {verb} {values}", filter.column),
            });
        }
        Ok(bound)
    }

    /// Returns the error for a missing column. `field` is `Some` if the column was looked for by
    /// that field's usual headers, and `None` if the user named the column.
    fn missing(&self, entry: &Entry, column: &str, field: Option<&str>) -> Error {
        let headers = || self.headers().into_iter().filter(|header| !header.is_empty());
        let seen = listing(
            headers().map(|header| format!("`{}`", &header[..header.floor_char_boundary(60)])),
            60,
        );
        let error = Error::invalid(format!("no column `{column}` among {seen}"));
        let hint =
            did_you_mean(column, headers()).map(|hint| format!("; {hint}")).unwrap_or_default();
        match (field, &entry.place) {
            (Some(field), _) => error
                .help(format!("say which column is the {field}"))
                .with(|error| self.advise(error, field, &["NAME"])),
            (None, Some(place)) => error.help(format!("the entry at {place} names it{hint}")),
            (None, None) => error.help(format!("it was named as a column{hint}")),
        }
    }
}

//! Binds a [`Mapping`] to a file: finds the column for each field and filter of each entry. An
//! *entry* is a `[[source]]` or `[[log]]` table of `wherefore.toml`. In this file, `index` is an
//! entry's position among the mapping's entries.

use std::sync::Arc;

use indexmap::IndexSet;
use itertools::Itertools;

use super::binding::{
    Binding, BoundEntry, BoundFilter, CellSource, Computed, List, Mapping, Piece, lowered,
};
use super::entry::{ColumnOptions, Entry, FieldSource, Filter};
use super::field::{self, Field, FieldKind};
use crate::base::error::{Result, listing};
use crate::input::formats::{Fit, Head};
use crate::input::headers::{is_inside, matches};
use crate::input::signs::Spot;
use crate::input::times::TimeStyle;
use crate::input::value_type::ValueType;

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
        let defer_list = entry.ignore.iter().chain(&entry.unsure);
        let ignored: Vec<_> = defer_list.map(|name| field::named(name, headers)).collect();
        // Blank out the headers that the entry lists under `ignore` or `unsure`, so that no field
        // matches them.
        let shown = |(column, &header)| if ignored.contains(&Some(column)) { "" } else { header };
        field::guess(&open, &headers.iter().enumerate().map(shown).collect_vec(), is_xes)
    }

    /// Returns how well a row would serve as the header.
    pub(crate) fn fit(&self, headers: &[&str]) -> Fit {
        // A `key=value` folder in the file's path supplies a column too. Such a column can satisfy
        // a field, but is not counted in `found`, since it is not in this row.
        let partitions = self.partitions.iter().map(|(key, _)| key.as_str());
        let (own, headers) =
            (headers.len(), &headers.iter().copied().chain(partitions).collect_vec());
        let (mut found, mut suffices) = (IndexSet::new(), true);
        for entry in &self.entries {
            let guesses = self.guesses(entry, headers, false);
            for (field, guess) in self.fields.iter().zip(guesses) {
                suffices &= guess.is_some()
                    || field.kind != FieldKind::Required
                    || entry.field_sources.contains_key(field.name);
                found.extend(guess);
            }
            for name in entry.named_columns() {
                let outer = entry.json.iter().find(|json| is_inside(name, json));
                let column = field::named(name, headers)
                    .or_else(|| outer.and_then(|outer| field::named(outer, headers)));
                suffices &= column.is_some() || (entry.is_in_json(name) && !entry.json.is_empty());
                found.extend(column);
            }
            let every = entry.all_options().filter(|options| options.every);
            for pattern in every.flat_map(|options| &options.columns) {
                let columns =
                    headers.iter().positions(|header| matches(pattern, header)).collect_vec();
                suffices &= !columns.is_empty();
                found.extend(columns);
            }
        }
        found.retain(|&column| column < own);
        Fit { found: found.len(), suffices: suffices && !found.is_empty() }
    }

    pub(crate) fn bind(self, head: Head) -> Result<Binding> {
        let mut outputs: IndexSet<String> =
            self.fields.iter().map(|field| field.name.to_owned()).collect();
        outputs.extend(self.entries.iter().flat_map(|entry| entry.field_sources.keys().cloned()));
        let mut binding = Binding {
            is_newest_first: self.entries.iter().any(|entry| entry.newest_first == Some(true)),
            mapping: self,
            head,
            outputs,
            entries: Vec::new(),
            unread: Vec::new(),
            attributes: Vec::new(),
            untyped_columns: Vec::new(),
        };
        for index in 0..binding.mapping.entries.len() {
            let bound =
                binding.bind_entry(index).map_err(|error| error.at(binding.head.place()))?;
            binding.entries.push(bound);
        }
        binding.check_exhaustive()?;
        binding.unread = binding.find_unread();
        binding.bind_attributes()?;
        let others =
            binding.entries.iter().flat_map(|it| &it.cell_sources[binding.mapping.fields.len()..]);
        let plain = others.filter(|source| matches!(source, CellSource::Cell(_)));
        binding.untyped_columns = plain.flat_map(CellSource::columns).copied().unique().collect();
        Ok(binding)
    }
}

impl Binding {
    fn bind_entry(&self, index: usize) -> Result<BoundEntry> {
        let (entry, head) = (&self.mapping.entries[index], &self.head);
        self.check_each(index)?;
        let guesses = self.mapping.guesses(entry, &self.headers(), head.is_xes);
        let mut bound = BoundEntry {
            statuses: self.status_checks(entry),
            each: head.each_column.map(|column| (column, entry.each.clone())),
            has_next: entry.has_next(),
            ..BoundEntry::default()
        };
        let plain = FieldSource::Columns(Box::default());
        for (field, name) in self.outputs.iter().enumerate() {
            let source = match entry.field_sources.get(name).unwrap_or(&plain) {
                FieldSource::Absent | FieldSource::Next => CellSource::Blank,
                FieldSource::Value(value) => CellSource::Value(value.clone()),
                FieldSource::Row => CellSource::Row,
                FieldSource::Columns(options) => {
                    let groups =
                        self.columns_of(index, field, guesses.get(field).copied().flatten())?;
                    self.bind_field(index, field, options, groups, &mut bound)?
                }
            };
            if matches!(source, CellSource::Row | CellSource::Computed(_)) {
                bound.computed.push(field);
            }
            bound.styles.push(self.style(index, field, &source));
            bound.cell_sources.push(source);
        }
        if self.mapping.wants_every_column() {
            bound.cell_sources = self.every_column(entry).map(CellSource::Cell).collect();
        }
        for filter in &entry.filters {
            bound.filters.push(self.bind_filter(index, filter)?);
        }
        bound.unique = entry.unique.iter().map(|name| self.locate(index, name)).try_collect()?;
        let filtered = bound.filters.iter().map(|filter| &filter.column);
        filtered
            .chain(&bound.unique)
            .try_for_each(|&column| self.check_header_not_repeated(column))?;
        bound.is_plain = bound.filters.is_empty()
            && bound.statuses.is_empty()
            && bound.lists.is_empty()
            && bound.unique.is_empty()
            && head.each_column.or(head.fault_column).is_none();
        Ok(bound)
    }

    /// Returns the columns of a user-defined relation whose entry lists no columns.
    fn every_column(&self, entry: &Entry) -> impl Iterator<Item = usize> {
        (0..self.head.columns.len()).filter(|&column| {
            let header = self.header(column);
            let is_set_aside =
                [&entry.ignore, &entry.unsure].iter().any(|it| self.is_among(it, header));
            !is_set_aside
                && !self.head.is_hidden(column)
                && !self.head.partition_columns.contains(&column)
        })
    }

    /// Returns the columns of a field, as one group for each name in the field's `column` option. A
    /// group normally has one column. With `every = true`, the name is a pattern, and its group has
    /// every column that matches. `guess` is the column that was found by the field's usual
    /// headers.
    fn columns_of(
        &self,
        index: usize,
        field: usize,
        guess: Option<usize>,
    ) -> Result<Vec<Vec<usize>>> {
        let (entry, name) = (&self.mapping.entries[index], &self.outputs[field]);
        let (options, kind) =
            (entry.options(name), self.mapping.fields.get(field).map(|it| it.kind));
        let mut groups = Vec::from_iter(guess.map(|column| vec![column]));
        for column in options.iter().flat_map(|options| &options.columns) {
            let group = match options {
                Some(options) if options.every => self.locate_all(index, column)?,
                _ => vec![self.locate(index, column)?],
            };
            // If no JSON record has the key of a required field, the field is bound to a hidden
            // column that is always blank, and every row would be refused. Report the missing
            // column instead, which is clearer.
            let is_needed = kind == Some(FieldKind::Required)
                && (self.mapping.relation.is_some() || name != "subject")
                && options.is_some_and(|options| options.columns.len() == 1)
                && !is_inside(column, &entry.each);
            if is_needed && self.head.is_hidden(group[0]) && !self.has_no_columns() {
                return Err(self.missing(index, column, None));
            }
            groups.push(group);
        }
        if groups.is_empty() && kind.is_none() && options.is_some() {
            groups.push(vec![self.locate(index, name)?]);
        }
        let is_needed = kind == Some(FieldKind::Required) || options.is_some();
        if groups.is_empty() && is_needed && !self.has_no_columns() {
            return Err(self.missing(index, name, Some(name)));
        }
        Ok(groups)
    }

    /// Returns the source of a field's cell. Also records two things in `bound`: the field's
    /// columns that hold lists, and its `fill` columns, in which a blank cell repeats the cell
    /// above.
    fn bind_field(
        &self,
        index: usize,
        field: usize,
        options: &ColumnOptions,
        groups: Vec<Vec<usize>>,
        bound: &mut BoundEntry,
    ) -> Result<CellSource> {
        let mut columns = groups.concat();
        for &column in columns.iter().filter(|_| !options.every) {
            self.check_header_not_repeated(column).map_err(|error| {
                let advice = self.field_advice(index, &self.outputs[field], &columns);
                let help =
                    "if each holds a value for the field, say so with `every`; or rename one";
                error.help(help).with(|error| error.toml(advice.with("every", true).toml()))
            })?;
        }
        if options.fill {
            bound.fills.extend(columns.iter().map(|&column| (column, options.clone())));
        }
        let is_built_in_time = self.is_built_in_time(field);
        let has_list = options.every || options.split.is_some();
        let converts = options.lower
            || options.number.is_some()
            || (!is_built_in_time && options.value_type.unwrap_or_default() != ValueType::Name);
        let cleans = !options.blank.is_empty() || options.extract.is_some();
        match columns[..] {
            [] => return Ok(CellSource::Blank),
            [column] if !(has_list || converts || cleans || options.to.is_some()) => {
                return Ok(CellSource::Cell(column));
            }
            _ => {}
        }
        let is_required =
            self.mapping.fields.get(field).is_some_and(|it| it.kind == FieldKind::Required);
        let needs_part = options.every && is_required && self.mapping.relation.is_some();
        let piece = |columns: Vec<usize>| {
            if !has_list {
                return Piece::Column(columns[0]);
            }
            let is_same = |it: &List| it.columns == columns && it.options.split == options.split;
            Piece::List(bound.lists.iter().position(is_same).unwrap_or_else(|| {
                bound.lists.push(List { columns, options: options.clone(), needs_part });
                bound.lists.len() - 1
            }))
        };
        let pieces = groups.into_iter().map(piece).collect();
        let range_end = options.to.as_ref().map(|name| self.locate(index, name)).transpose()?;
        range_end.map_or(Ok(()), |column| self.check_header_not_repeated(column))?;
        columns.extend(range_end);
        let options = options.clone();
        Ok(CellSource::Computed(Box::new(Computed {
            pieces,
            range_end,
            columns,
            options,
            is_built_in_time,
        })))
    }

    fn style(&self, index: usize, field: usize, source: &CellSource) -> TimeStyle {
        let (name, none) = (&self.outputs[field], ColumnOptions::default());
        let options = self.mapping.entries[index].options(name).unwrap_or(&none);
        let columns = source.columns();
        // With the option `to`, the last column is the end of a range. Leave that column out.
        let joined =
            &columns[..columns.len() - usize::from(options.to.is_some() && !columns.is_empty())];
        TimeStyle {
            format: options.format.clone().or_else(|| self.mapping.time_format.clone()),
            zone: options.zone.clone(),
            inclusive: options.inclusive,
            is_date: options.value_type == Some(ValueType::Date),
            is_in_workbook: self.head.is_workbook,
            counts_from_1904: self.head.counts_from_1904,
            slot: index * self.outputs.len() + field,
            spot: Spot::Field { entry: index, field },
            advice: Arc::new(self.field_advice(index, name, joined)),
        }
    }

    fn bind_filter(&self, index: usize, filter: &Filter) -> Result<BoundFilter> {
        let shown = |value: &String| {
            if value.is_empty() { "blank".to_owned() } else { format!("`{value}`") }
        };
        let values = listing(filter.values.iter().map(shown), 4);
        let verb = match (filter.keeps, filter.values.len()) {
            (true, 1) => "is not",
            (true, _) => "is none of",
            (false, 1) => "is",
            (false, _) => "is one of",
        };
        Ok(BoundFilter {
            column: self.locate(index, &filter.column)?,
            values: lowered(&filter.values),
            keeps: filter.keeps,
            is_in_json: self.mapping.entries[index].is_in_json(&filter.column),
            reason: format!("`{}` {verb} {values}", filter.column),
        })
    }
}

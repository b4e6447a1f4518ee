//! Finds the columns that entries name among those that a file has.

use indexmap::IndexSet;
use itertools::Itertools;

use super::attributes::Attribute;
use super::entry::{Entry, Recipe, Rule};
use super::field::{self, Field, Kind};
use super::words::Polarity;
use crate::error::{Diagnostic, Error, Place, Result, did_you_mean, listing};
use crate::input::formats::{Fit, Head};
use crate::input::options::{Attributes, ReadOptions};
use crate::input::times::{TimeStyle, check_format};

/// What is wanted from one file.
pub(crate) struct Mapping {
    /// `None` for a log.
    pub(super) relation: Option<String>,
    /// With none, and no rules, every column is wanted as it is.
    pub(super) fields: Vec<Field>,
    /// At least one.
    pub(super) entries: Vec<Entry>,
    time_format: Option<String>,
    pub(super) attributes: Attributes,
}

/// Where a field of a row comes from.
pub(super) enum Take {
    Blank,
    Value(String),
    Cell(usize),
    Row,
    Made { columns: Vec<usize>, recipe: Recipe, is_time: bool },
}

impl Take {
    pub(super) fn columns(&self) -> &[usize] {
        match self {
            Self::Cell(column) => std::slice::from_ref(column),
            Self::Made { columns, .. } => columns,
            _ => &[],
        }
    }
}

/// One column of `keep` or `skip`, found.
pub(super) struct Test {
    pub(super) column: usize,
    /// In lower case.
    pub(super) values: Vec<String>,
    pub(super) keeps: bool,
    /// Why a row that fails it is passed over.
    pub(super) reason: String,
}

/// An entry, bound to a file's columns.
pub(super) struct Bound {
    /// One for each of [`Reading::outputs`], and then those that only attributes need.
    pub(super) takes: Vec<Take>,
    pub(super) styles: Vec<TimeStyle>,
    pub(super) tests: Vec<Test>,
    /// Whether rows that are not kept still end the periods of those that are.
    pub(super) has_next: bool,
    /// Whether any cell is not simply one of the row's, or a constant.
    pub(super) makes_cells: bool,
    pub(super) has_splits: bool,
}

/// A column that no entry reads or ignores on purpose.
pub(super) struct Unread {
    pub(super) column: usize,
    pub(super) polarity: Polarity,
}

/// A mapping, bound to a file's columns.
pub(crate) struct Reading {
    pub(super) mapping: Mapping,
    pub(super) head: Head,
    /// The fields, and then any others that entries name.
    pub(super) outputs: IndexSet<String>,
    pub(super) entries: Vec<Bound>,
    pub(super) unread: Vec<Unread>,
    pub(super) attributes: Vec<Attribute>,
}

impl Mapping {
    /// The columns that `options` name override those of `entries`.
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
                let rule = match entry.rules.get(name) {
                    _ if columns.is_empty() => Rule::Absent,
                    Some(Rule::Columns(recipe)) => {
                        Rule::Columns(Recipe { columns: columns.clone(), ..recipe.clone() })
                    }
                    _ => Rule::Columns(Recipe { columns: columns.clone(), ..Recipe::default() }),
                };
                entry.rules.insert(name.to_owned(), rule);
            }
        }
        options.time_format.as_deref().map_or(Ok(()), check_format)?;
        let time_format = options.time_format.clone();
        let attributes =
            if relation.is_none() { options.attributes.clone() } else { Attributes::default() };
        Ok(Self { relation: relation.map(str::to_owned), fields, entries, time_format, attributes })
    }

    pub(super) fn wants_every_column(&self) -> bool {
        self.fields.is_empty() && self.entries.iter().all(|entry| entry.rules.is_empty())
    }

    /// For each field, the column that its usual headers give, unless `entry` settles it otherwise.
    fn guesses(&self, entry: &Entry, headers: &[&str], is_xes: bool) -> Vec<Option<usize>> {
        let is_open = |field: &&Field| match entry.rules.get(field.name) {
            Some(Rule::Columns(recipe)) => recipe.columns.is_empty(),
            Some(_) => false,
            // The order of ties changes only for a log that has asked for it.
            None => field.name != "sequence" || entry.place.is_some(),
        };
        let open: Vec<_> = self.fields.iter().map(|field| Some(field).filter(is_open)).collect();
        let ignored: Vec<_> = entry.ignore.iter().map(|name| field::named(name, headers)).collect();
        let shown = |(column, &header)| if ignored.contains(&Some(column)) { "" } else { header };
        field::guess(&open, &headers.iter().enumerate().map(shown).collect_vec(), is_xes)
    }

    /// How well a row would do as the header.
    pub(crate) fn fit(&self, headers: &[&str]) -> Fit {
        let (mut found, mut suffices) = (IndexSet::new(), true);
        for entry in &self.entries {
            let guesses = self.guesses(entry, headers, false);
            for (field, guess) in self.fields.iter().zip(guesses) {
                suffices &= guess.is_some()
                    || field.kind != Kind::Required
                    || entry.rules.contains_key(field.name);
                found.extend(guess);
            }
            let recipes = entry.rules.values().flat_map(|rule| match rule {
                Rule::Columns(recipe) => &recipe.columns[..],
                _ => &[],
            });
            for name in recipes.chain(entry.filters.iter().map(|filter| &filter.column)) {
                let column = field::named(name, headers);
                suffices &= column.is_some();
                found.extend(column);
            }
        }
        Fit { found: found.len(), suffices: suffices && !found.is_empty() }
    }

    pub(crate) fn bind(self, head: Head) -> Result<Reading> {
        let mut outputs: IndexSet<String> =
            self.fields.iter().map(|field| field.name.to_owned()).collect();
        outputs.extend(self.entries.iter().flat_map(|entry| entry.rules.keys().cloned()));
        let mut reading = Reading {
            mapping: self,
            head,
            outputs,
            entries: Vec::new(),
            unread: Vec::new(),
            attributes: Vec::new(),
        };
        let mut is_read = vec![false; reading.head.columns.len()];
        for (index, entry) in reading.mapping.entries.iter().enumerate() {
            let bound =
                reading.bind_entry(index, entry).map_err(|error| error.at(reading.head.place()))?;
            let taken = bound.takes.iter().flat_map(Take::columns).copied();
            let tested = bound.tests.iter().map(|test| test.column);
            for column in taken.chain(tested) {
                reading.check_unique(column)?;
                is_read[column] = true;
            }
            for name in &entry.ignore {
                let columns = reading
                    .head
                    .columns
                    .iter()
                    .positions(|header| field::key(header) == field::key(name));
                columns.for_each(|column| is_read[column] = true);
            }
            reading.entries.push(bound);
        }
        for column in is_read.iter().positions(|is_read| !is_read) {
            reading
                .unread
                .push(Unread { column, polarity: Polarity::of(&reading.head.columns[column]) });
        }
        reading.bind_attributes()?;
        Ok(reading)
    }
}

impl Reading {
    fn headers(&self) -> Vec<&str> {
        self.head.columns.iter().map(String::as_str).collect()
    }

    fn bind_entry(&self, index: usize, entry: &Entry) -> Result<Bound> {
        let (mapping, headers) = (&self.mapping, self.headers());
        // A file of objects that has no rows has no columns either, and is not at fault.
        let is_void = self.head.is_inferred && headers.iter().all(|header| header.is_empty());
        let find = |name: &String| match field::named(name, &headers) {
            None if !is_void => Err(self.missing(entry, name, None)),
            column => Ok(column.unwrap_or(0)),
        };
        let guesses = mapping.guesses(entry, &headers, self.head.is_xes);
        let mut bound = Bound {
            takes: Vec::new(),
            styles: Vec::new(),
            tests: Vec::new(),
            has_next: entry.has_next(),
            makes_cells: false,
            has_splits: false,
        };
        let plain = Rule::Columns(Recipe::default());
        for (output, name) in self.outputs.iter().enumerate() {
            let kind = mapping.fields.get(output).map(|field| field.kind);
            let rule = entry.rules.get(name);
            let slot = index * self.outputs.len() + output;
            let mut style =
                TimeStyle { format: mapping.time_format.clone(), slot, ..TimeStyle::default() };
            let take = match rule.unwrap_or(&plain) {
                Rule::Absent | Rule::Next => Take::Blank,
                Rule::Value(value) => Take::Value(value.clone()),
                Rule::Row => Take::Row,
                Rule::Columns(recipe) => {
                    let mut columns: Vec<usize> = recipe.columns.iter().map(find).try_collect()?;
                    columns.extend(guesses.get(output).copied().flatten());
                    if columns.is_empty() && kind.is_none() && rule.is_some() {
                        columns.push(find(name)?);
                    }
                    let is_needed = kind == Some(Kind::Required) || rule.is_some();
                    if columns.is_empty() && is_needed && !is_void {
                        return Err(self.missing(entry, name, Some(name)));
                    }
                    style.format = recipe.format.clone().or(style.format);
                    style.zone.clone_from(&recipe.zone);
                    style.inclusive = recipe.inclusive;
                    let is_time = kind == Some(Kind::Time)
                        || recipe.format.is_some()
                        || recipe.zone.is_some();
                    match columns[..] {
                        [] => Take::Blank,
                        [column] if !recipe.changes_text() => Take::Cell(column),
                        _ => Take::Made { columns, recipe: recipe.clone(), is_time },
                    }
                }
            };
            if kind == Some(Kind::Time) {
                style.toml = self
                    .toml(&format!("columns.{name} = {{ column = {}", self.quoted(take.columns())));
            }
            bound.makes_cells |= matches!(take, Take::Row | Take::Made { .. });
            bound.has_splits |=
                matches!(&take, Take::Made { recipe, .. } if recipe.split.is_some());
            bound.takes.push(take);
            bound.styles.push(style);
        }
        if mapping.wants_every_column() {
            let is_named = |&column: &usize| !self.head.is_inferred || !headers[column].is_empty();
            let is_ignored =
                |&column: &usize| entry.ignore.iter().any(|name| name == headers[column]);
            bound.takes = (0..headers.len())
                .filter(|column| is_named(column) && !is_ignored(column))
                .map(Take::Cell)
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
            bound.tests.push(Test {
                column: find(&filter.column)?,
                values: filter.values.iter().map(|value| value.trim().to_lowercase()).collect(),
                keeps: filter.keeps,
                reason: format!("`{}` {verb} {values}", filter.column),
            });
        }
        Ok(bound)
    }

    /// The error for a column that is not there. It is the usual one of `field`, if that is given.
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
        self.entries.iter().any(|bound| !matches!(bound.takes[field], Take::Blank))
    }

    /// Whether any entry has a `keep` or a `skip`.
    pub(crate) fn filters(&self) -> bool {
        self.entries.iter().any(|bound| !bound.tests.is_empty())
    }

    /// The headers of the columns that a field is read from, in the first entry that has it.
    pub(crate) fn headers_of(&self, field: usize) -> Vec<&str> {
        let mut all = self.entries.iter().map(|bound| bound.takes[field].columns());
        let columns = all.find(|columns| !columns.is_empty()).unwrap_or_default();
        columns.iter().map(|&column| &*self.head.columns[column]).collect()
    }

    /// What each cell of a record is called.
    pub(crate) fn names(&self) -> Vec<&str> {
        if self.mapping.wants_every_column() {
            return (0..self.width()).flat_map(|output| self.headers_of(output)).collect();
        }
        self.outputs.iter().map(String::as_str).collect()
    }

    /// How many cells a record has.
    pub(crate) fn width(&self) -> usize {
        self.entries[0].takes.len()
    }

    pub(crate) fn header_place(&self) -> Place {
        self.head.place()
    }

    /// `"A"` or `["A", "B"]`.
    pub(super) fn quoted(&self, columns: &[usize]) -> String {
        quoted(&columns.iter().map(|&column| &*self.head.columns[column]).collect_vec())
    }

    /// `lines` as part of the entry for this file, which need not exist yet.
    pub(crate) fn toml(&self, lines: &str) -> String {
        toml(self.mapping.relation.as_deref(), &self.mapping.entries[0], &self.head.file, lines)
    }

    /// Adds the ways to take `field` from these columns.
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

/// A TOML string, or a list of them.
pub(crate) fn quoted(texts: &[&str]) -> String {
    // JSON's strings are TOML's too.
    let all = texts.iter().map(|text| serde_json::Value::from(*text)).join(", ");
    if texts.len() == 1 { all } else { format!("[{all}]") }
}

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

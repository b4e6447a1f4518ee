//! Holds a drafted `[[log]]` or `[[source]]` entry, and writes it as TOML with the reason for each
//! guess in a comment.

use itertools::Itertools;

use crate::base::error::listing;
use crate::input::profile::ColumnProfile;

/// The most sample values that are shown for a column in the entry's `unsure` list. That list has
/// the columns which `init` leaves to the user to place.
const SHOWN_VALUES: usize = 8;

/// A guess at which columns hold one field, and the reason for the guess.
#[derive(Clone)]
pub(super) struct FieldGuess<'s> {
    pub(super) field: &'static str,
    pub(super) columns: Vec<&'s ColumnProfile>,
    /// The TOML value to write if `columns` is empty, such as `{ row = true }`.
    pub(super) instead: String,
    pub(super) options: Vec<String>,
    pub(super) reason: String,
}

impl<'s> FieldGuess<'s> {
    pub(super) fn of(field: &'static str, column: &'s ColumnProfile, reason: &str) -> Self {
        Self { columns: vec![column], ..Self::written(field, "", reason) }
    }

    pub(super) fn written(field: &'static str, toml: &str, reason: &str) -> Self {
        let (instead, reason) = (toml.to_owned(), reason.to_owned());
        Self { field, columns: Vec::new(), instead, options: Vec::new(), reason }
    }

    pub(super) fn constant(field: &'static str, value: &str, reason: &str) -> Self {
        Self::written(field, &format!("{{ value = {} }}", string(value)), reason)
    }

    /// Appends `reason` to the field's comment, marked as a guess.
    pub(super) fn guess(&mut self, reason: &str) {
        let joint = if self.reason.contains("guess: ") { "; " } else { "; guess: " };
        self.reason = format!("{}{joint}{reason}", self.reason);
    }

    /// Adds a TOML option such as `lower = true`, and the reason for it.
    pub(super) fn option(&mut self, option: &str, reason: &str) {
        self.options.push(option.to_owned());
        self.guess(reason);
    }

    pub(super) fn values(&self) -> impl Iterator<Item = &'s str> {
        self.columns.iter().flat_map(|&column| column.values())
    }

    pub(super) fn toml(&self) -> String {
        let columns = strings(self.columns.iter().map(|column| &*column.header));
        if self.columns.is_empty() {
            self.instead.clone()
        } else if self.options.is_empty() {
            columns
        } else {
            format!("{{ column = {columns}, {} }}", self.options.join(", "))
        }
    }
}

/// A `keep` or `skip` filter on the values of one column.
pub(super) struct DraftFilter<'s> {
    pub(super) column: &'s ColumnProfile,
    pub(super) values: Vec<&'s str>,
    pub(super) keeps: bool,
    pub(super) reason: String,
}

impl DraftFilter<'_> {
    pub(super) fn key(&self) -> String {
        format!("{}.{}", if self.keeps { "keep" } else { "skip" }, string(&self.column.header))
    }

    pub(super) fn toml(&self) -> String {
        strings(self.values.iter().copied())
    }
}

#[derive(Default)]
pub(super) struct DraftEntry<'s> {
    /// The relation that a `[[source]]` entry fills. `None` for a `[[log]]` entry.
    pub(super) relation: Option<&'static str>,
    /// The task, if all the entry's events have the same task.
    pub(super) step: Option<String>,
    pub(super) filters: Vec<DraftFilter<'s>>,
    /// The guess for each field.
    pub(super) choices: Vec<FieldGuess<'s>>,
    pub(super) ignore: Vec<&'s ColumnProfile>,
    pub(super) unsure: Vec<&'s ColumnProfile>,
}

impl<'s> DraftEntry<'s> {
    pub(super) fn choice(&self, field: &str) -> Option<&FieldGuess<'s>> {
        self.choices.iter().find(|choice| choice.field == field)
    }

    pub(super) fn column(&self, field: &str) -> Option<&'s ColumnProfile> {
        self.choice(field)?.columns.first().copied()
    }

    pub(super) fn values(&self, field: &str) -> Vec<&'s str> {
        self.choice(field).map(|choice| choice.values().collect()).unwrap_or_default()
    }

    /// Whether a field or a filter reads the column.
    pub(super) fn reads(&self, column: &ColumnProfile) -> bool {
        let fields = self.choices.iter().flat_map(|choice| &choice.columns);
        fields.chain(self.filters.iter().map(|it| &it.column)).any(|it| it.header == column.header)
    }

    pub(super) fn tasks(&self) -> Vec<&str> {
        self.step.as_deref().map_or_else(|| self.values("task"), |step| vec![step])
    }

    pub(super) fn toml(&self, file: Option<&str>) -> String {
        let mut text = match self.relation {
            Some(relation) => format!("[[source]]\nrelation = {}\n", string(relation)),
            None => "[[log]]\n".to_owned(),
        };
        if let Some(file) = file {
            text += &format!("file = {}\n", string(file));
        }
        for filter in &self.filters {
            text += &format!("{} = {}  {}", filter.key(), filter.toml(), comment(&filter.reason));
        }
        for choice in &self.choices {
            let (field, reason) = (choice.field, comment(&choice.reason));
            text += &format!("columns.{field} = {}  {reason}", choice.toml());
        }
        if !self.ignore.is_empty() {
            text += &format!(
                "ignore = [{}]\n",
                self.ignore.iter().map(|it| string(&it.header)).join(", ")
            );
        }
        if !self.unsure.is_empty() {
            text += "unsure = [  # move each to columns, keep, skip or ignore\n";
            for column in &self.unsure {
                let values = column.values().map(|value| &value[..value.floor_char_boundary(30)]);
                let values =
                    listing(values.chain((column.blanks > 0).then_some("blank")), SHOWN_VALUES);
                text += &format!("    {},  {}", string(&column.header), comment(&values));
            }
            text += "]\n";
        }
        text
    }
}

/// Returns a TOML comment, with line breaks and other control characters turned into spaces.
pub(super) fn comment(text: &str) -> String {
    format!("# {}\n", text.replace(char::is_control, " "))
}

fn string(text: &str) -> String {
    let escaped = |c: char| match c {
        '"' | '\\' => format!("\\{c}"),
        _ if c.is_control() => format!("\\u{:04X}", u32::from(c)),
        _ => c.to_string(),
    };
    format!("\"{}\"", text.chars().map(escaped).join(""))
}

fn strings<'t>(texts: impl Iterator<Item = &'t str>) -> String {
    match &texts.map(string).collect_vec()[..] {
        [only] => only.clone(),
        all => format!("[{}]", all.join(", ")),
    }
}

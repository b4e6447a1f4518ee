//! What a file was found to hold.

use itertools::Itertools;
use serde::Serialize;

use super::entry::Entry;
use super::sample::Sample;
use super::times;
use crate::time::Time;

/// What one file holds.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Outline {
    /// The file, as it was given.
    pub file: String,
    /// What it was taken for, in words.
    pub kind: String,
    /// How many rows it has.
    pub rows: usize,
    /// How many of them were looked at.
    pub sampled: usize,
    /// Its headers.
    pub columns: Vec<String>,
    /// How it is to be read: each a field or filter, its value in TOML, and the reason.
    pub fields: Vec<[String; 3]>,
    /// Its tasks.
    pub tasks: Vec<String>,
    /// Its people, or a diagram's lanes.
    pub people: Vec<String>,
    /// The times of its first and last events.
    pub period: Option<[Time; 2]>,
}

impl Outline {
    pub(super) fn of(file: String, sample: &Sample, entries: &[Entry<'_>]) -> Self {
        let kind = match entries {
            [] => "neither a log nor a known export, so it is left out".to_owned(),
            [Entry { relation: Some(name), .. }] => format!("facts for `{name}`, at a guess"),
            [_] => "a log".to_owned(),
            steps => format!("a wide table, with {} steps in a row", steps.len()),
        };
        let mut fields = Vec::new();
        for entry in entries {
            let choices = entry.choices.iter();
            fields.extend(choices.map(|c| [c.field.to_owned(), c.toml(), c.reason.clone()]));
            fields.extend(entry.filters.iter().map(|f| [f.key(), f.toml(), f.reason.clone()]));
        }
        let timed = entries.iter().filter_map(|entry| entry.choice("time"));
        let times = timed.flat_map(|choice| times::of(sample, choice));
        let people = entries.iter().flat_map(|entry| entry.values("subject"));
        Self {
            file,
            kind,
            rows: sample.rows,
            sampled: sample.kept,
            columns: sample.columns.iter().map(|column| column.header.clone()).collect(),
            fields,
            tasks: entries.iter().flat_map(Entry::tasks).unique().map(str::to_owned).collect(),
            people: people.unique().map(str::to_owned).collect(),
            period: times.minmax().into_option().map(<[Time; 2]>::from),
        }
    }
}

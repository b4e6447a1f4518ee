//! Summarises what `init` found in one file, for showing to the user.

use itertools::Itertools;
use serde::Serialize;

use super::entry::DraftEntry;
use super::sample::Sample;
use super::times;
use crate::base::time::Time;

/// What one file holds.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Outline {
    /// The file's path, as the user gave it.
    pub file: String,
    /// The kind of file that `init` recognised, in words, such as "a log".
    pub kind: String,
    /// The number of rows in the file.
    pub rows: usize,
    /// The number of rows that were sampled.
    pub sampled: usize,
    /// The file's headers.
    pub columns: Vec<String>,
    /// How the file is to be read. Each item has three parts: the name of a field or filter, its
    /// value in TOML, and the reason for that value.
    pub fields: Vec<[String; 3]>,
    /// The tasks in the sampled rows, or the tasks of a BPMN diagram.
    pub tasks: Vec<String>,
    /// The people in the sampled rows, or the lanes of a BPMN diagram.
    pub people: Vec<String>,
    /// The earliest and latest times among the sampled events.
    pub period: Option<[Time; 2]>,
}

impl Outline {
    pub(super) fn of(file: String, sample: &Sample, entries: &[DraftEntry<'_>]) -> Self {
        let kind = match entries {
            [] => "neither a log nor a known export, so it is left out".to_owned(),
            [DraftEntry { relation: Some(name), .. }] => format!("facts for `{name}`, at a guess"),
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
            rows: sample.profile.rows,
            sampled: sample.profile.sampled_rows,
            columns: sample.profile.columns.iter().map(|column| column.header.clone()).collect(),
            fields,
            tasks: entries.iter().flat_map(DraftEntry::tasks).unique().map(str::to_owned).collect(),
            people: people.unique().map(str::to_owned).collect(),
            period: times.minmax().into_option().map(<[Time; 2]>::from),
        }
    }
}

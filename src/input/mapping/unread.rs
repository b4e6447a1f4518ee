//! Warns of columns that no entry reads but that seem to matter, such as a status or a date, and
//! says how to use them.
//!
//! Each detector looks at the columns' headers, or at their [`Profile`], which counts the kinds of
//! value in each. Most detectors skip a column that has had a warning.

use itertools::Itertools;

use super::binding::{Binding, quoted};
use super::entry::FieldSource;
use super::field::{Field, FieldKind};
use crate::base::codes::Code;
use crate::base::error::{Diagnostic, listing};
use crate::input::headers::{TIME_OF_DAY_ENDINGS, key};
use crate::input::profile::{ColumnProfile, Profile, ValueClass};
use crate::input::times::TimeShape;
use crate::input::words::Word;

/// What a file is read as, which decides the detectors that run.
pub(crate) enum FileKind<'a> {
    /// A log. `time` and `lifecycle` are the indices of those fields.
    Events { time: usize, lifecycle: usize, has_time_of_day: bool },
    /// A relation. `others` are fields that it does not have, but that a user may expect it to
    /// have.
    Facts { others: &'a [Field] },
}

impl Binding {
    /// Returns the warnings about unread columns. Similar columns share one warning.
    pub(crate) fn unread_column_warnings(
        &self,
        profile: &Profile,
        file_kind: &FileKind<'_>,
    ) -> Vec<Diagnostic> {
        let mut detectors = Detectors {
            binding: self,
            profile,
            warnings: Vec::new(),
            warned: Vec::new(),
            has_warned_of_times: false,
        };
        detectors.ambiguous_columns();
        match *file_kind {
            FileKind::Events { time, lifecycle, has_time_of_day } => {
                detectors.event_times(time, has_time_of_day);
                detectors.event_statuses(lifecycle);
                detectors.misspelt_columns(&[]);
            }
            FileKind::Facts { others } => {
                detectors.fact_periods();
                detectors.fact_statuses();
                detectors.misspelt_columns(others);
            }
        }
        detectors.warnings
    }
}

struct Detectors<'a> {
    binding: &'a Binding,
    profile: &'a Profile,
    warnings: Vec<Diagnostic>,
    /// The columns that have had a warning already.
    warned: Vec<usize>,
    has_warned_of_times: bool,
}

impl<'a> Detectors<'a> {
    fn header(&self, column: usize) -> &'a str {
        &self.binding.head.columns[column]
    }

    /// Creates a warning at the header, and marks `columns` as warned of.
    fn warning(
        &mut self,
        code: Code,
        columns: &[usize],
        message: String,
        help: &str,
    ) -> Diagnostic {
        self.warned.extend(columns);
        Diagnostic::new(code, self.binding.head.place(), message).help(help.to_owned())
    }

    /// Returns the start of a message: "the column `a` is" or "the columns `a`, `b` are".
    fn message_start(&self, columns: &[usize]) -> String {
        let names = listing(columns.iter().map(|&column| format!("`{}`", self.header(column))), 6);
        if columns.len() == 1 {
            format!("the column {names} is")
        } else {
            format!("the columns {names} are")
        }
    }

    /// Adds a warning, with the advice to `ignore` the columns if they do not matter.
    fn push(&mut self, mut warning: Diagnostic, columns: &[usize]) {
        let headers = columns.iter().map(|&column| quoted(&[self.header(column)])).join(", ");
        let ignore = format!("ignore = [{headers}]");
        warning.toml = Some(match warning.toml {
            Some(lines) => format!("{lines}\n# or, if it does not matter: {ignore}"),
            None => self.binding.toml(&ignore),
        });
        self.warnings.push(warning);
    }

    /// Returns the columns that mostly hold times of these shapes, and have had no warning yet.
    fn columns_of(&self, shapes: &[TimeShape]) -> Vec<usize> {
        let is_wanted = |class| shapes.iter().any(|&shape| class == ValueClass::Time(shape));
        let profiles = self.profile.columns.iter().filter(|profile| profile.is_mostly(is_wanted));
        profiles
            .map(|profile| profile.index)
            .filter(|column| !self.warned.contains(column))
            .collect()
    }

    /// Warns where two headers match one field, and says which was used.
    fn ambiguous_columns(&mut self) {
        let binding = self.binding;
        for (index, field) in binding.mapping.fields.iter().enumerate() {
            let is_guessed = binding
                .mapping
                .entries
                .iter()
                .all(|entry| !entry.field_sources.contains_key(field.name));
            // A header with a colon is a standard XES key, and leaves no doubt.
            let taken = binding
                .headers_of(index)
                .into_iter()
                .find(|taken| is_guessed && !taken.contains(':'));
            let mut unread = binding.unread.iter().map(|unread| unread.column);
            let other = unread.find(|&column| field.rank(self.header(column), false).is_some());
            if let (Some(taken), Some(other)) = (taken, other) {
                let message = format!(
                    "the {} is read from `{taken}`, not `{}`",
                    field.name,
                    self.header(other)
                );
                let warning =
                    self.warning(Code::AmbiguousColumn, &[other], message, "say which is meant");
                self.warnings.push(binding.advise(warning, field.name, &[taken]));
            }
        }
    }

    /// Warns of unread times in a log whose events have no time, or only a date.
    fn event_times(&mut self, time: usize, has_time_of_day: bool) {
        let binding = self.binding;
        let field = &binding.mapping.fields[time];
        if self.is_declared_absent(field) || has_time_of_day {
            return;
        }
        let mut clocks = self.columns_of(&[TimeShape::TimeOfDay]);
        let full = self.columns_of(&[TimeShape::DateAndTime]);
        let (columns, effect, meant) = if binding.has(time) {
            // `093000` is a time of day only if its header says so.
            let unread = binding.unread.iter().map(|unread| unread.column);
            clocks.extend(unread.filter(|&column| {
                TIME_OF_DAY_ENDINGS
                    .split_whitespace()
                    .any(|end| key(self.header(column)).ends_with(end))
            }));
            clocks.retain(|column| !full.contains(column) && !self.warned.contains(column));
            let meant = match (clocks.first(), full.first()) {
                (Some(&clock), _) => [binding.headers_of(time), vec![self.header(clock)]].concat(),
                (None, Some(&full)) => vec![self.header(full)],
                (None, None) => return,
            };
            (
                clocks.into_iter().chain(full).unique().collect(),
                "the events of one day are taken in file order",
                meant,
            )
        } else {
            let dates = self.columns_of(&[TimeShape::Date]);
            let meant = match (full.first(), clocks.first()) {
                (Some(&full), _) => vec![full],
                // The column for a time of day usually comes after the column for its date.
                (None, Some(&clock)) if dates.iter().any(|&date| date < clock) => dates
                    .iter()
                    .copied()
                    .rfind(|&date| date < clock)
                    .into_iter()
                    .chain([clock])
                    .collect(),
                _ => dates.iter().chain(&clocks).take(1).copied().collect(),
            };
            let columns = [full, dates, clocks].concat();
            (
                columns,
                "events are taken in file order",
                meant.into_iter().map(|column| self.header(column)).collect(),
            )
        };
        let columns: Vec<usize> = columns;
        if !columns.is_empty() {
            self.has_warned_of_times = true;
            let message =
                format!("{} ignored, with times in it, so {effect}", self.message_start(&columns));
            let message =
                if columns.len() > 1 { message.replacen("in it,", "in them,", 1) } else { message };
            let warning = self.warning(
                Code::UnreadTime,
                &columns,
                message,
                "if that is when the events happened, take the time from there",
            );
            self.push(binding.advise(warning, field.name, &meant), &columns);
        }
    }

    /// Whether the user has said that the file has no such field.
    fn is_declared_absent(&self, field: &Field) -> bool {
        let entries = &self.binding.mapping.entries;
        entries
            .iter()
            .any(|entry| matches!(entry.field_sources.get(field.name), Some(FieldSource::Absent)))
    }

    /// Warns of an unread column that seems to mark some rows as unfinished or refused.
    fn event_statuses(&mut self, lifecycle: usize) {
        let binding = self.binding;
        let field = &binding.mapping.fields[lifecycle];
        for profile in &self.profile.columns {
            let header = self.header(profile.index);
            // A column is not a status if it describes the case, or if fewer than half of the rows
            // have a recognised word in it.
            let words = profile.total(|class| matches!(class, ValueClass::Word(_)));
            if 2 * words < self.profile.rows
                || header.starts_with("case:")
                || self.warned.contains(&profile.index)
            {
                continue;
            }
            let lacks_lifecycle = !binding.has(lifecycle) && !self.is_declared_absent(field);
            let is_mixed = profile.example(&[Word::True]).is_some();
            if let Some(example) = profile.example(&[Word::Unfinished]).filter(|_| lacks_lifecycle)
            {
                let message = format!(
                    "the column `{header}` is ignored, and looks like a lifecycle, so rows marked `{example}` count as done"
                );
                let warning = self.warning(
                    Code::UnreadLifecycle,
                    &[profile.index],
                    message,
                    "if only completed rows are events, take the lifecycle from there",
                );
                self.push(binding.advise(warning, field.name, &[header]), &[profile.index]);
            } else if let Some(example) = profile
                .example(&[Word::Deny])
                .or(profile.example(&[Word::False]).filter(|_| is_mixed))
            {
                self.warn_of_status(profile, example, "count as events");
            }
        }
    }

    /// Warns that rows with the status `example` are treated like all other rows.
    fn warn_of_status(&mut self, profile: &ColumnProfile, example: &str, effect: &str) {
        let header = self.header(profile.index);
        let message = format!(
            "the column `{header}` is ignored, so rows marked `{example}` {effect} like any other"
        );
        let warning = self.warning(
            Code::UnreadStatus,
            &[profile.index],
            message,
            "if they should not, skip them",
        );
        let skip = format!("skip = {{ {} = {} }}", quoted(&[header]), quoted(&[example]));
        self.push(warning.toml(self.binding.toml(&skip)), &[profile.index]);
    }

    /// Warns of unread dates that may be meant as `from` or `until`.
    fn fact_periods(&mut self) {
        let binding = self.binding;
        let fields = binding.mapping.fields.iter().enumerate();
        let bounds = fields.filter(|(_, field)| field.kind == FieldKind::Time).collect_vec();
        let lacking = bounds
            .iter()
            .filter(|(index, field)| !binding.has(*index) && self.is_unlisted(field))
            .collect_vec();
        let columns = self.columns_of(&[TimeShape::Date, TimeShape::DateAndTime]);
        if columns.is_empty() || (lacking.is_empty() && !bounds.is_empty()) {
            return;
        }
        let message = format!(
            "{} ignored, so no date there limits when a row holds",
            self.message_start(&columns)
        );
        let help = if bounds.is_empty() {
            "the rows of this relation hold at all times"
        } else {
            "if a row holds only for a period, take `from` and `until` from there"
        };
        let mut warning = self.warning(Code::UnreadPeriod, &columns, message, help);
        // Suggest columns for `from` and `until` in file order, unless a header shows which it is.
        let (mut rest, mut lines) = (columns.clone(), Vec::new());
        for (_, field) in &lacking {
            let named = rest.iter().position(|&column| field.resembles(self.header(column)));
            let unnamed = rest.iter().position(|&column| {
                !bounds.iter().any(|(_, any)| any.resembles(self.header(column)))
            });
            if let Some(at) = named.or(unnamed) {
                let header = self.header(rest.remove(at));
                warning = binding.advise(warning, field.name, &[header]);
                lines.push(format!("columns.{} = {}", field.name, quoted(&[header])));
            }
        }
        warning.toml = (!lines.is_empty()).then(|| binding.toml(&lines.join("\n")));
        self.push(warning, &columns);
    }

    /// Whether no entry lists the field under `columns`.
    fn is_unlisted(&self, field: &Field) -> bool {
        self.binding
            .mapping
            .entries
            .iter()
            .all(|entry| !entry.field_sources.contains_key(field.name))
    }

    /// Warns of an unread column that seems to say that some rows do not hold.
    fn fact_statuses(&mut self) {
        const DOUBTFUL: [&[Word]; 3] = [
            &[Word::Deny, Word::Ended, Word::Unfinished],
            &[Word::False, Word::Off],
            &[Word::True, Word::On],
        ];
        for profile in &self.profile.columns {
            let has_words = profile.is_mostly(|class| matches!(class, ValueClass::Word(_)));
            // `0` and `1` among other numbers are not flags.
            let only_words = profile.unrecognised.is_empty();
            let mut example = profile.example(DOUBTFUL[0]);
            if only_words {
                example = DOUBTFUL.iter().find_map(|words| profile.example(words));
            } else if has_words {
                example = example.or(profile.example(&[Word::False]));
            }
            // If some cells say something like `granted`, an unrecognised word may be a refusal.
            let odd = profile
                .unrecognised
                .iter()
                .min()
                .filter(|_| profile.example(&[Word::Allow]).is_some());
            if let Some(example) = example.or(odd.map(String::as_str)) {
                self.warn_of_status(profile, example, "hold");
            }
        }
    }

    /// Warns of headers that resemble a field which the file lacks, or a field in `others`.
    fn misspelt_columns(&mut self, others: &[Field]) {
        let binding = self.binding;
        let own = binding.mapping.fields.iter().enumerate();
        // A warning about unread times has already covered the `time` field.
        let needs_warning = |field: &Field| field.name != "time" || !self.has_warned_of_times;
        let lacking = own
            .filter(|(index, field)| {
                !binding.has(*index) && self.is_unlisted(field) && needs_warning(field)
            })
            .map(|(_, field)| field)
            .collect_vec();
        for column in binding.unread.iter().map(|unread| unread.column) {
            let header = self.header(column);
            if self.warned.contains(&column) || header.is_empty() {
                continue;
            } else if let Some(field) = lacking.iter().find(|field| field.resembles(header)) {
                let message =
                    format!("the column `{header}` is ignored, and there is no `{}`", field.name);
                let warning = self.warning(
                    Code::MisspeltColumn,
                    &[column],
                    message,
                    &format!("if it is meant to be `{}`, say so", field.name),
                );
                self.push(binding.advise(warning, field.name, &[header]), &[column]);
            } else if let Some(field) = others.iter().find(|field| field.resembles(header)) {
                let help = format!("this relation has no column `{}`", field.name);
                let warning = self.warning(
                    Code::MisspeltColumn,
                    &[column],
                    format!("the column `{header}` is ignored"),
                    &help,
                );
                self.push(warning, &[column]);
            }
        }
    }
}

//! Warns of columns that nothing reads and that look as if they mattered, and says how to use them.

use itertools::Itertools;

use super::bind::{Reading, quoted};
use super::entry::Rule;
use super::field::{Field, Kind, key};
use super::survey::{Profile, Sort, Survey};
use super::words::Word;
use crate::error::{Diagnostic, listing};
use crate::input::times::Shape;

/// What could go wrong for the reader of a file, if a column is ignored.
pub(crate) enum Concerns<'a> {
    /// A log, with the places of its time and lifecycle among its fields.
    Events { time: usize, lifecycle: usize, has_time_of_day: bool },
    /// A relation. A header that is like one of `others` is a slip too, though they are not its fields.
    Facts { others: &'a [Field] },
}

impl Reading {
    /// One warning for each column that may have been meant, or for several that are alike.
    pub(crate) fn doubts(&self, survey: &Survey, concerns: &Concerns<'_>) -> Vec<Diagnostic> {
        let mut doubts = Doubts {
            reading: self,
            survey,
            warnings: Vec::new(),
            told: Vec::new(),
            has_told_times: false,
        };
        doubts.rivals();
        match *concerns {
            Concerns::Events { time, lifecycle, has_time_of_day } => {
                doubts.times_of_events(time, has_time_of_day);
                doubts.states_of_events(lifecycle);
                doubts.slips(&[]);
            }
            Concerns::Facts { others } => {
                doubts.periods_of_facts();
                doubts.states_of_facts();
                doubts.slips(others);
            }
        }
        doubts.warnings
    }
}

struct Doubts<'a> {
    reading: &'a Reading,
    survey: &'a Survey,
    warnings: Vec<Diagnostic>,
    /// The columns that have had their warning.
    told: Vec<usize>,
    has_told_times: bool,
}

impl<'a> Doubts<'a> {
    fn header(&self, column: usize) -> &'a str {
        &self.reading.head.columns[column]
    }

    fn warning(&mut self, columns: &[usize], message: String, help: &str) -> Diagnostic {
        self.told.extend(columns);
        Diagnostic::new(self.reading.head.place(), message).help(help.to_owned())
    }

    /// `the column `a` is`, or `the columns `a`, `b` are`.
    fn subject(&self, columns: &[usize]) -> String {
        let names = listing(columns.iter().map(|&column| format!("`{}`", self.header(column))), 6);
        if columns.len() == 1 {
            format!("the column {names} is")
        } else {
            format!("the columns {names} are")
        }
    }

    /// Ends a warning's lines of TOML with the other way to settle it.
    fn push(&mut self, mut warning: Diagnostic, columns: &[usize]) {
        let headers = columns.iter().map(|&column| quoted(&[self.header(column)])).join(", ");
        let ignore = format!("ignore = [{headers}]");
        warning.toml = Some(match warning.toml {
            Some(lines) => format!("{lines}\n# or, if it does not matter: {ignore}"),
            None => self.reading.toml(&ignore),
        });
        self.warnings.push(warning);
    }

    fn columns_of(&self, shapes: &[Shape]) -> Vec<usize> {
        let is_wanted = |sort| shapes.iter().any(|&shape| sort == Sort::Time(shape));
        let profiles = self.survey.profiles.iter().filter(|profile| profile.is_mostly(is_wanted));
        profiles
            .map(|profile| profile.column)
            .filter(|column| !self.told.contains(column))
            .collect()
    }

    /// Says which column was taken where two could have been.
    fn rivals(&mut self) {
        let reading = self.reading;
        for (index, field) in reading.mapping.fields.iter().enumerate() {
            let is_guessed =
                reading.mapping.entries.iter().all(|entry| !entry.rules.contains_key(field.name));
            // A key with a colon is a standard one, and leaves no doubt.
            let taken = reading
                .headers_of(index)
                .into_iter()
                .find(|taken| is_guessed && !taken.contains(':'));
            let mut unread = reading.unread.iter().map(|unread| unread.column);
            let other = unread.find(|&column| field.rank(self.header(column), false).is_some());
            if let (Some(taken), Some(other)) = (taken, other) {
                let message = format!(
                    "the {} is read from `{taken}`, not `{}`",
                    field.name,
                    self.header(other)
                );
                let warning = self.warning(&[other], message, "say which is meant");
                self.warnings.push(reading.advise(warning, field.name, &[taken]));
            }
        }
    }

    fn times_of_events(&mut self, time: usize, has_time_of_day: bool) {
        let reading = self.reading;
        let field = &reading.mapping.fields[time];
        if self.is_declined(field) || has_time_of_day {
            return;
        }
        let mut clocks = self.columns_of(&[Shape::TimeOfDay]);
        let full = self.columns_of(&[Shape::DateAndTime]);
        let (columns, effect, meant) = if reading.has(time) {
            // `093000` is a time of day only if its header says so.
            let unread = reading.unread.iter().map(|unread| unread.column);
            clocks.extend(unread.filter(|&column| {
                ["time", "tm", "zeit"].iter().any(|end| key(self.header(column)).ends_with(end))
            }));
            clocks.retain(|column| !full.contains(column) && !self.told.contains(column));
            let meant = match (clocks.first(), full.first()) {
                (Some(&clock), _) => [reading.headers_of(time), vec![self.header(clock)]].concat(),
                (None, Some(&full)) => vec![self.header(full)],
                (None, None) => return,
            };
            (
                clocks.into_iter().chain(full).unique().collect(),
                "the events of one day are taken in file order",
                meant,
            )
        } else {
            let dates = self.columns_of(&[Shape::Date]);
            let meant = match (full.first(), clocks.first()) {
                (Some(&full), _) => vec![full],
                // A time of day mostly follows its date.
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
            self.has_told_times = true;
            let message =
                format!("{} ignored, with times in it, so {effect}", self.subject(&columns));
            let message =
                if columns.len() > 1 { message.replacen("in it,", "in them,", 1) } else { message };
            let warning = self.warning(
                &columns,
                message,
                "if that is when the events happened, take the time from there",
            );
            self.push(reading.advise(warning, field.name, &meant), &columns);
        }
    }

    /// Whether the user has said that the file has no such field.
    fn is_declined(&self, field: &Field) -> bool {
        let entries = &self.reading.mapping.entries;
        entries.iter().any(|entry| matches!(entry.rules.get(field.name), Some(Rule::Absent)))
    }

    fn states_of_events(&mut self, lifecycle: usize) {
        let reading = self.reading;
        let field = &reading.mapping.fields[lifecycle];
        for profile in &self.survey.profiles {
            let header = self.header(profile.column);
            // What only a few kinds of event have, or a whole case has, is data and not a state.
            let words = profile.total(|sort| matches!(sort, Sort::Word(_)));
            if 2 * words < self.survey.rows
                || header.starts_with("case:")
                || self.told.contains(&profile.column)
            {
                continue;
            }
            let lacks_lifecycle = !reading.has(lifecycle) && !self.is_declined(field);
            let is_mixed = profile.example(&[Word::True]).is_some();
            if let Some(example) = profile.example(&[Word::Unfinished]).filter(|_| lacks_lifecycle)
            {
                let message = format!(
                    "the column `{header}` is ignored, and looks like a lifecycle, so rows marked `{example}` count as done"
                );
                let warning = self.warning(
                    &[profile.column],
                    message,
                    "if only completed rows are events, take the lifecycle from there",
                );
                self.push(reading.advise(warning, field.name, &[header]), &[profile.column]);
            } else if let Some(example) = profile
                .example(&[Word::Deny])
                .or(profile.example(&[Word::False]).filter(|_| is_mixed))
            {
                self.state(profile, example, "count as events");
            }
        }
    }

    fn state(&mut self, profile: &Profile, example: &str, effect: &str) {
        let header = self.header(profile.column);
        let message = format!(
            "the column `{header}` is ignored, so rows marked `{example}` {effect} like any other"
        );
        let warning = self.warning(&[profile.column], message, "if they should not, skip them");
        let skip = format!("skip = {{ {} = {} }}", quoted(&[header]), quoted(&[example]));
        self.push(warning.toml(self.reading.toml(&skip)), &[profile.column]);
    }

    fn periods_of_facts(&mut self) {
        let reading = self.reading;
        let fields = reading.mapping.fields.iter().enumerate();
        let bounds = fields.filter(|(_, field)| field.kind == Kind::Time).collect_vec();
        let lacking = bounds
            .iter()
            .filter(|(index, field)| !reading.has(*index) && self.is_open(field))
            .collect_vec();
        let columns = self.columns_of(&[Shape::Date, Shape::DateAndTime]);
        if columns.is_empty() || (lacking.is_empty() && !bounds.is_empty()) {
            return;
        }
        let message =
            format!("{} ignored, so no date there limits when a row holds", self.subject(&columns));
        let help = if bounds.is_empty() {
            "the rows of this relation hold at all times"
        } else {
            "if a row holds only for a period, take `from` and `until` from there"
        };
        let mut warning = self.warning(&columns, message, help);
        // Columns in the order of the bounds, unless a header says which it is.
        let (mut rest, mut lines) = (columns.clone(), Vec::new());
        for (_, field) in &lacking {
            let named = rest.iter().position(|&column| field.resembles(self.header(column)));
            let unnamed = rest.iter().position(|&column| {
                !bounds.iter().any(|(_, any)| any.resembles(self.header(column)))
            });
            if let Some(at) = named.or(unnamed) {
                let header = self.header(rest.remove(at));
                warning = reading.advise(warning, field.name, &[header]);
                lines.push(format!("columns.{} = {}", field.name, quoted(&[header])));
            }
        }
        warning.toml = (!lines.is_empty()).then(|| reading.toml(&lines.join("\n")));
        self.push(warning, &columns);
    }

    /// Whether no entry says anything of the field.
    fn is_open(&self, field: &Field) -> bool {
        self.reading.mapping.entries.iter().all(|entry| !entry.rules.contains_key(field.name))
    }

    fn states_of_facts(&mut self) {
        const DOUBTFUL: [&[Word]; 3] = [
            &[Word::Deny, Word::Ended, Word::Unfinished],
            &[Word::False, Word::Off],
            &[Word::True, Word::On],
        ];
        for profile in &self.survey.profiles {
            let has_words = profile.is_mostly(|sort| matches!(sort, Sort::Word(_)));
            // `0` and `1` among other numbers are no flags.
            let only_words = profile.strange.is_empty();
            let mut example = profile.example(DOUBTFUL[0]);
            if only_words {
                example = DOUBTFUL.iter().find_map(|words| profile.example(words));
            } else if has_words {
                example = example.or(profile.example(&[Word::False]));
            }
            // Among rows that say yes, any other word may be a no.
            let odd =
                profile.strange.iter().min().filter(|_| profile.example(&[Word::Allow]).is_some());
            if let Some(example) = example.or(odd.map(String::as_str)) {
                self.state(profile, example, "hold");
            }
        }
    }

    /// Headers that are close to a field which the file lacks, or to one of `others`.
    fn slips(&mut self, others: &[Field]) {
        let reading = self.reading;
        let own = reading.mapping.fields.iter().enumerate();
        // A warning of columns with times in them has said all there is to say of the time.
        let is_untold = |field: &Field| field.name != "time" || !self.has_told_times;
        let lacking = own
            .filter(|(index, field)| {
                !reading.has(*index) && self.is_open(field) && is_untold(field)
            })
            .map(|(_, field)| field)
            .collect_vec();
        for column in reading.unread.iter().map(|unread| unread.column) {
            let header = self.header(column);
            if self.told.contains(&column) || header.is_empty() {
                continue;
            } else if let Some(field) = lacking.iter().find(|field| field.resembles(header)) {
                let message =
                    format!("the column `{header}` is ignored, and there is no `{}`", field.name);
                let warning = self.warning(
                    &[column],
                    message,
                    &format!("if it is meant to be `{}`, say so", field.name),
                );
                self.push(reading.advise(warning, field.name, &[header]), &[column]);
            } else if let Some(field) = others.iter().find(|field| field.resembles(header)) {
                let help = format!("this relation has no column `{}`", field.name);
                let warning =
                    self.warning(&[column], format!("the column `{header}` is ignored"), &help);
                self.push(warning, &[column]);
            }
        }
    }
}

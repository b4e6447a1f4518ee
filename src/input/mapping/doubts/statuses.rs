//! Detects a status or flag column that the policy does not read, although the column says that
//! some rows do not count.
//!
//! A row is *dead* if it should not count, such as a cancelled event, and *live* otherwise. Each
//! warning advises a filter, and a filter that skipped live rows would hide findings. So the advice
//! includes a value only if that value, read together with its column's header, clearly marks dead
//! rows. Otherwise the advice has a placeholder for the user to fill in.

use itertools::Itertools;

use super::detectors::Detectors;
use crate::base::codes::Code;
use crate::base::error::{counted, listing};
use crate::input::headers::{self, has, has_word};
use crate::input::mapping::binding::Binding;
use crate::input::profile::{ColumnProfile, ValueClass};
use crate::input::signs::{Sign, Spot};
use crate::input::words::{Polarity, RowKind, Word};

/// What one value of a column says about its rows.
#[derive(Clone, Copy, PartialEq)]
enum Effect {
    Live,
    Dead,
    Unknown,
}

/// A column's distinct values, the blank included, and the effect of each.
struct Status<'a> {
    column: &'a ColumnProfile,
    polarity: Polarity,
    values: Vec<(&'a str, Effect)>,
}

impl<'a> Status<'a> {
    fn new(column: &'a ColumnProfile, kind: RowKind) -> Self {
        let polarity = Polarity::suggested(&column.header, kind);
        let is_access = kind == RowKind::Facts
            && (has_word(&column.header, headers::ACCESS_WORDS)
                || column
                    .distinct_values()
                    .any(|(text, _)| has(ACCESS_LEVELS, &text.to_lowercase())));
        let is_status = has_word(&column.header, "status state");
        // A header like `Removal status` is about undoing the row. There, `failed` does not make
        // the row dead, since the removal is what failed.
        let is_of_undoing = is_status && has_word(&column.header, UNDOINGS);
        let is_http = is_status
            && column.distinct_values().all(|(text, _)| matches!(text.parse(), Ok(200..600)))
            && column.distinct_values().any(|(text, _)| text == "200");
        let effect = |text: &str, class| match (Word::of(text), polarity) {
            (Some(Word::True | Word::On), _) if is_of_undoing => Effect::Dead,
            (Some(Word::False | Word::Off), _) if is_of_undoing => Effect::Live,
            _ if is_of_undoing => Effect::Unknown,
            _ if is_http && text >= "400" => Effect::Dead,
            _ if is_access && text.eq_ignore_ascii_case("none") => Effect::Dead,
            (Some(Word::False | Word::Off | Word::Complete), Polarity::Denies) => Effect::Live,
            // `Polarity::Denies` means a header like `Cancelled`. There, `rejected` may mean that
            // the cancellation was rejected, which leaves the row live.
            (Some(Word::Allow | Word::Deny | Word::Succeeded), Polarity::Denies) => Effect::Unknown,
            (_, Polarity::Denies) if class == ValueClass::Placeholder => Effect::Live,
            (_, Polarity::Denies) | (Some(Word::False | Word::Off), Polarity::Allows) => {
                Effect::Dead
            }
            (Some(Word::True | Word::On), Polarity::Allows) => Effect::Live,
            (Some(Word::Allow | Word::Complete | Word::Succeeded), _) => Effect::Live,
            (Some(Word::Deny | Word::Failed | Word::Unfinished), _) => Effect::Dead,
            // A word like `inactive` ends a fact, but an event by an inactive user still counts.
            (Some(Word::Ended), _) if kind == RowKind::Facts => Effect::Dead,
            _ => Effect::Unknown,
        };
        let mut values =
            column.distinct_values().map(|(text, class)| (text, effect(text, class))).collect_vec();
        if column.blanks > 0 {
            // In a column like `Active` whose only value is a tick, a blank means no.
            let is_ticked =
                matches!(values[..], [(text, Effect::Live)] if Word::of(text) == Some(Word::On));
            let effect = match polarity {
                Polarity::Denies => Effect::Live,
                Polarity::Allows if is_ticked => Effect::Dead,
                _ => Effect::Unknown,
            };
            values.push(("", effect));
        }
        Self { column, polarity, values }
    }

    fn with(&self, effect: Effect) -> Vec<&'a str> {
        self.values.iter().filter(|(_, it)| *it == effect).map(|(text, _)| *text).collect()
    }

    fn has_word(&self, words: &[Word]) -> bool {
        self.values.iter().any(|(text, _)| Word::of(text).is_some_and(|it| words.contains(&it)))
    }

    /// Whether the column is a flag, and its header does not show which value marks the dead rows.
    fn is_unexplained_flag(&self, words: &[Word]) -> bool {
        let is_flag = |(text, _): &(&str, Effect)| {
            text.is_empty() || Word::of(text).is_some_and(|word| words.contains(&word))
        };
        self.polarity == Polarity::Unknown && self.values.iter().all(is_flag)
    }

    /// Whether the column gives reasons why rows are dead: its header is like `Error message`, and
    /// it holds text other than the recognised words.
    fn is_reason(&self) -> bool {
        self.polarity == Polarity::Denies
            && self.with(Effect::Dead).iter().any(|it| Word::of(it).is_none())
    }
}

const UNDOINGS: &str = "removal revocation cancellation deletion reversal rejection";
const ACCESS_LEVELS: &str = "full view edit read write readonly";

impl<'a> Detectors<'a> {
    /// Returns the unread columns that could be a status. Most such columns vary, and hold neither
    /// remarks nor prose. A column of reasons, such as `Error message`, may hold prose.
    fn statuses(&self, kind: RowKind) -> Vec<Status<'a>> {
        let Binding { head, mapping, .. } = self.binding;
        let columns = self.open_columns().into_iter().filter(|column| {
            !column.header.starts_with("case:") && !has_word(&column.header, headers::REMARK_WORDS)
        });
        // If a table is split over several files, one file may hold only dead rows. So in such a
        // file, a column can be a status even if it does not vary.
        let is_part = mapping.given != head.file;
        let is_status = |status: &Status| {
            if status.is_reason() {
                head.partition_columns.contains(&status.column.index)
                    || !status.with(Effect::Live).is_empty()
            } else if self.varies(status.column) {
                !status.column.is_free_text()
            } else {
                is_part && !status.with(Effect::Dead).is_empty()
            }
        };
        columns.map(|column| Status::new(column, kind)).filter(is_status).collect()
    }

    pub(super) fn event_statuses(&mut self, lifecycle: usize) {
        let binding = self.binding;
        let field = &binding.mapping.fields[lifecycle];
        let lacks_lifecycle = !binding.has(lifecycle) && !self.is_declared_absent(field);
        for status in self.statuses(RowKind::Events) {
            let (column, dead) = (status.column, status.with(Effect::Dead));
            let words = column.total(|class| matches!(class, ValueClass::Word(_)));
            // A column counts as a status if its header suggests one, if it has HTTP error codes or
            // other numbers that mark dead rows, or if at least half its cells are recognised
            // words.
            let is_telling = status.polarity != Polarity::Unknown
                || dead.iter().any(|text| text.parse::<u16>().is_ok())
                || 2 * words >= self.profile.rows;
            let is_lifecycle = status.has_word(&[Word::Complete])
                && status.values.iter().all(|(text, _)| {
                    text.is_empty()
                        || Word::of(text) == Some(Word::Complete)
                        || Word::is_unfinished(text)
                });
            let is_only_unfinished =
                dead.iter().all(|text| Word::of(text) == Some(Word::Unfinished));
            match dead.first() {
                _ if !is_telling => {}
                Some(example) if is_lifecycle && lacks_lifecycle => {
                    let header = &column.header;
                    let message = format!(
                        "the column `{header}` is ignored, and looks like a lifecycle, so rows marked `{example}` count as done"
                    );
                    let help = "if only completed rows are events, take the lifecycle from there";
                    let warning =
                        self.warning(Code::UnreadLifecycle, &[column.index], message, help);
                    self.push(binding.advise(warning, field.name, &[header]), &[column.index]);
                }
                // The *lifecycle* field says whether a task was completed. If that field is read
                // from another column, or is declared absent, then a word like `open` in this
                // column describes something other than the task's state.
                Some(_)
                    if is_only_unfinished
                        && !lacks_lifecycle
                        && status.polarity != Polarity::Denies => {}
                Some(_) => self.warn_of_dead_rows(&status, "count as events"),
                None if status.is_unexplained_flag(&[Word::True, Word::False])
                    && status.has_word(&[Word::False]) =>
                {
                    self.warn_of_unknown_rows(&status, "count as events");
                }
                None => {}
            }
        }
    }

    pub(super) fn fact_statuses(&mut self) {
        for status in self.statuses(RowKind::Facts) {
            // If some cells say something like `granted`, any other word may be a refusal.
            let has_odd_word = status.has_word(&[Word::Allow])
                && status.with(Effect::Unknown).iter().any(|it| !it.is_empty());
            if !status.with(Effect::Dead).is_empty() {
                self.warn_of_dead_rows(&status, "hold");
            } else if has_odd_word
                || status.is_unexplained_flag(&[Word::True, Word::False, Word::On, Word::Off])
            {
                self.warn_of_unknown_rows(&status, "hold");
            }
        }
    }

    fn warn_of_dead_rows(&mut self, status: &Status<'_>, effect: &str) {
        let (column, dead) = (status.column.index, status.with(Effect::Dead));
        let rows = match dead[0] {
            "" => "rows that are blank there".to_owned(),
            example => format!("rows marked `{example}`"),
        };
        let message = format!(
            "the column `{}` is ignored, so {rows} {effect} like any other",
            self.header(column)
        );
        let (help, toml) = if status.is_reason() {
            let alive = [status.with(Effect::Live), status.with(Effect::Unknown)].concat();
            (
                "if they should not, keep only the others",
                self.binding.filter_advice("keep", column, &alive),
            )
        } else {
            ("if they should not, skip them", self.binding.filter_advice("skip", column, &dead))
        };
        let warning = self.warning(Code::UnreadStatus, &[column], message, help);
        self.push(warning.toml(toml), &[column]);
    }

    fn warn_of_unknown_rows(&mut self, status: &Status<'_>, effect: &str) {
        let column = status.column.index;
        let unknown = status.with(Effect::Unknown).into_iter().filter(|text| !text.is_empty());
        let marks = unknown.map(|text| format!("`{text}`")).join(" or ");
        let message = format!(
            "the column `{}` is ignored, so rows marked {marks} {effect} like any other",
            self.header(column)
        );
        let help = "if one of its values means that a row does not count, skip that value";
        let warning = self.warning(Code::UnreadStatus, &[column], message, help);
        self.push(warning.toml(self.binding.filter_advice("skip", column, &["VALUE"])), &[column]);
    }

    /// Warns that some rows grant nothing, because a cell in an unread column says something like
    /// `denied`. `rows` is the number of those rows.
    pub(super) fn denying_cells(&mut self, rows: usize) {
        let (mut headers, mut advice) = (Vec::new(), Vec::new());
        let Some(first) = self.sightings.of(Sign::Denial).next() else { return };
        for seen in self.sightings.of(Sign::Denial) {
            let Spot::Column(column) = seen.spot else { continue };
            let profile = self.profile.columns.iter().find(|it| it.index == column);
            let status = profile.map(|profile| Status::new(profile, RowKind::Facts));
            let status = status.filter(|status| !status.column.is_free_text());
            let with = |effect| status.as_ref().map(|it| it.with(effect)).unwrap_or_default();
            let (live, unknown) = (with(Effect::Live), with(Effect::Unknown));
            // A row was refused only if its cell clearly says no. Rows with any other value did
            // grant, and following the advice must not change that.
            let is_denial = |text: &&str| {
                matches!(profile.and_then(|it| it.word(text)), Some(Word::Deny | Word::Ended))
            };
            let (mut denials, doubtful): (Vec<_>, Vec<_>) =
                with(Effect::Dead).into_iter().partition(is_denial);
            denials.extend(denials.is_empty().then_some(&*seen.text));
            let is_clear = unknown.is_empty() && doubtful.is_empty();
            advice.push(if is_clear && !live.is_empty() {
                ("keep", column, live)
            } else {
                ("skip", column, denials)
            });
            headers.push(format!("`{}`", self.header(column)));
            if let Some(mut status) = status.filter(|_| !self.settled.contains(&column)) {
                status.values.retain(|(text, _)| !text.is_empty() && !is_denial(text));
                if !doubtful.is_empty() {
                    self.warn_of_dead_rows(&status, "hold");
                } else if !status.with(Effect::Unknown).is_empty()
                    && status.has_word(&[Word::Allow])
                {
                    self.warn_of_unknown_rows(&status, "hold");
                }
            }
            self.settled.push(column);
        }
        let verb = if headers.len() == 1 { "says" } else { "say" };
        let message = format!(
            "{} {verb} no in {}, from which nothing is granted",
            listing(headers, 4),
            counted(rows, "row")
        );
        let is_consent = self.binding.mapping.relation.as_deref() == Some("dcp");
        let help = format!(
            "such a row does not override another that grants; that takes `{}`",
            if is_consent { "withdrawn" } else { "forbidden" }
        );
        let warning = self.warning_at(Code::DenyingRow, first, message, &help);
        let toml = advice
            .first()
            .map(|(verb, column, values)| self.binding.filter_advice(verb, *column, values));
        let columns = advice.iter().map(|(_, column, _)| *column).collect_vec();
        self.push(warning.toml(toml.unwrap_or_default()), &columns);
    }
}

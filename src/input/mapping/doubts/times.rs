//! Warns about times in *unread* columns, which are the columns that no field or filter uses. Also
//! warns about times that may have been misread, for example in the wrong zone.

use itertools::Itertools;

use super::detectors::Detectors;
use crate::base::codes::Code;
use crate::input::advice::quoted;
use crate::input::headers::{self, TIME_OF_DAY_ENDINGS, has_word, key};
use crate::input::mapping::field::FieldKind;
use crate::input::profile::{ColumnProfile, ValueClass};
use crate::input::signs::{Sighting, Sign, Spot};
use crate::input::times::{TimeShape, TimeStyle, usual_zone, zone};

/// Finds a time zone in a text such as `timestamp (UTC+08:00)` or `Europe/Berlin`. Returns `None`
/// if the text has no zone, or if the zone is UTC.
fn named_zone(text: &str) -> Option<String> {
    let is_part = |c: char| c.is_alphanumeric() || "+-:/_".contains(c);
    let words = text.split(|c: char| !is_part(c));
    let named = words.flat_map(|word| [word, word.rsplit('_').next().unwrap_or(word)]).find_map(
        |word| {
            let upper = word.to_uppercase();
            let offset = upper.strip_prefix("UTC").or(upper.strip_prefix("GMT")).unwrap_or(&upper);
            match offset.as_bytes() {
                [b'+' | b'-', _] => Some(format!("{}0{}:00", &offset[..1], &offset[1..])),
                [b'+' | b'-', ..] => Some(offset.to_owned()),
                _ if word.contains('/') => Some(word.to_owned()),
                _ => usual_zone(&upper)
                    .filter(|_| word.len() > 2 || word == upper)
                    .map(str::to_owned),
            }
            .filter(|name| zone(name).is_some())
        },
    )?;
    let is_utc = named.ends_with("UTC") || named[1..].bytes().all(|byte| b"0:".contains(&byte));
    (!is_utc).then_some(named)
}

impl<'a> Detectors<'a> {
    /// Returns the unread columns that mostly hold times of these shapes, such as dates or times of
    /// day. Leaves out the columns that need no more warnings (`settled`).
    fn columns_of(&self, shapes: &[TimeShape]) -> Vec<usize> {
        let is_wanted = |class| shapes.iter().any(|&shape| class == ValueClass::Time(shape));
        // A date that is the same in every row is probably the day of the export. Skip such a
        // column, unless its header resembles a time field.
        let is_telling = |column: &&ColumnProfile| {
            let mut fields =
                self.binding.mapping.fields.iter().filter(|it| it.kind == FieldKind::Time);
            self.varies(column)
                || self.profile.rows == 1
                || fields.any(|it| it.resembles(&column.header))
        };
        let columns = self.open_columns().into_iter().filter(is_telling);
        columns
            .filter(|it| !it.is_free_text() && it.is_mostly(is_wanted))
            .map(|it| it.index)
            .collect()
    }

    /// Warns of unread times in a log whose events have no time, or only a date.
    pub(super) fn event_times(&mut self, time: usize, has_time_of_day: bool) {
        let binding = self.binding;
        let field = &binding.mapping.fields[time];
        if self.is_declared_absent(field) || has_time_of_day {
            return;
        }
        let mut clocks = self.columns_of(&[TimeShape::TimeOfDay]);
        let full = self.columns_of(&[TimeShape::DateAndTime]);
        let (columns, effect, meant) = if binding.has(time) {
            // A value such as `093000` looks like a plain number, so also include each column whose
            // header suggests a time of day.
            let unread = binding.unread.iter().map(|unread| unread.column);
            clocks.extend(unread.filter(|&column| {
                TIME_OF_DAY_ENDINGS
                    .split_whitespace()
                    .any(|end| key(self.header(column)).ends_with(end))
            }));
            clocks.retain(|column| !full.contains(column) && !self.settled.contains(column));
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

    /// Warns of unread dates that may be meant as `from` or `until`.
    pub(super) fn fact_periods(&mut self) {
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
        // For each missing field, suggest a column whose header resembles that field. Failing that,
        // suggest the leftmost remaining column whose header resembles neither `from` nor `until`.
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

    /// Returns the values that were noted as suspicious in the way that `sign` describes. Each
    /// value comes with the time settings and the columns of its field.
    fn in_times(&self, sign: Sign) -> Vec<(&'a Sighting, &'a TimeStyle, &'a [usize])> {
        let with_field = |seen: &'a Sighting| {
            let Spot::Field { entry, field } = seen.spot else { return None };
            let bound = &self.binding.entries[entry];
            Some((seen, bound.styles.get(field)?, bound.cell_sources[field].columns()))
        };
        self.sightings.of(sign).filter_map(with_field).collect()
    }

    /// Warns of times that are read as UTC, though a header or an unread column names a zone.
    pub(super) fn unread_zones(&mut self) {
        let zone_column = self.open_columns().into_iter().find_map(|column| {
            let is_zone = |text: &str| {
                has_word(&column.header, headers::ZONE_WORDS)
                    || zone(text).is_some_and(|_| text.contains('/'))
            };
            let mut values =
                column.distinct_values().map(|(text, _)| text).filter(|it| is_zone(it));
            Some((column, values.find_map(|text| Some((text, named_zone(text)?)))?))
        });
        for (seen, style, columns) in self.in_times(Sign::NoZone) {
            let headers = columns.iter().map(|&column| self.header(column)).collect_vec();
            let start = format!("`{}` is read as UTC", seen.text);
            let help = "if the times are in that zone, say so; if not, declare `zone = \"UTC\"`";
            if let Some((header, zone)) = headers.iter().find_map(|it| Some((it, named_zone(it)?)))
            {
                let message = format!("{start}, though the header `{header}` names a zone");
                let toml = style.advice.with("zone", zone).toml();
                self.warnings
                    .push(self.warning_at(Code::UnreadZone, seen, message, help).toml(toml));
            } else if let Some((column, (text, zone))) = &zone_column {
                let message =
                    format!("{start}, though the unread column `{}` has `{text}`", column.header);
                let advice = if column.varies() {
                    style.advice.with("column", [&headers[..], &[&column.header]].concat())
                } else {
                    style.advice.with("zone", &**zone)
                };
                self.settled.push(column.index);
                self.warnings.push(
                    self.warning_at(Code::UnreadZone, seen, message, help).toml(advice.toml()),
                );
            }
        }
    }

    pub(super) fn odd_times(&mut self) {
        for (seen, style, _) in self.in_times(Sign::FirstDay) {
            // Warn only for `until`. A very early `from` is harmless, and a very early date in
            // another field, such as a birthday, may be real.
            if style.advice.field == "until" {
                let message =
                    format!("the `until` `{}` is so early that its row never holds", seen.text);
                let help = "if that date stands for no end, say so";
                let toml = style.advice.with_blank(&seen.text).toml();
                self.warnings
                    .push(self.warning_at(Code::SentinelDate, seen, message, help).toml(toml));
            }
        }
        for (seen, style, _) in self.in_times(Sign::Midnight) {
            let message = format!(
                "`inclusive` does nothing to `{}`, which is a time at midnight and not a date",
                seen.text
            );
            let help = "if the row holds through that day, give the field the type `date`";
            let toml = style.advice.with("type", "date").toml();
            self.warnings
                .push(self.warning_at(Code::IdleInclusive, seen, message, help).toml(toml));
        }
        for (text, style, _) in self.in_times(Sign::TextDate) {
            let Some(cell) = self.sightings.get(text.spot, Sign::SwappableDate) else { continue };
            let message = format!(
                "`{}` mixes date cells like `{}` with text like `{}`, so the spreadsheet may have swapped day and month",
                style.advice.field, cell.text, text.text
            );
            let help =
                "export the file again; if the dates are right, declare the `format` of the text";
            self.warnings.push(self.warning_at(Code::MixedDates, cell, message, help));
        }
    }
}

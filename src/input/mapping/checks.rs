//! Checks rows against their entries in `wherefore.toml`. Values in `keep` columns must be known,
//! JSON must be valid, and each field must keep to one currency and one way of writing a time of
//! day.

use super::binding::{Binding, BoundEntry, StatusCheck, is_listed};
use crate::base::error::{Error, Place, Result};
use crate::base::names::trim;
use crate::input::signs::{Sighting, Sightings, Sign, Spot};

impl Binding {
    /// Refuses a row with a cell that should be JSON and is not, unless the row is left out by a
    /// filter on a column outside the JSON.
    pub(super) fn check_json(&self, bound: &BoundEntry, row: &[&str]) -> Result<()> {
        let fault = self.head.fault_column.map_or("", |column| row[column]);
        if fault.is_empty() || bound.filters.iter().any(|it| !it.is_in_json && !it.passes(row)) {
            return Ok(());
        }
        Err(Error::invalid(fault).help("mend the cell, or `skip` such rows"))
    }

    /// For an entry with `exhaustive = true`, checks a column that `keep` filters on. Refuses a
    /// value that no entry lists under `keep` or `skip`.
    pub(super) fn check_status(&self, check: &StatusCheck, row: &[&str]) -> Result<()> {
        let cell = trim(row[check.column]);
        if is_listed(&check.known, cell) {
            return Ok(());
        }
        let value = if cell.is_empty() { "a blank".to_owned() } else { format!("`{cell}`") };
        let message =
            format!("`{}` has {value}, which is in neither `keep` nor `skip`", check.name);
        let help = format!("`exhaustive` asks for a decision: add {cell:?} to one of them");
        Err(Error::invalid(message).help(help))
    }

    /// Refuses a field that mixes currencies, or that mixes short and long times of day, like
    /// `1530` and `93000`.
    pub(super) fn check_consistent(&self, sightings: &Sightings) -> Result<()> {
        let place = |seen: &Sighting| Place::line(&self.head.file, seen.line);
        for seen in sightings.of(Sign::Currency) {
            let Spot::Field { entry, field } = seen.spot else { continue };
            let (name, mut history) =
                (&self.outputs[field], self.mapping.entries[entry].history.lock());
            let first = history.currencies.entry(name.clone());
            let (first, first_place) = first.or_insert_with(|| (seen.text.clone(), place(seen)));
            if *first != seen.text {
                let message =
                    format!("`{name}` is in {} here, but in {first} at {first_place}", seen.text);
                let help = "amounts in two currencies cannot be compared; give each currency an \
                    entry of its own, or export the amounts in one";
                return Err(Error::invalid(message).help(help).at(place(seen)));
            }
        }
        for short in sightings.of(Sign::ShortClock) {
            let (Spot::Field { entry, field }, Some(long)) =
                (short.spot, sightings.get(short.spot, Sign::LongClock))
            else {
                continue;
            };
            let message = format!(
                "the time of day in `{}` may have lost its leading zeros, since line {} has `{}`",
                short.text, long.line, long.text
            );
            let format = format!("{} %H%M%S", date_pattern(&long.text));
            let toml = self.entries[entry].styles[field].advice.with("format", format).toml();
            let error = Error::invalid(message).help("if each has six digits, give the `format`");
            return Err(error.with(|error| error.toml(toml)).at(place(short)));
        }
        Ok(())
    }
}

/// Returns a likely pattern for the date that a text starts with.
fn date_pattern(text: &str) -> &'static str {
    match text.as_bytes() {
        [_, _, _, _, b'-', ..] => "%Y-%m-%d",
        _ if text.contains('.') => "%d.%m.%Y",
        _ if text.contains('/') => "%m/%d/%Y",
        _ => "%Y%m%d",
    }
}

//! Merges the logs of several files into one log, and runs the checks that need all the files.

use rayon::prelude::*;

use super::log::{CaseId, Event, Log};
use super::reading::Reading;
use crate::base::bits::Id;
use crate::base::codes::Code;
use crate::base::error::{Diagnostic, Error, Place, Result};
use crate::base::names::Name;

impl Log {
    /// Adds the events of a later file. Events with the same case name belong to one case, even if
    /// they are in different files. Fails if this log already has a file with the same name as
    /// `later`.
    pub(crate) fn append(&mut self, mut later: Self) -> Result<()> {
        if self.positions.files().any(|file| file == later.file) {
            let error = Error::invalid("this log is given twice, so its events would count twice");
            return Err(error.at(Place::file(&later.file)));
        }
        let base = self.positions.add(&later.file, later.positions.end())?;
        let (names, cases) =
            rayon::join(|| self.names.absorb(&later.names), || self.cases.absorb(&later.cases));
        later.events.par_iter_mut().for_each(|event| {
            event.case = CaseId(cases[event.case.index()].0);
            event.names = event.names.map(|name| names[name.index()]);
            event.position += base;
        });

        let (first, total) = (self.events.len(), self.events.len() + later.events.len());
        let values = self.values.absorb(&later.values);
        let join = |column: &mut Vec<Name>, later: &[Name]| {
            column.resize(first, Name::BLANK);
            column.extend(later.iter().map(|value| values[value.index()]));
            column.resize(total, Name::BLANK);
        };
        if !self.sequences.is_empty() || !later.sequences.is_empty() {
            join(&mut self.sequences, &later.sequences);
        }
        for key in later.attributes.keys() {
            self.attributes.entry(key.clone()).or_default();
        }
        for (key, column) in &mut self.attributes {
            join(column, later.attribute(key).unwrap_or_default());
        }
        self.unkept_attributes.append(&mut later.unkept_attributes);
        // `runs` gives the events in file order. So these are the times of this log's last event
        // and of the later file's first event.
        let last_stamp = self.runs.last().map(|run| self.events[run.end - 1].stamp);
        let next_stamp = later.runs.first().map(|run| later.events[run.start].stamp);
        let follows = next_stamp.is_none_or(|next| last_stamp <= Some(next));
        // A monitor's journal lists events in their true order, so several journals stay in the
        // order given. A mix of journals and exports must be sorted by time.
        let are_alike = self.is_order_certain == later.is_order_certain;
        self.is_order_certain &= later.is_order_certain;
        self.is_in_order = self.is_order_certain
            || (are_alike && self.is_in_order && later.is_in_order && follows);

        self.runs.extend(later.runs.iter().map(|run| first + run.start..first + run.end));
        self.events.append(&mut later.events);
        self.given_purpose = self.given_purpose.take().or(later.given_purpose);
        self.allowed.extend(&later.allowed);
        self.inputs.append(&mut later.inputs);
        self.warnings.append(&mut later.warnings);
        Ok(())
    }

    /// Refuses a log in which only some events have a time. The error points at the first event
    /// without a time.
    pub(crate) fn check_times(&self) -> Result<()> {
        let untimed = self.events.par_iter().filter(|event| event.time().is_none());
        let Some(Event { names, case, position, .. }) = untimed.min_by_key(|event| event.position)
        else {
            return Ok(());
        };
        if self.events.iter().all(|event| event.time().is_none()) {
            return Ok(());
        }
        let (task, case) = (&self.names[names.task], self.case_name(*case));
        let message = format!(
            "this event has no time, though others do: `{task}` may still be open in case `{case}`"
        );
        Err(Error::invalid(message).at(self.place(*position)))
    }

    /// Checks the `[[log]]` entries of `wherefore.toml`. Refuses an entry whose `keep` filter
    /// matched no row. Warns about an entry whose `file` pattern matched no log, unless all the
    /// logs are journals.
    pub(crate) fn check_entries(&mut self, reading: &Reading) -> Result<()> {
        for entry in &reading.logs {
            let kept = entry.history.lock().kept;
            match (kept, &entry.file, &entry.place) {
                (Some(_), ..) => entry.check_kept()?,
                (None, Some(pattern), Some(place)) if !self.is_order_certain => {
                    let message = format!(
                        "`{pattern}` matches no log that was given, so this entry adds no event"
                    );
                    self.warnings.push(Diagnostic::new(Code::UnusedEntry, place.clone(), message));
                }
                _ => {}
            }
        }
        Ok(())
    }
}

//! Looks over the events of one file for signs that the file was misread.

use super::fields::{CASE, OWNER, PURPOSE, SEQUENCE, SUBJECT, TASK};
use super::log::{Event, Log};
use super::mapping::Binding;
use super::signs::{NameKind, NameSigns, Sightings, Spot};
use crate::base::bits::Id;
use crate::base::codes::Code;
use crate::base::error::Diagnostic;
use crate::base::names::Name;

/// A file is taken to run newest first only if an event is earlier than the event above it at least
/// this many times.
const STEPS_BACK: usize = 2;

/// Records the suspicious values, such as `NULL`, among the events' names and attributes.
pub(super) fn note_names(log: &Log, binding: &Binding, sightings: &mut Sightings) {
    let spot = |field| Spot::Field { entry: 0, field };
    let (cases, names) = rayon::join(
        || NameSigns::of(&log.cases, NameKind::OfEvents),
        || NameSigns::of(&log.names, NameKind::OfEvents),
    );
    if let Some(signs) = cases {
        for event in &log.events {
            signs.note(sightings, spot(CASE), Name(event.case.0), event.position);
        }
    }
    if let Some(signs) = names {
        for Event { names, position, .. } in &log.events {
            let fields = [SUBJECT, TASK, OWNER, PURPOSE];
            for (field, name) in
                fields.into_iter().zip([names.subject, names.task, names.owner, names.purpose])
            {
                signs.note(sightings, spot(field), name, *position);
            }
        }
    }
    let Some(signs) = NameSigns::of(&log.values, NameKind::Values) else { return };
    for (key, column) in &log.attributes {
        let Some(cell) = binding.cell_of_attribute(key) else { continue };
        for (&value, event) in column.iter().zip(&log.events) {
            signs.note(sightings, spot(cell), value, event.position);
        }
    }
}

/// Warns if a file lists its newest events first, and two events of one case have the same time.
/// Events with equal times are taken in file order, which in such a file puts the later event
/// first.
pub(super) fn newest_first(log: &Log, binding: &Binding) -> Option<Diagnostic> {
    if log.is_in_order || binding.declares_order() || binding.has(SEQUENCE) {
        return None;
    }
    let mut last_in_case: Vec<Option<&Event>> = vec![None; log.cases.len()];
    let (mut previous, mut tie) = (None::<&Event>, None);
    let (mut back_in_case, mut back_in_file, mut file_goes_forward) = (0, 0, false);
    for event in log.runs.iter().flat_map(|run| &log.events[run.clone()]) {
        if let Some(previous) = previous.replace(event) {
            back_in_file += usize::from(event.stamp < previous.stamp);
            file_goes_forward |= event.stamp > previous.stamp;
        }
        match last_in_case[event.case.index()].replace(event) {
            Some(last) if event.stamp > last.stamp => return None,
            Some(last) if event.stamp < last.stamp => back_in_case += 1,
            Some(last) if last.names.task != event.names.task => tie = tie.or(Some(event)),
            _ => {}
        }
    }
    // No case goes forward in time, or the loop would have returned. The file runs newest first if
    // time goes back within cases, or if it goes back from row to row and never forward.
    let runs_back =
        back_in_case >= STEPS_BACK || (back_in_file >= STEPS_BACK && !file_goes_forward);
    let tie = tie.filter(|_| runs_back)?;
    let message = format!(
        "the file runs newest first, but events that tie in time, as in case `{}`, are taken from the top down",
        log.case_name(tie.case)
    );
    let warning = Diagnostic::new(Code::NewestFirst, log.place(tie.position), message);
    let help = "if the later of two such events is above, say so; if not, declare `false`";
    Some(warning.help(help.to_owned()).toml(binding.toml("newest_first = true")))
}

//! A monitor's journal as a log to audit.

use foldhash::HashMap;
use serde::de::IgnoredAny;

use super::events::LogBuilder;
use super::journal::{Record, read};
use super::lines::Lines;
use super::log::Log;
use super::options::ReadOptions;
use super::source::Text;
use crate::error::{Diagnostic, Place, Result, counted};

/// The grants of a journal, as a log.
pub(super) fn read_log(text: Text<'_>) -> Result<Log> {
    let (file, options, mut warnings) = (text.name.clone(), ReadOptions::default(), Vec::new());
    let mut builder = LogBuilder::new(&options, true);
    // The line on which each case id was last closed. Used again, it is another case.
    let mut closed = HashMap::<String, u32>::default();
    let (mut denials, mut changes) = (0, 0);
    read::<IgnoredAny>(Lines::new(text, usize::MAX), &file, &mut warnings, |line, record| {
        match record {
            Record::Grant(request) => {
                let mut fields = request.fields()?;
                let again = closed.get(fields[0]).map(|line| format!("{}\0{line}", fields[0]));
                fields[0] = again.as_deref().unwrap_or(fields[0]);
                builder.push(line, fields, request.time);
            }
            Record::Close(case) => drop(closed.insert(case, line)),
            Record::Deny { .. } => denials += 1,
            Record::Change(_) => changes += 1,
        }
        Ok(())
    })?;
    let notes = [
        (denials, format!("passed over {}", counted(denials, "denied request"))),
        (
            changes,
            format!(
                "the journal has {} of facts, which an audit does not apply",
                counted(changes, "change")
            ),
        ),
    ];
    warnings.extend(
        notes
            .into_iter()
            .filter(|note| note.0 > 0)
            .map(|note| Diagnostic::new(Place::file(&file), note.1)),
    );
    builder.finish(&file, warnings)
}

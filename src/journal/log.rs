//! A monitor's journal as a log to audit: each grant is an event, and every other record is
//! accounted for as passed over.

use foldhash::HashMap;
use serde::de::IgnoredAny;

use super::format::Record;
use super::reader::read;
use crate::error::{Diagnostic, Place, Result, counted};
use crate::input::{Ledger, Lines, Log, LogBuilder, Text, another_case};

const DENIED: &str = "a denied request";
const CHANGE: &str = "a change of facts";

/// The grants of a journal, in the order in which they were decided, whatever their times.
pub(crate) fn read_log(text: Text<'_>) -> Result<Log> {
    let (file, mut warnings) = (text.name.clone(), Vec::new());
    let (mut builder, mut ledger) = (LogBuilder::default(), Ledger::default());
    // The line on which each case id was last closed. Used again, it is another case.
    let mut closed = HashMap::<String, u32>::default();
    read::<IgnoredAny>(Lines::exact(text), &file, &mut warnings, |line, record| {
        match record {
            Record::Keyed { kept, .. } if !kept.decision.granted => ledger.pass(DENIED, line),
            Record::Grant(request) | Record::Keyed { request, .. } => {
                let (case, _) = request.checked()?;
                let again = closed.get(case).map(|&line| another_case(case, line as usize));
                builder.push_request(line, again.as_deref().unwrap_or(case), &request)?;
                ledger.used += 1;
            }
            Record::Close(case) => {
                closed.insert(case, line);
                ledger.pass("the close of a case", line);
            }
            Record::Deny { .. } => ledger.pass(DENIED, line),
            Record::Change(_) => ledger.pass(CHANGE, line),
        }
        Ok(())
    })?;
    if let Some(denied) = ledger.passed(DENIED) {
        let message = format!("passed over {}", counted(denied.rows, "denied request"));
        warnings.push(Diagnostic::new(Place::file(&file), message));
    }
    if let Some(changes) = ledger.passed(CHANGE) {
        let changes = counted(changes.rows, "change");
        let message = format!("the journal has {changes} of facts, which an audit does not apply");
        warnings.push(Diagnostic::new(Place::file(&file), message));
    }
    let inputs = vec![ledger.close(&file, &mut warnings)];
    Ok(Log { is_in_order: true, is_order_certain: true, inputs, warnings, ..builder.finish(&file) })
}

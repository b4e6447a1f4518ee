//! Reads a monitor's journal as a log to audit. Each grant is an event, and every other record is
//! counted as passed over.
//!
//! Compaction *keeps* the old file as `JOURNAL.N`, and copies the records of open cases into the
//! new file. So a record may be in several files. Each record is counted once, in the oldest of the
//! available files that contains the record.

use foldhash::{HashMap, HashSet};
use serde::de::IgnoredAny;

use super::format::Record;
use super::reader::read;
use super::series::{GivenFile, Part, gather};
use crate::base::codes::Code;
use crate::base::error::{Diagnostic, Error, Place, Result, counted};
use crate::input::{Ledger, Lines, Log, LogBuilder, another_case};

/// Calls `add` with a log for each file. Grants stay in the order in which they were decided, even
/// if their timestamps are out of order.
pub(crate) fn read_logs(
    given: Vec<GivenFile<'_>>,
    mut add: impl FnMut(Log) -> Result<()>,
) -> Result<()> {
    for mut series in gather(given) {
        let mut reading = Reading::default();
        for part in series.parts {
            let is_newest = part.number.is_none();
            let mut log = reading.read(part)?;
            if is_newest {
                log.warnings.extend(series.warning.take());
                reading.warn(&log.file, &mut log.warnings);
            }
            add(log)?;
        }
    }
    Ok(())
}

/// The state that carries over from one file of a journal to the next.
#[derive(Default)]
struct Reading {
    /// How often each case name has been closed. If a name is used again after its case was closed,
    /// the name starts a new case.
    closed: HashMap<String, usize>,
    /// The numbers of the kept files whose records have been counted, either from the file itself
    /// or from copies in a later file.
    counted: HashSet<u64>,
    previous: Option<Previous>,
    denials: usize,
    changes: usize,
}

struct Previous {
    number: u64,
    file: String,
    checksum: String,
}

impl Reading {
    fn read(&mut self, part: Part<'_>) -> Result<Log> {
        let text = part.content.open()?;
        let (file, mut warnings) = (text.name.clone(), Vec::new());
        let (mut builder, mut ledger) = (LogBuilder::default(), Ledger::default());
        let (mut follows, mut origins, mut is_counted) = (0, Vec::new(), false);
        let end = read::<IgnoredAny>(Lines::exact(text), &file, &mut warnings, |line, record| {
            let passed_over = match record {
                Record::Follows(kept) => {
                    follows = kept.last();
                    "a mark of compaction"
                }
                Record::CarriedFrom(origin) => {
                    is_counted = self.counted.contains(&origin);
                    origins.push(origin);
                    "a mark of compaction"
                }
                Record::Resumes(checksum) => {
                    self.check_previous(follows, &checksum)?;
                    is_counted = false;
                    "a mark of compaction"
                }
                _ if is_counted => "a copy from an earlier file",
                Record::Keyed { kept, .. } if !kept.decision.granted => self.denial(),
                Record::Grant(request) | Record::Keyed { request, .. } => {
                    let (case, _) = request.checked()?;
                    let again = self.closed.get(case).map(|&times| another_case(case, times));
                    builder.push_request(line, again.as_deref().unwrap_or(case), &request)?;
                    ledger.used += 1;
                    return Ok(());
                }
                Record::Close(case) | Record::Closed(case) => {
                    *self.closed.entry(case).or_default() += 1;
                    "the close of a case"
                }
                Record::Deny { .. } => self.denial(),
                Record::Change(_) => {
                    self.changes += 1;
                    "a change of facts"
                }
                Record::Revision(_) => "the revision of the policy",
            };
            ledger.pass(passed_over, line);
            Ok(())
        })?;
        self.counted.extend(origins.into_iter().chain(part.number));
        let checksum = end.chain.digits();
        self.previous = part.number.map(|number| Previous { number, file: file.clone(), checksum });
        let inputs = vec![ledger.close(&file, &mut warnings)];
        let log = builder.finish(&file);
        Ok(Log { is_in_order: true, is_order_certain: true, inputs, warnings, ..log })
    }

    fn denial(&mut self) -> &'static str {
        self.denials += 1;
        "a denied request"
    }

    /// Checks that the kept file `JOURNAL.number` ended with `checksum`, as compaction recorded.
    /// Does nothing unless that file is the one that was read just before the current file.
    fn check_previous(&self, number: u64, checksum: &str) -> Result<()> {
        match &self.previous {
            Some(previous) if previous.number == number && previous.checksum != checksum => {
                let file = &previous.file;
                let message = format!("`{file}` is not the whole file that compaction kept");
                Err(Error::invalid(message).help("restore it from a backup"))
            }
            _ => Ok(()),
        }
    }

    fn warn(&self, file: &str, warnings: &mut Vec<Diagnostic>) {
        if self.denials > 0 {
            let message = format!("passed over {}", counted(self.denials, "denied request"));
            warnings.push(Diagnostic::new(Code::JournalDenials, Place::file(file), message));
        }
        if self.changes > 0 {
            let changes = counted(self.changes, "change");
            let message =
                format!("the journal has {changes} of facts, which an audit does not apply");
            warnings.push(Diagnostic::new(Code::JournalChanges, Place::file(file), message));
        }
    }
}

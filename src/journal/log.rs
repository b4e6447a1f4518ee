//! A monitor's journal as a log to audit: each grant is an event, and every other record is
//! accounted for as passed over.
//!
//! A record that compaction carried over counts in the first file at hand that has it.

use foldhash::{HashMap, HashSet};
use serde::de::IgnoredAny;

use super::format::Record;
use super::reader::read;
use super::series::{Given, Part, gather};
use crate::error::{Diagnostic, Error, Place, Result, counted};
use crate::input::{Ledger, Lines, Log, LogBuilder, another_case};

/// Hands over the grants of each file, in the order in which they were decided, whatever their times.
pub(crate) fn read_logs(
    given: Vec<Given<'_>>,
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

/// What the earlier files of a journal have said.
#[derive(Default)]
struct Reading {
    /// How often each case id has been closed. Used again, it is another case.
    closed: HashMap<String, usize>,
    /// The kept files whose records have been counted, from themselves or from copies.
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

    /// Refuses a kept file that does not end as it did when it was kept.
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
            warnings.push(Diagnostic::new(Place::file(file), message));
        }
        if self.changes > 0 {
            let changes = counted(self.changes, "change");
            let message =
                format!("the journal has {changes} of facts, which an audit does not apply");
            warnings.push(Diagnostic::new(Place::file(file), message));
        }
    }
}

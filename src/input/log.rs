//! An event log in memory.

use std::ops::Range;

use crate::bits::id;
use crate::error::{Diagnostic, Error, Place, Result, listing};
use crate::names::{Name, Names};
use crate::time::Time;

id! {
    /// A case of a log.
    CaseId
}

/// One row of a log. Its names are the log's own, not a policy's.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Event {
    pub(crate) case: CaseId,
    pub(crate) subject: Name,
    pub(crate) task: Name,
    pub(crate) owner: Name,
    pub(crate) purpose: Name,
    pub(crate) line: u32,
    /// [`Time::MIN`] if it has none.
    pub(crate) stamp: Time,
}

impl Event {
    pub(crate) fn time(&self) -> Option<Time> {
        (self.stamp != Time::MIN).then_some(self.stamp)
    }
}

/// What has already happened: events to audit.
///
/// ```
/// use wherefore::{Log, ReadOptions, Source};
///
/// let export = "Case ID;Activity;User\n1;order;ann\n1;approve;ann\n";
/// let log = Log::read(Source::new("export.csv", export.as_bytes()), &ReadOptions::default())?;
/// assert_eq!(log.len(), 2);
/// # Ok::<(), wherefore::Error>(())
/// ```
pub struct Log {
    pub(crate) file: String,
    pub(crate) names: Names,
    pub(crate) cases: Names,
    /// In the order in which threads delivered them.
    pub(crate) events: Vec<Event>,
    /// The stretches of `events` that make up the file, first to last.
    pub(crate) runs: Vec<Range<usize>>,
    /// Whether file order is time order.
    pub(crate) in_time_order: bool,
    /// Whether the events have purposes, from a column or from the options.
    pub(crate) has_purposes: bool,
    /// The purpose that the options gave to every event.
    pub(crate) given_purpose: Option<String>,
    pub(crate) warnings: Vec<Diagnostic>,
}

impl Log {
    /// How many events there are.
    pub fn len(&self) -> usize {
        self.events.len()
    }

    /// Whether there are no events.
    pub fn is_empty(&self) -> bool {
        self.events.is_empty()
    }

    /// What was passed over or assumed in reading.
    pub fn warnings(&self) -> &[Diagnostic] {
        &self.warnings
    }

    /// The purpose of every event, if the log has none of its own: the only one of `purposes`. A
    /// purpose that the options gave must be among them.
    pub(crate) fn assumed_purpose<'p>(
        &self,
        purposes: impl Iterator<Item = &'p str>,
    ) -> Result<Option<&'p str>> {
        let purposes: Vec<&str> = purposes.collect();
        match &self.given_purpose {
            Some(given) if !purposes.contains(&&**given) => {
                Err(Error::unknown("purpose", given, purposes))
            }
            _ if self.has_purposes || self.is_empty() => Ok(None),
            _ => {
                only_purpose(&purposes).map(Some).map_err(|error| error.at(Place::file(&self.file)))
            }
        }
    }

    pub(crate) fn case_name(&self, case: CaseId) -> &str {
        // A case id that a journal uses again has a NUL and a number after it.
        self.cases[Name(case.0)].split('\0').next().unwrap_or_default()
    }
}

/// The purpose to assume where none is given.
pub(super) fn only_purpose<'p>(purposes: &[&'p str]) -> Result<&'p str> {
    match purposes {
        [only] => Ok(only),
        [] => Err(Error::invalid("there is no purpose column, and the policy has no purpose")
            .help("give the policy a workflow")),
        _ => Err(Error::invalid("there is no purpose column, and the policy has several purposes")
            .help(format!("give --purpose with one of {}", listing(purposes, 8)))),
    }
}

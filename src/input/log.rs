//! An event log in memory.

use std::cmp::Ordering;
use std::collections::BTreeSet;
use std::ops::Range;

use indexmap::IndexMap;

use super::ledger::Input;
use crate::bits::id;
use crate::error::{Diagnostic, Error, Place, Result, listing};
use crate::names::{Name, Names};
use crate::positions::Positions;
use crate::request::Named;
use crate::time::Time;

id! {
    /// A case of a log.
    CaseId
}

/// For each key, the value of each event, or the blank.
pub(crate) type AttributeColumns = IndexMap<String, Vec<Name>, foldhash::fast::RandomState>;

/// Stands for the purpose of an event whose file has no such column. No text can have a NUL.
pub(super) const NO_PURPOSE: &str = "\0";

/// The key of a case whose name another case has too. [`Log::case_name`] leaves out the number.
pub(crate) fn another_case(name: &str, number: usize) -> String {
    format!("{name}\0{number}")
}

/// One row of a log. Its names are the log's own, not a policy's.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Event {
    pub(crate) case: CaseId,
    pub(crate) names: Named<Name>,
    /// Its file and line: one of [`Log::positions`].
    pub(crate) position: u32,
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
    /// The first file, which stands for all in a message about the whole log.
    pub(crate) file: String,
    pub(crate) positions: Positions,
    pub(crate) names: Names,
    pub(crate) cases: Names,
    /// The texts of `sequences` and `attributes`.
    pub(crate) values: Names,
    /// In the order in which threads delivered them.
    pub(crate) events: Vec<Event>,
    /// What orders events that tie in time: one for each event, or none.
    pub(crate) sequences: Vec<Name>,
    /// Only those that some event has.
    pub(crate) attributes: AttributeColumns,
    /// The keys that the files have, and that the options did not ask for.
    pub(crate) unkept_attributes: BTreeSet<String>,
    /// Whether the options asked for every attribute.
    pub(crate) has_all_attributes: bool,
    /// The stretches of `events` that make up the files, first to last.
    pub(crate) runs: Vec<Range<usize>>,
    /// Whether the events are to be judged in file order.
    pub(crate) is_in_order: bool,
    /// Whether that order is the one in which they happened, as a journal's is.
    pub(crate) is_order_certain: bool,
    /// The purpose that the options gave to every event.
    pub(crate) given_purpose: Option<String>,
    pub(crate) inputs: Vec<Input>,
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

    /// What became of every row.
    pub fn inputs(&self) -> &[Input] {
        &self.inputs
    }

    /// Each event's value, among [`Log::values`], if any event has one.
    pub(crate) fn attribute(&self, key: &str) -> Option<&[Name]> {
        self.attributes.get(key).map(Vec::as_slice)
    }

    pub(crate) fn attribute_keys(&self) -> impl Iterator<Item = &str> {
        self.attributes.keys().chain(&self.unkept_attributes).map(String::as_str)
    }

    /// Refuses to go on without an attribute that the files have, since tests on it would be false.
    pub(crate) fn check_kept(&self, key: &str) -> Result<()> {
        if !self.unkept_attributes.contains(key) {
            return Ok(());
        }
        let message = format!("the policy tests `{key}`, but the log was read without it");
        let help = "read the log with `ReadOptions::policy` or `ReadOptions::attributes`";
        Err(Error::invalid(message).at(Place::file(&self.file)).help(help))
    }

    /// Refuses to go on unless the log was read with every attribute.
    pub(crate) fn check_all_kept(&self) -> Result<()> {
        if self.has_all_attributes {
            return Ok(());
        }
        let message = "a control reads every attribute, but the log was not read with all";
        let help = "read the log with `ReadOptions::policy`";
        Err(Error::invalid(message).at(Place::file(&self.file)).help(help))
    }

    /// The purpose of the events that have none of their own: the only one of `purposes`. A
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
            _ if self.names.get(NO_PURPOSE).is_none() => Ok(None),
            _ => {
                only_purpose(&purposes).map(Some).map_err(|error| error.at(Place::file(&self.file)))
            }
        }
    }

    /// An event's purpose, given what [`Log::assumed_purpose`] has returned.
    pub(crate) fn purpose_name<'a>(&'a self, purpose: Name, assumed: Option<&'a str>) -> &'a str {
        let written = &self.names[purpose];
        assumed.filter(|_| written == NO_PURPOSE).unwrap_or(written)
    }

    /// How two events that tie in time are ordered: numbers by value, and then text.
    pub(crate) fn by_sequence(&self, a: usize, b: usize) -> Ordering {
        let key = |event: usize| {
            let text = self.sequences.get(event).map_or("", |&value| &self.values[value]);
            let digits = text.trim_start_matches('0');
            // Past 15 digits a float is not exact, and the digits decide.
            (text.parse::<f64>().ok().filter(|number| number.is_finite()), digits)
        };
        key(a).partial_cmp(&key(b)).unwrap_or(Ordering::Equal)
    }

    pub(crate) fn place(&self, position: u32) -> Place {
        self.positions.place(position).unwrap_or_else(|| Place::file(&self.file))
    }

    pub(crate) fn case_name(&self, case: CaseId) -> &str {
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
            .help(format!("say which of {} it is", listing(purposes, 8)))
            .with(|error| error.setting("purpose", purposes[0]))),
    }
}

//! Defines [`Log`], an event log in memory, which is what an audit reads.

use std::cmp::Ordering;
use std::collections::BTreeSet;
use std::ops::Range;

use indexmap::IndexMap;

use super::ledger::Input;
use crate::base::allowed::Allowed;
use crate::base::bits::id;
use crate::base::error::{Diagnostic, Error, Place, Result, did_you_mean, listing};
use crate::base::names::{Name, Names};
use crate::base::number::Number;
use crate::base::positions::Positions;
use crate::base::request::{Named, is_near_miss};
use crate::base::time::Time;

id! {
    /// A case of a log.
    CaseId
}

/// For each attribute's key, the value of each event. An event without the attribute has
/// [`Name::BLANK`].
pub(crate) type AttributeColumns = IndexMap<String, Vec<Name>, foldhash::fast::RandomState>;

/// The placeholder purpose of an event whose file has no purpose column. It cannot clash with a
/// real name, since no real name contains a NUL.
pub(super) const NO_PURPOSE: &str = "\0";

/// Appends a NUL and `number` to a case's name, to tell the case from others with the same name.
/// [`Log::case_name`] removes that suffix for display.
pub(crate) fn another_case(name: &str, number: usize) -> String {
    format!("{name}\0{number}")
}

/// One event. Its names are interned in the log's tables, not in a policy's.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Event {
    pub(crate) case: CaseId,
    pub(crate) names: Named<Name>,
    /// The event's file and line, as an index into [`Log::positions`].
    pub(crate) position: u32,
    /// The event's time, or [`Time::MIN`] if it has none.
    pub(crate) stamp: Time,
}

impl Event {
    pub(crate) fn time(&self) -> Option<Time> {
        (self.stamp != Time::MIN).then_some(self.stamp)
    }
}

/// An event log: the past events that an audit checks.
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
    /// The name of the first file, which messages about the whole log use.
    pub(crate) file: String,
    pub(crate) positions: Positions,
    pub(crate) names: Names,
    pub(crate) cases: Names,
    /// The table in which the values of `sequences` and `attributes` are interned.
    pub(crate) values: Names,
    /// The events, in the order in which threads delivered them. `runs` gives the file order.
    pub(crate) events: Vec<Event>,
    /// Each event's value in the field `sequence`, which orders events that have the same time.
    /// Empty if the log has no such field.
    pub(crate) sequences: Vec<Name>,
    /// The attributes that at least one event has.
    pub(crate) attributes: AttributeColumns,
    /// The keys of the attributes that the files have, but that were not kept because the
    /// `ReadOptions` did not ask for them.
    pub(crate) unkept_attributes: BTreeSet<String>,
    /// Whether the options asked for every attribute.
    pub(crate) has_all_attributes: bool,
    /// Ranges of `events` that, taken in this order, list the events in file order.
    pub(crate) runs: Vec<Range<usize>>,
    /// Whether the events are to be judged in file order.
    pub(crate) is_in_order: bool,
    /// Whether file order is known to be the order in which the events happened, as in a journal.
    pub(crate) is_order_certain: bool,
    /// The purpose that the options gave to the events of files with no purpose column.
    pub(crate) given_purpose: Option<String>,
    pub(crate) inputs: Vec<Input>,
    pub(crate) warnings: Vec<Diagnostic>,
    pub(crate) allowed: Allowed,
    /// The warnings that an `allow` in `wherefore.toml` covers. Only a report shows them.
    pub(crate) acknowledged: Vec<Diagnostic>,
}

impl Log {
    /// Returns the number of events.
    pub fn len(&self) -> usize {
        self.events.len()
    }

    /// Whether there are no events.
    pub fn is_empty(&self) -> bool {
        self.events.is_empty()
    }

    /// Returns the warnings about what was passed over or assumed while reading.
    pub fn warnings(&self) -> &[Diagnostic] {
        &self.warnings
    }

    /// Returns, for each file, how many rows were used and why the others were not.
    pub fn inputs(&self) -> &[Input] {
        &self.inputs
    }

    /// Returns each event's value for `key`, as names in [`Log::values`]. Returns `None` if no
    /// event has the attribute.
    pub(crate) fn attribute(&self, key: &str) -> Option<&[Name]> {
        self.attributes.get(key).map(Vec::as_slice)
    }

    /// Returns a warning's message and help if a test on the attribute `key` may miss values.
    ///
    /// A test may miss values if no event has the attribute, and `consequence` is then appended to
    /// the message. It may also miss values if some events lack the attribute while the log has
    /// nearly the same key, such as `Amount` for `amount`.
    pub(crate) fn doubt_about(
        &self,
        key: &str,
        consequence: &str,
    ) -> Option<(String, Option<String>)> {
        let column = self.attribute(key).unwrap_or_default();
        let is_given = |&value: &Name| !self.values[value].is_empty();
        let mut others = self.attribute_keys().filter(|&other| other != key);
        if !column.iter().any(is_given) {
            let message = format!("no event has the attribute `{key}`{consequence}");
            return Some((message, did_you_mean(key, others)));
        }
        let similar = others.find(|other| is_near_miss(other, key))?;
        let message =
            format!("some events lack the attribute `{key}`, and the log has `{similar}`");
        let help = "if they are one attribute, spell its key one way".to_owned();
        (!column.iter().all(is_given)).then_some((message, Some(help)))
    }

    pub(crate) fn attribute_keys(&self) -> impl Iterator<Item = &str> {
        self.attributes.keys().chain(&self.unkept_attributes).map(String::as_str)
    }

    /// Fails if the files have this attribute but it was not kept, since every test on it would
    /// silently be false.
    pub(crate) fn check_kept(&self, key: &str) -> Result<()> {
        if !self.unkept_attributes.contains(key) {
            return Ok(());
        }
        let message = format!("the policy tests `{key}`, but the log was read without it");
        let help = "read the log with `ReadOptions::policy` or `ReadOptions::attributes`";
        Err(Error::invalid(message).at(Place::file(&self.file)).help(help))
    }

    /// Checks that a rule can read every attribute. Fails if some attribute was not kept, unless
    /// the options asked for all attributes.
    pub(crate) fn check_all_kept(&self) -> Result<()> {
        if self.has_all_attributes || self.unkept_attributes.is_empty() {
            return Ok(());
        }
        let message = "a rule reads every attribute, but the log was not read with all";
        let help = "read the log with `ReadOptions::policy` or `ReadOptions::all_attributes`";
        Err(Error::invalid(message).at(Place::file(&self.file)).help(help))
    }

    /// Returns the policy's only purpose, to be assumed for events that have no purpose. Returns
    /// `None` if every event has a purpose.
    ///
    /// Fails if a purpose is needed and the policy has none or several. Also fails if the options
    /// gave a purpose that is not in `purposes`.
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

    /// Returns an event's purpose as text. `assumed` is the result of [`Log::assumed_purpose`].
    pub(crate) fn purpose_name<'a>(&'a self, purpose: Name, assumed: Option<&'a str>) -> &'a str {
        let written = &self.names[purpose];
        assumed.filter(|_| written == NO_PURPOSE).unwrap_or(written)
    }

    /// Compares the sequence values of the events at indices `a` and `b`. Numbers are ordered by
    /// value, and come after all other text.
    pub(crate) fn by_sequence(&self, a: usize, b: usize) -> Ordering {
        let key = |event: usize| {
            let text = self.sequences.get(event).map_or("", |&value| &self.values[value]);
            (Number::parse(text), text.trim_start_matches('0'))
        };
        key(a).cmp(&key(b))
    }

    pub(crate) fn place(&self, position: u32) -> Place {
        self.positions.place(position).unwrap_or_else(|| Place::file(&self.file))
    }

    pub(crate) fn case_name(&self, case: CaseId) -> &str {
        self.cases[Name(case.0)].split('\0').next().unwrap_or_default()
    }
}

/// Returns the policy's only purpose, or an error if it has none or several.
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

//! Runs `usage` and holds its result. The result keeps only the indexes of events, and judges an
//! event again when the caller reads its uses.

use rayon::prelude::*;

use super::judging::UseJudge;
use super::totals::{PurposeUse, Totals, UsageSummary};
use crate::analysis::audit::{AuditOptions, Replay, try_for_each_row};
use crate::base::bits::Id;
use crate::base::codes::Code;
use crate::base::error::{Diagnostic, Error, Result};
use crate::base::fault::{Fault, Faults};
use crate::base::names::{Name, trim};
use crate::base::time::Time;
use crate::facts::Relation;
use crate::input::Log;
use crate::policy::Snapshot;

/// One use of one object by one event.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct DataUse<'a> {
    /// The event's line in its file, counted from 1.
    pub line: u32,
    /// The event's file, as it was named when it was opened.
    pub file: &'a str,
    /// The event's time, if it has one.
    pub time: Option<Time>,
    /// The person whose data was used. If the log names an account, this is the account's holder.
    pub owner: &'a str,
    /// The person who used the data. If the log names an account, this is the account's holder.
    pub subject: &'a str,
    /// The event's task.
    pub task: &'a str,
    /// What was done with the data.
    pub action: &'a str,
    /// The data.
    pub object: &'a str,
    /// The purpose that the event states, which the policy may lack.
    pub purpose: &'a str,
    /// The purpose's legal basis, or blank if the policy gives none.
    pub basis: &'a str,
    pub(crate) faults: Faults,
}

impl DataUse<'_> {
    /// Whether the use is allowed. The task must belong to the purpose, the subject must have the
    /// permission and the right to act for the purpose, and a consent must cover the object.
    pub fn allowed(&self) -> bool {
        self.faults.is_empty()
    }

    /// The first fault of a use that is not allowed.
    pub fn reason(&self) -> Option<Fault> {
        self.faults.iter().next()
    }
}

/// The person whom a [`Usage`] is about.
pub(crate) struct Person {
    pub(crate) text: String,
    /// The person's interned name. If the policy lacks the name, this is the id of a stranger.
    pub(crate) name: Name,
    /// Whether the log or the policy has the person as an owner.
    pub(crate) is_known: bool,
}

/// What was done with whose data. The result is the same for any number of threads.
///
/// ```
/// use wherefore::{Log, Policy};
///
/// let policy = Policy::load("facts/shop/policy")?;
/// let log = Log::open("facts/shop/log.csv")?;
/// let usage = policy.now().usage(&log, Some("kim"))?;
/// let refused = usage.uses().find(|used| !used.allowed()).unwrap();
/// assert_eq!((refused.object, refused.purpose), ("order history", "offers"));
/// # Ok::<(), wherefore::Error>(())
/// ```
pub struct Usage<'a> {
    pub(crate) replay: Replay<'a>,
    judge: UseJudge<'a>,
    #[cfg_attr(not(feature = "report"), allow(dead_code, reason = "only outputs name the person"))]
    pub(crate) person: Option<Person>,
    /// The indexes of the events that have uses to list, in file order.
    events: Vec<u32>,
    summary: UsageSummary,
    by_purpose: Vec<PurposeUse<'a>>,
    warnings: Vec<Diagnostic>,
    /// The warnings that `allow` in `wherefore.toml` acknowledges.
    #[cfg_attr(not(feature = "report"), allow(dead_code, reason = "only outputs list these"))]
    pub(crate) acknowledged: Vec<Diagnostic>,
}

impl<'a> Snapshot<'a> {
    /// Lists the uses of one owner's data in a log, or of everyone's. Each use is judged at its
    /// event's time, or at the snapshot's time if the event has none.
    ///
    /// If `owner` is an account, it stands for its holder at the snapshot's time. Fails if `owner`
    /// is blank, `*`, or an account that has no holder then.
    pub fn usage(self, log: &'a Log, owner: Option<&str>) -> Result<Usage<'a>> {
        let replay = Replay::new(self, log, AuditOptions::default())?;
        let judge = UseJudge::new(self.policy);
        let mut person = owner.map(|owner| find_person(&replay, trim(owner))).transpose()?;
        let (totals, mut warnings) = rayon::join(
            || Totals::count(&replay, &judge, person.as_ref().map(|person| person.name)),
            || replay.warnings(Some("the log does not say whose data was used")),
        );
        let (summary, by_purpose) = (totals.summary(&replay), totals.by_purpose(&replay));
        if let Some(person) = &mut person {
            person.is_known |= summary.events > 0;
            if !person.is_known {
                let message =
                    format!("neither the log nor the policy has the owner `{}`", person.text);
                warnings.push(Diagnostic::unplaced(Code::UnknownName, message));
            }
        }
        let acknowledged = replay.acknowledge(&mut warnings);
        let events = totals.events;
        Ok(Usage { replay, judge, person, events, summary, by_purpose, warnings, acknowledged })
    }
}

/// Looks up the owner that the caller named. Sets `is_known` from the policy alone, and leaves
/// [`Snapshot::usage`] to check the log.
fn find_person(replay: &Replay, given: &str) -> Result<Person> {
    let Snapshot { policy, time } = replay.snapshot;
    if given.is_empty() || given == "*" {
        let error = Error::invalid("the owner must be one person, and cannot be blank or `*`");
        return Err(error.help("to list the uses of everyone's data, give no owner"));
    }
    let text = policy.facts.person(given, time);
    if policy.facts.is_account(text) {
        let error = Error::invalid(policy.why_no_subject(text));
        return Err(error.help("give the person's own name, or a time when the account was theirs"));
    }
    let in_log = || replay.log.names.get(text).map(|name| replay.names[name.index()]);
    let name = policy.name(text).or_else(in_log).unwrap_or(Name::STRANGER);
    let is_known = policy.guards.roster.is_owner(name)
        || !policy.facts.about(Relation::Withdrawn, name).is_empty();
    Ok(Person { text: text.to_owned(), name, is_known })
}

impl<'a> Usage<'a> {
    /// The totals.
    pub fn summary(&self) -> &UsageSummary {
        &self.summary
    }

    /// The uses, in the order of the log's files and lines.
    pub fn uses(&self) -> impl Iterator<Item = DataUse<'a>> {
        self.events.iter().flat_map(|&index| self.uses_of(index))
    }

    /// Calls `visit` on each of the [`Usage::uses`], and stops at the first error. Other threads
    /// prepare the uses, so this is quicker than the iterator when there are millions of uses.
    pub fn try_for_each<E>(
        &self,
        visit: impl FnMut(&DataUse<'a>) -> Result<(), E>,
    ) -> Result<(), E> {
        let fill = |block: &[u32], rows: &mut Vec<DataUse<'a>>| {
            rows.clear();
            rows.par_extend(block.par_iter().flat_map_iter(|&index| self.uses_of(index)));
        };
        try_for_each_row(&self.events, fill, visit)
    }

    /// The totals for each pair of a purpose and an object that was used for it, sorted by purpose
    /// and then by object.
    pub fn by_purpose(&self) -> &[PurposeUse<'a>] {
        &self.by_purpose
    }

    /// The warnings about the log and the owner. Show them: an empty result may only mean that the
    /// owner is misspelt, or that the log has no owner column.
    pub fn warnings(&self) -> &[Diagnostic] {
        &self.warnings
    }

    /// If the owner is unknown, suggests a known owner. The warning leaves this hint out, since the
    /// hint names another person and warnings are part of the JSON result.
    #[cfg(feature = "cli")]
    pub(crate) fn nearest_owner(&self) -> Option<String> {
        let person = self.person.as_ref().filter(|person| !person.is_known)?;
        let (policy, log) = (self.replay.snapshot.policy, self.replay.log);
        let logged: crate::base::bits::Set<Name> =
            log.events.iter().map(|event| event.names.owner).collect();
        let named = policy.guards.roster.named_owners().map(|name| policy.text(name));
        let known = logged.iter().map(|name| &log.names[name]).chain(named);
        crate::base::error::did_you_mean(&person.text, known)
    }

    fn uses_of(&self, index: u32) -> impl Iterator<Item = DataUse<'a>> {
        let (replay, event) = (&self.replay, &self.replay.log.events[index as usize]);
        let act = replay.act(event);
        let (file, line) = replay.log.positions.locate(event.position).unwrap_or_default();
        self.judge.judge(act).map(move |(need, faults)| DataUse {
            line,
            file,
            time: event.time(),
            owner: replay.spell(act.owner),
            subject: replay.spell(act.subject),
            task: replay.spell(act.task),
            action: replay.spell(need.action),
            object: replay.spell(need.object),
            purpose: replay.spell(act.purpose),
            basis: self.judge.basis(act.purpose),
            faults,
        })
    }
}

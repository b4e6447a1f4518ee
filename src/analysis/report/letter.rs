//! The *letter*: the page that tells one person how their data was used.
//!
//! The letter must name nobody else. So it has a template of its own, and its fields never hold a
//! subject, task, case, role, file or warning. If the log states a purpose that the policy lacks,
//! that purpose is free text and may name anyone, so the letter leaves it out too.

use std::collections::{BTreeMap, BTreeSet};

use askama::Template;
use itertools::Itertools;
use jiff::civil::Date;

use super::choices::{self, Choice};
use super::page::Conclusion;
use super::record;
use super::words::{self, counted, number};
use crate::analysis::usage::{DataUse, Person, Usage};
use crate::base::bits::Id;
use crate::base::fault::Fault;
use crate::base::names::Name;
use crate::base::time::Time;
use crate::facts::{Basis, Relation};
use crate::policy::{Policy, Snapshot};

#[derive(Template)]
#[template(path = "letter.html")]
pub(super) struct Letter {
    title: &'static str,
    person: String,
    period: String,
    conclusion: Conclusion,
    sections: Vec<Section>,
    /// A sentence for each kind of data that was used and belongs to a category.
    categories: Vec<String>,
    choices: Vec<Choice>,
    /// The day of the policy's snapshot. `choices` says whether each choice is in force on this
    /// day.
    today: String,
    limits: Vec<String>,
}

/// The uses for one purpose.
struct Section {
    title: String,
    basis: &'static str,
    entries: Vec<Entry>,
}

/// The uses for one purpose on one day that had the same outcome.
struct Entry {
    when: String,
    data: String,
    /// Why the uses were not allowed. Blank if they were allowed.
    refusal: String,
}

/// The uses that one [`Entry`] sums up.
#[derive(Default)]
struct Group<'a> {
    /// The times of the first and the last use.
    span: Option<(Time, Time)>,
    /// The number of uses of each object.
    counts: BTreeMap<&'a str, usize>,
}

/// One purpose's uses, keyed by their day and by the reasons why they were not allowed.
type Groups<'a> = BTreeMap<(Option<Date>, Vec<&'static str>), Group<'a>>;

impl Letter {
    pub(super) fn new(usage: &Usage, person: &Person) -> Self {
        let (snapshot, summary) = (usage.replay.snapshot, usage.summary());
        let objects: BTreeSet<&str> = usage.by_purpose().iter().map(|row| row.object).collect();
        Self {
            title: "How we used your data",
            person: person.text.clone(),
            period: words::period_covered(summary.first.zip(summary.last)),
            conclusion: conclusion(usage, person),
            sections: sections(usage, person.name),
            categories: objects
                .into_iter()
                .filter_map(|it| category(snapshot.policy, it))
                .collect(),
            choices: choices::of_owner(snapshot, person.name),
            today: words::day(snapshot.time),
            limits: limits(usage),
        }
    }
}

fn conclusion(usage: &Usage, person: &Person) -> Conclusion {
    let summary = usage.summary();
    let used = format!("We used your data {}", times(summary.uses));
    // Whether the records may have missed a use, so that finding none proves nothing.
    let is_open = summary.uses_without_owner > 0
        || summary.events_without_uses > 0
        || usage.replay.log.is_empty()
        || !(usage.warnings().is_empty() && usage.replay.log.warnings().is_empty());
    let (tone, sentence) = match (summary.uses, summary.not_allowed) {
        (0, _) if !person.is_known => (
            "warn",
            "We found no record under this name. That does not show that your data was never used: we may know you by another name or address.".to_owned(),
        ),
        (0, _) if is_open => {
            ("warn", "These records are not enough to tell whether we used your data.".to_owned())
        }
        (0, _) => ("good", "These records show no use of your data.".to_owned()),
        (_, 0) if is_open => {
            let doubt = "We found no use that was not allowed, but our records may be incomplete";
            ("warn", format!("{used}. {doubt}."))
        }
        (1, 0) => ("good", format!("{used}, and that use was allowed.")),
        (1, _) => ("bad", format!("{used}, and that use was not allowed.")),
        (_, 0) => ("good", format!("{used}. Each of these uses was allowed.")),
        (_, 1) => ("bad", format!("{used}. One of these uses was not allowed.")),
        (_, count) => ("bad", format!("{used}. Of these uses, {} were not allowed.", number(count))),
    };
    Conclusion { tone, sentence }
}

fn times(count: usize) -> String {
    match count {
        1 => "once".to_owned(),
        2 => "twice".to_owned(),
        _ => counted(count, "time"),
    }
}

/// Returns a section for each purpose. Purposes with a use that was not allowed come first.
fn sections(usage: &Usage, owner: Name) -> Vec<Section> {
    let snapshot = usage.replay.snapshot;
    let (facts, recorded) = (&snapshot.policy.facts, record::purposes(snapshot.policy));
    let mut purposes = BTreeMap::<Option<Name>, Groups>::new();
    for used in usage.uses() {
        let groups = purposes.entry(recorded.get(used.purpose).copied()).or_default();
        let reasons = used.faults.iter().map(|fault| reason(snapshot, owner, &used, fault));
        let group = groups.entry((used.time.map(Time::date), reasons.collect())).or_default();
        *group.counts.entry(used.object).or_default() += 1;
        if let Some(time) = used.time {
            let (first, last) = group.span.unwrap_or((time, time));
            group.span = Some((first.min(time), last.max(time)));
        }
    }
    let section = |(purpose, groups): (Option<Name>, Groups)| {
        let groups = groups.into_iter().sorted_by_key(|(_, group)| group.span);
        let entries = groups.map(|((_, reasons), group)| Entry {
            when: when(group.span),
            data: group.counts.into_iter().map(with_count).join(", "),
            refusal: reasons.join(" "),
        });
        Section {
            title: purpose
                .map_or("A purpose that we had not approved", |it| facts.title(it))
                .to_owned(),
            basis: explain(purpose.and_then(|it| facts.basis(it)).map(|(basis, _)| basis)),
            entries: entries.collect(),
        }
    };
    let is_clean = |section: &Section| section.entries.iter().all(|it| it.refusal.is_empty());
    purposes.into_iter().map(section).sorted_by_key(|it| (is_clean(it), it.title.clone())).collect()
}

/// Formats a span of time that lies within one day.
fn when(span: Option<(Time, Time)>) -> String {
    let Some((first, last)) = span else { return "Date not recorded".to_owned() };
    match [first, last].map(|time| words::when(time, "%H:%M")) {
        [start, end] if start == end => words::moment(first),
        [start, end] => format!("{}, {start} to {end}", words::day(first)),
    }
}

fn with_count((object, count): (&str, usize)) -> String {
    if count == 1 { object.to_owned() } else { format!("{object} ({})", times(count)) }
}

/// Puts one fault of a use into lay words.
fn reason(snapshot: Snapshot, owner: Name, used: &DataUse, fault: Fault) -> &'static str {
    match fault {
        Fault::UnknownPurpose => "We had not approved any use of data for this purpose.",
        Fault::UnknownTask => "This use is not part of what we do for this purpose.",
        Fault::NoConsent if had_refused(snapshot, owner, used) == Some(true) => {
            "You had said no to this."
        }
        Fault::NoConsent if ["", Basis::Consent.as_str()].contains(&used.basis) => {
            "We did not have your consent at the time."
        }
        Fault::NoConsent => "Our rules did not allow this data to be used for this purpose.",
        _ => "The person or system that used the data was not authorised to do so.",
    }
}

/// Whether the owner's own opt-out or withdrawal barred the use. Returns `None` if the policy lacks
/// the purpose, or if none of the purpose's tasks uses the object.
fn had_refused(Snapshot { policy, time }: Snapshot, owner: Name, used: &DataUse) -> Option<bool> {
    let purpose = policy.purpose(policy.name(used.purpose)?)?.id;
    let objects = &policy.guards.vocabulary.purposes[purpose.index()].objects;
    let slot = objects.get_index_of(&policy.name(used.object)?)?;
    Some(policy.guards.consents.refuses(owner, purpose, slot, used.time.unwrap_or(time)))
}

fn explain(basis: Option<Basis>) -> &'static str {
    match basis {
        Some(Basis::Consent) => {
            "Our legal basis is your consent: we may do this only while you agree to it."
        }
        Some(Basis::Contract) => {
            "Our legal basis is a contract: we need to do this to provide what you asked us for."
        }
        Some(Basis::LegalObligation) => {
            "Our legal basis is a legal obligation: the law requires us to do this."
        }
        Some(Basis::VitalInterests) => {
            "Our legal basis is vital interests: we need to do this to protect someone’s life."
        }
        Some(Basis::PublicTask) => {
            "Our legal basis is a public task: we do this in the public interest or with official authority, and you may object."
        }
        Some(Basis::LegitimateInterests) => {
            "Our legal basis is legitimate interests: we have a reason of our own to do this, and you may object."
        }
        None => "Our records give no legal basis for this.",
    }
}

/// Says which categories an object belongs to, since choices often name only the category. A
/// category is left out if the object's name starts with it: `customers.email` is plainly part of
/// `customers`.
fn category(policy: &Policy, object: &str) -> Option<String> {
    let given = [Some(policy.name(object)?)];
    let rows = policy.facts.matching(Relation::PartOf, &given);
    let parents = rows.map(|row| policy.text(row.as_link().parent));
    let parents = parents.filter(|parent| !object.starts_with(parent)).unique();
    let parents = parents.map(str::to_owned).collect_vec();
    (!parents.is_empty()).then(|| format!("{object} is part of {}.", words::and(&parents)))
}

/// Returns sentences on what the letter cannot tell.
fn limits(usage: &Usage) -> Vec<String> {
    let summary = usage.summary();
    let mut limits = vec![
        "We count each kind of data separately, so one action that needed two kinds is two uses.".to_owned(),
        "“Allowed” means that a use kept to our rules on who may use which data for which purpose, and to the choices of yours that applied at the time.".to_owned(),
    ];
    if summary.events_without_uses > 0 {
        let others = counted(summary.events_without_uses, "other action");
        limits.push(format!(
            "We also recorded {others} concerning you, for which our records list no use of data."
        ));
    }
    if summary.uses_without_owner > 0 {
        limits.push("Some of our records do not say whose data was used. They are not shown here, and may include uses of yours.".to_owned());
    }
    limits
}

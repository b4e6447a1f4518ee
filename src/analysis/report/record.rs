//! Fills in the page that compares the use of data with the *record of processing*: what the policy
//! says about each purpose. An object is *listed* for a purpose if a consent (a row of `dcp`) for
//! the owner `*`, which means every owner, covers it.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use itertools::Itertools;

use super::page::{Conclusion, Figure, Page};
use super::purposes::{DataRow, PurposeSection, Purposes};
use super::words::{self, counted, number};
use crate::analysis::usage::{PurposeUse, Usage};
use crate::base::bits::Id;
use crate::base::names::Name;
use crate::base::time::Period;
use crate::datalog::derive::{Hierarchy, claim_rows};
use crate::facts::{Basis, Relation, Row};
use crate::policy::Policy;

/// The most rows that the page lists for purposes that are not recorded.
const UNRECORDED: usize = 200;

/// Returns the recorded purposes by name: those that have a workflow or a row of `purposes`.
pub(super) fn purposes(policy: &Policy) -> BTreeMap<&str, Name> {
    let described = policy.facts.all(Relation::Purposes).map(|row| row.as_description().purpose);
    let names = policy.purposes.iter().map(|purpose| purpose.name).chain(described);
    names.map(|name| (policy.text(name), name)).collect()
}

pub(super) fn page(usage: &Usage) -> Page {
    let (policy, log, summary) = (usage.replay.snapshot.policy, usage.replay.log, usage.summary());
    let mut page = Page::new(
        Vec::new(),
        policy.warnings().iter().chain(log.warnings()).chain(usage.warnings()),
        log.inputs().iter().chain(policy.inputs()),
    );
    page.acknowledged = usage.acknowledged.iter().map(words::warning).collect();
    page.title = "Use of data, by purpose".to_owned();
    page.scope = words::period_covered(summary.first.zip(summary.last));
    page.conclusion = conclusion(usage, !page.warnings.is_empty());
    page.figures = vec![
        Figure::new(summary.uses, "use", "of data"),
        Figure::new(summary.not_allowed, "use", "not allowed"),
        Figure::new(summary.owners, "person", "whose data was used"),
        Figure::new(summary.events_without_uses, "step", "with no recorded data"),
    ];
    if summary.uses_without_owner > 0 {
        page.figures.push(Figure::new(summary.uses_without_owner, "use", "with no person named"));
    }
    page.notes.push(format!("The policy’s revision is {}.", policy.revision()));
    if policy.open_world {
        page.notes.push("The log’s people and tasks were added to the policy.".to_owned());
    }

    let mut used = usage.by_purpose().iter().into_group_map_by(|row| row.purpose);
    let record = Record::new(policy);
    let sections = purposes(policy)
        .into_iter()
        .map(|(text, purpose)| record.section(purpose, &used.remove(text).unwrap_or_default()));
    let recorded = sections.sorted_by(|a, b| a.title.cmp(&b.title)).collect();
    let others = used.into_values().flatten();
    let others = others.sorted_by_key(|row| (Reverse(row.uses), row.purpose, row.object));
    let omitted = others.len().saturating_sub(UNRECORDED);
    let stated = |row: &PurposeUse| {
        let purpose = if row.purpose.is_empty() { "None stated" } else { row.purpose };
        DataRow::new(row.object, purpose.to_owned(), "", Some(row))
    };
    let unrecorded = others.take(UNRECORDED).map(stated).collect();
    page.purposes = Some(Purposes { recorded, unrecorded, omitted });
    page
}

fn conclusion(usage: &Usage, has_warnings: bool) -> Conclusion {
    let (uses, refused) = (usage.summary().uses, usage.summary().not_allowed);
    let (tone, sentence) = if refused > 0 {
        let verb = if refused == 1 { "was" } else { "were" };
        (
            "bad",
            format!("Of {} of data, {} {verb} not allowed.", counted(uses, "use"), number(refused)),
        )
    } else if uses == 0 {
        ("warn", "The log shows no use of data, so this report gives no assurance.".to_owned())
    } else if has_warnings {
        (
            "warn",
            "Every use was allowed, but the result is open until every warning is settled."
                .to_owned(),
        )
    } else {
        ("good", "Every use of data was allowed.".to_owned())
    };
    Conclusion { tone, sentence }
}

/// A policy, with the ancestors and descendants of each object and purpose that is named by a
/// consent or withdrawal for the owner `*`.
struct Record<'a> {
    policy: &'a Policy,
    objects: Hierarchy,
    purposes: Hierarchy,
}

impl<'a> Record<'a> {
    fn new(policy: &'a Policy) -> Self {
        let facts = &policy.facts;
        let rows = [Relation::Dcp, Relation::Withdrawn].map(|it| facts.about(it, Name::STAR));
        let rows = || rows.into_iter().flatten().map(Row::as_consent);
        Self {
            policy,
            objects: Hierarchy::new(facts, Relation::PartOf, rows().map(|row| row.object)),
            purposes: Hierarchy::new(facts, Relation::Subpurpose, rows().map(|row| row.purpose)),
        }
    }

    /// Returns the rows of `dcp` or `withdrawn` for the owner `*` that cover a purpose.
    fn rows(&self, relation: Relation, purpose: Name) -> impl Iterator<Item = &'a Row> {
        self.policy.facts.about(relation, Name::STAR).iter().filter(move |row| {
            self.purposes.covers(row.as_consent().purpose, purpose, relation == Relation::Withdrawn)
        })
    }

    /// Says what the rows for the owner `*` allow for an object and a purpose. An example is
    /// `Listed (contact details) from 2 March 2026`. Returns a blank if no such row covers the
    /// pair.
    fn listing(&self, object: Name, purpose: Name) -> String {
        let kinds = [(Relation::Dcp, "Listed"), (Relation::Withdrawn, "Withdrawn for everyone")];
        let phrases = kinds.into_iter().flat_map(|(relation, verb)| {
            self.rows(relation, purpose).filter_map(move |row| {
                let named = row.as_consent().object;
                let category = match named {
                    Name::STAR => " (all data)".to_owned(),
                    _ if named == object => String::new(),
                    _ => format!(" ({})", self.policy.text(named)),
                };
                let covers = self.objects.covers(named, object, relation == Relation::Withdrawn);
                covers.then(|| format!("{verb}{category}{}", dates(row.period)))
            })
        });
        phrases.unique().join("; ")
    }

    fn section(&self, purpose: Name, used: &[&PurposeUse]) -> PurposeSection {
        let (policy, facts) = (self.policy, &self.policy.facts);
        let basis = facts.basis(purpose).map(|(basis, _)| basis);
        let demands =
            policy.purpose(purpose).map(|it| &policy.guards.vocabulary.purposes[it.id.index()]);
        let needed = demands.iter().flat_map(|demands| &demands.objects).copied().collect_vec();
        let mut objects = needed.clone();
        objects.extend(used.iter().filter_map(|row| policy.name(row.object)));
        // Add each listed object, unless the table already has that object or one of its parts.
        let listed = self.rows(Relation::Dcp, purpose).map(|row| row.as_consent().object);
        let idle = listed.filter(|&named| {
            named != Name::STAR && !objects.iter().any(|&it| self.objects.covers(named, it, false))
        });
        objects.extend(idle.collect_vec());

        let row = |object: Name| {
            let used = used.iter().copied().find(|row| row.object == policy.text(object));
            let listing = self.listing(object, purpose);
            let (record, lack) = match basis {
                _ if !listing.is_empty() => (listing, "opted out, or not listed then"),
                None | Some(Basis::Consent) if needed.contains(&object) => {
                    ("With consent".to_owned(), "no consent")
                }
                _ if used.is_some() => ("Not listed".to_owned(), "data not listed"),
                _ => return None,
            };
            Some(DataRow::new(policy.text(object), record, lack, used))
        };
        let roles = claim_rows(facts, [purpose].into_iter()).into_iter();
        let roles =
            roles.map(|(_, row)| policy.text(row.as_claim().role).to_owned() + &dates(row.period));
        PurposeSection {
            title: facts.title(purpose).to_owned(),
            name: policy.text(purpose).to_owned(),
            basis: basis.map_or("not recorded", Basis::as_str),
            roles: roles.unique().join("; "),
            rows: facts.names.sorted(objects).into_iter().dedup().filter_map(row).collect(),
        }
    }
}

/// Returns text like ` from 2 March 2026`, or a blank for a period that has no bounds.
fn dates(period: Period) -> String {
    let (from, until) = period.bounds();
    let bounds = [("from", from), ("until", until)].into_iter();
    bounds.filter_map(|(word, time)| Some(format!(" {word} {}", words::moment(time?)))).collect()
}

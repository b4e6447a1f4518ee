//! Lists one person's consents, choices and withdrawals, and says which purposes each applies to.
//! The list is part of the *letter*: the page that tells a person how their data was used.

use std::collections::{BTreeMap, BTreeSet};

use itertools::Itertools;

use super::words;
use crate::base::bits::Id;
use crate::base::names::Name;
use crate::base::time::Period;
use crate::datalog::derive::Hierarchy;
use crate::facts::{ChoiceRank, Relation};
use crate::policy::{Purpose, Snapshot};

/// One line of the letter's list of choices.
pub(super) struct Choice {
    pub(super) when: String,
    pub(super) what: String,
    /// Sentences that say whether the choice is in force, and for which purposes.
    pub(super) effect: Vec<String>,
}

/// The precedence of a [`Statement`], lowest first. If several statements are in force and cover
/// the same use of data, the statement with the highest rank decides whether the use is allowed.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Rank {
    Consent,
    Choice(ChoiceRank),
    Withdrawal,
}

/// A consent, a choice (an opt-in or opt-out) or a withdrawal, for one purpose and period.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Statement {
    period: Period,
    rank: Rank,
    purpose: Name,
}

impl Statement {
    fn is_no(self) -> bool {
        matches!(self.rank, Rank::Withdrawal | Rank::Choice(ChoiceRank { is_no: true, .. }))
    }
}

struct History<'a> {
    snapshot: Snapshot<'a>,
    owner: Name,
    /// Each statement with the objects that it names, earliest first.
    statements: BTreeMap<Statement, BTreeSet<Name>>,
    objects: Hierarchy,
    purposes: Hierarchy,
}

pub(super) fn of_owner(snapshot: Snapshot, owner: Name) -> Vec<Choice> {
    let facts = &snapshot.policy.facts;
    let mut statements = BTreeMap::<Statement, BTreeSet<Name>>::new();
    for relation in [Relation::Dcp, Relation::Choices, Relation::Withdrawn] {
        for row in facts.about(relation, owner) {
            let rank = match relation {
                Relation::Dcp => Rank::Consent,
                Relation::Choices => Rank::Choice(facts.rank(row)),
                _ => Rank::Withdrawal,
            };
            let statement =
                Statement { period: row.period, rank, purpose: row.as_consent().purpose };
            statements.entry(statement).or_default().insert(row.as_consent().object);
        }
    }
    let objects = Hierarchy::new(facts, Relation::PartOf, statements.values().flatten().copied());
    let purposes =
        Hierarchy::new(facts, Relation::Subpurpose, statements.keys().map(|it| it.purpose));
    let history = History { snapshot, owner, statements, objects, purposes };
    let choice = |&statement: &Statement| Choice {
        when: statement.period.bounds().0.map_or("Date not recorded".to_owned(), words::moment),
        what: history.describe(statement),
        effect: history.effect(statement),
    };
    history.statements.keys().map(choice).collect()
}

impl History<'_> {
    fn describe(&self, statement: Statement) -> String {
        let (policy, objects) = (self.snapshot.policy, &self.statements[&statement]);
        let verb = match statement.rank {
            Rank::Withdrawal => "withdrew your consent to",
            _ if statement.is_no() => "said no to",
            _ => "said yes to",
        };
        let data = if objects.contains(&Name::STAR) {
            "your data".to_owned()
        } else {
            words::and(&objects.iter().map(|&it| policy.text(it).to_owned()).sorted().collect_vec())
        };
        let purpose = match statement.purpose {
            Name::STAR => "any purpose".to_owned(),
            purpose => format!("“{}”", policy.facts.title(purpose)),
        };
        format!("You {verb} the use of {data} for {purpose}.")
    }

    /// Whether a statement applies to the use of `object` for `purpose`, directly or through the
    /// hierarchies of objects and purposes.
    fn covers(&self, statement: Statement, object: Name, purpose: Name) -> bool {
        let (is_no, mut objects) = (statement.is_no(), self.statements[&statement].iter());
        self.purposes.covers(statement.purpose, purpose, is_no)
            && objects.any(|&named| self.objects.covers(named, object, is_no))
    }

    /// Describes a statement's effect on one purpose, in words like "This counts for", to which the
    /// caller appends the purpose's title. Returns `None` if the statement covers none of the
    /// purpose's data.
    fn effect_on(&self, statement: Statement, purpose: &Purpose) -> Option<&'static str> {
        let Snapshot { policy, time } = self.snapshot;
        let heeds_choices = policy.facts.heeds_choices(purpose.name);
        let applies = |it: Statement| heeds_choices || !matches!(it.rank, Rank::Choice(_));
        let released = policy.guards.consents.released(self.owner, purpose.id, time);
        // The statement decides for an object if the policy's answer agrees with the statement, and
        // no higher-ranked statement in force covers the object.
        let decides = |(slot, &object): (usize, &Name)| {
            let mut rivals = self.statements.keys().filter(|it| it.rank > statement.rank);
            released.contains(slot) != statement.is_no()
                && !rivals.any(|&rival| {
                    applies(rival)
                        && rival.period.contains(time)
                        && self.covers(rival, object, purpose.name)
                })
        };
        let objects = policy.guards.vocabulary.purposes[purpose.id.index()].objects.iter();
        let covered =
            objects.enumerate().filter(|(_, it)| self.covers(statement, **it, purpose.name));
        let decided = covered.map(decides).collect_vec();
        Some(match (decided.contains(&true), decided.contains(&false)) {
            (false, false) => return None,
            _ if !applies(statement) => {
                "The legal basis does not depend on your choice, so this does not count for"
            }
            (true, false) => "This counts for",
            (true, true) => "Another choice or a withdrawal has partly replaced this for",
            (false, true) => "Another choice or a withdrawal has replaced this for",
        })
    }

    fn effect(&self, statement: Statement) -> Vec<String> {
        let Snapshot { policy, time } = self.snapshot;
        let until = statement.period.bounds().1;
        if let Some(until) = until.filter(|&until| until <= time) {
            return vec![format!("This no longer counts. It ended on {}.", words::moment(until))];
        } else if !statement.period.contains(time) {
            return vec!["This does not count yet.".to_owned()];
        }
        let effects = policy.purposes.iter().filter_map(|purpose| {
            let title = format!("“{}”", policy.facts.title(purpose.name));
            Some((self.effect_on(statement, purpose)?, title))
        });
        // Purposes with the same opening words share a sentence. Sorting by length puts "This
        // counts for" first, because that opening is the shortest.
        let groups = effects.into_group_map().into_iter().sorted_by_key(|(start, _)| start.len());
        let mut sentences =
            groups.map(|(start, titles)| format!("{start} {}.", words::and(&titles))).collect_vec();
        if sentences.is_empty() {
            sentences
                .push("This has no effect, as it matches none of our approved uses.".to_owned());
        }
        sentences.extend(until.map(|until| format!("It ends on {}.", words::moment(until))));
        sentences
    }
}

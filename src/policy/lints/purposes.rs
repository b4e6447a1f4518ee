//! Warns about rows of `purposes` and `choices` that may not have the effect that was meant.

use itertools::Itertools;

use super::scope::Scope;
use crate::base::bits::Set;
use crate::base::codes::Code;
use crate::base::error::{Diagnostic, likewise_others};
use crate::base::names::Name;
use crate::base::time::Time;
use crate::facts::{Basis, Origin, Relation, Row};

/// Warns about a consent (a `dcp` row) whose owner is `*`, if it covers a purpose whose legal basis
/// is consent. Such a purpose needs each owner to consent individually.
pub(super) fn consent_for_everyone(scope: Scope<'_>) -> Option<Diagnostic> {
    let (policy, facts) = (scope.policy, &scope.policy.facts);
    let is_of_everyone = |row: &&Row| row.as_consent().owner == Name::STAR;
    // New rows of `purposes` or `subpurpose` can make an existing consent cover such a purpose, so
    // then check every consent whose owner is `*`. Otherwise check only the newly added consents.
    let reshapes = |relation| scope.rows(relation).next().is_some();
    let rows = match reshapes(Relation::Purposes) || reshapes(Relation::Subpurpose) {
        true => facts.about(Relation::Dcp, Name::STAR).iter().collect_vec(),
        false if scope.added.is_none() => return None,
        false => scope.rows(Relation::Dcp).filter(is_of_everyone).collect_vec(),
    };
    let described = facts.all(Relation::Purposes).map(|row| row.as_description().purpose).unique();
    let needs_consent = |&name: &Name| facts.basis(name).is_some_and(|it| it.0 == Basis::Consent);
    let covering_row = |purpose: Name| {
        let covers = |row: &&&Row| {
            let named = row.as_consent().purpose;
            policy.guards.terms.is_within(facts, Relation::Subpurpose, purpose, named)
        };
        Some((purpose, *rows.iter().find(covers)?))
    };
    let found = described.filter(needs_consent).filter_map(covering_row).collect_vec();
    let &(purpose, row) = found.first()?;
    let message = format!(
        "this row releases every owner's `{}` for `{}`, whose basis is consent{}",
        policy.text(row.as_consent().object),
        policy.text(purpose),
        scope.likewise(found.iter().map(|&(purpose, _)| purpose))
    );
    let help = "list the owners who consented, or correct the basis".to_owned();
    Some(scope.warning(Code::ConsentForEveryone, Relation::Dcp, row, message).help(help))
}

/// Warns of a row of `purposes` whose purpose looks like a misspelling. A record of processing may
/// well list other purposes that the policy has no workflow for.
pub(super) fn misspelt(scope: Scope<'_>) -> Option<Diagnostic> {
    let policy = scope.policy;
    let described = policy.facts.all(Relation::Purposes).map(|row| row.as_description().purpose);
    let described: Set<Name> = described.collect();
    let others = policy.purposes.iter().map(|it| it.name).filter(|&it| !described.contains(it));
    scope.rows(Relation::Purposes).find_map(|row| {
        let name = Some(row.as_description().purpose).filter(|&it| policy.purpose(it).is_none())?;
        let help = scope.hint(name, others.clone())?;
        let message = format!("the policy has no purpose `{}`", policy.text(name));
        Some(scope.warning(Code::MisspeltPurpose, Relation::Purposes, row, message).help(help))
    })
}

/// Warns if a rule or a live change adds an owner's choice with no `from`, and an opposite choice
/// overrides it. A choice with no `from` counts as the earliest, which is seldom what was meant.
pub(super) fn undated_choices(scope: Scope<'_>) -> Option<Diagnostic> {
    let is_live = scope.added.is_some();
    if !is_live && !scope.policy.rules.mentions(Relation::Choices.name()) {
        return None;
    }
    let (facts, terms) = (&scope.policy.facts, &scope.policy.guards.terms);
    let overlap = |hierarchy, a, b| {
        terms.is_within(facts, hierarchy, a, b) || terms.is_within(facts, hierarchy, b, a)
    };
    let overriding = |new: &Row| {
        let (this, rank) = (new.as_choice(), facts.rank(new));
        facts.about(Relation::Choices, this.owner).iter().find(|old| {
            let (other, other_rank) = (old.as_choice(), facts.rank(old));
            other_rank > rank
                && other_rank.is_no != rank.is_no
                && overlap(Relation::PartOf, this.object, other.object)
                && overlap(Relation::Subpurpose, this.purpose, other.purpose)
        })
    };
    let undated = scope
        .rows(Relation::Choices)
        .filter(|row| row.period.from == Time::MIN && (is_live || row.origin == Origin::RULE));
    let found = undated.filter_map(|row| Some((row, overriding(row)?))).collect_vec();
    let &(new, old) = found.first()?;
    let mut message = format!(
        "this choice has no `from`, so it counts as the earliest, and {} overrides it",
        facts.fact(Relation::Choices, old)
    );
    message += &likewise_others(found.len(), "choice");
    let help = "give the time of the choice as `from`".to_owned();
    Some(scope.warning(Code::UndatedChoice, Relation::Choices, new, message).help(help))
}

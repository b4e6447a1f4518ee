//! Warns about rows of `forbidden` and `withdrawn` that prohibit nothing, or that prohibit more
//! than their author meant. A misspelt name also defeats an opt-out in `choices`, or a row of
//! `acts_for` that reserves a purpose for a role. So the names in those two relations are checked
//! in the same way.

use itertools::{Either, Itertools};

use super::scope::Scope;
use crate::base::bits::Set;
use crate::base::codes::Code;
use crate::base::error::{Diagnostic, likewise_others};
use crate::base::names::Name;
use crate::base::time::Time;
use crate::datalog::derive::Sort;
use crate::facts::{Relation, Row};
use crate::policy::Policy;

/// Why a name does not belong in its column.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Mismatch {
    /// The policy uses the name for something else, such as an object in the column for actions.
    OtherSort,
    /// The name appears nowhere else in the policy.
    Unknown,
}

fn mismatch(policy: &Policy, relation: Relation, column: usize, name: Name) -> Option<Mismatch> {
    let (facts, guards) = (&policy.facts, &policy.guards);
    let is_subject = || guards.roster.subject(name).is_some();
    let is_purpose = || policy.purpose(name).is_some();
    // `Sort::Other` is the column that names a person: a subject in `forbidden`, and an owner
    // elsewhere.
    let fits = match (relation, Sort::of(relation, column)) {
        _ if name == Name::STAR => true,
        (Relation::Forbidden, Sort::Other) => is_subject(),
        (_, Sort::Other) => guards.roster.is_owner(name) || is_subject(),
        (_, Sort::Purpose) if is_purpose() => true,
        (_, sort) => guards.terms.is(facts, sort, name),
    };
    if fits {
        None
    } else if is_subject()
        || is_purpose()
        || guards.roster.is_owner(name)
        || guards.terms.is_any(facts, name)
    {
        Some(Mismatch::OtherSort)
    } else {
        Some(Mismatch::Unknown)
    }
}

/// Warns of a name in `forbidden`, `withdrawn`, `choices` or `acts_for` if the rest of the policy
/// does not have the name, or uses it for another kind of thing.
pub(super) fn mismatched_names(scope: Scope<'_>) -> Vec<Diagnostic> {
    let mut warnings = Vec::new();
    for (relation, columns) in [
        (Relation::Forbidden, &[0, 1, 2][..]),
        (Relation::Withdrawn, &[0, 1, 2]),
        (Relation::Choices, &[0, 2]),
        (Relation::ActsFor, &[1]),
    ] {
        for &column in columns {
            // Millions of rows may share a few names, so remember the names that belong in this
            // column, and look each of them up only once.
            let mut fitting = Set::<Name>::default();
            let mut why = |row: &Row| {
                let name = row.names[column];
                if fitting.contains(name) {
                    return None;
                }
                let why = mismatch(scope.policy, relation, column, name);
                fitting.set(name, why.is_none());
                why
            };
            let mut groups =
                scope.rows(relation).filter_map(|row| Some((why(row)?, row))).into_group_map();
            for why in [Mismatch::OtherSort, Mismatch::Unknown] {
                if let Some(mut rows) = groups.remove(&why) {
                    rows.sort_unstable();
                    warnings.push(describe(scope, relation, column, why, &rows));
                }
            }
        }
    }
    warnings
}

/// Returns one warning for all of `rows`, which must not be empty.
fn describe(
    scope: Scope<'_>,
    relation: Relation,
    column: usize,
    why: Mismatch,
    rows: &[&Row],
) -> Diagnostic {
    let (policy, name) = (scope.policy, rows[0].names[column]);
    let (field, text) = (relation.columns()[column].name, policy.text(name));
    let verb = match relation {
        Relation::Forbidden => "forbids",
        Relation::ActsFor => "reserves",
        _ => "withdraws",
    };
    let article = if field.starts_with(['a', 'o']) { "an" } else { "a" };
    let (message, help) = match why {
        Mismatch::OtherSort if field == "owner" => {
            (format!("`{text}` is not among the policy's owners"), None)
        }
        Mismatch::OtherSort => {
            (format!("`{text}` is not {article} {field}, so this {verb} nothing"), None)
        }
        Mismatch::Unknown => (
            format!("the {field} `{text}` appears nowhere else in the policy"),
            scope.hint(name, candidates(policy, relation, column)),
        ),
    };
    let others = scope.likewise(rows.iter().map(|row| row.names[column]));
    scope.warning(Code::IdleProhibition, relation, rows[0], message + &others).help(help)
}

/// Returns the names that would fit a column, for a "did you mean" hint.
fn candidates(policy: &Policy, relation: Relation, column: usize) -> impl Iterator<Item = Name> {
    let (guards, sort) = (&policy.guards, Sort::of(relation, column));
    match (relation, sort) {
        (Relation::Forbidden, Sort::Other) => {
            Either::Left(Either::Left(guards.roster.names().iter().copied()))
        }
        (_, Sort::Other) => Either::Left(Either::Right(guards.roster.named_owners())),
        _ => {
            let purposes = policy.purposes.iter().filter(move |_| sort == Sort::Purpose);
            let declared = guards.terms.declared(&policy.facts, sort).iter();
            Either::Right(purposes.map(|purpose| purpose.name).chain(declared))
        }
    }
}

/// Warns of consents that never take effect, because a withdrawal that started earlier covers the
/// consent's whole period.
pub(super) fn overridden_consents(scope: Scope<'_>) -> Option<Diagnostic> {
    let (facts, terms) = (&scope.policy.facts, &scope.policy.guards.terms);
    let overrides = |withdrawal: &Row, consent: &Row, given: Time| {
        withdrawal.period.from < given
            && consent.period.until <= withdrawal.period.until
            && !consent.period.is_empty()
            && terms.is_within(
                facts,
                Relation::PartOf,
                consent.as_consent().object,
                withdrawal.as_consent().object,
            )
            && terms.is_within(
                facts,
                Relation::Subpurpose,
                consent.as_consent().purpose,
                withdrawal.as_consent().purpose,
            )
    };
    let mut found = Vec::new();
    // A withdrawal with no start may have been made after the consent. Overriding the consent is
    // then just what the withdrawal is for, so there is no warning.
    for withdrawal in scope.rows(Relation::Withdrawn).filter(|row| row.period.from != Time::MIN) {
        for consent in facts.about(Relation::Dcp, withdrawal.as_consent().owner) {
            if overrides(withdrawal, consent, consent.period.from) {
                found.push((consent, withdrawal));
            }
        }
    }
    // If a live change adds a consent with no start, the consent counts as given now. The loop
    // above saw only the withdrawals that the change adds. This loop compares the consents that the
    // change adds with the withdrawals that were already stored.
    if scope.added.is_some() {
        let mut new = None;
        for consent in scope.rows(Relation::Dcp) {
            for withdrawal in facts.about(Relation::Withdrawn, consent.as_consent().owner) {
                let new = new
                    .get_or_insert_with(|| scope.rows(Relation::Withdrawn).sorted().collect_vec());
                let has_start = consent.period.from != Time::MIN;
                let given = if has_start { consent.period.from } else { Time::now() };
                if new.binary_search(&withdrawal).is_err() && overrides(withdrawal, consent, given)
                {
                    found.push((consent, withdrawal));
                }
            }
        }
    }
    found.sort_unstable();
    found.dedup_by_key(|(consent, _)| *consent);
    let (consent, withdrawal) = found.first()?;
    let mut message = format!(
        "this later consent can never take effect, since the withdrawal at {} overrides it",
        facts.place(Relation::Withdrawn, withdrawal)
    );
    message += &likewise_others(found.len(), "consent");
    let help = "end the withdrawal with an `until`, at the time of the new consent".to_owned();
    Some(scope.warning(Code::OverriddenConsent, Relation::Dcp, consent, message).help(help))
}

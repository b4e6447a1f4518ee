//! Prohibitions that bar nothing, or more than was meant.

use itertools::{Either, Itertools};

use super::scope::Scope;
use crate::datalog::Sort;
use crate::error::{Diagnostic, counted};
use crate::facts::{Relation, Row};
use crate::names::Name;
use crate::policy::Policy;
use crate::time::Time;

/// Why a name does not belong in its column.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Strange {
    OtherSort,
    Unknown,
}

fn strange(policy: &Policy, relation: Relation, column: usize, name: Name) -> Option<Strange> {
    let (facts, guards) = (&policy.facts, &policy.guards);
    let is_subject = || guards.roster.subject(name).is_some();
    let is_purpose = || policy.purpose(name).is_some();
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
        Some(Strange::OtherSort)
    } else {
        Some(Strange::Unknown)
    }
}

/// Names that the rest of the policy does not have in that sense.
pub(super) fn strange_names(scope: Scope<'_>) -> Vec<Diagnostic> {
    let mut warnings = Vec::new();
    for relation in [Relation::Forbidden, Relation::Withdrawn] {
        for column in 0..relation.required() {
            let why = |row: &Row| strange(scope.policy, relation, column, row.names[column]);
            let mut groups =
                scope.rows(relation).filter_map(|row| Some((why(row)?, row))).into_group_map();
            for why in [Strange::OtherSort, Strange::Unknown] {
                if let Some(mut rows) = groups.remove(&why) {
                    rows.sort_unstable();
                    warnings.push(describe(scope, relation, column, why, &rows));
                }
            }
        }
    }
    warnings
}

/// One warning for `rows`, of which there is at least one.
fn describe(
    scope: Scope<'_>,
    relation: Relation,
    column: usize,
    why: Strange,
    rows: &[&Row],
) -> Diagnostic {
    let (policy, name) = (scope.policy, rows[0].names[column]);
    let (field, text) = (relation.columns()[column].name, policy.text(name));
    let verb = if relation == Relation::Forbidden { "forbids" } else { "withdraws" };
    let article = if field.starts_with(['a', 'o']) { "an" } else { "a" };
    let (message, help) = match why {
        Strange::OtherSort if field == "owner" => {
            (format!("`{text}` is not among the policy's owners"), None)
        }
        Strange::OtherSort => {
            (format!("`{text}` is not {article} {field}, so this {verb} nothing"), None)
        }
        Strange::Unknown => (
            format!("the {field} `{text}` appears nowhere else in the policy"),
            scope.hint(name, candidates(policy, relation, column)),
        ),
    };
    let others = scope.likewise(rows.iter().map(|row| row.names[column]));
    scope.warning(relation, rows[0], message + &others).help(help)
}

/// The names that a column might have been meant to hold.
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

/// Consents that were given after a withdrawal, which still overrides them for as long as they last.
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
    // A withdrawal with no start may well be the later of the two.
    for withdrawal in scope.rows(Relation::Withdrawn).filter(|row| row.period.from != Time::MIN) {
        for consent in facts.about(Relation::Dcp, withdrawal.as_consent().owner) {
            if overrides(withdrawal, consent, consent.period.from) {
                found.push((consent, withdrawal));
            }
        }
    }
    // A consent that comes live is later than the withdrawals that were there.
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
    if found.len() > 1 {
        message += &format!(" (likewise {})", counted(found.len() - 1, "other consent"));
    }
    let help = "end the withdrawal with an `until`, at the time of the new consent".to_owned();
    Some(scope.warning(Relation::Dcp, consent, message).help(help))
}

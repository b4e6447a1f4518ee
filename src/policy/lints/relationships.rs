//! Rows that hold toward no owner, since nobody has their relationship.

use super::scope::Scope;
use crate::datalog::SELF;
use crate::error::Diagnostic;
use crate::facts::{Relation, Row};
use crate::names::Name;

pub(super) fn unknown(scope: Scope<'_>) -> Vec<Diagnostic> {
    let (policy, ties) = (scope.policy, &scope.policy.guards.ties);
    let relationship = |row: &Row| row.as_permission().relationship;
    let mut warnings = Vec::new();
    for relation in [Relation::Rcp, Relation::RoleGrant, Relation::Forbidden] {
        // There may be millions, and none with a relationship has any effect.
        if relation == Relation::Rcp && !ties.matter() {
            continue;
        }
        let is_known = |name: Name| match name {
            Name::BLANK => true,
            Name::STAR => relation != Relation::RoleGrant,
            _ => ties.has(name) || policy.text(name) == SELF,
        };
        let mut rows: Vec<&Row> =
            scope.rows(relation).filter(|row| !is_known(relationship(row))).collect();
        rows.sort_unstable();
        let Some(&first) = rows.first() else { continue };
        let message = format!(
            "no `related` row has the relationship `{}`, so this {} nothing{}",
            policy.text(relationship(first)),
            if relation == Relation::Forbidden { "forbids" } else { "grants" },
            scope.likewise(rows.iter().map(|row| relationship(row)))
        );
        let known = ties.relationships().map(|name| policy.text(name)).chain([SELF]);
        let help = crate::error::did_you_mean(policy.text(relationship(first)), known);
        warnings.push(scope.warning(relation, first, message).help(help));
    }
    warnings
}

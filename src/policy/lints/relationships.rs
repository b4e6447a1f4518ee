//! Warns about permissions and prohibitions that never apply, because they require a relationship
//! that nobody has.

use super::scope::Scope;
use crate::base::codes::Code;
use crate::base::error::Diagnostic;
use crate::base::names::Name;
use crate::datalog::derive::SELF;
use crate::facts::{Relation, Row};

pub(super) fn unknown(scope: Scope<'_>) -> Vec<Diagnostic> {
    let (policy, relationships) = (scope.policy, &scope.policy.guards.relationships);
    let relationship = |row: &Row| row.as_permission().relationship;
    let mut warnings = Vec::new();
    for relation in [Relation::Rcp, Relation::RoleGrant, Relation::Forbidden] {
        // `rcp` may have millions of rows, so skip `rcp` if no relationship changes who may do any
        // task.
        if relation == Relation::Rcp && !relationships.affect_any_job() {
            continue;
        }
        let is_known = |name: Name| match name {
            Name::BLANK => true,
            Name::STAR => relation != Relation::RoleGrant,
            _ => relationships.has(name) || policy.text(name) == SELF,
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
        let known = relationships.relationships().map(|name| policy.text(name)).chain([SELF]);
        let help = crate::base::error::did_you_mean(policy.text(relationship(first)), known);
        warnings
            .push(scope.warning(Code::UnknownRelationship, relation, first, message).help(help));
    }
    warnings
}

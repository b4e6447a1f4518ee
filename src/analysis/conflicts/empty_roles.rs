//! Warns about roles that some subject holds, but that grant nothing. An export often leaves out
//! the grants of a built-in role such as Administrator, whose holders then seem to have no
//! conflict.

use itertools::Itertools;

use crate::base::bits::Set;
use crate::base::codes::Code;
use crate::base::error::{Diagnostic, counted, listing};
use crate::base::names::Name;
use crate::datalog::derive::Hierarchy;
use crate::facts::{Relation, Row};
use crate::policy::Snapshot;

const LISTED: usize = 5;

pub(super) fn warning(snapshot: Snapshot<'_>) -> Option<Diagnostic> {
    let (policy, facts) = (snapshot.policy, &snapshot.policy.facts);
    let grants = facts.all(Relation::RoleGrant).chain(facts.patterns.of(Relation::RoleGrant));
    // `known` collects the roles that get no warning: those with grants, those whose grants were
    // deliberately left out, and those that the policy uses in some other way.
    let mut known: Set<Name> = grants.map(|row| row.as_permission().holder).collect();
    // If no role has any grant, the policy uses roles only as labels for rules, so do not warn.
    known.first()?;
    known.add_all(&facts.roles_passed_over);
    known.extend(facts.all(Relation::ActsFor).map(|row| row.as_claim().role));
    known.add_all(&policy.rules.constants(facts));
    // A rule may also refer to a role through a user-defined relation.
    known.add_all(&facts.own.values().flat_map(|own| own.cells.iter().copied()).collect());
    let is_held = |row: &&Row| row.period.contains(snapshot.time);
    let mut rows = facts.all(Relation::HasRole).filter(is_held).collect_vec();
    rows.retain(|row| !known.contains(row.as_link().parent));
    let roles = rows.iter().map(|row| row.as_link().parent).unique();
    let hierarchy = Hierarchy::new(facts, Relation::RoleInherits, roles);
    rows.retain(|row| {
        let role = row.as_link().parent;
        // Skip a role that also appears as a subject in `has_role`. Another warning covers that.
        !hierarchy.above(role).any(|it| known.contains(it))
            && facts.about(Relation::HasRole, role).is_empty()
    });
    rows.sort();
    let quoted = |name| format!("`{}`", policy.text(name));
    let roles = rows.iter().map(|row| row.as_link().parent).unique().map(quoted).collect_vec();
    let holders = rows.iter().map(|row| row.as_link().child).unique().map(quoted).collect_vec();
    let message = format!(
        "{} {} held but {} no grants, so the review may miss conflicts of {}: {}",
        listing(&roles, LISTED),
        if roles.len() == 1 { "is" } else { "are" },
        if roles.len() == 1 { "has" } else { "have" },
        counted(holders.len(), "subject"),
        listing(&holders, LISTED),
    );
    let help = "add its rows to `role_grant`; for a role that may do anything, write `ROLE,*,*`";
    let place = facts.place(Relation::HasRole, rows.first()?);
    Some(Diagnostic::new(Code::RoleWithoutGrants, place, message).help(help.to_owned()))
}

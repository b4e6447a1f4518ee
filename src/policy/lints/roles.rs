//! Warns of roles that are nested in ways that a reader of the files may not expect.

use super::scope::Scope;
use crate::base::bits::Set;
use crate::base::codes::Code;
use crate::base::error::Diagnostic;
use crate::base::names::Name;
use crate::datalog::derive::find_cycle;
use crate::facts::{Relation, Row};

/// Warns of a cycle in `role_inherits`. A cycle is not an error, because user directories allow
/// groups that contain each other.
pub(super) fn cycle(scope: Scope<'_>) -> Option<Diagnostic> {
    scope.rows(Relation::RoleInherits).next()?;
    let (row, names) = find_cycle(&scope.policy.facts, Relation::RoleInherits)?;
    let message =
        format!("`role_inherits` has a cycle, so these roles share their grants: {names}");
    let help = "if they should not, remove one of these rows".to_owned();
    Some(scope.warning(Code::RoleCycle, Relation::RoleInherits, row, message).help(help))
}

/// Warns of a role that appears as a subject in `has_role`. For example, the author of
/// `has_role(clerks, staff)` may expect the holders of the role `clerks` to get the role `staff`.
/// Only a row of `role_inherits` does that.
pub(super) fn roles_as_subjects(scope: Scope<'_>) -> Option<Diagnostic> {
    let (policy, facts) = (scope.policy, &scope.policy.facts);
    // This check runs on a whole policy, and not on the rows that a live change adds.
    if scope.added.is_some() {
        return None;
    }
    let held: Set<Name> = facts.all(Relation::HasRole).map(|row| row.as_link().parent).collect();
    let is_inherited =
        |row: &&Row| facts.all(Relation::RoleInherits).any(|it| it.names == row.names);
    let rows = held.iter().filter_map(|role| {
        let rows = facts.about(Relation::HasRole, role);
        // A subject and a role may share a name by chance: the user `admin` may hold the role
        // `admin`, and numeric ids of users and of roles may overlap.
        let is_coincidence = rows.iter().any(|row| row.as_link().parent == role)
            || policy.text(role).bytes().all(|byte| byte.is_ascii_digit());
        rows.iter().find(|row| !is_coincidence && !is_inherited(row))
    });
    let rows: Vec<&Row> = rows.collect();
    let first = rows.first()?;
    let (group, role) = (policy.text(first.as_link().child), policy.text(first.as_link().parent));
    let message = format!(
        "`{group}` is both a subject and a role{}, so its holders do not get `{role}`",
        scope.likewise(rows.iter().map(|row| row.as_link().child))
    );
    let help = format!("if it is a group, move the row `{group},{role}` to `role_inherits`");
    Some(scope.warning(Code::RoleAsSubject, Relation::HasRole, first, message).help(help))
}

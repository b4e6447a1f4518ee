//! Warns when a whole part of a policy is missing. For example, with no `uses` the permissions
//! restrict nothing, and with no consents every task that uses data is denied.

use itertools::Itertools;

use crate::base::bits::Set;
use crate::base::codes::Code;
use crate::base::error::{Diagnostic, Place};
use crate::base::names::Name;
use crate::facts::Relation;
use crate::policy::Policy;

pub(super) fn lint(policy: &Policy) -> Vec<Diagnostic> {
    // A policy with no workflow exists only to be queried, and decides nothing.
    if policy.purposes.is_empty() {
        return Vec::new();
    }
    // An access review needs no consents, and has its own report of tasks that use nothing.
    if policy.for_review {
        return Vec::from_iter(no_permissions(policy).filter(|_| has(policy, Relation::Uses)));
    }
    if !has(policy, Relation::Uses) {
        return Vec::from_iter(no_uses(policy));
    }
    let mut warnings = open_tasks(policy);
    // Permissions and consents matter only if some task needs an action on an object, and not just
    // the right to act for a purpose.
    if policy.guards.vocabulary.needs.iter().any(|need| need.claimed().is_none()) {
        warnings.extend(no_permissions(policy));
        warnings.extend(no_consents(policy));
    }
    warnings
}

fn has(policy: &Policy, relation: Relation) -> bool {
    policy.facts.all(relation).next().is_some()
}

fn file(policy: &Policy, relation: Relation) -> Place {
    Place::file(policy.facts.files[relation as usize].as_deref().unwrap_or(relation.name()))
}

/// Warns that permissions and consents have no effect, for a policy with no `uses`.
fn no_uses(policy: &Policy) -> Option<Diagnostic> {
    use Relation::{Choices, Dcp, Forbidden, Rcp, RoleGrant, Withdrawn};
    let idle = [Rcp, RoleGrant, Forbidden, Dcp, Withdrawn, Choices]
        .into_iter()
        .filter(|&relation| has(policy, relation) && !policy.rules.reads(relation))
        .collect_vec();
    let message = format!(
        "permissions and consents test nothing without `uses`, so the rows of {} limit no task",
        idle.iter().map(|relation| format!("`{}`", relation.name())).join(", ")
    );
    let help = "list what each task needs in uses.csv".to_owned();
    Some(Diagnostic::new(Code::NoUses, file(policy, *idle.first()?), message).help(help))
}

/// Warns of each task that every subject may do, because the task is in neither `uses` nor
/// `owner_task`.
fn open_tasks(policy: &Policy) -> Vec<Diagnostic> {
    let mut seen: Set<Name> =
        policy.facts.all(Relation::Uses).map(|row| row.as_use().task).collect();
    let mut warnings = Vec::new();
    for purpose in &policy.purposes {
        for (task, &name) in purpose.flow.workflow.tasks.ids().zip(&purpose.flow.task_names) {
            if !purpose.flow.owner_tasks.contains(task) && seen.insert(name) {
                let who = if policy.claim(purpose).is_some() { " who acts for it" } else { "" };
                let message = format!(
                    "task `{}` of `{}` uses nothing, so it is open to every subject{who}",
                    policy.text(name),
                    policy.text(purpose.name)
                );
                warnings.push(Diagnostic::new(
                    Code::TaskUsesNothing,
                    file(policy, Relation::Uses),
                    message,
                ));
            }
        }
    }
    warnings
}

fn no_permissions(policy: &Policy) -> Option<Diagnostic> {
    let (relation, message, help) = match has(policy, Relation::RoleGrant) {
        true if !has(policy, Relation::HasRole) && !policy.rules.reads(Relation::RoleGrant) => (
            Relation::RoleGrant,
            "nobody holds a role, so these rows permit nothing",
            "list who holds each role in has_role.csv",
        ),
        false if !has(policy, Relation::Rcp) && !policy.rules.mentions("rcp") => (
            Relation::Uses,
            "nobody has a permission, so every task that uses something is denied",
            "list permissions in rcp.csv or role_grant.csv",
        ),
        _ => return None,
    };
    Some(
        Diagnostic::new(Code::NoPermissions, file(policy, relation), message).help(help.to_owned()),
    )
}

fn no_consents(policy: &Policy) -> Option<Diagnostic> {
    let message = "the policy has no consents, so every task that uses something is denied";
    let help = "if no data is personal, say so with one row in dcp.csv: `dcp(*, *, *)`";
    (!has(policy, Relation::Dcp) && !has(policy, Relation::Choices)).then(|| {
        Diagnostic::new(Code::NoConsents, file(policy, Relation::Uses), message)
            .help(help.to_owned())
    })
}

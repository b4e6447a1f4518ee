//! Warns about single rows that have no effect, or an effect that their author did not mean.

use foldhash::HashSet;
use itertools::Itertools;

use super::scope::Scope;
use crate::base::bits::Set;
use crate::base::codes::Code;
use crate::base::error::{Diagnostic, likewise_others};
use crate::base::names::Name;
use crate::datalog::derive::Sort;
use crate::facts::{Relation, Row};
use crate::policy::Policy;

/// Only this many warnings get a "did you mean" hint, since finding one is slow.
const HINTED: usize = 50;

/// Warns of `uses` rows for a task that is in no workflow, or that only the data's owner may do.
pub(super) fn idle_uses(scope: Scope<'_>) -> Vec<Diagnostic> {
    let flows = || scope.policy.purposes.iter().map(|purpose| &purpose.flow);
    // In an open world or an access review, a task need not be in any workflow.
    let is_known_by_uses = scope.policy.open_world || scope.policy.for_review;
    let mut warnings = Vec::new();
    for row in scope.rows(Relation::Uses).unique_by(|row| row.as_use().task) {
        let (name, text) = (row.as_use().task, scope.policy.text(row.as_use().task));
        if flows().any(|flow| flow.task(name).is_some_and(|task| flow.owner_tasks.contains(task))) {
            let message = format!("`{text}` is an owner task, so its uses are ignored");
            warnings.push(scope.warning(Code::OwnerTaskUses, Relation::Uses, row, message));
        } else if !is_known_by_uses && flows().all(|flow| flow.task(name).is_none()) {
            let tasks = flows().flat_map(|flow| flow.task_names.iter().copied());
            let hint = if warnings.len() < HINTED { scope.hint(name, tasks) } else { None };
            let message = format!("task `{text}` is in no workflow");
            warnings.push(
                scope.warning(Code::TaskInNoWorkflow, Relation::Uses, row, message).help(hint),
            );
        }
    }
    warnings
}

/// Warns of rows whose `until` is not after their `from`.
pub(super) fn empty_periods(scope: Scope<'_>) -> Vec<Diagnostic> {
    let mut warnings = Vec::new();
    for relation in Relation::all().filter(|relation| relation.is_datable()) {
        let mut never = Vec::new();
        // `voided` has the rows whose periods the loader emptied on purpose.
        let is_mistake =
            |row: &&Row| row.period.is_empty() && !scope.policy.facts.voided.contains(&row.origin);
        scope.rows(relation).filter(is_mistake).for_each(|row| never.push(row));
        let Some(first) = never.iter().min() else { continue };
        let mut message = "this row never holds, since `until` is not after `from`".to_owned();
        message += &likewise_others(never.len(), "row");
        let help = "a date alone in `until` means the start of that day".to_owned();
        warnings.push(scope.warning(Code::EmptyPeriod, relation, first, message).help(help));
    }
    warnings
}

/// Warns of a cell that lists several parents or roles, such as `clerk;buyer`. The whole cell is
/// read as one name, so the row has no effect on `clerk` or `buyer`.
pub(super) fn lists(scope: Scope<'_>) -> Vec<Diagnostic> {
    let (policy, facts) = (scope.policy, &scope.policy.facts);
    let mut warnings = Vec::new();
    for relation in Relation::all().filter(|r| r.is_hierarchy() || *r == Relation::HasRole) {
        let mut seen = Set::<Name>::default();
        let mut rows: Vec<&Row> = scope
            .rows(relation)
            .filter(|row| {
                seen.insert(row.as_link().parent)
                    && is_list(policy, policy.text(row.as_link().parent))
            })
            .collect();
        if rows.is_empty() {
            continue;
        }
        // If the policy uses the whole text as a name elsewhere, the text is not a list.
        if relation == Relation::HasRole {
            let declared = policy.guards.terms.declared(facts, Sort::Other);
            rows.retain(|row| !declared.contains(row.as_link().parent));
        } else {
            let in_use = names_besides_parents(policy, relation);
            rows.retain(|row| !in_use.contains(row.as_link().parent));
        }
        rows.sort_unstable();
        let Some(first) = rows.first() else { continue };
        let column = relation.columns()[1].name;
        let message = format!(
            "the {column} `{}` looks like a list of known names, but counts as one name{}",
            policy.text(first.as_link().parent),
            scope.likewise(rows.iter().map(|row| row.as_link().parent))
        );
        let help = format!("write one row for each {column}");
        warnings.push(scope.warning(Code::ListAsName, relation, first, message).help(help));
    }
    warnings
}

fn is_list(policy: &Policy, text: &str) -> bool {
    if !text.contains([';', '|', ',', '\n']) {
        return false;
    }
    let is_padding = |c: char| c.is_whitespace() || "[]{}\"'".contains(c);
    let parts: HashSet<&str> = text
        .split([';', '|', ',', '\n'])
        .map(|part| part.trim_matches(is_padding))
        .filter(|part| !part.is_empty())
        .collect();
    let known = parts.iter().filter(|part| policy.name(part).is_some()).count();
    // An ordinary name may contain a comma. So if commas are the only separators, the text counts
    // as a list only when every part is a known name.
    let needed = if text.contains([';', '|', '\n']) { 1 } else { parts.len() };
    parts.len() > 1 && known >= needed
}

/// Returns every name in the policy's rows and purposes, skipping the parent column of `hierarchy`.
fn names_besides_parents(policy: &Policy, hierarchy: Relation) -> Set<Name> {
    let mut names: Set<Name> = policy.purposes.iter().map(|purpose| purpose.name).collect();
    for relation in Relation::all() {
        let columns = if relation == hierarchy { 1 } else { relation.arity() };
        names.extend(policy.facts.all(relation).flat_map(|row| &row.names[..columns]).copied());
    }
    names
}

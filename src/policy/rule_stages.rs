//! Runs the rules that add rows to a policy, one stage at a time.
//!
//! A *stage* is a group of rules that run together. A rule may read a relation that only a built
//! policy has, such as `can`. So before that rule's stage runs, a temporary policy is built from
//! the facts so far.

use super::controls::Controls;
use super::model::Policy;
use super::purpose::{Purpose, derive_guards};
use super::structure::check_hierarchies;
use crate::base::budget::Budget;
use crate::base::error::{Diagnostic, Error, Result};
use crate::facts::{Facts, Relation};
use crate::policy::rules::Program;

/// The most times that [`run_rules`] runs the rules.
const ROUNDS: usize = 16;

/// Extends `facts` with the rows that the rules and the name patterns derive, and returns the
/// rules' warnings. For each stage that needs a temporary policy, `purposes` is called with a copy
/// of the facts, to build that policy's purposes.
///
/// A rule may produce a new name, such as `FK9`, that matches a pattern in the facts, such as
/// `FK*`. The pattern then gives new rows, so the rules run again with those rows added.
pub(super) fn run_rules(
    rules: &Program,
    facts: &mut Facts,
    budget: Budget,
    mut purposes: impl FnMut(&mut Facts) -> Result<Vec<Purpose>>,
) -> Result<Vec<Diagnostic>> {
    // A *late* row is one that a pattern gives for a name that appeared after the patterns were
    // first expanded.
    let mut late = facts.late_pattern_rows()?;
    for _ in 0..ROUNDS {
        late.iter().for_each(|&(relation, row)| facts.push(relation, row));
        let warnings = run_stages(rules, facts, budget, &mut purposes)?;
        let more =
            if rules.stages().is_empty() { Vec::new() } else { facts.late_pattern_rows()? };
        if more.len() <= late.len() {
            if rules.mentions(Relation::Choices.name()) {
                facts.check_derived_choices()?;
            }
            return Ok(warnings);
        }
        late = more;
        facts.forget_derived();
    }
    Err(Error::limit(format!("rules and patterns still bring new names after {ROUNDS} rounds")))
}

fn run_stages(
    rules: &Program,
    facts: &mut Facts,
    budget: Budget,
    mut purposes: impl FnMut(&mut Facts) -> Result<Vec<Purpose>>,
) -> Result<Vec<Diagnostic>> {
    let (mut warnings, mut meter) = (Vec::new(), budget.start());
    for stage in rules.stages() {
        let mut policy = None;
        if stage.needs_policy {
            check_hierarchies(facts)?;
            let mut so_far = facts.clone();
            let purposes = purposes(&mut so_far)?;
            so_far.merge_accounts()?;
            facts.names.clone_from(&so_far.names);
            policy = Some(interim(so_far, purposes, budget));
        }
        facts.merge_accounts()?;
        let additions = rules.run(stage, facts, policy.as_ref(), &mut meter)?;
        // `merge_accounts` replaced each account (an alias) with its holder. Undo that before the
        // new rows are stored, so that the next merge treats old and new rows alike.
        facts.unmerge_accounts();
        for warning in additions.store(facts)? {
            if !warnings.contains(&warning) {
                warnings.push(warning);
            }
        }
    }
    Ok(warnings)
}

/// Builds a temporary policy, with only the parts needed to list its derived relations.
fn interim(facts: Facts, purposes: Vec<Purpose>, budget: Budget) -> Policy {
    Policy {
        guards: derive_guards(&facts, &purposes),
        controls: Controls::default().into(),
        purpose_ids: purposes.iter().map(|purpose| (purpose.name, purpose.id)).collect(),
        open_world: false,
        for_review: false,
        budget,
        facts,
        rules: Program::default(),
        purposes,
        warnings: Vec::new(),
        allowed: Default::default(),
        acknowledged: Vec::new(),
        files: Vec::new(),
        digest: Default::default(),
        loaded_names: 0,
        removals: 0,
        parts: None,
    }
}

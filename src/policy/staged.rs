//! Runs the rules that add to a policy. Those that read a derived relation get it from a policy
//! that is made of the facts so far.

use super::controls::Controls;
use super::model::{Policy, Purpose, derive};
use super::structure::check_hierarchies;
use crate::budget::Budget;
use crate::error::{Diagnostic, Result};
use crate::facts::Facts;
use crate::rules::Program;

/// Adds what the rules derive to `facts`, and returns their warnings. `purposes` is given a copy of
/// the facts for each stage that needs them.
pub(super) fn run_rules(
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
        // What the rules add is merged later, with the rest.
        facts.unmerge_accounts();
        for warning in additions.store(facts)? {
            if !warnings.contains(&warning) {
                warnings.push(warning);
            }
        }
    }
    Ok(warnings)
}

/// Enough of a policy to list its derived relations.
fn interim(facts: Facts, purposes: Vec<Purpose>, budget: Budget) -> Policy {
    Policy {
        guards: derive(&facts, &purposes),
        controls: Controls::default().into(),
        purpose_ids: purposes.iter().map(|purpose| (purpose.name, purpose.id)).collect(),
        open_world: false,
        for_review: false,
        budget,
        facts,
        rules: Program::default(),
        purposes,
        warnings: Vec::new(),
        files: Vec::new(),
        digest: Default::default(),
        turnover: Default::default(),
        recipe: None,
    }
}

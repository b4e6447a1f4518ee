//! Runs the Datalog rules that derive `conflict(Id, Subject)`, as part of an access review. Such a
//! row says that the subject's access breaks the control `Id`.

use std::collections::BTreeMap;

use itertools::Itertools;

use super::holder::{Breach, Holder};
use crate::base::error::{Diagnostic, Result};
use crate::base::names::Name;
use crate::datalog::lang::{Inputs, Values};
use crate::policy::Snapshot;

/// Runs the rules, and returns their warnings. Merges the conflicts that they derive into
/// `holders`, which has one item for each subject with a conflict.
pub(super) fn add_conflicts(
    snapshot: Snapshot,
    holders: &mut Vec<Holder>,
) -> Result<Vec<Diagnostic>> {
    let Snapshot { policy, time } = snapshot;
    let (controls, selection) = (&policy.controls, &policy.controls.rules.conflicts);
    if selection.is_empty() {
        return Ok(Vec::new());
    }
    let values = Values::new(&policy.facts.names);
    let run = selection.run(snapshot, &values, Inputs::new(), policy.budget.start())?;
    let mut all: BTreeMap<Name, Vec<Breach>> =
        holders.drain(..).map(|holder| (holder.subject, holder.breaches)).collect();
    for found in run.breaches() {
        let name =
            values.name(found.by).ok_or_else(|| run.invalid_breach(found, "in the policy"))?;
        let (subject, control) = (policy.facts.aliases.person(name, time), found.control);
        let breaches = all.entry(subject).or_default();
        if let Some(breach) = breaches.iter_mut().find(|breach| breach.control == control) {
            breach.is_from_rule = true;
            continue;
        }
        let accepting = controls.accepting(control, policy.text(subject), None, time);
        let exceptions = accepting.sorted_unstable().collect();
        breaches.push(Breach { control, pairs: Vec::new(), is_from_rule: true, exceptions });
    }
    for (subject, mut breaches) in all {
        breaches.sort_by_key(|breach| &controls[breach.control].id);
        holders.push(Holder { subject, breaches });
    }
    Ok(run.warnings().to_vec())
}

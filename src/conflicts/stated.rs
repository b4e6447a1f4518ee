//! The conflicts that controls state as rules.

use std::collections::BTreeMap;

use itertools::Itertools;

use super::{Breach, Holder};
use crate::error::{Diagnostic, Result};
use crate::names::Name;
use crate::policy::Snapshot;
use crate::rules::{Inputs, Values};

/// Adds them to the `holders`, and returns what the rules warn of.
pub(super) fn add(snapshot: Snapshot, holders: &mut Vec<Holder>) -> Result<Vec<Diagnostic>> {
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
        let name = values.name(found.by).ok_or_else(|| run.misfit(found, "in the policy"))?;
        let (subject, control) = (policy.facts.aliases.person(name, time), found.control);
        let breaches = all.entry(subject).or_default();
        if let Some(breach) = breaches.iter_mut().find(|breach| breach.control == control) {
            breach.is_stated = true;
            continue;
        }
        let accepting = controls.accepting(control, policy.text(subject), None, time);
        let exceptions = accepting.sorted_unstable().collect();
        breaches.push(Breach { control, pairs: Vec::new(), is_stated: true, exceptions });
    }
    for (subject, mut breaches) in all {
        breaches.sort_by_key(|breach| &controls[breach.control].id);
        holders.push(Holder { subject, breaches });
    }
    Ok(run.warnings().to_vec())
}

//! Brings a monitor back from its journal.

use std::path::Path;

use super::cases::{Cases, Open};
use super::journal::Journal;
use super::live::Monitor;
use crate::error::{Diagnostic, Place, Result, counted};
use crate::facts::Relation;
use crate::input::journal::Record;
use crate::judge::{Fault, Judge};
use crate::policy::{Change, Policy};
use crate::request::Request;
use crate::time::Time;

impl Monitor {
    /// A durable monitor: each grant, change and close is on disk before it is answered.
    ///
    /// If the journal exists, its changes are made to `policy` and its open cases restored as they
    /// were granted, even where `policy` would now deny them. It stays locked until the monitor is
    /// dropped.
    pub fn with_journal(mut policy: Policy, path: impl AsRef<Path>) -> Result<Self> {
        let (cases, mut warnings) = (Cases::new(), Vec::new());
        let (mut misfits, mut obsolete) = (Vec::new(), Vec::new());
        let journal = Journal::open(path.as_ref(), &mut warnings, |line, record| {
            match record {
                Record::Grant(request) => {
                    misfits.extend((!restore_grant(&policy, &cases, &request)?).then_some(line))
                }
                Record::Change(change) => {
                    obsolete.extend((!restore_change(&mut policy, change)?).then_some(line))
                }
                Record::Close(case) => drop(cases.lock(&case).remove(&case)),
                Record::Deny { .. } => {}
            }
            Ok(())
        })?;
        let notes = [
            (
                misfits,
                "grant",
                "restored as granted, though no longer in keeping with the workflows or duties",
            ),
            (obsolete, "change", "to relations that the policy no longer has, which were left out"),
        ];
        for (lines, what, remark) in notes.iter().filter(|note| !note.0.is_empty()) {
            let place = Place::line(&path.as_ref().display().to_string(), lines[0]);
            warnings.push(Diagnostic::new(
                place,
                format!("this is the first of {} {remark}", counted(lines.len(), what)),
            ));
        }
        Ok(Self::restored(policy, cases, Some(journal), warnings))
    }
}

/// Counts a grant toward its case, and says whether it still fits the workflow and duties.
fn restore_grant(policy: &Policy, cases: &Cases, request: &Request) -> Result<bool> {
    let fields @ [case, _, _, owner, purpose] = request.fields()?;
    let mut shard = cases.lock(case);
    let mut open = Open::draft(shard.get(case), policy, owner, purpose);
    let act = open.act(policy, fields, request.time.unwrap_or_else(Time::now));
    let judged = Judge::new(policy, policy.budget).take(&mut open.case, &act, false);
    cases.store(&mut shard, policy, case, open);
    Ok(judged.step.is_some() && !judged.faults.iter().any(|fault| fault >= Fault::Sod))
}

/// Makes a change again, and says whether all of it still applies.
fn restore_change(policy: &mut Policy, mut change: Change) -> Result<bool> {
    let size = change.add.len() + change.remove.len();
    for facts in [&mut change.add, &mut change.remove] {
        facts.retain(|fact| {
            Relation::named(&fact.relation).is_some()
                || policy.facts.own.contains_key(&fact.relation)
        });
    }
    let prepared = policy.prepare(&change)?;
    policy.commit(prepared);
    Ok(change.add.len() + change.remove.len() == size)
}

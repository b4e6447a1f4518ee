//! Finds the uses of data that one event makes, and the faults of each use. A *use* is an action on
//! an object, which a row of `uses` gives for the event's task.

use foldhash::HashMap;
use itertools::Itertools;

use crate::base::bits::Id;
use crate::base::fault::{Fault, Faults};
use crate::base::names::Name;
use crate::datalog::derive::Need;
use crate::facts::{Basis, Relation};
use crate::policy::Policy;
use crate::product::judge::Act;

/// A policy, with its rows of `uses` and `purposes` indexed for looking up each event.
pub(super) struct UseJudge<'a> {
    policy: &'a Policy,
    /// The distinct uses of each task, in file order.
    uses: HashMap<Name, Vec<Need>>,
    bases: HashMap<Name, Basis>,
}

impl<'a> UseJudge<'a> {
    pub(super) fn new(policy: &'a Policy) -> Self {
        let facts = &policy.facts;
        let rows = facts.all(Relation::Uses).map(|row| row.as_use());
        let pairs = rows.map(|row| (row.task, Need { action: row.action, object: row.object }));
        let mut uses = HashMap::<Name, Vec<Need>>::default();
        pairs.unique().for_each(|(task, need)| uses.entry(task).or_default().push(need));
        let described = facts.all(Relation::Purposes).map(|row| row.as_description().purpose);
        let bases = described.filter_map(|purpose| Some((purpose, facts.basis(purpose)?.0)));
        Self { policy, uses, bases: bases.collect() }
    }

    /// Returns the purpose's legal basis, or blank if the policy gives none.
    pub(super) fn basis(&self, purpose: Name) -> &'static str {
        self.bases.get(&purpose).map_or("", |basis| basis.as_str())
    }

    /// Returns what the act's task uses. A task that only the owner may do uses nothing, even if it
    /// has rows in `uses`.
    pub(super) fn needs(&self, act: &Act) -> &[Need] {
        let is_owner_task = act.known.is_some_and(|(purpose, task)| {
            self.policy.purposes[purpose.index()].flow.owner_tasks.contains(task)
        });
        self.uses.get(&act.task).filter(|_| !is_owner_task).map_or(&[], Vec::as_slice)
    }

    /// Returns each use of the act with its faults. A use that has no fault is allowed.
    pub(super) fn judge(&self, act: Act) -> impl Iterator<Item = (Need, Faults)> {
        let (policy, guards) = (self.policy, &self.policy.guards);
        let subject = guards.roster.subject(act.subject);
        // Most acts have every permission and consent that they need. So build the set of permitted
        // needs only if a permission is missing, and the set of consented objects only if a consent
        // is missing. The sets show which of the act's uses are at fault.
        let (mut permitted, mut released) = (None, None);
        if let Some((purpose, task)) = act.known {
            let job = guards.vocabulary.job(purpose, task.index());
            if subject.is_some_and(|subject| !guards.can(subject, job, act.owner, act.time)) {
                permitted = Some(guards.permitted(&policy.facts, act.subject, act.owner, act.time));
            }
            if !guards.consents.covers(act.owner, purpose, task.index(), act.time) {
                released = Some(guards.consents.released(act.owner, purpose, act.time));
            }
        }
        self.needs(&act).iter().map(move |&need| {
            let mut faults = Faults::default();
            let Some((purpose, _)) = act.known else {
                let has_purpose = policy.purpose(act.purpose).is_some();
                faults.add_if(Fault::UnknownPurpose, !has_purpose);
                faults.add_if(Fault::UnknownTask, has_purpose);
                return (need, faults);
            };
            let demands = &guards.vocabulary.purposes[purpose.index()];
            faults.add_if(Fault::UnknownSubject, subject.is_none());
            if let Some(permitted) = &permitted {
                let number = guards.vocabulary.needs.get_index_of(&need);
                let is_permitted = number.is_some_and(|number| permitted.contains(number))
                    && demands.claim.is_none_or(|claim| permitted.contains(claim));
                faults.add_if(Fault::NoPermission, !is_permitted);
            }
            if let Some(released) = &released {
                let slot = demands.objects.get_index_of(&need.object);
                faults.add_if(Fault::NoConsent, !slot.is_some_and(|slot| released.contains(slot)));
            }
            (need, faults)
        })
    }
}

//! Describes the faults that concern a purpose, in the words of a privacy officer: which data was
//! used, what for, and what was lacking. An *act* is a live request or a logged event. An owner
//! *releases* an object by consenting to its use for a purpose.

use itertools::Itertools;

use super::act::Act;
use super::judgement::Judge;
use crate::base::bits::Id;
use crate::base::error::listing;
use crate::base::names::Name;
use crate::facts::{Basis, Relation, UseRow};
use crate::policy::Purpose;
use crate::workflow::TaskId;

/// The most permissions, objects, tasks or people that one description lists.
pub(super) const LISTED: usize = 6;

impl Judge<'_> {
    /// Describes a use of data, as in `card was read`. If `self.positions` is `None`, the act comes
    /// from no log and has not happened yet, so the text is `card would be read`.
    fn use_of(&self, uses: &[UseRow]) -> String {
        let objects = uses.iter().map(|used| self.policy.text(used.object)).unique().collect_vec();
        let is_read = |used: &UseRow| self.policy.text(used.action).eq_ignore_ascii_case("read");
        let verb = if uses.iter().all(is_read) { "read" } else { "used" };
        let auxiliary = match (self.positions, objects.len()) {
            (None, _) => "would be",
            (Some(_), 1) => "was",
            (Some(_), _) => "were",
        };
        format!("{} {auxiliary} {verb}", listing(objects, LISTED))
    }

    fn uses_of(&self, task: Name) -> impl Iterator<Item = UseRow> {
        let given = [Some(task)];
        let rows = self.policy.facts.matching(Relation::Uses, &given);
        rows.map(|row| row.as_use()).collect_vec().into_iter()
    }

    /// Describes an act whose purpose is not in the policy.
    pub(super) fn why_unknown_purpose(&self, act: &Act, purpose: &str) -> String {
        let uses = self.uses_of(act.task).collect_vec();
        if uses.is_empty() {
            format!("the policy has no purpose {purpose}")
        } else if act.purpose == Name::BLANK {
            format!("{} with no stated purpose", self.use_of(&uses))
        } else {
            format!(
                "{} for {purpose}, which is not one of the policy's purposes",
                self.use_of(&uses)
            )
        }
    }

    /// Describes an act whose task is not in its purpose's workflow.
    pub(super) fn why_unknown_task(&self, act: &Act, purpose: &Purpose, task: &str) -> String {
        let own = &self.policy.guards.vocabulary.purposes[purpose.id.index()].objects;
        let foreign =
            self.uses_of(act.task).filter(|used| !own.contains(&used.object)).collect_vec();
        let purpose = self.policy.text(purpose.name);
        if foreign.is_empty() {
            return format!("{task} is not a task of {purpose}");
        }
        let pronoun =
            if foreign.iter().map(|used| used.object).all_equal() { "it" } else { "them" };
        format!("{} for {purpose}, which does not use {pronoun}", self.use_of(&foreign))
    }

    /// Describes an act whose task uses an object that the data's owner has not released.
    pub(super) fn why_no_consent(
        &self,
        act: &Act,
        (purpose, task): (&Purpose, TaskId),
        owner: &str,
    ) -> String {
        let (policy, consents) = (self.policy, &self.policy.guards.consents);
        let objects = self.missing_consents(purpose, task, act.owner, act);
        let why = policy.text(purpose.name);
        if let Some(time) = consents.begins(act.owner, purpose.id, task.index(), act.time) {
            return format!("the consent to use {objects} for {why} begins later, at {time}");
        }
        if let Some((basis, _)) = policy.facts.basis(purpose.name)
            && basis != Basis::Consent
        {
            let basis = basis.as_str();
            return match consents.is_withdrawn(act.owner, purpose.id, task.index(), act.time) {
                true => format!("{why} ({basis}) may no longer use {objects} of {owner}"),
                false => format!("{why} ({basis}) does not cover {objects}"),
            };
        }
        match act.owner {
            Name::BLANK => {
                format!("there is no owner, and no `*` consent, to release {objects} for {why}")
            }
            _ => format!("{owner} has not released {objects} for {why}"),
        }
    }

    /// Lists the objects that the task uses but that the owner has not released.
    pub(super) fn missing_consents(
        &self,
        purpose: &Purpose,
        task: TaskId,
        owner: Name,
        act: &Act,
    ) -> String {
        let demands = &self.policy.guards.vocabulary.purposes[purpose.id.index()];
        let lacking = demands.objects_by_task[task.index()]
            .minus(&self.policy.guards.consents.released(owner, purpose.id, act.time));
        listing(lacking.iter().map(|slot| self.policy.text(demands.objects[slot])), LISTED)
    }
}

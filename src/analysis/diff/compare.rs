//! Compares two policies by their effect, however differently they are written.
//!
//! Each policy interns its own names, so names are compared as text. Each policy is called a
//! *side*. An array of two always holds the old side's value and then the new side's.

use std::collections::{BTreeMap, BTreeSet};

use itertools::{EitherOrBoth, Itertools};

use super::conflicts;
use super::difference::{Aspect, Difference, Shift};
use crate::base::bits::{Id, ids};
use crate::base::names::Name;
use crate::datalog::derive::JobId;
use crate::facts::Relation;
use crate::policy::{DutyKind, Purpose, Snapshot};
use crate::product::{Outlook, OwnerClassCache};

/// Merges two sorted sequences, and returns the items that are in only one of them.
fn shifts<T: Ord>(
    old: impl IntoIterator<Item = T>,
    new: impl IntoIterator<Item = T>,
) -> impl Iterator<Item = (Shift, T)> {
    old.into_iter().merge_join_by(new, T::cmp).filter_map(|item| match item {
        EitherOrBoth::Left(lost) => Some((Shift::Lost, lost)),
        EitherOrBoth::Right(gained) => Some((Shift::Gained, gained)),
        EitherOrBoth::Both(..) => None,
    })
}

/// An owner whom at least one of the policies knows.
struct Owner<'a> {
    text: &'a str,
    /// The owner's name in each policy, or `None` where the policy does not have that owner.
    names: [Option<Name>; 2],
}

/// Returns the owners of both policies, sorted.
fn owners_of<'a>(sides: [Snapshot<'a>; 2]) -> Vec<Owner<'a>> {
    let [old, new] = sides
        .map(|side| side.policy.owners().iter().map(move |&name| (side.policy.text(name), name)));
    old.merge_join_by(new, |(old, _), (new, _)| old.cmp(new))
        .map(|merged| match merged {
            EitherOrBoth::Left((text, old)) => Owner { text, names: [Some(old), None] },
            EitherOrBoth::Right((text, new)) => Owner { text, names: [None, Some(new)] },
            EitherOrBoth::Both((text, old), (_, new)) => {
                Owner { text, names: [Some(old), Some(new)] }
            }
        })
        .collect()
}

impl<'a> Snapshot<'a> {
    /// Returns the differences from this policy to `new`, sorted. [`Aspect`] lists what is
    /// compared.
    pub fn diff(self, new: Self) -> Vec<Difference<'a>> {
        let sides = [self, new];
        let mut found = Vec::new();
        let mut note = |aspect, purpose, what: &str, shift, who| {
            found.push(Difference { aspect, purpose, what: what.to_owned(), shift, who })
        };

        let [before, after] = sides.map(Self::able_by_task);
        for task in before.keys().merge(after.keys()).dedup() {
            let [old, new] =
                [&before, &after].map(|able| able.get(task).into_iter().flatten().copied());
            for (shift, subject) in shifts(old, new) {
                note(Aspect::Task, "", task, shift, subject);
            }
        }

        related(sides, |what, shift, subject| note(Aspect::Relationship, "", what, shift, subject));

        conflicts::differences(sides, |what, shift, subject| {
            note(Aspect::Conflict, "", what, shift, subject)
        });

        let owners = owners_of(sides);
        let named = |side: Self| {
            let owners = side.policy.owners().iter().map(move |&owner| side.policy.text(owner));
            owners.filter(|owner| !owner.is_empty())
        };
        for (shift, owner) in shifts(named(self), named(new)) {
            note(Aspect::Owner, "", "", shift, owner);
        }
        // Compare consents for the listed owners, and also for anyone in a `withdrawn` row. A
        // person who is not a listed owner can still withdraw a consent that was given for every
        // owner (`*`).
        let withdrawing = sides.iter().flat_map(|side| {
            let rows = side.policy.facts.all(Relation::Withdrawn);
            rows.map(|row| side.policy.text(row.as_consent().owner)).filter(|&owner| owner != "*")
        });
        let consenting: Vec<&str> =
            owners.iter().map(|owner| owner.text).merge(withdrawing.sorted()).dedup().collect();

        for (shift, name) in shifts(self.policy.purposes(), new.policy.purposes()) {
            note(Aspect::Purpose, name, "", shift, "");
        }
        for name in self.policy.purposes().merge(new.policy.purposes()).dedup() {
            let purposes = sides.map(|side| side.policy.named_purpose(name).ok());
            if let [Some(old_purpose), Some(new_purpose)] = purposes {
                for (shift, part) in shifts(self.parts(old_purpose), new.parts(new_purpose)) {
                    note(Aspect::Workflow, name, &part, shift, "");
                }
                if let Some(shift) = self.order_shift(old_purpose, new_purpose) {
                    note(Aspect::Workflow, name, "the order of tasks", shift, "");
                }
                let bases = [(self, old_purpose), (new, new_purpose)]
                    .map(|(side, purpose)| Some(side.policy.facts.basis(purpose.name)?.0.as_str()));
                for (shift, basis) in shifts(bases[0], bases[1]) {
                    note(Aspect::Basis, name, basis, shift, "");
                }
                if self.policy.claim(old_purpose).or(new.policy.claim(new_purpose)).is_some() {
                    for (shift, who) in shifts(self.actors(old_purpose), new.actors(new_purpose)) {
                        note(Aspect::ActsFor, name, "", shift, who);
                    }
                }
                consents(
                    [(self, old_purpose), (new, new_purpose)],
                    &consenting,
                    |object, shift, owner| note(Aspect::Consent, name, object, shift, owner),
                );
            }
            achievability(sides, purposes, &owners, |shift, owner| {
                note(Aspect::Achievable, name, "", shift, owner)
            });
        }
        found.sort();
        found
    }

    /// Returns the subjects who may act for a purpose, sorted. If no `acts_for` row reserves the
    /// purpose, the list has every subject, and also `*`.
    fn actors(self, purpose: &Purpose) -> Vec<&'a str> {
        let (policy, guards) = (self.policy, &self.policy.guards);
        let claim = policy.claim(purpose);
        let may_act = |&id: &_| {
            claim.is_none_or(|it| guards.permissions.permitted(id, self.time).contains(it))
        };
        let subjects = guards.roster.subjects().iter().filter(may_act);
        let names = subjects.map(|id| policy.text(guards.roster.name(id)));
        names.chain(claim.is_none().then_some("*")).sorted().dedup().collect()
    }

    /// Compares the sequences of tasks that two purposes allow. Returns `None` if they are the
    /// same.
    fn order_shift(self, old: &Purpose, new: &Purpose) -> Option<Shift> {
        let meter = &mut self.policy.budget.start();
        match old.flow.workflow.same_sequences(&new.flow.workflow, meter) {
            Ok(true) => None,
            Ok(false) => Some(Shift::Changed),
            Err(_) => Some(Shift::Undecided),
        }
    }

    /// Returns, for each task, the sorted subjects who are permitted to do it on the data of an
    /// owner with whom they have no relationship.
    fn able_by_task(self) -> BTreeMap<&'a str, Vec<&'a str>> {
        let (policy, guards) = (self.policy, &self.policy.guards);
        let able = |job| {
            guards
                .permissions
                .each_able(job, self.time)
                .map(|id| policy.text(guards.roster.name(id)))
                .sorted()
                .collect()
        };
        self.jobs().into_iter().map(|(task, job)| (policy.text(task), able(job))).collect()
    }

    /// Describes the parts of a purpose other than the order of its tasks: tasks, duties, limits,
    /// uses and the `owners` setting.
    fn parts(self, purpose: &Purpose) -> BTreeSet<String> {
        let (flow, facts) = (&purpose.flow, &self.policy.facts);
        let mut parts = BTreeSet::new();
        for task in flow.workflow.tasks.ids() {
            let kind = if flow.owner_tasks.contains(task) { "owner task" } else { "task" };
            parts.insert(format!("{kind} {}", flow.name(task)));
        }
        for (name, rule) in [("sod", DutyKind::Separate), ("bod", DutyKind::Bind)] {
            for pair in flow.pairs(rule) {
                let tasks = pair.iter().map(|&task| flow.name(task)).sorted().join(", ");
                parts.insert(format!("{name}({tasks})"));
            }
        }
        for quota in &flow.quotas {
            let tasks = quota.tasks.iter().map(|task| flow.name(task)).sorted().join(", ");
            parts.insert(format!("at_most({}: {tasks})", quota.most));
        }
        for row in facts.all(Relation::Uses) {
            // A task that the owner does needs no permission or consent, so its `uses` rows have no
            // effect.
            if let Some(task) = flow.task(row.as_use().task)
                && !flow.owner_tasks.contains(task)
            {
                parts.insert(facts.fact(Relation::Uses, row).to_string());
            }
        }
        if purpose.has_many_owners {
            parts.insert("many owners".to_owned());
        }
        parts
    }
}

/// Reports each subject who gains or loses the right to do a task on the data of an owner to whom
/// the subject is related. If the subject gains or loses that right for unrelated owners too,
/// `diff` already reports it under [`Aspect::Task`].
fn related<'a>(sides: [Snapshot<'a>; 2], mut note: impl FnMut(&str, Shift, &'a str)) {
    let jobs: [BTreeMap<&str, JobId>; 2] = sides.map(|side| {
        side.jobs().into_iter().map(|(task, job)| (side.policy.text(task), job)).collect()
    });
    // Gives two answers for one policy: whether the subject can do the task on an unrelated owner's
    // data, and whether the subject can do it on the data of `owner`.
    let answers = |side: usize, task: &str, subject: &str, owner: &str| {
        let Snapshot { policy, time } = sides[side];
        let (guards, &job) = (&policy.guards, jobs[side].get(task)?);
        let subject = guards.roster.subject(policy.name(subject)?)?;
        let owner = policy.name(owner).unwrap_or(Name::STRANGER);
        Some((guards.permissions.can(subject, job, time), guards.can(subject, job, owner, time)))
    };
    let mut found = BTreeSet::new();
    for (Snapshot { policy, time }, jobs) in sides.into_iter().zip(&jobs) {
        let guards = &policy.guards;
        for (&task, &job) in jobs.iter().filter(|(_, job)| guards.relationships.affect(**job)) {
            for name in ids::<Name>(policy.facts.names.len()) {
                for exception in guards.exceptions(job, name, time) {
                    let subject = policy.text(guards.roster.name(exception.subject));
                    let owner = policy.text(name);
                    let [(old_usual, old), (new_usual, new)] =
                        [0, 1].map(|side| answers(side, task, subject, owner).unwrap_or_default());
                    if old != new && (old_usual, new_usual) != (old, new) {
                        found.insert((task, owner, subject, new));
                    }
                }
            }
        }
    }
    for (task, owner, subject, is_gained) in found {
        let whose = if owner == subject { "their own".to_owned() } else { format!("{owner}'s") };
        let shift = if is_gained { Shift::Gained } else { Shift::Lost };
        note(&format!("{task} on {whose} data"), shift, subject);
    }
}

/// Reports each owner who consents to the use of an object in only one of the policies. Only
/// objects that the purpose uses in both policies are compared.
fn consents<'a>(
    sides: [(Snapshot<'a>, &Purpose); 2],
    owners: &[&'a str],
    mut note: impl FnMut(&str, Shift, &'a str),
) {
    let [old_policy, new_policy] = sides.map(|(side, _)| side.policy);
    let [old_objects, new_objects] = sides
        .map(|(side, purpose)| &side.policy.guards.vocabulary.purposes[purpose.id.index()].objects);
    // The shared objects, each with its index in `old_objects` and in `new_objects`.
    let mut shared = Vec::new();
    for (old_slot, &object) in old_objects.iter().enumerate() {
        let text = old_policy.text(object);
        if let Some(name) = new_policy.name(text)
            && let Some(new_slot) = new_objects.get_index_of(&name)
        {
            shared.push((text, [old_slot, new_slot]));
        }
    }
    let has_own_rows = |owner: &&str| {
        sides.iter().any(|(side, purpose)| {
            let consents = &side.policy.guards.consents;
            side.policy.name(owner).is_some_and(|name| consents.has_own(name, purpose.id))
        })
    };
    // `*` stands for all the owners who have no rows of their own.
    for owner in ["*"].into_iter().chain(owners.iter().copied().filter(has_own_rows)) {
        let [old, new] = sides.map(|(side, purpose)| {
            let name = side.policy.name(owner).unwrap_or(Name::STRANGER);
            side.policy.guards.consents.released(name, purpose.id, side.time)
        });
        for &(object, [old_slot, new_slot]) in &shared {
            match (old.contains(old_slot), new.contains(new_slot)) {
                (false, true) => note(object, Shift::Gained, owner),
                (true, false) => note(object, Shift::Lost, owner),
                _ => {}
            }
        }
    }
}

/// Reports each owner for whom a case of the purpose can be completed in only one policy. Also
/// reports each owner for whom a search ran out of budget.
fn achievability<'a>(
    sides: [Snapshot<'a>; 2],
    purposes: [Option<&'a Purpose>; 2],
    owners: &[Owner<'a>],
    mut note: impl FnMut(Shift, &'a str),
) {
    let mut classes =
        [0, 1].map(|side| purposes[side].map(|purpose| OwnerClassCache::new(sides[side], purpose)));
    let achievable = |outlook: &Outlook| {
        outlook.completion(&mut outlook.policy.budget.start()).map(|found| found.is_some())
    };
    // A purpose whose `def` row sets `owners` to `many` has one answer for all owners. If only one
    // policy sets `many`, that policy's single answer is compared with each owner's answer in the
    // other policy.
    let anyone = [Owner { text: "*", names: [Some(Name::STRANGER); 2] }];
    let all_have_many = purposes.iter().flatten().all(|purpose| purpose.has_many_owners);
    let asked = if all_have_many { &anyone } else { owners };
    for owner in asked {
        let answers = [0, 1].map(|side| {
            let has_many = purposes[side].is_some_and(|purpose| purpose.has_many_owners);
            let name = if has_many { Some(Name::STRANGER) } else { owner.names[side] };
            match (&mut classes[side], name) {
                (Some(classes), Some(name)) => classes.get(name, achievable),
                // This side lacks the purpose or the owner.
                _ => Ok(false),
            }
        });
        match answers {
            [Ok(false), Ok(true)] => note(Shift::Gained, owner.text),
            [Ok(true), Ok(false)] => note(Shift::Lost, owner.text),
            [Ok(_), Ok(_)] => {}
            _ => note(Shift::Undecided, owner.text),
        }
    }
}

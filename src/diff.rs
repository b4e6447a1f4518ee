//! What differs between two policies, in effect and not in spelling.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use itertools::{EitherOrBoth, Itertools};
use serde::Serialize;

use crate::bits::Id;
use crate::engine::{ByClass, Outlook};
use crate::facts::Relation;
use crate::names::Name;
use crate::policy::{Purpose, Snapshot};

/// What sort of thing differs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Aspect {
    /// The policy has the purpose.
    Purpose,
    /// A part of the purpose's workflow: its tasks, order, duties or what its tasks use.
    Workflow,
    /// The policy names the owner.
    Owner,
    /// The subject has the permissions for the task.
    Task,
    /// The owner releases the object for the purpose. Owner `*` is any with no rows of their own.
    Consent,
    /// The purpose is achievable for the owner.
    Achievable,
}

/// Which way it differs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Shift {
    /// It holds only in the new policy.
    Gained,
    /// It holds only in the old.
    Lost,
    /// It is in both, but not the same.
    Changed,
    /// The budget did not suffice to tell.
    Undecided,
}

impl fmt::Display for Aspect {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(["purpose", "workflow", "owner", "task", "consent", "achievable"][*self as usize])
    }
}

impl fmt::Display for Shift {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(["gained", "lost", "changed", "undecided"][*self as usize])
    }
}

/// One thing that differs. Fields that do not apply to its aspect are blank.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[non_exhaustive]
pub struct Difference<'a> {
    /// What sort of thing.
    pub aspect: Aspect,
    /// The purpose.
    pub purpose: &'a str,
    /// The task, object, or part of the workflow.
    pub what: String,
    /// Which way.
    pub shift: Shift,
    /// The subject or owner.
    pub who: &'a str,
}

/// The members of two sorted sequences that are in only one.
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

/// An owner's text, and their name in each policy where they are in its Owners.
type Owner<'a> = (&'a str, [Option<Name>; 2]);

impl<'a> Snapshot<'a> {
    /// Everything that differs from this policy to `new`, in order.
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
            shifts(old, new)
                .for_each(|(shift, subject)| note(Aspect::Task, "", task, shift, subject));
        }

        let [old_owners, new_owners] = sides.map(|side| {
            side.policy.owners().iter().map(move |&owner| (side.policy.text(owner), owner))
        });
        let owners = old_owners.merge_join_by(new_owners, |a, b| a.0.cmp(b.0));
        let owners: Vec<Owner> = owners
            .map(|both| {
                (
                    both.into_left().0,
                    <[_; 2]>::from(both.left_and_right()).map(|side| side.map(|o| o.1)),
                )
            })
            .collect();

        let named = |side: Self| {
            let owners = side.policy.owners().iter().map(move |&owner| side.policy.text(owner));
            owners.filter(|owner| !owner.is_empty())
        };
        shifts(named(self), named(new))
            .for_each(|(shift, owner)| note(Aspect::Owner, "", "", shift, owner));
        // Someone outside Owners can still withdraw what `*` releases.
        let withdrawing = sides.iter().flat_map(|side| {
            let rows = side.policy.facts.all(Relation::Withdrawn);
            rows.map(|row| side.policy.text(row.as_consent().owner)).filter(|&owner| owner != "*")
        });
        let consenting: Vec<&str> =
            owners.iter().map(|owner| owner.0).merge(withdrawing.sorted()).dedup().collect();

        shifts(self.policy.purposes(), new.policy.purposes())
            .for_each(|(shift, name)| note(Aspect::Purpose, name, "", shift, ""));
        for name in self.policy.purposes().merge(new.policy.purposes()).dedup() {
            let purposes = sides.map(|side| side.policy.named_purpose(name).ok());
            if let [Some(old_purpose), Some(new_purpose)] = purposes {
                shifts(self.parts(old_purpose), new.parts(new_purpose))
                    .for_each(|(shift, part)| note(Aspect::Workflow, name, &part, shift, ""));
                match old_purpose
                    .flow
                    .workflow
                    .same_sequences(&new_purpose.flow.workflow, &mut self.policy.budget.start())
                {
                    Ok(true) => {}
                    same => note(
                        Aspect::Workflow,
                        name,
                        "the order of tasks",
                        same.map_or(Shift::Undecided, |_| Shift::Changed),
                        "",
                    ),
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

    /// The sorted subjects of each task.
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

    /// All that shapes a purpose besides the order of its tasks.
    fn parts(self, purpose: &Purpose) -> BTreeSet<String> {
        let (flow, facts) = (&purpose.flow, &self.policy.facts);
        let tasks = flow.workflow.tasks.ids().map(|task| {
            format!(
                "{} {}",
                if flow.owner_tasks.contains(task) { "owner task" } else { "task" },
                flow.name(task)
            )
        });
        let duties = flow.duties.iter().map(|duty| {
            format!(
                "{}({})",
                duty.relation.name(),
                duty.tasks.iter().map(|&task| flow.name(task)).sorted().join(", ")
            )
        });
        let uses = facts.all(Relation::Uses).filter(|row| {
            flow.task(row.as_use().task).is_some_and(|task| !flow.owner_tasks.contains(task))
        });
        let uses = uses.map(|row| facts.fact(Relation::Uses, row).to_string());
        tasks
            .chain(duties)
            .chain(uses)
            .chain(purpose.many.then(|| "many owners".to_owned()))
            .collect()
    }
}

/// The objects that both policies use for a purpose, and who comes to release them or stops.
fn consents<'a>(
    sides: [(Snapshot<'a>, &Purpose); 2],
    owners: &[&'a str],
    mut note: impl FnMut(&str, Shift, &'a str),
) {
    let [old, new] = sides
        .map(|(side, purpose)| &side.policy.guards.vocabulary.purposes[purpose.id.index()].objects);
    let shared = old.iter().enumerate().filter_map(|(slot, &object)| {
        let text = sides[0].0.policy.text(object);
        Some((text, [slot, new.get_index_of(&sides[1].0.policy.name(text)?)?]))
    });
    let shared: Vec<_> = shared.collect();
    let is_named = |text: &str| {
        sides.iter().any(|(side, purpose)| {
            side.policy
                .name(text)
                .is_some_and(|name| side.policy.guards.consents.has_own(name, purpose.id))
        })
    };
    for owner in ["*"].into_iter().chain(owners.iter().copied().filter(|&owner| is_named(owner))) {
        let [old, new] = sides.map(|(side, purpose)| {
            side.policy.guards.consents.released(
                side.policy.name(owner).unwrap_or(Name::STRANGER),
                purpose.id,
                side.time,
            )
        });
        for (object, [before, after]) in &shared {
            if old.contains(*before) != new.contains(*after) {
                note(object, if new.contains(*after) { Shift::Gained } else { Shift::Lost }, owner);
            }
        }
    }
}

/// The rows of `check` that are true on one side only.
fn achievability<'a>(
    sides: [Snapshot<'a>; 2],
    purposes: [Option<&'a Purpose>; 2],
    owners: &[Owner<'a>],
    mut note: impl FnMut(Shift, &'a str),
) {
    let mut classes = [0, 1].map(|side| {
        purposes[side].map(|purpose| (purpose.many, ByClass::new(sides[side], purpose)))
    });
    let achievable = |outlook: &Outlook| {
        outlook.completion(&mut outlook.policy.budget.start()).map(|found| found.is_some())
    };
    // Where only one side has many owners, its one answer stands for each of them.
    let anyone = [("*", [Some(Name::STRANGER); 2])];
    let asked =
        if purposes.iter().flatten().all(|purpose| purpose.many) { &anyone } else { owners };
    for &(owner, names) in asked {
        let answers = [0, 1].map(|side| match (&mut classes[side], names[side]) {
            (Some((true, classes)), _) => classes.get(Name::STRANGER, achievable),
            (Some((false, classes)), Some(name)) => classes.get(name, achievable),
            _ => Ok(false),
        });
        match answers {
            [Ok(before), Ok(after)] if before == after => {}
            [Ok(_), Ok(after)] => note(if after { Shift::Gained } else { Shift::Lost }, owner),
            _ => note(Shift::Undecided, owner),
        }
    }
}

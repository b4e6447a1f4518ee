//! Solves the rest of a case again with some of its restrictions lifted, to find causes and
//! repairs.
//!
//! A *restriction* is a duty, a missing permission, a missing consent, or the fact that someone is
//! not a subject. Lifting a restriction never removes a completion (a way to finish the case). A
//! *cause* is a minimal set of restrictions that leaves no completion when all others are lifted. A
//! *repair* is a set of restrictions to lift, so that the case has a completion.
//!
//! A *need* is a permission that some task requires, and is given here by its number. A purpose
//! *has many owners* if its `def` row lets each request of a case be for a different owner. An
//! owner *releases* an object by consenting to its use for the purpose.

use indexmap::IndexMap;
use itertools::Itertools;

use crate::base::bits::{Id, Set};
use crate::base::budget::{Meter, Undecided};
use crate::base::limits;
use crate::base::minimal::minimal;
use crate::base::names::Name;
use crate::datalog::derive::Demands;
use crate::product::{Outlook, OwnerPool, PastRun, Pool, Problem, Runs, Solution};
use crate::workflow::{Node, TaskId, TaskSet};

/// A restriction that can be lifted. In each `Option`, `Some` has the index of one user or owner,
/// and `None` means everyone.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Restriction {
    /// The duty with this index in the workflow.
    Duty(usize),
    /// The user is not a subject.
    Subject(Option<usize>),
    /// The user (the second index) lacks a permission (the first index, a need). Lifting this
    /// restriction for one user also makes that user a subject.
    Permission(usize, Option<usize>),
    /// An object is not released. The first index picks an object of [`WhatIf::demands`], and the
    /// second picks an entry of [`WhatIf::released`].
    Consent(usize, Option<usize>),
}

/// What one owner releases for the purpose.
#[derive(Clone)]
pub(super) struct Release {
    pub(super) owner: Name,
    /// The released objects, as indexes into the objects of [`WhatIf::demands`].
    pub(super) objects: Set,
    /// The users whose permissions differ because they are related to this owner. Each user comes
    /// with the needs that the user holds for this owner's data. Empty unless the purpose has many
    /// owners.
    exceptions: Vec<(usize, Set)>,
}

/// A set of users for each need of the purpose's tasks.
type UsersByNeed = IndexMap<usize, Set>;

/// The rest of a case, with its restrictions stored separately so that each can be lifted. Users
/// are numbered by `pool`. Numbers past the pool's end are *newcomers*: invented people whom a
/// repair could add.
pub(super) struct WhatIf<'a> {
    pub(super) outlook: &'a Outlook<'a>,
    node: &'a Node,
    pub(super) pool: Pool<'a>,
    past: Vec<PastRun>,
    /// For each task, the users who may do it no matter which restrictions are lifted. For a task
    /// that only the data's owner does, these users are the owners. For any other task, the set is
    /// empty, or has only the blank name that stands for an event with no subject.
    fixed: Vec<Set>,
    /// Everyone who could be made a subject, including some newcomers.
    pub(super) everyone: Set,
    /// `everyone`, plus spare newcomers. A task that is separated from itself needs a different
    /// person each time it runs, and the spares supply those people. Lifting a restriction for
    /// everyone lifts it for this set.
    pub(super) everyone_with_spares: Set,
    pub(super) subjects: Set,
    /// For each need, the subjects who hold it for at least one owner's data.
    pub(super) holders: UsersByNeed,
    /// For each need, the users who hold it, or would if they were subjects. The exceptions in
    /// [`WhatIf::released`] are not applied.
    usual: UsersByNeed,
    /// What the case's owner releases. If the purpose has many owners, there is an entry for each
    /// owner, except that owners with equal objects and exceptions share one.
    pub(super) released: Vec<Release>,
}

impl<'a> WhatIf<'a> {
    pub(super) fn new(outlook: &'a Outlook<'a>, node: &'a Node, runs: &Runs) -> Self {
        let Outlook { policy, purpose, time, .. } = *outlook;
        let (flow, guards) = (&*purpose.flow, &policy.guards);
        let (users, pool) = outlook.users(runs, OwnerPool::Enough);
        let blank = Set::from_iter(pool.user(Name::BLANK));
        let fixed = flow.workflow.tasks.ids().zip(users).map(|(task, users)| {
            if flow.owner_tasks.contains(task) { users } else { users.and(&blank) }
        });
        let needs = flow
            .workflow
            .tasks
            .ids()
            .flat_map(|task| guards.vocabulary.needs_of(policy.job(purpose, task)).iter());
        let needs: Vec<usize> = needs.unique().collect();
        let wanted: Set = needs.iter().copied().collect();
        let permitted = |who, owner| guards.permitted(&policy.facts, who, owner, time).and(&wanted);
        // One newcomer for each duty task, and at least one.
        let newcomers = flow.duty_tasks.len().max(1);
        let everyone = Set::full(pool.len() + newcomers).minus(&blank);
        let repeats = flow.self_separated.len() * limits::REPEATS as usize;
        let everyone_with_spares = Set::full(pool.len() + newcomers + repeats).minus(&blank);

        let toward = if purpose.has_many_owners { Name::BLANK } else { outlook.owner };
        let mut usual: UsersByNeed = needs.iter().map(|&need| (need, Set::default())).collect();
        for user in everyone_with_spares.iter() {
            let is_new = user >= pool.len();
            let held = if is_new {
                permitted(Name::STRANGER, Name::BLANK)
            } else {
                permitted(pool.name(user), toward)
            };
            held.iter().for_each(|need| usual[&need].extend([user]));
        }
        let exceptions = |owner: Name| {
            if !purpose.has_many_owners || !guards.relationships.affect_any_job() {
                return Vec::new();
            }
            let exception = |who: Name| {
                let (user, held) = (pool.user(who)?, permitted(who, owner));
                (held != permitted(who, Name::BLANK)).then_some((user, held))
            };
            guards.relationships.related_to(owner).filter_map(exception).collect()
        };
        let owners = if purpose.has_many_owners {
            policy.owners()
        } else {
            std::slice::from_ref(&outlook.owner)
        };
        let released: Vec<Release> = owners
            .iter()
            .map(|&owner| Release {
                owner,
                objects: guards.consents.released(owner, purpose.id, time),
                exceptions: exceptions(owner),
            })
            .unique_by(|release| (release.objects.clone(), release.exceptions.clone()))
            .collect();
        let mut what_if = Self {
            outlook,
            node,
            past: pool.past(runs),
            fixed: fixed.collect(),
            everyone,
            everyone_with_spares,
            subjects: Set::from_words(guards.roster.subjects().words()),
            holders: UsersByNeed::default(),
            usual,
            released,
            pool,
        };
        let nothing = what_if.nothing_given();
        for need in needs {
            let able = what_if.able(&Set::from_iter([need]), what_if.released.iter(), &nothing);
            what_if.holders.insert(need, able.and(&what_if.subjects));
        }
        what_if
    }

    fn nothing_given(&self) -> UsersByNeed {
        self.usual.keys().map(|&need| (need, Set::default())).collect()
    }

    /// Returns the users who hold all of `needs` for the data of at least one of `owners`, counting
    /// the extra permissions in `given`.
    fn able<'r>(
        &self,
        needs: &Set,
        owners: impl Iterator<Item = &'r Release>,
        given: &UsersByNeed,
    ) -> Set {
        let mut usual = self.everyone_with_spares.clone();
        needs.iter().for_each(|need| usual.keep_only(&self.usual[&need].or(&given[&need])));
        let mut able = Set::default();
        // The users who usually hold all the needs, but who lose one through a relationship to each
        // of the owners seen so far.
        let mut barred = usual.clone();
        for release in owners {
            let mut unable = Set::default();
            for (user, held) in &release.exceptions {
                let has = |need| held.contains(need) || given[&need].contains(*user);
                if needs.iter().all(has) {
                    able.insert(*user);
                } else if barred.contains(*user) {
                    unable.insert(*user);
                }
            }
            barred = unable;
        }
        able.or(&usual.minus(&barred))
    }

    /// Whether the user would lack the need for some owner's data, even after being made a subject.
    pub(super) fn lacks(&self, user: usize, need: usize) -> bool {
        let mut exceptions = self.released.iter().flat_map(|release| &release.exceptions);
        !self.usual[&need].contains(user)
            || exceptions.any(|(other, held)| *other == user && !held.contains(need))
    }

    pub(super) fn needs(&self, task: TaskId) -> &'a Set {
        let Outlook { policy, purpose, .. } = self.outlook;
        policy.guards.vocabulary.needs_of(policy.job(purpose, task))
    }

    /// Returns the objects that the purpose's tasks need consent for.
    pub(super) fn demands(&self) -> &'a Demands {
        &self.outlook.policy.guards.vocabulary.purposes[self.outlook.purpose.id.index()]
    }

    /// Returns every restriction, with `None` (everyone) as its user or owner.
    pub(super) fn restrictions(&self) -> Vec<Restriction> {
        let duties = (0..self.outlook.purpose.flow.duties.len()).map(Restriction::Duty);
        let permissions = self.holders.keys().map(|&need| Restriction::Permission(need, None));
        let withheld = (0..self.demands().objects.len())
            .filter(|&slot| self.released.iter().any(|release| !release.objects.contains(slot)));
        [Restriction::Subject(None)]
            .into_iter()
            .chain(duties)
            .chain(permissions)
            .chain(withheld.map(|slot| Restriction::Consent(slot, None)))
            .collect()
    }

    /// Returns a completion that exists once these restrictions are lifted, or `None`.
    pub(super) fn solve(
        &self,
        lifted: impl IntoIterator<Item = Restriction>,
        meter: &mut Meter,
    ) -> Result<Option<Solution>, Undecided> {
        let flow = &*self.outlook.purpose.flow;
        let mut subjects = self.subjects.clone();
        let mut given = self.nothing_given();
        let mut released = self.released.clone();
        let mut dropped = Set::default();
        for restriction in lifted {
            match restriction {
                Restriction::Duty(duty) => dropped.extend([duty]),
                Restriction::Subject(None) => subjects.add_all(&self.everyone_with_spares),
                Restriction::Subject(user) => subjects.extend(user),
                Restriction::Permission(need, None) => {
                    given[&need].add_all(&self.everyone_with_spares)
                }
                Restriction::Permission(need, user) => {
                    given[&need].extend(user);
                    subjects.extend(user);
                }
                Restriction::Consent(slot, None) => {
                    for release in &mut released {
                        release.objects.extend([slot]);
                    }
                }
                Restriction::Consent(slot, Some(owner)) => released[owner].objects.extend([slot]),
            }
        }
        let users_of = |task: TaskId| {
            let used = &self.demands().objects_by_task[task.index()];
            let fixed = &self.fixed[task.index()];
            if flow.owner_tasks.contains(task) {
                return fixed.clone();
            }
            let consenting = released.iter().filter(|release| used.is_subset(&release.objects));
            self.able(self.needs(task), consenting, &given).and(&subjects).or(fixed)
        };
        let users = flow.workflow.tasks.ids().map(users_of).collect();
        let duties = flow
            .duties
            .iter()
            .enumerate()
            .filter(|(index, _)| !dropped.contains(*index))
            .map(|(_, duty)| duty);
        let problem = Problem::new(&flow.workflow, self.node, users, duties, &self.past);
        problem.solve(&TaskSet::default(), meter)
    }

    /// Returns a minimal subset of `among` that leaves no completion when every other restriction
    /// in `all` is lifted.
    pub(super) fn minimal_conflict(
        &self,
        all: &[Restriction],
        among: Vec<Restriction>,
        meter: &mut Meter,
    ) -> Result<Vec<Restriction>, Undecided> {
        minimal(among, |kept| {
            let kept: foldhash::HashSet<&Restriction> = kept.iter().collect();
            let lifted = all.iter().copied().filter(|restriction| !kept.contains(restriction));
            Ok(self.solve(lifted, meter)?.is_none())
        })
    }
}

//! A case's future with some of its restrictions lifted: the "what if" behind causes and repairs.
//!
//! Lifting a restriction never takes a completion away. So a cause is a minimal set of restrictions
//! that leaves no completion by itself, and a repair is a set of lifts that gives one.

use indexmap::IndexMap;
use itertools::Itertools;

use crate::bits::{Id, Set};
use crate::budget::{Meter, Undecided};
use crate::datalog::Demands;
use crate::engine::{Outlook, Past, Pool, Problem, Runs, Solution};
use crate::limits;
use crate::minimal::minimal;
use crate::names::Name;
use crate::workflow::{Node, TaskId, TaskSet};

/// A restriction to do without. `None` lifts it for everyone.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Lift {
    /// A duty, by its number in the workflow.
    Duty(usize),
    /// Someone who is not in Subjects may be a subject.
    Subject(Option<usize>),
    /// A user is given a need, and so is a subject if they are named.
    Permission(usize, Option<usize>),
    /// The object in a slot of [`World::demands`] is released, by an owner of [`World::released`].
    Consent(usize, Option<usize>),
}

/// What one owner releases for the purpose.
#[derive(Clone)]
pub(super) struct Release {
    pub(super) owner: Name,
    /// Slots of [`World::demands`].
    pub(super) objects: Set,
    /// Of many owners: the users whose relationships to this one change what they are permitted,
    /// each with the needs that they then are.
    exceptions: Vec<(usize, Set)>,
}

/// For each need of the purpose's tasks, some users.
type ByNeed = IndexMap<usize, Set>;

/// A case's restrictions, kept apart so that each can be lifted. People are numbered by `pool`.
pub(super) struct World<'a> {
    pub(super) outlook: &'a Outlook<'a>,
    node: &'a Node,
    pub(super) pool: Pool<'a>,
    past: Vec<Past>,
    /// For the owner's tasks, and those open to the blank subject, their users whatever is lifted.
    fixed: Vec<Set>,
    /// All who could be made subjects. Those past the pool's end are new.
    pub(super) everyone: Set,
    /// Those for whom a restriction is lifted when it is lifted for all. Beside `everyone`, it has
    /// new people for the runs of tasks that are separated from themselves.
    pub(super) crowd: Set,
    pub(super) subjects: Set,
    /// Each need of the purpose's tasks, with the subjects who have it toward some owner.
    pub(super) holders: ByNeed,
    /// Those who have it, or would as subjects, but for the exceptions of [`World::released`].
    usual: ByNeed,
    /// The case's owner, or one of each class of many, with the objects that they release.
    pub(super) released: Vec<Release>,
}

impl<'a> World<'a> {
    pub(super) fn new(outlook: &'a Outlook<'a>, node: &'a Node, runs: &Runs) -> Self {
        let Outlook { policy, purpose, time, .. } = *outlook;
        let (flow, guards) = (&*purpose.flow, &policy.guards);
        let (users, pool) = outlook.users(runs, false);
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
        // Enough for each duty task to have its own, and one for the other tasks if there is none.
        let newcomers = flow.duty_tasks.len().max(1);
        let everyone = Set::full(pool.len() + newcomers).minus(&blank);
        let repeats = flow.counted.len() * limits::REPEATS as usize;
        let crowd = Set::full(pool.len() + newcomers + repeats).minus(&blank);

        let toward = if purpose.many { Name::BLANK } else { outlook.owner };
        let mut usual: ByNeed = needs.iter().map(|&need| (need, Set::default())).collect();
        for user in crowd.iter() {
            let is_new = user >= pool.len();
            let held = if is_new {
                permitted(Name::STRANGER, Name::BLANK)
            } else {
                permitted(pool.name(user), toward)
            };
            held.iter().for_each(|need| usual[&need].extend([user]));
        }
        let exceptions = |owner: Name| {
            if !purpose.many || !guards.ties.matter() {
                return Vec::new();
            }
            let exception = |who: Name| {
                let (user, held) = (pool.user(who)?, permitted(who, owner));
                (held != permitted(who, Name::BLANK)).then_some((user, held))
            };
            guards.ties.circle(owner).filter_map(exception).collect()
        };
        let owners =
            if purpose.many { policy.owners() } else { std::slice::from_ref(&outlook.owner) };
        let released: Vec<Release> = owners
            .iter()
            .map(|&owner| Release {
                owner,
                objects: guards.consents.released(owner, purpose.id, time),
                exceptions: exceptions(owner),
            })
            .unique_by(|release| (release.objects.clone(), release.exceptions.clone()))
            .collect();
        let mut world = Self {
            outlook,
            node,
            past: pool.past(runs),
            fixed: fixed.collect(),
            everyone,
            crowd,
            subjects: Set::from_words(guards.roster.subjects().words()),
            holders: ByNeed::default(),
            usual,
            released,
            pool,
        };
        let nothing = world.nothing_given();
        for need in needs {
            let able = world.able(&Set::from_iter([need]), world.released.iter(), &nothing);
            world.holders.insert(need, able.and(&world.subjects));
        }
        world
    }

    fn nothing_given(&self) -> ByNeed {
        self.usual.keys().map(|&need| (need, Set::default())).collect()
    }

    /// Those who have all of `needs` toward one of `owners`, if they are `given` some besides.
    fn able<'r>(
        &self,
        needs: &Set,
        owners: impl Iterator<Item = &'r Release>,
        given: &ByNeed,
    ) -> Set {
        let mut usual = self.crowd.clone();
        needs.iter().for_each(|need| usual.keep_only(&self.usual[&need].or(&given[&need])));
        let mut able = Set::default();
        // Those who usually can, and cannot toward any owner so far.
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

    /// Whether there is an owner toward whom the user would lack the need, even as a subject.
    pub(super) fn lacks(&self, user: usize, need: usize) -> bool {
        let mut exceptions = self.released.iter().flat_map(|release| &release.exceptions);
        !self.usual[&need].contains(user)
            || exceptions.any(|(other, held)| *other == user && !held.contains(need))
    }

    pub(super) fn needs(&self, task: TaskId) -> &'a Set {
        let Outlook { policy, purpose, .. } = self.outlook;
        policy.guards.vocabulary.needs_of(policy.job(purpose, task))
    }

    pub(super) fn demands(&self) -> &'a Demands {
        &self.outlook.policy.guards.vocabulary.purposes[self.outlook.purpose.id.index()]
    }

    /// Every restriction, each lifted for everyone.
    pub(super) fn restrictions(&self) -> Vec<Lift> {
        let duties = (0..self.outlook.purpose.flow.duties.len()).map(Lift::Duty);
        let permissions = self.holders.keys().map(|&need| Lift::Permission(need, None));
        let withheld = (0..self.demands().objects.len())
            .filter(|&slot| self.released.iter().any(|release| !release.objects.contains(slot)));
        [Lift::Subject(None)]
            .into_iter()
            .chain(duties)
            .chain(permissions)
            .chain(withheld.map(|slot| Lift::Consent(slot, None)))
            .collect()
    }

    /// A completion, given these lifts.
    pub(super) fn solve(
        &self,
        lifts: impl IntoIterator<Item = Lift>,
        meter: &mut Meter,
    ) -> Result<Option<Solution>, Undecided> {
        let flow = &*self.outlook.purpose.flow;
        let mut subjects = self.subjects.clone();
        let mut given = self.nothing_given();
        let mut released = self.released.clone();
        let mut dropped = Set::default();
        for lift in lifts {
            match lift {
                Lift::Duty(duty) => dropped.extend([duty]),
                Lift::Subject(None) => subjects.add_all(&self.crowd),
                Lift::Subject(user) => subjects.extend(user),
                Lift::Permission(need, None) => given[&need].add_all(&self.crowd),
                Lift::Permission(need, user) => {
                    given[&need].extend(user);
                    subjects.extend(user);
                }
                Lift::Consent(slot, None) => {
                    for release in &mut released {
                        release.objects.extend([slot]);
                    }
                }
                Lift::Consent(slot, Some(owner)) => released[owner].objects.extend([slot]),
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

    /// A minimal part of `among` that leaves no completion when the rest of `all` is lifted.
    pub(super) fn obstacle(
        &self,
        all: &[Lift],
        among: Vec<Lift>,
        meter: &mut Meter,
    ) -> Result<Vec<Lift>, Undecided> {
        minimal(among, |kept| {
            let kept: foldhash::HashSet<&Lift> = kept.iter().collect();
            let lifted = all.iter().copied().filter(|lift| !kept.contains(lift));
            Ok(self.solve(lifted, meter)?.is_none())
        })
    }
}

//! The fewest facts to change so that a case has a completion.
//!
//! Permissions, consents and subjects are tried first. A duty is dropped only where they cannot help.
//!
//! It first lifts all that could help, and puts back whatever is not needed: a minimal repair. To
//! find a smallest, it uses that every repair meets every obstacle (the duality of diagnoses and
//! conflicts in Reiter, "A theory of diagnosis from first principles", 1987). A smallest set that
//! meets the known obstacles either is a repair, and then none is smaller, or shows a new obstacle.

use itertools::Itertools;

use super::derivation::Toward;
use super::hitting::{TooHard, hitting_set};
use super::world::{Lift, Release, World};
use crate::bits::Set;
use crate::budget::{Meter, Undecided};
use crate::engine::Solution;
use crate::error::Result;
use crate::facts::Fact;
use crate::judge::Spell;
use crate::minimal::minimal;
use crate::names::Name;
use crate::policy::Change;
use crate::reason::Reason;

/// With more subjects than this, only those nearest to each task are considered.
const CANDIDATES: usize = 40;
/// How many obstacles may be gathered to show that no repair is smaller. Each costs searches.
const ROUNDS: usize = 300;
/// How many sets the search for hitting sets may look at in all. Past either bound, the repair is
/// still minimal but is not said to be smallest.
const EFFORT: usize = 2_000_000;

pub(super) struct Repair {
    pub(super) lifts: Vec<Lift>,
    /// No repair is smaller. Otherwise it is only known that no part of it can be left out.
    pub(super) is_smallest: bool,
}

impl World<'_> {
    pub(super) fn repair(&self, meter: &mut Meter) -> Result<Option<Repair>, Undecided> {
        let (duties, others): (Vec<Lift>, Vec<Lift>) =
            self.restrictions().into_iter().partition(|lift| matches!(lift, Lift::Duty(_)));
        let (solution, duties) = match self.solve(others.iter().copied(), meter)? {
            Some(solution) => (solution, Vec::new()),
            None => match self.solve(self.restrictions(), meter)? {
                Some(solution) => (solution, duties),
                None => return Ok(None),
            },
        };
        let (users, is_complete) = self.candidates(&solution);
        let lacks = |user| {
            let lacking = self.holders.keys().filter(move |&&need| self.lacks(user, need));
            lacking.map(move |&need| Lift::Permission(need, Some(user)))
        };
        // Where there is a choice: a subject, then someone new, and only then an owner.
        let users = users
            .iter()
            .sorted_by_key(|&user| (!self.subjects.contains(user), user < self.pool.len()))
            .collect_vec();
        let mut all: Vec<Lift> = users.iter().copied().flat_map(lacks).collect();
        all.extend(
            users
                .iter()
                .filter(|&&user| !self.subjects.contains(user))
                .map(|&user| Lift::Subject(Some(user))),
        );
        for (owner, Release { objects, .. }) in self.released.iter().enumerate().take(CANDIDATES) {
            all.extend(
                Set::full(self.demands().objects.len())
                    .minus(objects)
                    .iter()
                    .map(|slot| Lift::Consent(slot, Some(owner))),
            );
        }
        all.extend(duties);

        let mut lifts = minimal(all.iter().rev().copied().collect(), |some| {
            Ok(self.solve(some.iter().copied(), meter)?.is_some())
        })?;
        let smaller = self.smaller(&all, lifts.len(), meter);
        // Where each run needs its own subject, a smaller repair might take in more new people.
        let newcomers = users.iter().filter(|&&user| user >= self.pool.len()).count();
        let is_complete = is_complete
            && (self.outlook.purpose.flow.counted.is_empty() || newcomers + 1 >= lifts.len());
        let is_smallest = lifts.len() == 1 || (is_complete && matches!(smaller, Ok(Ok(_))));
        if let Ok(Ok(Some(fewer))) = smaller {
            lifts = fewer;
        }
        lifts.sort_by_key(|lift| all.iter().position(|other| other == lift));
        Ok(Some(Repair { lifts, is_smallest }))
    }

    /// The users worth giving something to, and whether they are all there are.
    fn candidates(&self, solution: &Solution) -> (Set, bool) {
        if self.everyone.len() <= CANDIDATES {
            let mut users = self.everyone.clone();
            users.extend(solution.steps().map(|(_, user)| user));
            return (users.and(&self.crowd), self.released.len() <= CANDIDATES);
        }
        let mut users: Set =
            solution.steps().map(|(_, user)| user).chain([self.pool.len()]).collect();
        for task in self.outlook.purpose.flow.workflow.tasks.ids() {
            let lacking = |user| {
                self.needs(task).iter().filter(|need| !self.holders[need].contains(user)).count()
            };
            users.extend(
                self.subjects
                    .iter()
                    .map(|user| (lacking(user), user))
                    .filter(|&(lacking, _)| lacking > 0)
                    .k_smallest(2)
                    .map(|(_, user)| user),
            );
        }
        (users.and(&self.crowd), false)
    }

    /// A smallest repair, if there is one below `size`. Every repair must lift part of every
    /// obstacle, so it tries the smallest sets that meet all the obstacles found so far.
    fn smaller(
        &self,
        all: &[Lift],
        size: usize,
        meter: &mut Meter,
    ) -> Result<Result<Option<Vec<Lift>>, TooHard>, Undecided> {
        let (mut obstacles, mut least, mut effort) = (Vec::<Set>::new(), 0, EFFORT);
        while least < size {
            let chosen = match hitting_set(&obstacles, least, &mut effort) {
                Ok(Some(chosen)) if obstacles.len() < ROUNDS => chosen,
                Ok(None) => {
                    least += 1;
                    continue;
                }
                _ => return Ok(Err(TooHard)),
            };
            let lifts = |set: &Set| set.iter().map(|index| all[index]).collect::<Vec<_>>();
            if self.solve(lifts(&chosen), meter)?.is_some() {
                return Ok(Ok(Some(lifts(&chosen))));
            }
            let obstacle =
                self.obstacle(all, lifts(&Set::full(all.len()).minus(&chosen)), meter)?;
            obstacles.push(all.iter().positions(|lift| obstacle.contains(lift)).collect());
        }
        Ok(Ok(None))
    }

    /// A user's name, and one that the policy does not have for someone new.
    fn person(&self, user: usize, spell: &Spell) -> (Name, String) {
        let Some(nth) = user.checked_sub(self.pool.len()) else {
            return (self.pool.name(user), spell(self.pool.name(user)).to_owned());
        };
        let mut unused = (1..)
            .map(|n| format!("newcomer{n}"))
            .filter(|text| self.outlook.policy.name(text).is_none());
        (Name::STRANGER, unused.nth(nth).unwrap_or_default())
    }

    /// The facts that make a lift real, and the same in words.
    pub(super) fn realise(
        &self,
        lift: Lift,
        change: &mut Change,
        spell: &Spell,
        meter: &Meter,
    ) -> Result<Reason> {
        let (policy, purpose) = (self.outlook.policy, self.outlook.purpose);
        let snapshot = policy.at(self.outlook.time);
        let (text, evidence, fact) = match lift {
            Lift::Duty(duty) => {
                let duty = &purpose.flow.duties[duty];
                let facts = duty.rows.iter().map(|row| policy.facts.fact(duty.relation(), row));
                change.remove.extend(facts);
                let (_, reason) = self.describe(lift, spell, meter)?;
                return Ok(Reason::new(format!("drop {}", reason.text)).because(reason.because));
            }
            Lift::Subject(user) => {
                let (_, who) = self.person(user.unwrap_or_default(), spell);
                (format!("make {who} a subject"), None, Fact::new("subjects", [who]))
            }
            Lift::Permission(need, user) => {
                let (name, who) = self.person(user.unwrap_or_default(), spell);
                let need = policy.guards.vocabulary.needs[need];
                let is_new = user.is_some_and(|user| user >= self.pool.len());
                let toward = if is_new {
                    Toward::Owner(Name::BLANK)
                } else if purpose.many {
                    Toward::Every
                } else {
                    Toward::Owner(self.outlook.owner)
                };
                let (action, object) = (policy.text(need.action), policy.text(need.object));
                (
                    format!("let {who} {action} {object}"),
                    Some(snapshot.permission(name, need, toward)),
                    Fact::new("rcp", [&who, action, object]),
                )
            }
            Lift::Consent(slot, owner) => {
                let (object, owner) =
                    (self.demands().objects[slot], self.released[owner.unwrap_or_default()].owner);
                let (what, why) = (policy.text(object), policy.text(purpose.name));
                let (text, who) = match spell(owner) {
                    "" => (format!("release {what} for {why} for every owner"), "*"),
                    who => (format!("have {who} release {what} for {why}"), who),
                };
                (
                    text,
                    Some(snapshot.consent(object, owner, purpose.name)),
                    Fact::new("dcp", [what, who, why]),
                )
            }
        };
        let mut reason = Reason::new(text);
        for &(relation, row) in
            evidence.iter().flat_map(|evidence| &evidence.barred).map(|chain| &chain[0])
        {
            let cited = snapshot.cite((relation, row), meter)?;
            reason.because.push(Reason { text: format!("remove {}", cited.text), ..cited });
            for written in policy.facts.aliases.written(relation, row) {
                // One row with `*` can be in the way of several lifts.
                let prohibition = policy.facts.fact(relation, &written.row);
                if !change.remove.contains(&prohibition) {
                    change.remove.push(prohibition);
                }
            }
        }
        if evidence.is_none_or(|evidence| snapshot.giving(&evidence).is_none()) {
            reason.because.push(Reason::new(format!("add {fact}")));
            change.add.push(fact);
        }
        Ok(reason)
    }

    /// For a repair that is one permission: "let anyone but bob ...", if that is so.
    pub(super) fn generalise(
        &self,
        repair: &Repair,
        spell: &Spell,
        meter: &mut Meter,
    ) -> Result<Option<String>, Undecided> {
        let ([Lift::Permission(need, _)], true) =
            (&repair.lifts[..], self.everyone.len() <= CANDIDATES)
        else {
            return Ok(None);
        };
        let mut unfit = Set::default();
        for user in self.everyone.iter() {
            unfit.set(user, self.solve([Lift::Permission(*need, Some(user))], meter)?.is_none());
        }
        let need = self.outlook.policy.guards.vocabulary.needs[*need];
        let what = format!("{} {}", spell(need.action), spell(need.object));
        Ok((!unfit.contains(self.pool.len())).then(|| match unfit.is_empty() {
            true => format!("let anyone {what}"),
            false => format!("let anyone but {} {what}", self.people(&unfit, spell)),
        }))
    }
}

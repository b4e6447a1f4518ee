//! Finds a *repair*: a set of changes to the facts, after which a stuck case has a completion (a
//! way to finish). The search tries to make as few changes as possible. Each change lifts a
//! *restriction*, such as a duty or a missing permission (see `what_if.rs`).
//!
//! Adding permissions, consents and subjects is tried first. Duties are dropped only if those
//! changes are not enough.
//!
//! The search first lifts every restriction that could help. It then restores each restriction in
//! turn, unless that would leave no completion. The result is *minimal*: it has no change to spare.
//! But it may not be *smallest*, since a different repair may have fewer changes.
//!
//! A smallest repair is found by implicit hitting sets. A *conflict* is a set of restrictions that
//! leaves no completion even if all others are lifted. So every repair lifts at least one
//! restriction from each conflict (Reiter, "A theory of diagnosis from first principles", 1987).
//! The search takes a smallest set that has a restriction from each conflict known so far. Either
//! that set is a repair, and no repair is smaller, or it reveals a new conflict and the search
//! repeats.

use itertools::Itertools;

use super::derivation::{Cited, Evidence, Toward};
use super::hitting::{TooHard, hitting_set};
use super::what_if::{Release, Restriction, WhatIf};
use crate::base::bits::Set;
use crate::base::budget::{Meter, Undecided};
use crate::base::error::Result;
use crate::base::minimal::minimal;
use crate::base::names::Name;
use crate::base::reason::Reason;
use crate::facts::{Fact, Relation};
use crate::policy::Change;
use crate::product::Solution;
use crate::product::judge::NameText;

/// The most people, and the most owners, that a repair considers in full. Owners are counted as
/// entries of [`WhatIf::released`].
///
/// With more people, a repair uses a shortlist: the users of one completion, a newcomer (an
/// invented person), and for each task the two subjects who come closest to having all its
/// permissions. With more owners, it uses only the first `CANDIDATES` entries.
const CANDIDATES: usize = 40;
/// The most conflicts to collect while proving that no repair is smaller. Each costs several
/// searches.
const MOST_CONFLICTS: usize = 300;
/// The most sets that the hitting set searches may examine in total. Past this bound or
/// [`MOST_CONFLICTS`], the repair is still minimal but is not proved smallest.
const EFFORT: usize = 2_000_000;

/// A minimal set of restrictions to lift, so that the case has a completion.
pub(super) struct Repair {
    pub(super) lifted: Vec<Restriction>,
    /// Whether it has been proved that no repair is smaller. The proof ignores repairs that drop a
    /// duty, unless every repair must drop a duty.
    pub(super) is_smallest: bool,
}

impl WhatIf<'_> {
    /// Returns a repair, or `None` if lifting every restriction still leaves no completion.
    pub(super) fn repair(&self, meter: &mut Meter) -> Result<Option<Repair>, Undecided> {
        let (duties, others): (Vec<Restriction>, Vec<Restriction>) = self
            .restrictions()
            .into_iter()
            .partition(|restriction| matches!(restriction, Restriction::Duty(_)));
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
            lacking.map(move |&need| Restriction::Permission(need, Some(user)))
        };
        // Prefer to give a permission to a subject, then to a newcomer, and only then to an owner.
        let users = users
            .iter()
            .sorted_by_key(|&user| (!self.subjects.contains(user), user < self.pool.len()))
            .collect_vec();
        let mut all: Vec<Restriction> = users.iter().copied().flat_map(lacks).collect();
        all.extend(
            users
                .iter()
                .filter(|&&user| !self.subjects.contains(user))
                .map(|&user| Restriction::Subject(Some(user))),
        );
        for (owner, Release { objects, .. }) in self.released.iter().enumerate().take(CANDIDATES) {
            all.extend(
                Set::full(self.demands().objects.len())
                    .minus(objects)
                    .iter()
                    .map(|slot| Restriction::Consent(slot, Some(owner))),
            );
        }
        all.extend(duties);

        // `minimal` drops earlier items first, so reverse the list to keep the preferred changes.
        let mut lifted = minimal(all.iter().rev().copied().collect(), |subset| {
            Ok(self.solve(subset.iter().copied(), meter)?.is_some())
        })?;
        let smaller = self.smaller_repair(&all, lifted.len(), meter);
        // If a task is separated from itself, each run of that task needs a different person. A
        // smaller repair has at most `lifted.len() - 1` changes, and each change could add a
        // newcomer. So the proof holds only if that many newcomers were tried.
        let newcomers = users.iter().filter(|&&user| user >= self.pool.len()).count();
        let is_complete = is_complete
            && (self.outlook.purpose.flow.self_separated.is_empty()
                || newcomers + 1 >= lifted.len());
        let is_smallest = lifted.len() == 1 || (is_complete && matches!(smaller, Ok(Ok(_))));
        if let Ok(Ok(Some(fewer))) = smaller {
            lifted = fewer;
        }
        lifted.sort_by_key(|restriction| all.iter().position(|other| other == restriction));
        Ok(Some(Repair { lifted, is_smallest }))
    }

    /// Returns the users whom a repair may make subjects or give permissions to. The flag is `true`
    /// if no user or owner had to be left out.
    fn candidates(&self, solution: &Solution) -> (Set, bool) {
        if self.everyone.len() <= CANDIDATES {
            let mut users = self.everyone.clone();
            users.extend(solution.steps().map(|(_, user)| user));
            return (users.and(&self.everyone_with_spares), self.released.len() <= CANDIDATES);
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
        (users.and(&self.everyone_with_spares), false)
    }

    /// Returns a smallest repair with fewer than `size` restrictions from `all`, or `None` if there
    /// is none. Gives up with [`TooHard`] past [`EFFORT`] or [`MOST_CONFLICTS`]. The head of this
    /// file describes the algorithm.
    fn smaller_repair(
        &self,
        all: &[Restriction],
        size: usize,
        meter: &mut Meter,
    ) -> Result<Result<Option<Vec<Restriction>>, TooHard>, Undecided> {
        let (mut conflicts, mut least, mut effort) = (Vec::<Set>::new(), 0, EFFORT);
        while least < size {
            let chosen = match hitting_set(&conflicts, least, &mut effort) {
                Ok(Some(chosen)) if conflicts.len() < MOST_CONFLICTS => chosen,
                Ok(None) => {
                    least += 1;
                    continue;
                }
                _ => return Ok(Err(TooHard)),
            };
            let restrictions = |set: &Set| set.iter().map(|index| all[index]).collect::<Vec<_>>();
            if self.solve(restrictions(&chosen), meter)?.is_some() {
                return Ok(Ok(Some(restrictions(&chosen))));
            }
            let conflict = self.minimal_conflict(
                all,
                restrictions(&Set::full(all.len()).minus(&chosen)),
                meter,
            )?;
            conflicts
                .push(all.iter().positions(|restriction| conflict.contains(restriction)).collect());
        }
        Ok(Ok(None))
    }

    /// Returns a user's interned name, and that name as text. For a newcomer, these are
    /// `Name::STRANGER` and an unused text such as `newcomer1`.
    fn person(&self, user: usize, spell: &NameText) -> (Name, String) {
        let Some(nth) = user.checked_sub(self.pool.len()) else {
            return (self.pool.name(user), spell(self.pool.name(user)).to_owned());
        };
        let mut unused = (1..)
            .map(|n| format!("newcomer{n}"))
            .filter(|text| self.outlook.policy.name(text).is_none());
        (Name::STRANGER, unused.nth(nth).unwrap_or_default())
    }

    /// Records in `change` the facts to add or remove in order to lift the restriction, and
    /// describes those edits in words.
    pub(super) fn apply_to_change(
        &self,
        restriction: Restriction,
        change: &mut Change,
        spell: &NameText,
        meter: &Meter,
    ) -> Result<Reason> {
        let (policy, purpose) = (self.outlook.policy, self.outlook.purpose);
        let snapshot = policy.at(self.outlook.time);
        let (text, evidence, fact) = match restriction {
            Restriction::Duty(duty) => {
                let duty = &purpose.flow.duties[duty];
                let facts = duty.rows.iter().map(|row| policy.facts.fact(duty.relation(), row));
                change.remove.extend(facts);
                let (_, reason) = self.describe(restriction, spell, meter)?;
                return Ok(Reason::new(format!("drop {}", reason.text)).because(reason.because));
            }
            Restriction::Subject(user) => {
                let (_, who) = self.person(user.unwrap_or_default(), spell);
                (format!("make {who} a subject"), None, Fact::new("subjects", [who]))
            }
            Restriction::Permission(need, user) => {
                let (name, who) = self.person(user.unwrap_or_default(), spell);
                let need = policy.guards.vocabulary.needs[need];
                if let Some(claimed) = need.claimed() {
                    let facts = snapshot.facts_for_claim((name, &who), claimed);
                    let steps = facts.iter().map(|fact| Reason::new(format!("add {fact}")));
                    let text = format!("let {who} {}", policy.describe_need(need));
                    let reason = Reason::new(text).because(steps);
                    change.add.extend(facts);
                    return Ok(reason);
                }
                let is_new = user.is_some_and(|user| user >= self.pool.len());
                let toward = if is_new {
                    Toward::Owner(Name::BLANK)
                } else if purpose.has_many_owners {
                    Toward::Every
                } else {
                    Toward::Owner(self.outlook.owner)
                };
                let (action, object) = (policy.text(need.action), policy.text(need.object));
                (
                    format!("let {who} {action} {object}"),
                    Some(snapshot.permission_evidence(name, need, toward)),
                    Fact::new("rcp", [&who, action, object]),
                )
            }
            Restriction::Consent(slot, owner) => {
                let (object, owner) =
                    (self.demands().objects[slot], self.released[owner.unwrap_or_default()].owner);
                let (what, why) = (policy.text(object), policy.text(purpose.name));
                let (text, who) = match spell(owner) {
                    "" => (format!("release {what} for {why} for every owner"), "*"),
                    who => (format!("have {who} release {what} for {why}"), who),
                };
                let mut evidence = snapshot.consent_evidence(object, owner, purpose.name);
                let mut fact = Fact::new("dcp", [what, who, why]);
                if evidence.barred.iter().any(|chain| chain[0].0 == Relation::Choices) {
                    // A new opt-in overrides the earlier opt-outs, and leaves the history whole.
                    let is_outranked = |(relation, row): Cited| {
                        relation == Relation::Choices && policy.facts.rank(row).made < snapshot.time
                    };
                    evidence.barred.retain(|chain| !is_outranked(chain[0]));
                    evidence = Evidence::new(Vec::new(), evidence.barred);
                    fact = Fact::new("choices", [what, who, why, "yes"])
                        .valid(Some(snapshot.time), None);
                }
                (text, Some(evidence), fact)
            }
        };
        let mut reason = Reason::new(text);
        for &(relation, row) in
            evidence.iter().flat_map(|evidence| &evidence.barred).map(|chain| &chain[0])
        {
            let cited = snapshot.cite((relation, row), meter)?;
            reason.because.push(Reason { text: format!("remove {}", cited.text), ..cited });
            for written in policy.facts.aliases.written(relation, row) {
                // One row with `*` can cause several restrictions, so remove it only once.
                let prohibition = policy.facts.fact(relation, &written.row);
                if !change.remove.contains(&prohibition) {
                    change.remove.push(prohibition);
                }
            }
        }
        if evidence.is_none_or(|evidence| snapshot.shortest_grant(&evidence).is_none()) {
            reason.because.push(Reason::new(format!("add {fact}")));
            change.add.push(fact);
        }
        Ok(reason)
    }

    /// If the repair adds a single permission, describes everyone who could be given it, as in "let
    /// anyone but bob read cv". Returns `None` for any other repair, if there are too many people
    /// to try, or if giving the permission to a newcomer would not work.
    pub(super) fn generalise(
        &self,
        repair: &Repair,
        spell: &NameText,
        meter: &mut Meter,
    ) -> Result<Option<String>, Undecided> {
        let ([Restriction::Permission(need, _)], true) =
            (&repair.lifted[..], self.everyone.len() <= CANDIDATES)
        else {
            return Ok(None);
        };
        let mut unfit = Set::default();
        for user in self.everyone.iter() {
            unfit.set(
                user,
                self.solve([Restriction::Permission(*need, Some(user))], meter)?.is_none(),
            );
        }
        let need = self.outlook.policy.guards.vocabulary.needs[*need];
        let what = self.outlook.policy.describe_need(need);
        Ok((!unfit.contains(self.pool.len())).then(|| match unfit.is_empty() {
            true => format!("let anyone {what}"),
            false => format!("let anyone but {} {what}", self.people(&unfit, spell)),
        }))
    }
}

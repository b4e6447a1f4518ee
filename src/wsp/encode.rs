//! Encodes a [`Staffing`], with any extra constraints, as clauses and at-most constraints for the
//! SAT solver in `cdcl`.
//!
//! Each pair of a step and a user has a variable that means "this user does this step". A step with
//! no true variable does not run. A step that has only separations may have several true variables,
//! and any of those users will do.
//!
//! A cardinality constraint (at-most or at-least) on few steps is encoded with variables that mean
//! "these two steps share a user". A clause learnt about those variables holds for all users at
//! once.

use std::collections::BTreeMap;

use itertools::Itertools;

use super::cdcl::{Lit, Solver};
use super::instance::Constraint;
use super::staffing::{Staff, Staffing};
use crate::base::bits::Set;
use crate::base::budget::{Meter, Undecided};

/// A cardinality constraint on at most this many steps, all of which must run, is encoded with a
/// variable for each pair of steps. Any other cardinality constraint is encoded with a variable for
/// each user.
pub(super) const SMALL_SCOPE: usize = 7;

pub(super) struct Encoding {
    pub(super) solver: Solver,
    problem: Staffing,
    /// For each step, its users in ascending order, each with the variable that means "this user
    /// does this step".
    options: Vec<Vec<(usize, Lit)>>,
    /// The "share a user" variable of each pair of steps, keyed with the lower step first.
    pairs: BTreeMap<(usize, usize), Lit>,
    /// The steps that are already constrained to have at most one true variable.
    single: Set,
    /// The classes of interchangeable users. See [`Staffing::break_symmetry`].
    alike: Vec<Vec<usize>>,
}

/// Estimates the number of literals in the encoding.
pub(super) fn size(problem: &Staffing, extra: &[Constraint]) -> u64 {
    let users: Vec<u64> = problem.users.iter().map(|users| users.len() as u64).collect();
    let duties = |step: usize| (1 + problem.apart[step].len() + problem.bound[step].len()) as u64;
    let limits = problem.limits.iter().map(|limit| limit.steps.iter().collect());
    let counted =
        limits.chain(extra.iter().map(super::components::scope)).map(|scope: Vec<usize>| {
            let copies = if scope.len() <= SMALL_SCOPE { 3 * scope.len() as u64 } else { 4 };
            copies * scope.iter().map(|&step| users[step]).sum::<u64>()
        });
    (0..users.len()).map(|step| users[step] * duties(step)).chain(counted).sum()
}

impl Encoding {
    /// Encodes `problem` and the `extra` constraints, whose steps must all be required. `leader`
    /// maps each step to the step that presolving merged it into.
    pub(super) fn new(
        mut problem: Staffing,
        extra: &[Constraint],
        leader: &[usize],
        meter: &mut Meter,
    ) -> Result<Self, Undecided> {
        let open = problem.open();
        let cliques = problem.covering_cliques(meter)?;
        let largest = cliques.first().into_iter().flatten().copied();
        let steps = largest.chain(open.iter()).unique().collect_vec();
        let alike = problem.break_symmetry(&steps, &extra.iter().flat_map(groups).collect_vec());

        let mut solver = Solver::default();
        let mut options = vec![Vec::new(); problem.users.len()];
        for &step in &steps {
            options[step] =
                problem.users[step].iter().map(|u| (u, solver.variable(true))).collect();
        }
        let mut this = Self {
            solver,
            problem,
            options,
            alike,
            pairs: BTreeMap::new(),
            single: Set::default(),
        };
        for cover in this.problem.covers.clone() {
            let ways = cover.iter().flat_map(|step| this.literals(step)).collect_vec();
            this.solver.clause(&ways);
        }
        for &step in &steps {
            meter.tick()?;
            this.add_duties(step);
        }
        for clique in &cliques {
            meter.tick()?;
            this.clique(clique);
        }
        let required = this.problem.required();
        for limit in this.problem.limits.clone() {
            meter.tick()?;
            this.at_most(limit.most, &limit.steps.and(&open).iter().collect_vec(), &required);
        }
        for constraint in extra {
            meter.tick()?;
            this.add_constraint(constraint, leader);
        }
        this.transitivity(meter)?;
        Ok(this)
    }

    /// Reads the plan, once the solver has found a solution.
    pub(super) fn staff(&self) -> Staff {
        let chosen = |options: &Vec<(usize, Lit)>| {
            options.iter().find(|(_, does)| self.solver.holds(*does)).map(|&(user, _)| user)
        };
        self.options.iter().map(chosen).collect()
    }

    fn literals(&self, step: usize) -> Vec<Lit> {
        self.options[step].iter().map(|&(_, does)| does).collect()
    }

    /// Allows the step at most one user.
    fn keep_single(&mut self, step: usize) {
        if self.single.insert(step) {
            self.solver.at_most(1, self.literals(step));
        }
    }

    /// Encodes the separations and bindings of a step.
    fn add_duties(&mut self, step: usize) {
        for other in self.problem.apart[step].iter().filter(|&other| other > step) {
            for &(user, does) in &self.options[step] {
                if let Some(also) = find(&self.options[other], user) {
                    self.solver.clause(&[!does, !also]);
                }
            }
        }
        if self.problem.bound[step].is_empty() {
            return;
        }
        self.keep_single(step);
        let runs = self.solver.variable(false);
        self.options[step].iter().for_each(|&(_, does)| self.solver.clause(&[!does, runs]));
        for other in self.problem.bound[step].iter() {
            for &(user, does) in &self.options[other] {
                match find(&self.options[step], user) {
                    Some(also) => self.solver.clause(&[!does, !runs, also]),
                    None => self.solver.clause(&[!does, !runs]),
                }
            }
        }
    }

    /// Adds what follows from a *clique*: steps that are pairwise separated. If the steps cannot be
    /// matched to distinct users, there is no plan. If there are exactly as many users as steps,
    /// each of those users must do one of the steps.
    fn clique(&mut self, steps: &[usize]) {
        if steps.len() < 3 {
            return;
        }
        let users = steps.iter().fold(Set::default(), |all, &s| all.or(&self.problem.users[s]));
        if !self.problem.can_match(steps) {
            self.solver.clause(&[]);
        } else if users.len() == steps.len() {
            steps.iter().for_each(|&step| self.keep_single(step));
            self.by_user(steps).values().for_each(|ways| self.solver.clause(ways));
        }
    }

    /// Groups the variables of these steps by user.
    fn by_user(&self, steps: &[usize]) -> BTreeMap<usize, Vec<Lit>> {
        let mut ways = BTreeMap::<_, Vec<_>>::new();
        for &(user, does) in steps.iter().flat_map(|&step| &self.options[step]) {
            ways.entry(user).or_default().push(does);
        }
        ways
    }

    /// Returns one literal per user, which is true if the user does any of these steps.
    fn user_literals(&mut self, steps: &[usize]) -> Vec<Lit> {
        self.by_user(steps).into_values().map(|ways| self.any(ways)).collect()
    }

    /// Returns a literal that is true exactly when at least one of `ways` is.
    fn any(&mut self, mut ways: Vec<Lit>) -> Lit {
        if let [only] = ways[..] {
            return only;
        }
        let any = self.solver.variable(false);
        ways.iter().for_each(|&way| self.solver.clause(&[!way, any]));
        ways.push(!any);
        self.solver.clause(&ways);
        any
    }

    /// Returns the variable for "these two required steps share a user", or `None` if the steps
    /// cannot share a user. The variable and its clauses are created on first use.
    fn same(&mut self, a: usize, b: usize) -> Option<Lit> {
        let key = (a.min(b), a.max(b));
        if let Some(&same) = self.pairs.get(&key) {
            return Some(same);
        }
        if self.cannot_share(a, b) {
            return None;
        }
        let same = self.solver.variable(false);
        self.pairs.insert(key, same);
        for (step, other) in [(a, b), (b, a)] {
            self.keep_single(step);
            for &(user, does) in &self.options[step] {
                let Some(also) = find(&self.options[other], user) else {
                    self.solver.clause(&[!same, !does]);
                    continue;
                };
                self.solver.clause(&[!same, !does, also]);
                if step == a {
                    self.solver.clause(&[same, !does, !also]);
                }
            }
        }
        Some(same)
    }

    fn cannot_share(&self, a: usize, b: usize) -> bool {
        self.problem.apart[a].contains(b) || !self.problem.users[a].meets(&self.problem.users[b])
    }

    /// Encodes "at most `most` users do these steps".
    fn at_most(&mut self, most: usize, steps: &[usize], required: &Set) {
        if steps.len() <= most {
            return;
        }
        if steps.len() > SMALL_SCOPE || !steps.iter().all(|&step| required.contains(step)) {
            let user_literals = self.user_literals(steps);
            self.use_alike_users_in_order(steps, &user_literals);
            let required = steps.iter().filter(|&&step| required.contains(step)).collect_vec();
            let users = &self.problem.users;
            let serves = |user| required.iter().positions(move |&&step| users[step].contains(user));
            let serves = self.by_user(steps).into_keys().map(|user| serves(user).collect());
            return self.solver.cover(most, user_literals, serves.collect(), required.len());
        }
        // Among any `most + 1` of the steps, two share a user.
        for group in steps.iter().combinations(most + 1) {
            let pairs = group.into_iter().array_combinations();
            let ways = pairs.filter_map(|[&a, &b]| self.same(a, b)).collect_vec();
            self.solver.clause(&ways);
        }
    }

    /// Encodes "these steps use a user only if they use the previous user of the same class", for
    /// each class that can do no other step. Otherwise the solver would try each set of users once
    /// for every choice among their equals. `used` comes from [`Self::user_literals`].
    fn use_alike_users_in_order(&mut self, steps: &[usize], used: &[Lit]) {
        let used: BTreeMap<usize, Lit> =
            self.by_user(steps).into_keys().zip(used.iter().copied()).collect();
        let others = self.problem.open().minus(&steps.iter().copied().collect());
        let elsewhere =
            others.iter().fold(Set::default(), |all, step| all.or(&self.problem.users[step]));
        for class in self.alike.iter().filter(|class| !elsewhere.contains(class[0])) {
            for (&previous, &next) in class.iter().filter_map(|user| used.get(user)).tuple_windows()
            {
                self.solver.clause(&[!next, previous]);
            }
        }
    }

    /// Returns literals that count the distinct users of these steps. If the steps have `n`
    /// distinct users, up to `n` of the literals can be true.
    fn distinct(&mut self, steps: &[usize]) -> Vec<Lit> {
        if steps.len() > SMALL_SCOPE {
            steps.iter().for_each(|&step| self.keep_single(step));
            return self.user_literals(steps);
        }
        let is_new = |index: usize| {
            let repeats =
                steps[..index].iter().filter_map(|&s| self.same(s, steps[index])).collect();
            !self.any(repeats)
        };
        (0..steps.len()).map(is_new).collect()
    }

    /// Encodes "if `condition` is true, the user of `step` is one of `users`".
    fn confine(&mut self, condition: Lit, step: usize, users: &Set) {
        let mut ways = vec![!condition];
        for &(user, does) in &self.options[step] {
            if users.contains(user) {
                ways.push(does);
            } else {
                self.solver.clause(&[!condition, !does]);
            }
        }
        self.solver.clause(&ways);
    }

    fn add_constraint(&mut self, constraint: &Constraint, leader: &[usize]) {
        let steps =
            super::components::scope(constraint).iter().map(|&s| leader[s]).unique().collect_vec();
        let groups = groups(constraint);
        match *constraint {
            Constraint::AtLeast(least, _) => {
                let distinct = self.distinct(&steps);
                self.solver.at_least(least, &distinct);
            }
            Constraint::OneTeam { .. } => {
                let chosen = groups.iter().map(|_| self.solver.variable(true)).collect_vec();
                self.solver.clause(&chosen);
                for (&chosen, team) in chosen.iter().zip(&groups) {
                    steps.iter().for_each(|&step| self.confine(chosen, step, team));
                }
            }
            Constraint::SuperUsers { limit, .. } => {
                let all_super = self.solver.variable(false);
                steps.iter().for_each(|&step| self.confine(all_super, step, &groups[0]));
                // The steps need more than `limit` users, unless only super users do them. So the
                // count includes dummy variables, which may be true only if `all_super` is.
                let least = limit.min(steps.len()) + 1;
                let mut distinct = self.distinct(&steps);
                for _ in 0..least {
                    let stand_in = self.solver.variable(true);
                    self.solver.clause(&[!stand_in, all_super]);
                    distinct.push(stand_in);
                }
                self.solver.at_least(least, &distinct);
            }
            Constraint::Dependent { first, second, .. } => {
                let applies = self.solver.variable(false);
                for &(user, does) in &self.options[leader[first]] {
                    if groups[0].contains(user) {
                        self.solver.clause(&[!does, applies]);
                    }
                }
                self.confine(applies, leader[second], &groups[1]);
            }
            // The staffing problem already states these constraints.
            Constraint::Authorisations { .. }
            | Constraint::Separation(..)
            | Constraint::Binding(..)
            | Constraint::AtMost(..) => {}
        }
    }

    /// Encodes "two steps that share a user with a third step share it with each other".
    fn transitivity(&mut self, meter: &mut Meter) -> Result<(), Undecided> {
        let mut partners = vec![Vec::new(); self.options.len()];
        for (&(a, b), &same) in &self.pairs {
            partners[a].push((b, same));
            partners[b].push((a, same));
        }
        for partners in partners {
            meter.tick()?;
            for [&(a, first), &(b, second)] in partners.iter().array_combinations() {
                if let Some(&third) = self.pairs.get(&(a.min(b), a.max(b))) {
                    self.solver.clause(&[!first, !second, third]);
                } else if self.cannot_share(a, b) {
                    self.solver.clause(&[!first, !second]);
                }
            }
        }
        Ok(())
    }
}

fn find(options: &[(usize, Lit)], user: usize) -> Option<Lit> {
    options.binary_search_by_key(&user, |&(user, _)| user).ok().map(|index| options[index].1)
}

/// Returns the sets of users that a constraint names.
fn groups(constraint: &Constraint) -> Vec<Set> {
    let set = |users: &Vec<usize>| users.iter().copied().collect();
    match constraint {
        Constraint::OneTeam { teams, .. } => teams.iter().map(set).collect(),
        Constraint::SuperUsers { users, .. } => vec![set(users)],
        Constraint::Dependent { if_users, then_users, .. } => vec![set(if_users), set(then_users)],
        _ => Vec::new(),
    }
}

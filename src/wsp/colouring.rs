//! Searches for a plan of a [`Staffing`] whose users are scarce. The problem is treated as graph
//! list colouring with optional vertices.
//!
//! Steps are vertices, separations are edges, and users are colours. A *cover* is a set of steps of
//! which at least one must get a user. A step in a cover is *open* until it has a user. A cover is
//! open until one of its steps has a user, and its *options* are the pairs of a step and a user
//! that could still satisfy it.
//!
//! The search picks an open cover with few options and many past failures. It gives one of the
//! cover's steps a user, and if that fails it rules that user out. It succeeds when no cover is
//! open.
//!
//! **Invariant.** Each open step keeps only the users that agree with every assignment made so far
//! (forward checking: Haralick and Elliott, 1980). So an assignment never violates a constraint,
//! and a cover whose steps have no users left cannot be satisfied.
//!
//! Two rules prune the tree. First, when a user fails for a step, every interchangeable user is
//! ruled out for that step too. Users are interchangeable if they may do the same open steps and
//! already count towards the same at-most limits. Second, pairwise separated steps (a *clique*)
//! must have a matching to distinct users.

use std::cmp::Reverse;

use smallvec::SmallVec;

use super::matching::Clique;
use super::search::{Next, SearchSpace};
use super::staffing::{Limit, Staff, Staffing};
use super::trail::{ANY_WIDTH, Rows, clear, is_empty, set};
use crate::base::bits::{Set, count, has, ones, word_ones};
use crate::base::budget::{Meter, Undecided};

/// Cliques of at least this size are checked for a matching at the root of the search.
const SMALLEST_CLIQUE: usize = 4;
/// Cliques of at least this size are checked for a matching at every node. Forward checking refutes
/// a smaller clique faster than matching does.
const WATCHED_CLIQUE: usize = 9;

/// The state of the search. `W` is the number of words in a bitset of users, or `ANY_WIDTH`.
#[derive(Clone)]
pub(super) struct Colouring<'a, const W: usize> {
    problem: &'a Staffing,
    /// For each step, the users that it may still get.
    users: Rows<W>,
    /// One bitset: the steps that are in a cover and have no user yet.
    open_steps: Rows<ANY_WIDTH>,
    /// One bitset: the covers in which no step has a user yet.
    open_covers: Rows<ANY_WIDTH>,
    covers: Vec<Vec<usize>>,
    covers_by_step: Vec<Vec<usize>>,
    /// For each cover, a weight that starts from the average number of separations of the cover's
    /// steps, and grows with each failure. The search prefers heavy covers.
    weight: Vec<f32>,
    cliques: Vec<Clique>,
    /// Covers that have one option left.
    forced: Vec<usize>,
}

const ONLY_ROW: usize = 0;

/// The choice that this user does this step.
#[derive(Clone, Copy)]
pub(super) struct Assignment {
    step: usize,
    user: usize,
}

/// A checkpoint to backtrack to.
#[derive(Clone, Copy)]
pub(super) struct Mark {
    users: usize,
    open_steps: usize,
    open_covers: usize,
}

impl<'a, const W: usize> Colouring<'a, W> {
    /// Returns the root of the search, or `None` if a clique already has too few users.
    pub(super) fn new(problem: &'a Staffing, user_count: usize) -> Option<Self> {
        let steps = problem.users.len();
        let covers: Vec<Vec<usize>> = problem.covers.iter().map(|c| c.iter().collect()).collect();
        let mut users = Rows::new(steps, user_count);
        let mut open_steps = Rows::new(1, steps);
        let mut open_covers = Rows::new(1, covers.len());
        let mut covers_by_step = vec![Vec::new(); steps];
        for (cover, members) in covers.iter().enumerate() {
            set(open_covers.edit_untracked(ONLY_ROW), cover);
            for &step in members {
                set(open_steps.edit_untracked(ONLY_ROW), step);
                covers_by_step[step].push(cover);
                problem.users[step].iter().for_each(|user| set(users.edit_untracked(step), user));
            }
        }
        let degree = |cover: &Vec<usize>| {
            cover.iter().map(|&step| problem.apart[step].len()).sum::<usize>() / cover.len()
        };
        let weight = covers.iter().map(|cover| 1.0 + degree(cover) as f32).collect();
        let mut cliques: Vec<Clique> =
            cliques(problem).into_iter().map(|steps| Clique::new(steps, users.width())).collect();
        if !cliques.iter_mut().all(|clique| clique.repair(&users)) {
            return None;
        }
        cliques.retain(|clique| clique.steps.len() >= WATCHED_CLIQUE);
        Some(Self {
            problem,
            users,
            open_steps,
            open_covers,
            covers,
            covers_by_step,
            weight,
            cliques,
            forced: vec![],
        })
    }

    /// Gives `step` to `user`, and prunes the users of the steps that share a separation, a binding
    /// or a limit with `step`. Returns false on a contradiction.
    fn assign(&mut self, step: usize, user: usize) -> bool {
        debug_assert!(has(self.open_steps.row(ONLY_ROW), step), "a step is staffed once");
        let row = self.users.edit(step);
        row.fill(0);
        set(row, user);
        clear(self.open_steps.edit(ONLY_ROW), step);
        let covers = self.open_covers.edit(ONLY_ROW);
        self.covers_by_step[step].iter().for_each(|&cover| clear(covers, cover));

        let problem = self.problem;
        for (word, &partners) in problem.apart[step].words().iter().enumerate() {
            // First collect the separated steps that still have `user`, as a bit mask. Testing each
            // step inside the loop below would be a branch that the processor cannot predict.
            let holders = word_ones(partners & self.open_steps.row(ONLY_ROW)[word])
                .fold(0, |all, bit| {
                    all | u64::from(has(self.users.row(word * 64 + bit), user)) << bit
                });
            for other in word_ones(holders).map(|bit| word * 64 + bit) {
                clear(self.users.edit(other), user);
                if !self.narrowed(other) {
                    self.blame(step);
                    return false;
                }
            }
        }
        for other in problem.bound[step].iter() {
            if has(self.open_steps.row(ONLY_ROW), other) {
                let row = self.users.edit(other);
                let able = has(row, user);
                row.fill(0);
                if able {
                    set(row, user);
                }
                if !self.narrowed(other) {
                    self.blame(step);
                    return false;
                }
            }
        }
        let mut limits = problem.limits.iter().filter(|limit| limit.steps.contains(step));
        let within_limits = limits.all(|limit| self.enforce(limit));
        if !within_limits {
            self.blame(step);
        }
        within_limits
    }

    /// Returns the users assigned so far to any of `steps`.
    fn used(&self, steps: &Set) -> Set {
        let staffed = steps.iter().filter(|&step| self.is_staffed(step));
        staffed.flat_map(|step| ones(self.users.row(step))).collect()
    }

    fn is_staffed(&self, step: usize) -> bool {
        !has(self.open_steps.row(ONLY_ROW), step) && !self.covers_by_step[step].is_empty()
    }

    /// Once an at-most limit has as many users as it allows, restricts its open steps to those
    /// users. Returns false on a contradiction.
    fn enforce(&mut self, limit: &Limit) -> bool {
        let used = self.used(&limit.steps);
        if used.len() < limit.most {
            return true;
        }
        limit.steps.iter().all(|step| {
            if ones(self.users.row(step)).all(|user| used.contains(user)) {
                return true;
            }
            let row = self.users.edit(step).iter_mut().enumerate();
            row.for_each(|(index, word)| *word &= used.word(index));
            self.narrowed(step)
        })
    }

    /// Checks the covers of a step that has lost users, and adds those with one option left to
    /// `forced`. If a cover has no option left, raises its weight and returns false.
    #[inline]
    fn narrowed(&mut self, step: usize) -> bool {
        let has_two_bits = |word: &u64| word & word.wrapping_sub(1) != 0;
        if self.users.row(step).iter().any(has_two_bits) {
            return true;
        }
        for &cover in &self.covers_by_step[step] {
            if has(self.open_covers.row(ONLY_ROW), cover) {
                match self.options(cover) {
                    0 => {
                        self.weight[cover] += 1.0;
                        return false;
                    }
                    1 => self.forced.push(cover),
                    _ => {}
                }
            }
        }
        true
    }

    fn blame(&mut self, step: usize) {
        self.covers_by_step[step].iter().for_each(|&cover| self.weight[cover] += 1.0);
    }

    /// Returns the number of assignments that could still satisfy the cover.
    #[inline]
    fn options(&self, cover: usize) -> usize {
        self.covers[cover].iter().map(|&step| count(self.users.row(step))).sum()
    }

    fn first_option(&self, cover: usize) -> Option<Assignment> {
        let first =
            |&step: &usize| Some(Assignment { step, user: ones(self.users.row(step)).next()? });
        self.covers[cover].iter().find_map(first)
    }

    /// Rules out `user` for `step`, along with every interchangeable user. Returns false on a
    /// contradiction.
    fn refuse(&mut self, step: usize, user: usize) -> bool {
        let mut equivalent = SmallVec::<[u64; 4]>::from_slice(self.users.row(step));
        clear(&mut equivalent, user);
        for other in ones(self.open_steps.row(ONLY_ROW)) {
            if is_empty(&equivalent) {
                break;
            }
            let row = self.users.row(other);
            // If `user` may do `other`, keep the users who may. Otherwise keep those who may not.
            let flip = if has(row, user) { 0 } else { !0 };
            equivalent
                .iter_mut()
                .zip(row)
                .for_each(|(equivalent, word)| *equivalent &= word ^ flip);
        }
        for limit in &self.problem.limits {
            // A user who already counts towards a limit is not interchangeable with one who does
            // not.
            let used = self.used(&limit.steps);
            let flip = if used.contains(user) { 0 } else { !0 };
            equivalent
                .iter_mut()
                .enumerate()
                .for_each(|(i, equivalent)| *equivalent &= used.word(i) ^ flip);
        }
        set(&mut equivalent, user);
        self.users
            .edit(step)
            .iter_mut()
            .zip(&equivalent)
            .for_each(|(word, equivalent)| *word &= !equivalent);
        self.narrowed(step)
    }
}

impl<const W: usize> SearchSpace for Colouring<'_, W> {
    type Choice = Assignment;
    type Mark = Mark;
    type Plan = Staff;

    fn mark(&self) -> Self::Mark {
        Mark {
            users: self.users.mark(),
            open_steps: self.open_steps.mark(),
            open_covers: self.open_covers.mark(),
        }
    }

    fn undo(&mut self, mark: Mark) {
        self.users.undo(mark.users);
        self.open_steps.undo(mark.open_steps);
        self.open_covers.undo(mark.open_covers);
    }

    fn apply(&mut self, choice: Assignment, taken: bool) -> bool {
        let Assignment { step, user } = choice;
        self.forced.clear();
        let mut consistent = if taken { self.assign(step, user) } else { self.refuse(step, user) };
        while consistent && let Some(cover) = self.forced.pop() {
            if has(self.open_covers.row(ONLY_ROW), cover) {
                consistent =
                    self.first_option(cover).is_some_and(|only| self.assign(only.step, only.user));
            }
        }
        if !consistent {
            return false;
        }
        let Some(short) = self.cliques.iter_mut().position(|c| !c.repair(&self.users)) else {
            return true;
        };
        for index in 0..self.cliques[short].steps.len() {
            self.blame(self.cliques[short].steps[index]);
        }
        false
    }

    fn next(&mut self, _: &mut Meter) -> Result<Next<Self::Choice, Staff>, Undecided> {
        let mut hardest = None;
        let mut best_score = f32::INFINITY;
        for cover in ones(self.open_covers.row(ONLY_ROW)) {
            let options = self.options(cover) as f32;
            // The lowest score wins. The options are squared so that they matter more than past
            // failures.
            let score = options * options / self.weight[cover];
            if score < best_score {
                best_score = score;
                hardest = Some(cover);
            }
        }
        Ok(match hardest {
            Some(cover) => self.first_option(cover).map_or(Next::Failed, Next::Branch),
            None => {
                let runs = |step| !has(self.open_steps.row(ONLY_ROW), step);
                let user = |step| ones(self.users.row(step)).next().filter(|_| runs(step));
                Next::Solved((0..self.covers_by_step.len()).map(user).collect())
            }
        })
    }
}

/// Returns large cliques of required steps, grown greedily from the steps that have the most
/// separations.
fn cliques(problem: &Staffing) -> Vec<Vec<usize>> {
    let required = problem.required();
    let mut by_degree: Vec<usize> = required.iter().collect();
    by_degree.sort_by_cached_key(|&step| Reverse(problem.apart[step].len()));
    let mut covered = Set::default();
    let mut cliques = Vec::new();
    for &seed in &by_degree {
        if covered.contains(seed) {
            continue;
        }
        let mut clique = vec![seed];
        let mut candidates = problem.apart[seed].and(&required);
        for &step in &by_degree {
            if candidates.contains(step) {
                clique.push(step);
                candidates.keep_only(&problem.apart[step]);
            }
        }
        if clique.len() >= SMALLEST_CLIQUE {
            covered.extend(clique.iter().copied());
            cliques.push(clique);
        }
    }
    cliques
}

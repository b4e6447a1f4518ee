//! The search for users when they are scarce: list colouring, with steps that need not run.

use std::cmp::Reverse;

use smallvec::SmallVec;

use super::matching::Clique;
use super::search::{Next, Space};
use super::staffing::{Staff, Staffing};
use super::trail::{Rows, clear, is_empty, set};
use crate::bits::{Set, count, has, ones, word_ones};
use crate::budget::{Meter, Undecided};

/// Cliques of these sizes are matched at the root, and at every node. Forward checking refutes
/// smaller ones in less time than matching them takes.
const SMALLEST_CLIQUE: usize = 4;
const WATCHED_CLIQUE: usize = 9;

#[derive(Clone)]
pub(super) struct Colouring<'a, const W: usize> {
    problem: &'a Staffing,
    users: Rows<W>,
    /// Row 0: the steps that have no user yet. Row 1: the covers that no such step meets yet.
    open: Rows<0>,
    covers: Vec<Vec<usize>>,
    covers_by_step: Vec<Vec<usize>>,
    /// How often each cover has been part of a failure: the search starts where it is hard.
    weight: Vec<f32>,
    cliques: Vec<Clique>,
    forced: Vec<usize>,
}

const STEPS: usize = 0;
const COVERS: usize = 1;

impl<'a, const W: usize> Colouring<'a, W> {
    /// The space at its root, or `None` if that already fails.
    pub(super) fn new(problem: &'a Staffing, user_count: usize) -> Option<Self> {
        let steps = problem.users.len();
        let covers: Vec<Vec<usize>> = problem.covers.iter().map(|c| c.iter().collect()).collect();
        let mut users = Rows::new(steps, user_count);
        let mut open = Rows::new(2, steps.max(covers.len()));
        let mut covers_by_step = vec![Vec::new(); steps];
        for (cover, members) in covers.iter().enumerate() {
            set(open.init(COVERS), cover);
            for &step in members {
                set(open.init(STEPS), step);
                covers_by_step[step].push(cover);
                problem.users[step].iter().for_each(|user| set(users.init(step), user));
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
        Some(Self { problem, users, open, covers, covers_by_step, weight, cliques, forced: vec![] })
    }

    /// Gives `step` to `user`, and takes the consequences for its partners in duties.
    fn assign(&mut self, step: usize, user: usize) -> bool {
        let row = self.users.edit(step);
        row.fill(0);
        set(row, user);
        clear(self.open.edit(STEPS), step);
        let covers = self.open.edit(COVERS);
        self.covers_by_step[step].iter().for_each(|&cover| clear(covers, cover));

        let problem = self.problem;
        for (word, &partners) in problem.apart[step].words().iter().enumerate() {
            // Collecting first keeps an unpredictable branch out of the loop.
            let holders = word_ones(partners & self.open.row(STEPS)[word]).fold(0, |all, bit| {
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
            if has(self.open.row(STEPS), other) {
                let row = self.users.edit(other);
                let able = has(row, user);
                row.fill(0);
                row[user / 64] = u64::from(able) << (user % 64);
                if !self.narrowed(other) {
                    self.blame(step);
                    return false;
                }
            }
        }
        true
    }

    /// Looks at the covers of a step that has lost users; false if one can no longer be met.
    #[inline]
    fn narrowed(&mut self, step: usize) -> bool {
        if self.users.row(step).iter().any(|word| word & word.wrapping_sub(1) != 0) {
            return true;
        }
        for &cover in &self.covers_by_step[step] {
            if has(self.open.row(COVERS), cover) {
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

    #[inline]
    fn options(&self, cover: usize) -> usize {
        self.covers[cover].iter().map(|&step| count(self.users.row(step))).sum()
    }

    fn first_option(&self, cover: usize) -> Option<(usize, usize)> {
        let first = |&step: &usize| Some((step, ones(self.users.row(step)).next()?));
        self.covers[cover].iter().find_map(first)
    }

    /// Rules out `user` for `step`, and with them everyone who could do just the same open steps.
    fn refuse(&mut self, step: usize, user: usize) -> bool {
        let mut twins = SmallVec::<[u64; 4]>::from_slice(self.users.row(step));
        clear(&mut twins, user);
        for other in ones(self.open.row(STEPS)) {
            if is_empty(&twins) {
                break;
            }
            let row = self.users.row(other);
            let flip = if has(row, user) { 0 } else { !0 };
            twins.iter_mut().zip(row).for_each(|(twins, word)| *twins &= word ^ flip);
        }
        set(&mut twins, user);
        self.users.edit(step).iter_mut().zip(&twins).for_each(|(word, twins)| *word &= !twins);
        self.narrowed(step)
    }
}

impl<const W: usize> Space for Colouring<'_, W> {
    /// A step and a user.
    type Choice = (usize, usize);
    type Mark = (usize, usize);
    type Plan = Staff;

    fn mark(&self) -> Self::Mark {
        (self.users.mark(), self.open.mark())
    }

    fn undo(&mut self, (users, open): Self::Mark) {
        self.users.undo(users);
        self.open.undo(open);
    }

    fn apply(&mut self, (step, user): Self::Choice, taken: bool) -> bool {
        self.forced.clear();
        let mut consistent = if taken { self.assign(step, user) } else { self.refuse(step, user) };
        while consistent && let Some(cover) = self.forced.pop() {
            if has(self.open.row(COVERS), cover) {
                consistent = self.first_option(cover).is_some_and(|(s, u)| self.assign(s, u));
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
        let mut best = (f32::INFINITY, None);
        for cover in ones(self.open.row(COVERS)) {
            let options = self.options(cover) as f32;
            let score = options * options / self.weight[cover];
            if score < best.0 {
                best = (score, Some(cover));
            }
        }
        Ok(match best.1 {
            Some(cover) => self.first_option(cover).map_or(Next::Failed, Next::Branch),
            None => {
                let runs = |step| !has(self.open.row(STEPS), step);
                let user = |step| ones(self.users.row(step)).next().filter(|_| runs(step));
                Next::Solved((0..self.covers_by_step.len()).map(user).collect())
            }
        })
    }
}

/// Large sets of pairwise separated steps that must run, grown greedily from each step in turn.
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

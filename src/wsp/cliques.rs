//! Finds cliques for the SAT encoding in `encode`. A *clique* is a set of steps that must all have
//! different users, so it needs as many users as it has steps. Clause learning is very slow to
//! discover that by itself (the pigeonhole problem).

use foldhash::HashMap;

use super::staffing::Staffing;
use crate::base::bits::Set;
use crate::base::budget::{Meter, Undecided};

/// The search for cliques stops after reading about this many words of bitsets.
const CLIQUE_EFFORT: usize = 5_000_000;

impl Staffing {
    /// Returns cliques of required steps, largest first. Each clique starts from a separated pair
    /// that is in no earlier clique. The clique grows greedily: each step added is the one that
    /// leaves the most other steps able to join. The search stops once [`CLIQUE_EFFORT`] is spent.
    pub(super) fn covering_cliques(&self, meter: &mut Meter) -> Result<Vec<Vec<usize>>, Undecided> {
        let required = self.required();
        let mut uncovered: Vec<Set> = self.apart.iter().map(|set| set.and(&required)).collect();
        let mut cliques = Vec::new();
        let mut effort = 0;
        for seed in required.iter() {
            meter.tick()?;
            while let Some(second) = uncovered[seed].first().filter(|_| effort < CLIQUE_EFFORT) {
                let mut clique = vec![seed, second];
                let mut candidates = self.apart[seed].and(&self.apart[second]).and(&required);
                let ties = |step: usize, among: &Set| self.apart[step].common(among);
                while let Some(next) = candidates.iter().max_by_key(|&s| ties(s, &candidates)) {
                    effort += candidates.len() * candidates.words().len();
                    clique.push(next);
                    candidates.keep_only(&self.apart[next]);
                }
                let members: Set = clique.iter().copied().collect();
                clique.iter().for_each(|&step| uncovered[step].remove_all(&members));
                effort += clique.len() * members.words().len();
                cliques.push(clique);
            }
        }
        cliques.sort_by_key(|clique| std::cmp::Reverse(clique.len()));
        Ok(cliques)
    }

    /// Whether each of these steps can be given a different user.
    pub(super) fn can_match(&self, steps: &[usize]) -> bool {
        let mut step_of = HashMap::default();
        steps.iter().all(|&step| self.users[step].len() >= steps.len())
            || steps.iter().all(|&step| self.augment(step, &mut step_of, &mut Set::default()))
    }

    /// Matches `step` to a user, moving other steps along an augmenting path if needed. Returns
    /// false if there is no such path.
    fn augment(&self, step: usize, step_of: &mut HashMap<usize, usize>, tried: &mut Set) -> bool {
        let users = &self.users[step];
        let free = users.iter().find(|user| !step_of.contains_key(user));
        let freed = free.or_else(|| {
            users
                .iter()
                .find(|user| tried.insert(*user) && self.augment(step_of[user], step_of, tried))
        });
        let Some(user) = freed else { return false };
        step_of.insert(user, step);
        true
    }
}

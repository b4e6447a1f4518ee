//! What clauses would be slow to discover: cliques of separated steps, and users who are alike.

use foldhash::HashMap;

use super::staffing::Staffing;
use crate::bits::Set;
use crate::budget::{Meter, Undecided};

/// The search for cliques stops after looking at about this many words of sets.
const CLIQUE_EFFORT: usize = 5_000_000;

impl Staffing {
    /// Sets of pairwise separated steps that must run, largest first. One is grown from each
    /// separation that is in none yet, always by the step that leaves the most candidates.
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

    /// Whether each of these steps can have a user of its own.
    pub(super) fn can_match(&self, steps: &[usize]) -> bool {
        let mut step_of = HashMap::default();
        steps.iter().all(|&step| self.users[step].len() >= steps.len())
            || steps.iter().all(|&step| self.augment(step, &mut step_of, &mut Set::default()))
    }

    fn augment(&self, step: usize, step_of: &mut HashMap<usize, usize>, tried: &mut Set) -> bool {
        let users = &self.users[step];
        let free = users.iter().find(|user| !step_of.contains_key(user));
        let freed = free.or_else(|| {
            users
                .iter()
                .find(|user| tried.insert(*user) && self.augment(step_of[user], step_of, tried))
        });
        freed.map(|user| step_of.insert(user, step)).is_some()
    }

    /// Users who may do the same steps and are in the same `groups` can be renamed in any plan so
    /// that they first appear in order. So the nth of `steps` that is open to them needs only the
    /// first n of them.
    pub(super) fn break_symmetry(&mut self, steps: &[usize], groups: &[Set]) {
        let mut traits: HashMap<usize, Set> = HashMap::default();
        for (index, users) in steps.iter().map(|&s| &self.users[s]).chain(groups).enumerate() {
            for user in users.iter() {
                traits.entry(user).or_default().insert(index);
            }
        }
        let mut kinds: HashMap<Set, Vec<usize>> = HashMap::default();
        traits.into_iter().for_each(|(user, traits)| kinds.entry(traits).or_default().push(user));
        for (traits, mut alike) in kinds {
            alike.sort_unstable();
            let open = traits.iter().filter_map(|index| steps.get(index));
            for (&step, needed) in open.zip(1..alike.len()) {
                alike[needed..].iter().for_each(|&user| self.users[step].remove(user));
            }
        }
    }
}

//! Breaks the symmetry between interchangeable users, so that the clause learner does not refute
//! the same plan once for each permutation of those users.

use foldhash::HashMap;

use super::staffing::Staffing;
use crate::base::bits::Set;

impl Staffing {
    /// Removes users from steps without changing whether a plan exists.
    ///
    /// Users are interchangeable if they may do the same `steps` and belong to the same `groups`,
    /// which are the sets of users that constraints name, such as teams. In any plan, such users
    /// can be swapped so that they first appear in ascending order. So, among the steps that these
    /// users may do, the first step needs only the first user, the second step needs only the first
    /// two users, and so on.
    ///
    /// Returns the classes of interchangeable users, each in ascending order.
    pub(super) fn break_symmetry(&mut self, steps: &[usize], groups: &[Set]) -> Vec<Vec<usize>> {
        let mut traits: HashMap<usize, Set> = HashMap::default();
        for (index, users) in steps.iter().map(|&s| &self.users[s]).chain(groups).enumerate() {
            for user in users.iter() {
                traits.entry(user).or_default().insert(index);
            }
        }
        let mut kinds: HashMap<Set, Vec<usize>> = HashMap::default();
        traits.into_iter().for_each(|(user, traits)| kinds.entry(traits).or_default().push(user));
        for (traits, alike) in &mut kinds {
            alike.sort_unstable();
            let open = traits.iter().filter_map(|index| steps.get(index));
            for (&step, needed) in open.zip(1..alike.len()) {
                alike[needed..].iter().for_each(|&user| self.users[step].remove(user));
            }
        }
        let mut classes: Vec<_> = kinds.into_values().filter(|alike| alike.len() > 1).collect();
        classes.sort_unstable();
        classes
    }
}

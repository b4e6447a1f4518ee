//! Defines what the counting methods work on: steps that separations link, and their users.

use foldhash::HashMap;

use crate::base::bits::Set;

/// Connected steps, numbered from 0, whose only constraints are separations.
pub(super) struct Component {
    /// For each step, the steps that must have another user.
    pub(super) apart: Vec<Set>,
    /// Users who may do the same steps form a *group*. This maps each group's steps to its size.
    pub(super) groups: HashMap<Set, usize>,
}

impl Component {
    pub(super) fn steps(&self) -> usize {
        self.apart.len()
    }
}

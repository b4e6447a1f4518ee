//! From facts to the two factors of `authorized`, and users' own rules.
//!
//! Nothing here knows the order of a workflow's tasks.

mod guards;
mod hierarchy;
mod holdings;
mod joins;
pub(crate) mod rules;
mod terms;

pub(crate) use guards::{Guards, PurposeId, SubjectId};
pub(crate) use hierarchy::{Hierarchy, check_acyclic};
pub(crate) use joins::{Demands, Vocabulary};
pub(crate) use terms::Sort;

//! From facts to the two factors of `authorized`.
//!
//! Nothing here knows the order of a workflow's tasks.

mod consents;
mod guards;
mod hierarchy;
mod holdings;
mod joins;
mod permissions;
mod prefetch;
mod roster;
mod supplies;
mod terms;
mod ties;
mod toward;
mod vocabulary;

pub(crate) use consents::Consented;
pub(crate) use guards::{Access, Guards};
pub(crate) use hierarchy::{Hierarchy, check_acyclic};
pub(crate) use prefetch::prefetch;
pub(crate) use roster::SubjectId;
pub(crate) use supplies::Supply;
pub(crate) use terms::Sort;
pub(crate) use ties::SELF;
pub(crate) use toward::Exception;
pub(crate) use vocabulary::{Demands, JobId, Need, PurposeId, Vocabulary};

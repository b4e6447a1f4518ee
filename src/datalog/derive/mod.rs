//! Works out from the facts who may do each task. The result is a set of indexes that are quick to
//! query and to update. This code must agree with the definition of `authorized` in
//! `rules/authorized.rs`, at the root of the repository.
//!
//! A request is authorized if the subject has the permissions for the task (module `permissions`)
//! and the owner consents to the task (module `consents`). The module `guards` combines the two
//! checks. Nothing here knows the order of a workflow's tasks.
//!
//! Three terms are used throughout:
//!
//! - A *need* is an action on an object that some task uses, or the right to act for a purpose that
//!   the relation `acts_for` reserves for certain roles.
//! - A *job* is the set of all the needs of a task.
//! - A person's *holdings* record what the rows about that person allow (*give*) or forbid (*bar*),
//!   and in which periods. They are stored as bit sets.

mod choices;
mod claims;
mod consent_gap;
mod consents;
mod guards;
mod hierarchy;
mod holdings;
mod joins;
mod per_owner;
mod permissions;
mod prefetch;
#[cfg(feature = "report")]
mod reach;
mod relationships;
mod rereading;
mod roster;
mod supplies;
mod terms;
mod vocabulary;

pub(crate) use claims::claim_rows;
pub(crate) use consents::Consented;
pub(crate) use guards::{Access, Guards};
pub(crate) use hierarchy::{Hierarchy, find_cycle};
pub(crate) use per_owner::OwnerException;
pub(crate) use prefetch::prefetch;
pub(crate) use relationships::SELF;
pub(crate) use rereading::Disagreement;
pub(crate) use roster::SubjectId;
pub(crate) use supplies::Supply;
pub(crate) use terms::Sort;
pub(crate) use vocabulary::{Demands, JobId, Need, PurposeId, Vocabulary};

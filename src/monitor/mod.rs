//! Decides requests as they come, follows changes of facts, and can survive a crash.
//!
//! A case is its [`history`]: its grants, by name. Its [`progress`] in the workflow is only a cache,
//! over one [`edition`] of the policy. So the policy can be replaced while decisions go on.
//!
//! Locks are taken in this order: the overrides, a shard of [`cases`] or else the edition, and then
//! the [`keys`] or the journal. Only the overrides are held during a search.

mod answers;
mod cases;
mod change;
mod compact;
mod decide;
mod edition;
mod enforce;
mod history;
mod keys;
mod live;
mod overrides;
mod progress;
mod reapply;
mod reload;
mod restore;
mod strangers;
#[cfg(test)]
mod tests;
mod worklist;

pub use answers::{Changed, Decision, OpenCase, Status};
pub use compact::Compacted;
pub(crate) use keys::Kept;
pub use live::{Batch, Monitor};
pub use worklist::{Situation, Worklist};

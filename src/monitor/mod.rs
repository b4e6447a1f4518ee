//! The monitor decides requests as they come, follows changes to the policy, and can survive a
//! crash. Start reading at [`decide`].
//!
//! The record of a case is its [`history`]: the grants so far, stored as text. The case's
//! [`progress`] through the workflow is only a cache, valid for one policy version. A stale cache
//! is rebuilt from the history, so the policy can be replaced while decisions go on.
//!
//! A thread takes locks in this order. First is the lock on the live changes
//! (`Monitor::overrides`), which are the rows added or removed while the monitor runs. Second is
//! the lock on a shard of [`cases`] or the lock on the policy version. Last is the lock on the
//! [`idempotency`] keys or the lock on the journal. A search, such as for a way to finish a case,
//! can be slow. So during a search, a thread may hold only the lock on the live changes, or the
//! `CaseLock` of one case.

mod accounts;
mod answers;
mod cases;
mod change;
mod compact;
mod decide;
mod history;
mod idempotency;
mod overrides;
mod progress;
pub mod protocol;
mod reapply;
mod reload;
mod restore;
mod screen;
mod state;
mod strangers;
#[cfg(test)]
mod tests;
mod versions;
mod worklist;

pub use answers::{Changed, OpenCase, Status};
pub use compact::Compacted;
pub use reload::ReloadOptions;
#[cfg(feature = "serve")]
pub(crate) use screen::denial_without_case;
pub use state::{Batch, Monitor};
pub use worklist::{Situation, Worklist};

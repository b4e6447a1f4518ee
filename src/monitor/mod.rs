//! Decides requests as they come, follows changes of facts, and can survive a crash.

mod allowance;
mod answers;
mod cases;
mod journal;
mod live;
mod overrides;
mod restore;
mod worklist;

pub use answers::{Changed, Decision, Status};
pub use live::{Batch, Monitor};
pub use worklist::{Situation, Worklist};

//! The one judge of a request, which the audit runs over a log and the monitor over a stream.

mod act;
mod case;
mod checks;
mod detail;
mod fault;
mod judgement;

pub(crate) use act::Act;
pub(crate) use case::Case;
pub(crate) use detail::Spell;
pub use fault::{Fault, Verdict};
pub(crate) use judgement::{Judge, Judged};

//! The one judge of a request, which the audit runs over a log and the monitor over a stream.

mod case;
mod detail;
mod fault;

pub(crate) use case::{Act, Case, Judge, Judged};
pub(crate) use detail::Spell;
pub use fault::{Fault, Verdict};

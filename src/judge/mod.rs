//! The one judge of a request, which the audit runs over a log and the monitor over a stream.

mod act;
mod broken;
mod case;
mod checks;
mod detail;
mod judgement;

pub(crate) use crate::fault::{Fault, Verdict};
pub(crate) use act::Act;
pub(crate) use broken::Broken;
pub(crate) use case::Case;
pub(crate) use detail::Spell;
pub(crate) use judgement::{Judge, Judged};

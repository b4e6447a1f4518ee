//! One file for each command: its options, and how its results are shown.

pub(crate) mod audit;
mod audit_text;
pub(crate) mod check;
pub(crate) mod conflicts;
pub(crate) mod derive;
pub(crate) mod diff;
pub(crate) mod explain;
pub(crate) mod graph;
pub(crate) mod init;
pub(crate) mod monitor;
pub(crate) mod plans;
pub(crate) mod query;
pub(crate) mod test;
pub(crate) mod wsp;

//! The subcommands. Each public module declares one subcommand's options and runs that subcommand.
//! The private modules help to read logs and to print results.

pub(crate) mod audit;
mod audit_text;
pub(crate) mod check;
pub(crate) mod conflicts;
pub(crate) mod derive;
pub(crate) mod diff;
pub(crate) mod explain;
pub(crate) mod graph;
mod html;
pub(crate) mod init;
mod logs;
pub(crate) mod monitor;
pub(crate) mod plans;
pub(crate) mod query;
pub(crate) mod test;
pub(crate) mod usage;
pub(crate) mod wsp;

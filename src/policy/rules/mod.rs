//! Connects the rule language (`datalog::lang`) to a policy's relations and to logs.
//!
//! `program` checks the files in a policy's `rules` folder, `stages` orders their rules, and `run`
//! evaluates the rules. `dated` works out the period in which each derived row holds. `controls`
//! checks and evaluates the rules in the `controls` folder, which can also read a log through the
//! relations in `events`. `cite` and `proof` explain a derived row.

mod cite;
pub(crate) mod controls;
mod dated;
mod derived_rows;
pub(crate) mod events;
mod file_cache;
pub(crate) mod lints;
mod polarity;
mod program;
pub(crate) mod proof;
mod relations;
mod run;
mod stages;
mod stored;
pub(crate) mod wording;

pub(crate) use file_cache::CachedFile;
pub(crate) use program::{Program, new_relations_read};
pub(crate) use relations::declare;

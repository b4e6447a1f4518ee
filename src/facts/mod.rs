//! Stores a policy's facts as rows of interned names, and reads them from a policy folder. What
//! follows from the facts is worked out in higher layers.

mod aliases;
mod batch;
mod choice;
mod columns;
mod expand;
mod fact;
mod folder;
mod indexes;
mod keywords;
mod loader;
pub(crate) mod lookalikes;
mod lookup;
mod merge_accounts;
mod patterns;
mod purposes;
mod read_builtin;
mod read_own;
mod relation;
mod row;
mod stamps;
mod store;

pub(crate) use choice::ChoiceRank;
pub(crate) use columns::{DefinitionRow, UseRow};
pub use fact::Fact;
pub(crate) use folder::{Folder, hidden_warning};
pub(crate) use keywords::Basis;
pub(crate) use read_own::{read_headers, read_own};
pub(crate) use relation::{COLUMNS, Relation};
pub(crate) use row::{ImpliedChoice, Origin, Row, Tuples};
pub(crate) use stamps::Stamps;
pub(crate) use store::Facts;

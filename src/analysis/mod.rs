//! Answers questions about a whole policy or log: audits, uses of data, access reviews, differences
//! between policies, explanations and reports. `init` drafts a new policy folder from exported
//! files.

pub(crate) mod audit;
pub(crate) mod conflicts;
pub(crate) mod diff;
pub(crate) mod explain;
pub(crate) mod init;
#[cfg(feature = "report")]
pub(crate) mod report;
pub(crate) mod usage;

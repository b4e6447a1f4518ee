//! Batch answers about a policy and its logs: audits, uses of data, access reviews, differences,
//! explanations and reports, and a first policy folder from exports.

pub(crate) mod audit;
pub(crate) mod conflicts;
pub(crate) mod diff;
pub(crate) mod explain;
pub(crate) mod init;
#[cfg(feature = "report")]
pub(crate) mod report;
pub(crate) mod usage;

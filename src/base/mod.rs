//! What every layer shares: errors, names, numbers, times, requests and budgets.

pub(crate) mod allowed;
pub(crate) mod bits;
pub(crate) mod budget;
pub(crate) mod codes;
pub(crate) mod error;
pub(crate) mod fault;
pub(crate) mod limits;
pub(crate) mod minimal;
pub(crate) mod names;
pub(crate) mod number;
pub(crate) mod positions;
pub(crate) mod reason;
pub(crate) mod request;
#[cfg(test)]
pub(crate) mod seeds;
#[cfg_attr(not(feature = "cli"), allow(dead_code, unreachable_pub, reason = "used only for JSON"))]
pub(crate) mod table;
mod throttle;
pub(crate) mod time;
pub(crate) mod verbatim;
pub(crate) mod waves;

//! Tools that measure how the solver scales: random instances, timed sweeps and plots.

pub(crate) mod bench;
pub mod exhaustive;
mod family;
pub(crate) mod generate;
mod job;
mod plot;
mod policy;
pub mod shape;

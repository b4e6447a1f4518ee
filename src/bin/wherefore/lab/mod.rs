//! The scaling laboratory: random instances, sweeps and plots.

pub(crate) mod bench;
mod exhaustive;
mod family;
pub(crate) mod generate;
mod plot;
mod shape;

//! The seeds of the random tests. The tests in `tests/suite` use this file too.

/// Returns `count` seeds, each with its generator. `WHEREFORE_SEEDS=20` gives twenty times as many.
pub(crate) fn seeds(count: u64) -> impl Iterator<Item = (u64, fastrand::Rng)> {
    let factor: u64 = std::env::var("WHEREFORE_SEEDS").map_or(1, |factor| factor.parse().unwrap());
    (0..count * factor).map(|seed| (seed, fastrand::Rng::with_seed(seed)))
}

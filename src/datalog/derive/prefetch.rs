//! Prefetches into the CPU cache the data that a batch of authorization checks will read.
//!
//! In a large policy, each check is likely to miss the cache. The CPU can wait for several
//! independent reads at once, so it is quicker to read the data for the whole batch first.
//! Prefetching never changes an answer.

use super::guards::{Access, Guards};

pub(crate) fn prefetch(guards: &Guards, batch: impl Iterator<Item = Access> + Clone) {
    let subjects = batch.clone().filter_map(|access| {
        let subject = guards.roster.number(access.subject)?;
        let job = guards.vocabulary.job(access.purpose, access.task);
        Some(guards.permissions.touch(subject, job))
    });
    let owners = batch.map(|access| {
        guards.consents.touch(access.owner) ^ guards.relationships.touch(access.owner)
    });
    // Each `touch` returns the word of memory that it read. Pass those words to `black_box`, so
    // that the compiler does not drop the reads.
    std::hint::black_box(subjects.chain(owners).fold(0, |all, word| all ^ word));
}

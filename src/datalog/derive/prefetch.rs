//! Prefetches into the CPU cache the data that a batch of questions will read.
//!
//! In a large policy, each question is likely to miss the cache. Independent reads can miss at the
//! same time, so touching the whole batch first is quicker. This never changes an answer.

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
    // Using the words keeps the compiler from dropping the reads.
    std::hint::black_box(subjects.chain(owners).fold(0, |all, word| all ^ word));
}

//! Brings into the processor's cache what a batch of questions will read.
//!
//! In a large policy each question waits for memory. Reads that do not depend on each other wait
//! together, so touching a batch first is quicker than answering it cold. No answer depends on it.

use super::guards::{Access, Guards};

pub(crate) fn prefetch(guards: &Guards, batch: impl Iterator<Item = Access> + Clone) {
    let subjects = batch.clone().filter_map(|access| {
        let subject = guards.roster.number(access.subject)?;
        let job = guards.vocabulary.job(access.purpose, access.task);
        Some(guards.permissions.touch(subject, job))
    });
    let owners =
        batch.map(|access| guards.consents.touch(access.owner) ^ guards.ties.touch(access.owner));
    // Using the words keeps the compiler from dropping the reads.
    std::hint::black_box(subjects.chain(owners).fold(0, |all, word| all ^ word));
}

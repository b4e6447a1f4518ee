//! Tells why an owner does not consent to a task, by looking at earlier and later times.

use super::consents::Consents;
use super::vocabulary::PurposeId;
use crate::base::bits::Id;
use crate::base::names::Name;
use crate::base::time::{Period, Time};

impl Consents {
    /// If the task lacks consent at `time` only because the consent has not begun yet, returns the
    /// time at which the consent begins.
    pub(crate) fn begins(
        &self,
        owner: Name,
        purpose: PurposeId,
        task: usize,
        time: Time,
    ) -> Option<Time> {
        if !self.is_dated() || self.is_withdrawn(owner, purpose, task, time) {
            return None;
        }
        let mut later = time;
        while later < Time::MAX {
            let consented = self.tasks::<usize>(owner, purpose, later);
            if consented.tasks.contains(task) {
                return Some(later);
            }
            later = consented.steady.until;
        }
        None
    }

    /// Whether the task lacks consent because of a withdrawal or an expiry. An object is *released*
    /// while the owner consents to its use. The answer is true if the task uses an object that is
    /// not released at `time`, and that either has a withdrawal in force or was released at an
    /// earlier time.
    pub(crate) fn is_withdrawn(
        &self,
        owner: Name,
        purpose: PurposeId,
        task: usize,
        time: Time,
    ) -> bool {
        let used = &self.vocabulary.purposes[purpose.index()].objects_by_task[task];
        let holders = [Name::STAR, owner].map(|name| self.holdings(name));
        // Each word is a bit set of 64 objects. Each lookup narrows `steady` to a period in which
        // its answer stays the same.
        used.words().iter().enumerate().any(|(word, objects)| {
            let mut steady = Period::ALWAYS;
            let lacking = objects & !self.released_word(owner, purpose, word, time, &mut steady);
            let is_barred = holders.iter().flatten().any(|holdings| {
                holdings.word(purpose.0, word, time, &mut steady).barred & lacking != 0
            });
            if is_barred {
                return true;
            }
            // Step back through time, one such period after another.
            while lacking != 0 && steady.from > Time::FIRST {
                let before = Time(steady.from.0 - 1);
                steady = Period::ALWAYS;
                if self.released_word(owner, purpose, word, before, &mut steady) & lacking != 0 {
                    return true;
                }
            }
            false
        })
    }
}

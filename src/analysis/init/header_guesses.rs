//! Interprets column headers for `init`: whether a header is known at all, and which step the
//! header is about. A *step* is a task with its own columns, such as `Approved by` and
//! `Approved on`.
//!
//! The word lists are in [`crate::input::headers`].

use crate::input::fields::FIELDS;
use crate::input::headers::{self, DOER_WORDS, DOERS, has, key, words};

/// Whether a text looks like a header, which helps to tell the header line from titles above it.
pub(super) fn is_known(header: &str) -> bool {
    let lists = [
        headers::CASE.guesses,
        headers::SUBJECT.guesses,
        headers::TASK.guesses,
        headers::TIME.guesses,
        headers::OWNER.guesses,
        headers::PURPOSE.guesses,
        headers::ROLE.guesses,
        headers::ACTION.guesses,
        headers::OBJECT.guesses,
        headers::PARENT.guesses,
        headers::FROM.guesses,
        headers::UNTIL.guesses,
        headers::FIRST_TASK.guesses,
        headers::SECOND_TASK.guesses,
        headers::CASE_SCOPE,
        headers::TIME_OF_DAY,
    ];
    let key = key(header);
    lists.iter().any(|list| has(list, &key))
        || FIELDS.iter().any(|field| field.rank(header, false).is_some())
        || words(header).last().is_some_and(|word| has("by id", word))
}

/// If a header is for the person who did a step, returns the step: `approved` for `Approved by` or
/// `approver`.
pub(super) fn step_done_by(header: &str) -> Option<String> {
    let mut words = words(header);
    words.retain(|word| !has("id name", word));
    let count = words.len();
    words.retain(|word| !has(DOER_WORDS, word));
    let mut is_doer = words.len() < count;
    for word in &mut words {
        if let Some((_, step)) = DOERS.iter().find(|(doer, _)| doer == word) {
            (*step).clone_into(word);
            is_doer = true;
        }
    }
    (is_doer && !words.is_empty()).then(|| words.join(" "))
}

/// Returns the step that a time column is about: `approved` for the header `approved_at`.
pub(super) fn timed_step(header: &str) -> String {
    match &*key(header) {
        // SAP's headers for the date and time of creation, and of the last change.
        "erdat" | "erzet" => "created".to_owned(),
        "aedat" | "aezet" => "changed".to_owned(),
        _ => {
            let mut words = words(header);
            words.retain(|word| !has(headers::TIME.guess_words, word));
            words.join(" ")
        }
    }
}

/// Whether two names are forms of the same step, as `approved 2` and `approval 2` are.
pub(super) fn is_same_step(a: &str, b: &str) -> bool {
    let root = |word: &str| match word {
        "paid" | "payment" => "pay".to_owned(),
        "entered" | "entry" => "ent".to_owned(),
        _ => word.chars().take(4).collect(),
    };
    !a.is_empty() && a.split(' ').map(root).eq(b.split(' ').map(root))
}

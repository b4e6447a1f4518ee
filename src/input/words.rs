//! Recognises the words by which a cell says yes, says no, or gives a task's lifecycle state.

use super::headers::{has, split_at_punctuation, words};

/// The meaning of a recognised word.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Word {
    Allow,
    Deny,
    /// A word such as `expired`: the row was once valid, but is not any more.
    Ended,
    True,
    False,
    /// `On` is `1` or `X`, and `Off` is `0`. Such a cell may be a flag, or only a number or a code.
    On,
    Off,
    Complete,
    Unfinished,
    Succeeded,
    Failed,
}

/// An upper bound on the length of a recognised word, with its punctuation.
const LONGEST: usize = 40;

impl Word {
    /// Returns the meaning of a cell, ignoring letter case, spaces, `_`, `-` and `.`.
    pub(crate) fn of(cell: &str) -> Option<Self> {
        let mut buffer = [0; LONGEST];
        let buffer = buffer.get_mut(..cell.len())?;
        let mut length = 0;
        for byte in cell.bytes().filter(|byte| !b" _-.".contains(byte)) {
            buffer[length] = byte.to_ascii_lowercase();
            length += 1;
        }
        Some(match &buffer[..length] {
            b"allow" | b"allowed" | b"permit" | b"permitted" | b"grant" | b"granted" | b"given"
            | b"optin" | b"optedin" | b"consented" | b"subscribed" | b"active" | b"enabled"
            | b"valid" => Self::Allow,
            b"deny" | b"denied" | b"optout" | b"optedout" | b"refuse" | b"refused" | b"revoke"
            | b"revoked" | b"withdraw" | b"withdrawn" | b"reject" | b"rejected" | b"decline"
            | b"declined" | b"forbid" | b"forbidden" | b"prohibit" | b"prohibited"
            | b"disallow" | b"disallowed" | b"block" | b"blocked" | b"notallowed"
            | b"notgranted" | b"notgiven" | b"notpermitted" | b"noconsent" | b"noaccess"
            | b"unsubscribed" | b"objected" => Self::Deny,
            b"expired" | b"lapsed" | b"terminated" | b"inactive" | b"disabled" => Self::Ended,
            b"true" | b"yes" | b"y" | b"t" | b"wahr" | b"ja" | b"vrai" | b"oui" | b"on" => {
                Self::True
            }
            b"false" | b"no" | b"n" | b"f" | b"falsch" | b"nein" | b"faux" | b"non" | b"off" => {
                Self::False
            }
            b"1" | b"x" if cell.len() == 1 => Self::On,
            b"0" if cell.len() == 1 => Self::Off,
            b"complete"
            | b"completed"
            | b"done"
            | b"finish"
            | b"finished"
            | b"end"
            | b"ended"
            | b"closedcompleted"
            | b"closedcompletedsuccess"
            | b"closedcompletedfailed" => Self::Complete,
            b"schedule" | b"scheduled" | b"assign" | b"assigned" | b"reassign" | b"reassigned"
            | b"start" | b"started" | b"suspend" | b"suspended" | b"resume" | b"resumed"
            | b"autoskip" | b"manualskip" | b"skipped" | b"ateabort" | b"piabort" | b"abort"
            | b"aborted" | b"cancel" | b"canceled" | b"cancelled" | b"deleted" | b"created"
            | b"claimed" | b"pending" | b"queued" | b"running" | b"inprogress" | b"open" => {
                Self::Unfinished
            }
            b"success" | b"succeeded" | b"successful" | b"ok" => Self::Succeeded,
            b"fail" | b"failed" | b"failure" | b"error" | b"unsuccessful" | b"timeout"
            | b"timedout" | b"accessdenied" | b"unauthorized" | b"rolledback" | b"void"
            | b"voided" => Self::Failed,
            // These are states of the Business Process Analytics Format, which XES adopts.
            state if state.starts_with(b"openrunning") || state.starts_with(b"opennotrunning") => {
                Self::Unfinished
            }
            state if state.starts_with(b"closedcancelled") => Self::Unfinished,
            _ => return None,
        })
    }

    /// Whether a lifecycle value says that the task has not been done.
    pub(crate) fn is_unfinished(lifecycle: &str) -> bool {
        // `Word::of` reads `withdraw` as `Deny`, but in XES it also means that a task was called
        // off.
        matches!(Self::of(lifecycle), Some(Self::Unfinished | Self::Failed))
            || lifecycle.eq_ignore_ascii_case("withdraw")
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum RowKind {
    Events,
    Facts,
}

/// If a column's header has one of these words, a filled cell means that the row's event did not
/// happen, or that its fact is gone.
const UNDOING: &str = "canceled cancelled cancellation deleted deletion reversed reversal void \
    voided aborted rejected rejection denied failed failure error undone storniert storno gelöscht";
/// Verbs that count as [`UNDOING`] only beside a word of [`DETAILS`], as in `Delete reason`. On its
/// own, `Delete` names a permission.
const UNDOING_VERBS: &str = "cancel delete reject abort fail";
/// If a column's header has one of these words, a filled cell means that the row's fact has ended.
/// The words do not apply to events: an event happened even if its user is now locked.
const ENDING: &str = "removed revoked revocation inactive disabled deactivated locked blocked \
    suspended expired terminated archived obsolete gesperrt";
/// If a column's header has one of these words, a true flag means that the row's event or fact
/// counts.
const CONFIRMING: &str = "success succeeded successful ok completed valid allowed granted";
/// Like [`CONFIRMING`], but only for facts.
const UPHOLDING: &str = "active enabled approved access login current aktiv consent";
/// Header words that name a detail of a status, like `reason` in `Cancellation reason`.
const DETAILS: &str = "reason code message msg flag ind indicator status type by at on";
/// Header words that are ignored, since they do not change a header's meaning.
const NEUTRAL: &str = "is was has out account user row record task entry document role assignment";

/// What a true flag means in a column. For example, true allows in a column headed `active`, and
/// denies in a column headed `revoked`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Polarity {
    Allows,
    Denies,
    Unknown,
}

impl Polarity {
    pub(crate) fn of(header: &str) -> Self {
        // Drop `is`, `has` and `flag`, and match the remaining words as a whole. Matching single
        // words would read `grant_option` as `grant`, and `never_expired` as `expired`.
        let word: String = split_at_punctuation(header)
            .filter(|word| !["is", "has", "flag"].contains(&&**word))
            .collect();
        let word = if Word::of(&word).is_some() {
            &word
        } else {
            word.strip_prefix("is").unwrap_or(&word)
        };
        match (Word::of(word), word) {
            (Some(Word::Allow), _) | (_, "consent" | "consentgiven" | "approved") => Self::Allows,
            (Some(Word::Deny | Word::Ended), _) | (_, "deleted" | "locked") => Self::Denies,
            _ => Self::Unknown,
        }
    }

    /// Guesses a header's polarity, and recognises more headers than [`Polarity::of`] does. The
    /// guess is used only for warnings and advice, so a row grants the same whatever the guess is.
    pub(crate) fn suggested(header: &str, kind: RowKind) -> Self {
        let mut words = words(header.rsplit('.').next().unwrap_or(header));
        let has_detail = words.iter().any(|word| has(DETAILS, word));
        words.retain(|word| !has(DETAILS, word) && !has(NEUTRAL, word));
        let is_fact = kind == RowKind::Facts;
        let denies = |word: &String| {
            has(UNDOING, word)
                || (has_detail && has(UNDOING_VERBS, word))
                || (is_fact && has(ENDING, word))
        };
        let allows = |word: &String| has(CONFIRMING, word) || (is_fact && has(UPHOLDING, word));
        match &words[..] {
            [] => Self::Unknown,
            words if words.iter().all(denies) => Self::Denies,
            words if words.iter().all(allows) => Self::Allows,
            _ if is_fact => Self::of(header),
            _ => Self::Unknown,
        }
    }

    /// Turns a true or false flag into `Allow` or `Deny`, if the column's polarity is known.
    pub(crate) fn read(self, word: Word) -> Word {
        match (self, word) {
            (Self::Allows, Word::True | Word::On) | (Self::Denies, Word::False | Word::Off) => {
                Word::Allow
            }
            (Self::Allows, Word::False | Word::Off) | (Self::Denies, Word::True | Word::On) => {
                Word::Deny
            }
            _ => word,
        }
    }
}

//! Words by which a cell says yes, no, or how far a task has got.

use super::field::words;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Word {
    Allow,
    Deny,
    /// It held once.
    Ended,
    True,
    False,
    /// `1` and `X`, and `0`: flags, or perhaps no more than numbers and codes.
    On,
    Off,
    Complete,
    Unfinished,
}

/// No word below is longer, punctuation included.
const LONGEST: usize = 40;

impl Word {
    /// What a cell says, whatever its case and punctuation.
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
            b"true" | b"yes" | b"y" | b"t" | b"wahr" | b"ja" | b"vrai" | b"oui" => Self::True,
            b"false" | b"no" | b"n" | b"f" | b"falsch" | b"nein" | b"faux" | b"non" => Self::False,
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
            | b"claimed" | b"pending" | b"queued" | b"running" | b"inprogress" | b"failed"
            | b"open" => Self::Unfinished,
            // The states of BPAF, which XES takes over.
            state if state.starts_with(b"openrunning") || state.starts_with(b"opennotrunning") => {
                Self::Unfinished
            }
            state if state.starts_with(b"closedcancelled") => Self::Unfinished,
            _ => return None,
        })
    }

    /// Whether a lifecycle is one of an event that has not been done.
    pub(crate) fn is_unfinished(lifecycle: &str) -> bool {
        // `withdraw` is one of XES's transitions too.
        Self::of(lifecycle) == Some(Self::Unfinished) || lifecycle.eq_ignore_ascii_case("withdraw")
    }
}

/// What a true flag in a column means, going by its header.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Polarity {
    Allows,
    Denies,
    Unknown,
}

impl Polarity {
    pub(crate) fn of(header: &str) -> Self {
        // Only a header that is the one word: `grant_option` and `never_expired` mean other things.
        let word: String =
            words(header).filter(|word| !["is", "has", "flag"].contains(&&**word)).collect();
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

    /// What a word says in a column of this polarity: a flag becomes `Allow` or `Deny`.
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

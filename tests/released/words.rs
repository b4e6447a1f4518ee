//! The number and the word of each variant. A new variant goes last, since callers can cast.

use serde::Serialize;
use wherefore::{Aspect, ErrorKind, Fault, Notation, Shift, Verdict};

/// Lists the variants from number 0 up.
macro_rules! numbered {
    ($type:ident: $($variant:ident $($word:literal)?),+) => {
        let numbers = [$($type::$variant as usize),+];
        assert!(numbers.into_iter().eq(0..numbers.len()), "{}: {numbers:?}", stringify!($type));
        $($(assert_word($type::$variant, $word);)?)+
    };
}

fn assert_word(variant: impl Serialize + ToString, word: &str) {
    assert_eq!(variant.to_string(), word);
    assert_eq!(serde_json::to_value(variant).unwrap(), word);
}

#[test]
#[rustfmt::skip]
fn variants_keep_their_numbers_and_words() {
    numbered!(Fault:
        PurposeChanged "purpose-changed", UnknownPurpose "unknown-purpose",
        UnknownTask "unknown-task", OwnerChanged "owner-changed", NotOwner "not-owner",
        UnknownSubject "unknown-subject", NoPermission "no-permission", NoConsent "no-consent",
        Sod "sod", Bod "bod", TooMany "too-many", Workflow "workflow", DeadEnd "dead-end",
        Incomplete "incomplete", Undecided "undecided", Rule "rule", CaseClosed "case-closed",
        TooManyCases "too-many-cases");
    numbered!(Verdict:
        False "false", TempFalse "temp_false", TempTrue "temp_true", True "true", Unknown "unknown");
    numbered!(Aspect:
        Purpose "purpose", Workflow "workflow", Owner "owner", Task "task", Consent "consent",
        Achievable "achievable", Relationship "relationship", Conflict "conflict");
    numbered!(Shift: Gained "gained", Lost "lost", Changed "changed", Undecided "undecided");
    numbered!(ErrorKind: Invalid, Limit, Io, Undecided, Unfit);
    numbered!(Notation: Ltlf, Declare, Bpmn);
}

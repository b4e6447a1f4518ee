//! Reads the cells that hold one of a few fixed words: an owner's choice (yes or no), and a
//! purpose's legal basis.

use itertools::Itertools;

use crate::base::error::{Error, Result};

/// A choice is always stored as `yes` or `no`, even if its cell has a synonym such as `opt_in`.
pub(super) const YES: &str = "yes";
pub(super) const NO: &str = "no";

const YES_WORDS: [&str; 5] = [YES, "true", "1", "opt_in", "granted"];
const NO_WORDS: [&str; 7] = [NO, "false", "0", "opt_out", "denied", "revoked", "withdrawn"];

/// Returns [`YES`] or [`NO`] for a cell.
#[inline]
pub(super) fn choice(cell: &str) -> Result<&'static str> {
    let is_among = |words: &[&str]| words.iter().any(|word| word.eq_ignore_ascii_case(cell));
    if is_among(&YES_WORDS) {
        return Ok(YES);
    } else if is_among(&NO_WORDS) {
        return Ok(NO);
    }
    let found = if cell.is_empty() { "blank".to_owned() } else { format!("`{cell}`") };
    let (yes, no) = (YES_WORDS.join(", "), NO_WORDS.join(", "));
    Err(Error::invalid(format!("the choice is {found}, which is neither a yes nor a no"))
        .help(format!("a yes is one of {yes}; a no is one of {no}")))
}

/// The legal basis of a purpose, as in Article 6(1) of the GDPR.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Basis {
    Consent,
    Contract,
    LegalObligation,
    VitalInterests,
    PublicTask,
    LegitimateInterests,
}

impl Basis {
    pub(super) const ALL: [Self; 6] = [
        Self::Consent,
        Self::Contract,
        Self::LegalObligation,
        Self::VitalInterests,
        Self::PublicTask,
        Self::LegitimateInterests,
    ];

    pub(crate) fn as_str(self) -> &'static str {
        match self {
            Self::Consent => "consent",
            Self::Contract => "contract",
            Self::LegalObligation => "legal obligation",
            Self::VitalInterests => "vital interests",
            Self::PublicTask => "public task",
            Self::LegitimateInterests => "legitimate interests",
        }
    }

    /// Reads a cell that mentions exactly one basis, such as `Article 6(1)(b) - Contract`.
    pub(super) fn parse(cell: &str) -> Result<Self> {
        let text = cell.to_lowercase().split_whitespace().join(" ");
        // Drop the final `s`, so that the singular `legitimate interest` matches too.
        let is_mentioned = |basis: &Self| text.contains(basis.as_str().trim_end_matches('s'));
        // A wrong basis could switch every opt-out off, so `non-contractual` is refused.
        let is_negated = |basis: &Self| {
            let before =
                text.split(basis.as_str().trim_end_matches('s')).next().unwrap_or_default();
            let mut words = before.rsplit(|c: char| !c.is_alphabetic());
            let is_inside_word = words.next().is_some_and(|prefix| !prefix.is_empty());
            is_inside_word
                || words.take(2).any(|word| ["no", "non", "not", "without"].contains(&word))
        };
        if Self::ALL.iter().filter(|basis| is_mentioned(basis)).any(is_negated) {
            return Err(Error::invalid(format!("`{cell}` does not plainly name a legal basis"))
                .help("write only the basis that applies"));
        }
        Self::ALL.into_iter().filter(is_mentioned).exactly_one().map_err(|mut mentioned| {
            let count = if mentioned.next().is_some() { "more than one" } else { "no" };
            Error::invalid(format!("`{cell}` names {count} legal basis"))
                .help(format!("write one of {}", Self::ALL.map(Self::as_str).join(", ")))
        })
    }

    /// Whether owners can opt in to or out of a purpose with this basis.
    pub(crate) fn heeds_choices(self) -> bool {
        !matches!(self, Self::Contract | Self::LegalObligation | Self::VitalInterests)
    }
}

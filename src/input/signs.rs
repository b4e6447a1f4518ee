//! Collects *signs*: values which suggest that a file is being misread, such as a `NULL` among
//! names. A *sighting* records one such value, with its line and its column or field. The readers
//! only record sightings, and `mapping/doubts` decides which of them get a warning.

use crate::base::bits::Id;
use crate::base::names::{Name, Names};

/// Some programs export a list by writing the name of its type instead of its members. These are
/// the beginnings of such type names.
const TYPE_NAMES: [&str; 8] = [
    "System.Object[",
    "System.String[",
    "System.Collections.",
    "Microsoft.ActiveDirectory.Management.ADPropertyValueCollection",
    "[object Object]",
    "[Ljava.",
    "[List]",
    "[Record]",
];

/// Once there are this many sightings, new [`Sign::Unfinished`] values are not recorded.
const MOST_SIGHTINGS: usize = 100;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Sign {
    /// A word like `NULL`.
    Null,
    /// A name with a `*` in it.
    Star,
    /// A name like `["clerk"`, which has only one bracket of a list.
    ListEnd,
    /// A name like `System.Object[]`.
    TypeName,
    /// A number like `12.500`, whose dot may be a thousands separator.
    GroupingDot,
    /// Digits and dots that are not a [`Sign::GroupingDot`], such as `3.5`.
    DecimalDot,
    /// A number's currency.
    Currency,
    /// A time of day in up to four digits, like `1530`.
    ShortClock,
    /// A time of day in five or six digits, like `93000`.
    LongClock,
    /// A time of day for which neither the cell nor the field gives a zone.
    NoZone,
    /// A time of 00:00 in a field with `inclusive = true`.
    Midnight,
    /// A date at the start of some system's calendar, like 1753-01-01.
    FirstDay,
    /// A workbook's date cell whose day is at most 12, so that day and month may have been swapped.
    SwappableDate,
    /// A date that a workbook stores as text, like `15/03/2026`.
    TextDate,
    /// A workbook's cell that is merged into another, and so is blank.
    Merged,
    /// A lifecycle value, like `start`, whose row is not an event.
    Unfinished,
    /// A word like `revoked` in a column that no field reads. Its row then grants nothing.
    Denial,
}

/// Where a sign was seen.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Spot {
    Column(usize),
    /// One field of one `[[log]]` or `[[source]]` entry, by their indices.
    Field {
        entry: usize,
        field: usize,
    },
}

impl Default for Spot {
    fn default() -> Self {
        Self::Field { entry: 0, field: 0 }
    }
}

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Sighting {
    pub(crate) line: u32,
    pub(crate) spot: Spot,
    pub(crate) sign: Sign,
    pub(crate) text: String,
}

/// The first sighting of each sign in each spot, in file order. For currencies and lifecycle
/// values, the first sighting of each distinct text is kept.
#[derive(Clone, Default)]
pub(crate) struct Sightings(Vec<Sighting>);

impl Sightings {
    #[inline]
    pub(crate) fn note(&mut self, spot: Spot, sign: Sign, text: &str, line: u32) {
        let counts_each_text = matches!(sign, Sign::Currency | Sign::Unfinished);
        let is_same = |seen: &Sighting| {
            seen.spot == spot
                && seen.sign == sign
                && (!counts_each_text || seen.text.eq_ignore_ascii_case(text))
        };
        match self.0.iter().position(is_same) {
            Some(at) if self.0[at].line <= line => {}
            None if self.0.len() >= MOST_SIGHTINGS && sign == Sign::Unfinished => {}
            later => self.replace(later, Sighting { line, spot, sign, text: text.to_owned() }),
        }
    }

    #[cold]
    fn replace(&mut self, old: Option<usize>, new: Sighting) {
        if let Some(at) = old {
            self.0.remove(at);
        }
        self.0.insert(self.0.partition_point(|seen| *seen < new), new);
    }

    pub(crate) fn merge(&mut self, other: &Self) {
        for Sighting { line, spot, sign, text } in &other.0 {
            self.note(*spot, *sign, text, *line);
        }
    }

    /// Forgets the signs that were first seen on `line`.
    pub(super) fn forget_line(&mut self, line: u32) {
        self.0.retain(|seen| seen.line != line);
    }

    pub(crate) fn of(&self, sign: Sign) -> impl Iterator<Item = &Sighting> {
        self.0.iter().filter(move |seen| seen.sign == sign)
    }

    pub(super) fn get(&self, spot: Spot, sign: Sign) -> Option<&Sighting> {
        self.of(sign).find(|seen| seen.spot == spot)
    }
}

/// The sign, if any, of each name in a table of interned names. Each distinct name is examined
/// once, so the rows need not be scanned at all if no name has a sign.
pub(crate) struct NameSigns<'a> {
    names: &'a Names,
    signs: Vec<Option<Sign>>,
}

impl<'a> NameSigns<'a> {
    /// Returns `None` if no name has a sign that could lead to a warning.
    pub(crate) fn of(names: &'a Names, kind: NameKind) -> Option<Self> {
        let signs: Vec<_> = names.iter().map(|(_, text)| sign_of(text, kind)).collect();
        let has_any = signs.iter().flatten().any(|&sign| sign != Sign::DecimalDot);
        has_any.then_some(Self { names, signs })
    }

    #[inline]
    pub(crate) fn note(&self, sightings: &mut Sightings, spot: Spot, name: Name, line: u32) {
        if let Some(sign) = self.signs[name.index()] {
            sightings.note(spot, sign, &self.names[name], line);
        }
    }
}

/// Where a table's names come from. Different signs are looked for in each kind of name.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum NameKind {
    /// The cases, subjects, tasks and owners of a log.
    OfEvents,
    /// The names of a built-in relation.
    OfPolicy,
    /// Attributes and the cells of a user's relation, which may be numbers.
    Values,
}

#[inline]
fn sign_of(text: &str, kind: NameKind) -> Option<Sign> {
    let has_lone_bracket = |(open, close): (char, char)| {
        (text.starts_with(open) && !text.contains(close))
            || (text.ends_with(close) && !text.contains(open))
    };
    // Match letter case exactly, since `Nan` is a person's name. In `NameKind::Values`, `None` or
    // `N/A` is often a real value, so it is not a sign.
    match (text, kind) {
        ("NULL" | "(null)" | "<null>" | "\\N", _) => return Some(Sign::Null),
        (_, NameKind::Values) => {}
        (
            "null" | "None" | "nan" | "NaN" | "N/A" | "n/a" | "#N/A" | "<NA>" | "undefined" | "-",
            _,
        ) => {
            return Some(Sign::Null);
        }
        _ => {}
    }
    let may_be_list =
        matches!(text.as_bytes(), [b'[' | b'{' | b'S' | b'M', ..] | [.., b']' | b'}']);
    if may_be_list && TYPE_NAMES.iter().any(|start| text.starts_with(start)) {
        Some(Sign::TypeName)
    } else if may_be_list && [('[', ']'), ('{', '}')].into_iter().any(has_lone_bracket) {
        Some(Sign::ListEnd)
    } else if kind == NameKind::Values {
        dot_sign(text.strip_prefix('-').unwrap_or(text))
    } else {
        // A star is not suspicious in three cases. A lone `*` is the wildcard. Repeated stars mask
        // a value, as in `12****`. A name that contains a NUL is a range, whose ends may have
        // stars.
        let has_star = kind == NameKind::OfPolicy && text.contains('*');
        (has_star && text != "*" && !text.contains("**") && !text.contains('\0'))
            .then_some(Sign::Star)
    }
}

fn dot_sign(number: &str) -> Option<Sign> {
    let is_digits = |text: &str| !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit());
    let (first, rest) = number.split_once('.')?;
    if !is_digits(first) || !rest.split('.').all(is_digits) {
        return None;
    }
    let is_grouped =
        first.len() <= 3 && !first.starts_with('0') && rest.split('.').all(|it| it.len() == 3);
    match (is_grouped, rest.matches('.').count()) {
        (false, _) => Some(Sign::DecimalDot),
        (true, 0 | 1) => Some(Sign::GroupingDot),
        // `192.168.100.200` may be an IP address or a large number, so it is no evidence.
        (true, _) => None,
    }
}

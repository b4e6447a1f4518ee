//! Errors and warnings, each tied to the place in the input that caused it.

use std::fmt;
use std::io;

use itertools::Itertools;
use serde::Serialize;

use super::codes::Code;

/// The result of anything in this crate that reads input or writes a journal.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// The broad cause of an [`Error`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The input is malformed or contradicts itself.
    Invalid,
    /// The input is past one of the documented limits.
    Limit,
    /// A file could not be read or written.
    Io,
    /// A search ran out of its [`Budget`](crate::Budget).
    Undecided,
    /// A live change, made earlier through a monitor, can no longer be applied to the policy. This
    /// is an error because ignoring the change could cause more requests to be granted.
    Unfit,
}

/// A position in an input file.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[non_exhaustive]
pub struct Place {
    /// The file, as it was named when it was opened.
    pub file: String,
    /// The line number, counting from 1.
    pub line: Option<u32>,
    /// The character's position within the line, counting from 1.
    pub column: Option<u32>,
    /// The text of the line. It is present if `column` is, so that a message can point at the
    /// character.
    #[serde(skip)]
    pub text: Option<String>,
}

impl Place {
    pub(crate) fn file(file: &str) -> Self {
        Self { file: file.to_owned(), ..Self::default() }
    }

    /// Returns the place of a line. Line 0 means no line, as for a fact that was given in memory.
    pub(crate) fn line(file: &str, line: u32) -> Self {
        Self { line: (line > 0).then_some(line), ..Self::file(file) }
    }

    /// The place of byte `offset` of `source`.
    pub(crate) fn offset(file: &str, source: &str, offset: usize) -> Self {
        let (before, after) = source.split_at(source.floor_char_boundary(offset));
        let lead = before.rsplit('\n').next().unwrap_or_default();
        let rest = after.split('\n').next().unwrap_or_default();
        Self {
            column: Some(lead.chars().count() as u32 + 1),
            text: Some(format!("{lead}{rest}")),
            ..Self::line(file, before.matches('\n').count() as u32 + 1)
        }
    }
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.file)?;
        self.line.iter().chain(&self.column).try_for_each(|n| write!(f, ":{n}"))
    }
}

/// Something about the input that a person should know: the body of an error, or a warning.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[non_exhaustive]
pub struct Diagnostic {
    /// Where the problem is, if it can be traced to a single place.
    pub place: Option<Place>,
    /// What is wrong.
    pub message: String,
    /// What to do about the problem.
    pub help: Option<String>,
    /// The options that would fix the problem, if any would.
    #[serde(skip)]
    pub settings: Vec<Setting>,
    /// The lines of `wherefore.toml` that would fix the problem, if any would.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub toml: Option<String>,
    /// The code of a warning, such as `title-row`. An error has none.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub code: Option<&'static str>,
}

/// An option, and a value for it. Each front end shows the setting in its own syntax, such as a
/// command-line flag.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub struct Setting {
    /// The option, such as `column` or `time-format`.
    pub name: &'static str,
    /// The value, such as `time=created_at`; empty for an option that is only turned on.
    pub value: String,
}

impl Diagnostic {
    /// A warning about a place in the input.
    pub(crate) fn new(code: Code, place: Place, message: impl Into<String>) -> Self {
        Self { place: Some(place), ..Self::unplaced(code, message) }
    }

    /// A warning that is not about any single place.
    pub(crate) fn unplaced(code: Code, message: impl Into<String>) -> Self {
        Self { code: Some(code.as_str()), ..Self::of_error(message.into()) }
    }

    fn of_error(message: String) -> Self {
        Self { place: None, message, help: None, settings: Vec::new(), toml: None, code: None }
    }

    pub(crate) fn setting(mut self, name: &'static str, value: impl Into<String>) -> Self {
        self.settings.push(Setting { name, value: value.into() });
        self
    }

    pub(crate) fn toml(self, lines: impl Into<String>) -> Self {
        Self { toml: Some(lines.into()), ..self }
    }

    pub(crate) fn help(self, help: impl Into<Option<String>>) -> Self {
        Self { help: help.into(), ..self }
    }
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(place) = &self.place {
            write!(f, "{place}: ")?;
        }
        f.write_str(&self.message)?;
        self.help.iter().try_for_each(|help| write!(f, "; {help}"))
    }
}

/// Why an operation gave no answer.
///
/// ```
/// use wherefore::{ErrorKind, Notation, Policy};
///
/// let error = Policy::builder().workflow("pay", Notation::Ltlf, "F (pay &").build().unwrap_err();
/// assert_eq!(error.kind(), ErrorKind::Invalid);
/// assert_eq!(error.diagnostic().place.as_ref().unwrap().line, Some(1));
/// ```
#[derive(Clone, Debug)]
pub struct Error {
    kind: ErrorKind,
    diagnostic: Box<Diagnostic>,
}

impl Error {
    /// The broad cause.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// The place, message and help.
    pub fn diagnostic(&self) -> &Diagnostic {
        &self.diagnostic
    }

    pub(crate) fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self { kind, diagnostic: Box::new(Diagnostic::of_error(message.into())) }
    }

    /// Turns the error into a warning, for a failure that the program can continue after.
    #[cfg(feature = "cli")]
    pub(crate) fn to_warning(&self, code: Code) -> Diagnostic {
        Diagnostic { code: Some(code.as_str()), ..self.diagnostic().clone() }
    }

    /// Changes the error's diagnostic with `add`, for example to attach a setting.
    pub(crate) fn with(self, add: impl FnOnce(Diagnostic) -> Diagnostic) -> Self {
        Self { kind: self.kind, diagnostic: Box::new(add(*self.diagnostic)) }
    }

    pub(crate) fn invalid(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Invalid, message)
    }

    pub(crate) fn limit(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Limit, message)
    }

    pub(crate) fn io(file: &str, cause: &io::Error) -> Self {
        // Our `io::Read` adapters wrap an `Error` in an `io::Error`, so unwrap it if there is one.
        let ours = cause.get_ref().and_then(|inner| inner.downcast_ref::<Self>()).cloned();
        ours.unwrap_or_else(|| Self::new(ErrorKind::Io, cause.to_string())).at(Place::file(file))
    }

    /// Sets the place, unless the error already has one.
    pub(crate) fn at(mut self, place: Place) -> Self {
        self.diagnostic.place.get_or_insert(place);
        self
    }

    pub(crate) fn help(mut self, help: impl Into<String>) -> Self {
        self.diagnostic.help = Some(help.into());
        self
    }

    /// The error for a `name` that is not among the `known` names. `what` is a noun such as "task".
    pub(crate) fn unknown<'a>(
        what: &str,
        name: &str,
        known: impl IntoIterator<Item = &'a str>,
    ) -> Self {
        let error = Self::invalid(format!("unknown {what} `{name}`"));
        match nearest(name, known) {
            Some(near) => error.help(format!("the nearest known name is `{near}`")),
            None => error,
        }
    }

    pub(crate) fn line(&self) -> Option<u32> {
        self.diagnostic.place.as_ref()?.line
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.diagnostic.fmt(f)
    }
}

impl std::error::Error for Error {}

/// The edit distance between the first 100 bytes of two names, ignoring letter case.
pub(crate) fn distance(a: &str, b: &str) -> usize {
    // Computing the distance takes quadratic time, and a name may be a megabyte long.
    let head = |name: &str| name[..name.floor_char_boundary(100)].to_lowercase();
    strsim::osa_distance(&head(a), &head(b))
}

pub(crate) fn nearest<'a>(name: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    known.into_iter().filter(|k| !k.is_empty()).min_by_key(|k| (distance(name, k), *k))
}

/// Returns a hint if a known name is close enough for `name` to be a typo of it.
pub(crate) fn did_you_mean<'a>(
    name: &str,
    known: impl IntoIterator<Item = &'a str>,
) -> Option<String> {
    let close = known.into_iter().filter(|k| k.len().abs_diff(name.len()) <= 4);
    // Allow fewer edits than the name's length. Otherwise any one-letter name would match any
    // other.
    let most = (1 + name.len() / 5).min(name.len().saturating_sub(1));
    let near = nearest(name, close).filter(|near| distance(name, near) <= most)?;
    Some(format!("did you mean `{near}`?"))
}

/// Lists the first `most` items and counts the rest: `a, b, c and 4 more`.
pub(crate) fn listing(items: impl IntoIterator<Item = impl fmt::Display>, most: usize) -> String {
    let mut items = items.into_iter();
    let shown = items.by_ref().take(most).join(", ");
    match items.count() {
        0 => shown,
        more => format!("{shown} and {more} more"),
    }
}

/// Returns a suffix such as " (likewise 2 other rows)", for a message about the first of `total`
/// rows. The suffix is empty if there are no others.
pub(crate) fn likewise_others(total: usize, noun: &str) -> String {
    if total <= 1 {
        return String::new();
    }
    format!(" (likewise {})", counted(total - 1, &format!("other {noun}")))
}

/// Formats a count with its noun, as in `1 row` or `2 rows`.
pub(crate) fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

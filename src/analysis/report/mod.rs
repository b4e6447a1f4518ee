//! Renders the result of an audit, an access review or `usage` as one HTML page that works offline.
//!
//! The modules `audit`, `review` and `record` each fill in a `Page` for one of those results, and
//! the files in `templates` render it. The usage of one owner's data is instead a `Letter`, which
//! shares only its CSS with a `Page`.

mod audit;
mod cases;
mod charts;
mod choices;
mod controls;
mod finding;
mod fingerprint;
mod letter;
mod listing;
mod page;
mod purposes;
mod record;
mod review;
mod table;
pub(crate) mod words;

use std::path::Path;
use std::{fmt, io};

use askama::Template;

use crate::analysis::audit::Audit;
use crate::analysis::conflicts::Conflicts;
use crate::analysis::usage::Usage;
use crate::input::CONFIG_FILE;
pub use fingerprint::Fingerprint;
use letter::Letter;
use page::{HashedFile, Page};

/// A report to hand over. It displays as one HTML page, which needs no other file and no network.
///
/// The report lists the warnings of the policy, the log and the result. If there is any warning,
/// the report's conclusion never says that all is well. Neither statement applies to the page for
/// one owner: see [`Report::of_usage`].
///
/// ```
/// use wherefore::{AuditOptions, Log, Policy, Report};
///
/// let policy = Policy::load("facts/purchase-to-pay/policy")?;
/// let log = Log::open("facts/purchase-to-pay/log.csv")?;
/// let audit = policy.now().audit(&log, AuditOptions::default())?;
/// let report = Report::of_audit(&audit).title("Purchasing").files(policy.files())?;
/// assert!(report.to_string().contains("<h1>Purchasing</h1>"));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Report {
    page: Page,
    /// If set, the letter is displayed instead of the page.
    letter: Option<Letter>,
}

impl Report {
    /// The report of an audit.
    pub fn of_audit(audit: &Audit) -> Self {
        Self { page: audit::page(audit), letter: None }
    }

    /// The report of an access review.
    pub fn of_conflicts(conflicts: &Conflicts) -> Self {
        Self { page: review::page(conflicts), letter: None }
    }

    /// The report that compares, for each purpose, the data that was used with the data that the
    /// policy allows.
    ///
    /// If `usage` is limited to one owner, the report is instead a page to send to that person.
    /// That page names nobody else, so it shows no warning, and ignores any title, note, input or
    /// file.
    pub fn of_usage(usage: &Usage) -> Self {
        match &usage.person {
            Some(person) => {
                Self { page: Page::default(), letter: Some(Letter::new(usage, person)) }
            }
            None => Self { page: record::page(usage), letter: None },
        }
    }

    /// Replaces the title.
    pub fn title(mut self, title: impl Into<String>) -> Self {
        self.page.title = title.into();
        self
    }

    /// Adds a sentence on how the inputs were read.
    pub fn note(mut self, sentence: impl Into<String>) -> Self {
        self.page.notes.push(sentence.into());
        self
    }

    /// Lists an input with its SHA-256 hash, which may come from a [`Fingerprint`].
    pub fn input(mut self, name: impl Into<String>, hash: impl fmt::Display) -> Self {
        self.page.inputs.push(HashedFile { name: name.into(), hash: hash.to_string() });
        self
    }

    /// Reads files and lists each with its SHA-256 hash. A `wherefore.toml` is also shown in full.
    pub fn files(mut self, paths: &[impl AsRef<Path>]) -> io::Result<Self> {
        for path in paths.iter().map(AsRef::as_ref) {
            let name = path.display().to_string();
            let named = |error: io::Error| io::Error::new(error.kind(), format!("{name}: {error}"));
            if path.ends_with(CONFIG_FILE) {
                let text = std::fs::read(path).map_err(named)?;
                self.page.mapping = Some(String::from_utf8_lossy(&text).into_owned());
            }
            self = self.input(&name, Fingerprint::of_file(path).map_err(named)?);
        }
        Ok(self)
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // The templates escape markup, but not control or text-direction characters. Such
        // characters could hide or reorder the text, so escape them here.
        let is_unsafe = |c: char| {
            (c.is_control() && !c.is_ascii_whitespace())
                || matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
        };
        let html = self.letter.as_ref().map_or_else(|| self.page.render(), Letter::render);
        let html = html.map_err(|_| fmt::Error)?;
        let mut written = 0;
        for (at, found) in html.match_indices(is_unsafe) {
            write!(f, "{}{}", &html[written..at], found.escape_default())?;
            written = at + found.len();
        }
        f.write_str(&html[written..])
    }
}

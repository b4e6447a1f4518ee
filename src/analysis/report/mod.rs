//! Renders an audit or an access review as one HTML page that works offline.
//!
//! `audit` and `review` each fill in a `Page`, which the files in `templates` render.

mod audit;
mod cases;
mod charts;
mod controls;
mod finding;
mod fingerprint;
mod listing;
mod page;
mod review;
mod table;
pub(crate) mod words;

use std::path::Path;
use std::{fmt, io};

use askama::Template;

use crate::analysis::audit::Audit;
use crate::analysis::conflicts::Conflicts;
use crate::input::CONFIG_FILE;
pub use fingerprint::Fingerprint;
use page::{HashedFile, Page};

/// A report to hand over. It displays as one HTML page, which needs no other file and no network.
///
/// The report lists the warnings of the policy, the log and the result. If there is any warning,
/// the report's conclusion never reads as clean.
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
pub struct Report(Page);

impl Report {
    /// The report of an audit.
    pub fn of_audit(audit: &Audit) -> Self {
        Self(audit::page(audit))
    }

    /// The report of an access review.
    pub fn of_conflicts(conflicts: &Conflicts) -> Self {
        Self(review::page(conflicts))
    }

    /// Replaces the title.
    pub fn title(mut self, title: impl Into<String>) -> Self {
        self.0.title = title.into();
        self
    }

    /// Adds a sentence on how the inputs were read.
    pub fn note(mut self, sentence: impl Into<String>) -> Self {
        self.0.notes.push(sentence.into());
        self
    }

    /// Lists an input with its SHA-256 hash, which may come from a [`Fingerprint`].
    pub fn input(mut self, name: impl Into<String>, hash: impl fmt::Display) -> Self {
        self.0.inputs.push(HashedFile { name: name.into(), hash: hash.to_string() });
        self
    }

    /// Reads files and lists each with its SHA-256 hash. A `wherefore.toml` is also shown in full.
    pub fn files(mut self, paths: &[impl AsRef<Path>]) -> io::Result<Self> {
        for path in paths.iter().map(AsRef::as_ref) {
            let name = path.display().to_string();
            let named = |error: io::Error| io::Error::new(error.kind(), format!("{name}: {error}"));
            if path.ends_with(CONFIG_FILE) {
                let text = std::fs::read(path).map_err(named)?;
                self.0.mapping = Some(String::from_utf8_lossy(&text).into_owned());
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
        let html = self.0.render().map_err(|_| fmt::Error)?;
        let mut written = 0;
        for (at, found) in html.match_indices(is_unsafe) {
            write!(f, "{}{}", &html[written..at], found.escape_default())?;
            written = at + found.len();
        }
        f.write_str(&html[written..])
    }
}

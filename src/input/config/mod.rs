//! Parses and checks `wherefore.toml`, which says how to read unedited exports. Each `[[source]]`
//! and `[[log]]` table becomes an [`Entry`].

mod entries;
mod fields;
mod texts;

use std::path::{Path, PathBuf};

use entries::{Document, EntryTable};
use fields::EntryKind;
use serde::Deserialize;
use texts::Texts;
use toml::Spanned;

use super::authzen::AuthzenPlaces;
use super::mapping::Entry;
use super::requirements::{RequestsTable, Requirements};
use super::source::Source;
use crate::base::allowed::Allowed;
use crate::base::error::{Diagnostic, Error, Result};
use crate::base::limits;

pub(crate) const CONFIG_FILE: &str = "wherefore.toml";

/// A policy folder's `wherefore.toml`.
///
/// Loading a policy applies the `[[source]]` entries automatically. To apply the `[[log]]` entries,
/// pass this value to [`ReadOptions::config`](crate::ReadOptions::config).
#[derive(Clone, Debug, Default)]
pub struct Config {
    /// The policy folder. The file patterns in `sources` are relative to it.
    pub(super) folder: PathBuf,
    pub(crate) is_version_2: bool,
    pub(super) is_exhaustive: bool,
    audit: AuditTable,
    pub(crate) authzen: AuthzenPlaces,
    pub(crate) requests: Requirements,
    pub(crate) sources: Vec<Entry>,
    pub(super) logs: Vec<Entry>,
    /// The warnings that the `allow` settings silence. An entry's `allow` also applies to warnings
    /// about the files that the entry reads. Those files are not known during parsing, so a caller
    /// that finds them adds them to its own copy of this field.
    pub(crate) allowed: Allowed,
    pub(crate) warnings: Vec<Diagnostic>,
}

impl Config {
    /// Reads a policy folder's `wherefore.toml`. A folder without that file has the default
    /// settings.
    pub fn load(folder: impl AsRef<Path>) -> Result<Self> {
        let path = folder.as_ref().join(CONFIG_FILE);
        if path.symlink_metadata().is_err() {
            return Ok(Self::default());
        }
        let mut warnings = Vec::new();
        let text = Source::open(&path)?.text(limits::DOCUMENT_BYTES, &mut warnings)?;
        let document = Document { file: &path.display().to_string(), text: &text };
        Ok(Self { warnings, folder: folder.as_ref().to_owned(), ..document.parse()? })
    }

    /// Whether `[audit]` asks for a log's subjects and tasks to be added to the policy.
    pub fn open_world(&self) -> bool {
        self.audit.open_world
    }

    /// Whether `[audit]` says to treat every case as ended.
    pub fn closed(&self) -> bool {
        self.audit.closed
    }

    /// The title that `[audit]` gives the report.
    pub fn title(&self) -> Option<&str> {
        self.audit.title.as_deref()
    }
}

/// The whole file, as serde reads it.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Tables {
    version: Option<Spanned<u32>>,
    #[serde(default)]
    exhaustive: bool,
    #[serde(default)]
    allow: Option<Spanned<Texts>>,
    #[serde(default)]
    audit: AuditTable,
    #[serde(default)]
    authzen: AuthzenPlaces,
    #[serde(default)]
    requests: RequestsTable,
    #[serde(default)]
    source: Vec<Spanned<EntryTable>>,
    #[serde(default)]
    log: Vec<Spanned<EntryTable>>,
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct AuditTable {
    open_world: bool,
    closed: bool,
    title: Option<String>,
}

impl Document<'_> {
    fn parse(&self) -> Result<Config> {
        let tables: Tables = toml::from_str(self.text).map_err(|cause| {
            let place = self.place(cause.span().map_or(0, |span| span.start));
            Error::invalid(cause.message().trim().replace("unknown field", "unknown key")).at(place)
        })?;
        let entries = |tables: Vec<Spanned<EntryTable>>, kind| {
            tables.into_iter().map(|table| self.entry(table, kind)).collect::<Result<Vec<_>>>()
        };
        let (sources, logs) =
            (entries(tables.source, EntryKind::Source)?, entries(tables.log, EntryKind::Log)?);
        let mut allowed = Allowed::default();
        allowed.add(&self.codes(tables.allow)?, None);
        for entry in sources.iter().chain(&logs) {
            allowed.add(&entry.allow, entry.place.as_ref());
        }
        if let Some(version) = tables.version.as_ref().filter(|it| !matches!(it.get_ref(), 1 | 2)) {
            return Err(Error::invalid(format!("there is no version {}", version.get_ref()))
                .at(self.place(version.span().start))
                .help("this release reads versions 1 and 2"));
        }
        Ok(Config {
            is_version_2: tables.version.is_some_and(|version| *version.get_ref() == 2),
            allowed,
            is_exhaustive: tables.exhaustive,
            audit: tables.audit,
            authzen: tables.authzen,
            requests: tables.requests.check(|offset| self.place(offset))?,
            sources,
            logs,
            ..Config::default()
        })
    }
}

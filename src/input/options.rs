//! Defines [`ReadOptions`], the settings that a caller gives for reading logs and policy files.

use std::collections::BTreeSet;

use indexmap::IndexMap;

use super::config::Config;
use crate::base::error::{Error, Result};

/// Settings for reading a log or a policy's files. The settings supply what the files themselves do
/// not say, such as which column holds the subject.
///
/// ```
/// let options = wherefore::ReadOptions::default()
///     .column("subject", "org:group")
///     .time_format("day-first");
/// ```
#[derive(Clone, Debug, Default)]
pub struct ReadOptions {
    pub(crate) columns: Vec<(String, String)>,
    pub(crate) time_format: Option<String>,
    pub(crate) all_lifecycles: bool,
    pub(crate) purpose: Option<String>,
    pub(crate) config: Config,
    pub(crate) attributes: Attributes,
}

/// The attributes of events that are kept in memory.
#[derive(Clone, Debug, Default)]
pub(crate) struct Attributes {
    pub(crate) named: BTreeSet<String>,
    /// Whether to keep every column that is not a field, as well as the `named` ones.
    pub(crate) all: bool,
    /// Whether to also keep columns whose header nearly matches a named key, such as `Amount` for
    /// `amount`.
    pub(crate) near_misses: bool,
}

impl ReadOptions {
    /// Takes `field` from the column or XES attribute `header`. An empty header means that the log
    /// has no such column. If this is called twice for one field, the field's value is made by
    /// joining the cells of both columns.
    ///
    /// A log's fields are `case`, `subject`, `task`, `owner`, `purpose`, `time`, `lifecycle` and
    /// `sequence`. A field of a policy's relation is written like `rcp.subject`.
    #[must_use]
    pub fn column(mut self, field: &str, header: &str) -> Self {
        self.columns.push((field.trim().to_ascii_lowercase(), header.trim().to_owned()));
        self
    }

    /// Says how times are written: `day-first`, `month-first`, `epoch`, `excel`, `filetime`,
    /// `ticks`, or a `strftime` pattern such as `%d.%m.%Y %H:%M`. ISO 8601 is always understood.
    #[must_use]
    pub fn time_format(self, format: &str) -> Self {
        Self { time_format: Some(format.to_owned()), ..self }
    }

    /// A log's lifecycle column says, for example, whether a row is the `start` of a task or marks
    /// it `complete`. By default, rows that are not complete are skipped. Pass `true` to keep every
    /// row.
    #[must_use]
    pub fn all_lifecycles(self, all: bool) -> Self {
        Self { all_lifecycles: all, ..self }
    }

    /// Applies the `[[log]]` entries of a policy's `wherefore.toml`, which say how to read each
    /// log. Also keeps the attributes that the file's `[requests]` table requires.
    #[must_use]
    pub fn config(self, config: &Config) -> Self {
        Self { config: config.clone(), ..self }.attributes(config.requests.attributes.keys())
    }

    /// Keeps these attributes of each event. Others are not kept, since they would cost memory.
    #[must_use]
    pub fn attributes(mut self, keys: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.attributes.named.extend(keys.into_iter().map(Into::into));
        self
    }

    /// Makes an attribute of every column that no field uses.
    #[must_use]
    pub fn all_attributes(mut self) -> Self {
        self.attributes.all = true;
        self
    }

    /// Sets the purpose of a log that has no purpose column.
    #[must_use]
    pub fn purpose(self, purpose: &str) -> Self {
        Self { purpose: Some(purpose.trim().to_owned()), ..self }
    }

    /// Returns the columns given to [`ReadOptions::column`] for each field of a relation. With
    /// `None`, returns the columns for the fields of a log.
    pub(super) fn columns_of(&self, relation: Option<&str>) -> IndexMap<&str, Vec<String>> {
        let mut named = IndexMap::<&str, Vec<String>>::new();
        for (key, header) in &self.columns {
            let (prefix, field) =
                key.split_once('.').map_or((None, &**key), |(prefix, field)| (Some(prefix), field));
            if prefix != relation {
                continue;
            }
            let headers = named.entry(field).or_default();
            if header.is_empty() {
                headers.clear();
            } else if !headers.contains(header) {
                headers.push(header.clone());
            }
        }
        named
    }

    /// Refuses a column that was given for an unknown relation.
    pub(crate) fn check_relations(&self, exists: impl Fn(&str) -> bool) -> Result<()> {
        let mut named = self.columns.iter().filter_map(|(field, _)| Some(field.split_once('.')?.0));
        match named.find(|relation| !exists(relation)) {
            Some(name) => {
                Err(Error::invalid(format!("there is no relation `{name}` to map a column of")))
            }
            None => Ok(()),
        }
    }
}

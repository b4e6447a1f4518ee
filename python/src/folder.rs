//! Reads a policy folder, and uses its settings to build policies, read logs and open monitors.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::SystemTime;

use pyo3::prelude::*;
use wherefore::{Budget, Config, Fingerprint, PolicyBuilder, ReadOptions, Source};

use crate::arrow;
use crate::calls::{self, Effort, Stoppable};
use crate::monitor::Monitor;
use crate::policy::{Loaded, Policy};

/// The caller's `columns` and `time_format` arguments.
#[derive(FromPyObject)]
pub(crate) struct Mapping {
    columns: Vec<(String, String)>,
    time_format: Option<String>,
}

impl Mapping {
    fn options(&self) -> ReadOptions {
        let mut options = ReadOptions::default();
        for (field, header) in &self.columns {
            options = options.column(field, header);
        }
        match &self.time_format {
            Some(format) => options.time_format(format),
            None => options,
        }
    }

    /// Describes the mapping in sentences, for a report.
    fn notes(&self) -> Vec<String> {
        let mut notes = Vec::new();
        for (field, header) in &self.columns {
            notes.push(format!("The {field} was read from the column “{header}”."));
        }
        notes.extend(self.time_format.iter().map(|form| format!("Times were read as “{form}”.")));
        notes
    }
}

/// One log from the caller: a named table in memory, or a path.
#[derive(FromPyObject)]
enum Given<'py> {
    Table(String, Bound<'py, PyAny>),
    File(PathBuf),
}

/// A log, with the hashes and notes that a report shows about its sources.
#[pyclass(frozen, module = "wherefore._native")]
pub(crate) struct Log {
    pub(crate) log: wherefore::Log,
    pub(crate) hashes: Vec<(String, Fingerprint)>,
    pub(crate) notes: Vec<String>,
}

#[pymethods]
impl Log {
    fn warnings(&self) -> String {
        calls::diagnostics(self.log.warnings()).to_string()
    }
}

#[pyclass(frozen, module = "wherefore._native")]
pub(crate) struct Folder {
    path: PathBuf,
    config: Config,
    mapping: Mapping,
    effort: Effort,
    budget: Budget,
}

impl Folder {
    fn builder<'a>(&self) -> PolicyBuilder<'a> {
        let builder = wherefore::Policy::builder().folder(&self.path);
        builder.read_options(self.mapping.options()).budget(self.budget)
    }
}

#[pymethods]
impl Folder {
    #[new]
    fn new(py: Python<'_>, path: PathBuf, mapping: Mapping, effort: Effort) -> PyResult<Self> {
        let config = Config::load(&path).map_err(|error| calls::failure(py, &error))?;
        Ok(Self { path, config, mapping, effort, budget: effort.budget()? })
    }

    fn open_world(&self) -> bool {
        self.config.open_world()
    }

    fn closed(&self) -> bool {
        self.config.closed()
    }

    fn policy(&self, py: Python<'_>, world: Option<Py<Log>>, review: bool) -> PyResult<Policy> {
        let read_at = SystemTime::now();
        let policy = self.effort.run(py, || match &world {
            Some(log) => self.builder().open_world(&log.get().log).build(),
            None if review => self.builder().for_access_review().build(),
            None => self.builder().build(),
        })?;
        let (title, notes) = (self.config.title().map(str::to_owned), self.mapping.notes());
        Ok(Policy(Arc::new(Loaded { policy, effort: self.effort, read_at, title, notes })))
    }

    fn log(
        &self,
        py: Python<'_>,
        given: Vec<Given<'_>>,
        mapping: Mapping,
        purpose: Option<&str>,
        all_lifecycles: bool,
        all_attributes: bool,
    ) -> PyResult<Log> {
        let (mut sources, mut hashes, mut notes) = (Vec::new(), Vec::new(), mapping.notes());
        for one in given {
            match one {
                Given::Table(name, table) => {
                    notes.push(format!("“{name}” was a table in memory, and has no hash."));
                    sources.push(arrow::log(&name, &table)?);
                }
                Given::File(path) => {
                    let opened = py.detach(|| Source::open(path));
                    let file = opened.map_err(|error| calls::failure(py, &error))?;
                    let hash = Fingerprint::default();
                    hashes.push((file.name().to_owned(), hash.clone()));
                    sources.push(hash.watch(file.wrap(Stoppable)));
                }
            }
        }
        let log = self.effort.run(py, || {
            let mut options = mapping.options().policy(&self.path)?.all_lifecycles(all_lifecycles);
            if let Some(purpose) = purpose {
                options = options.purpose(purpose);
            }
            if all_attributes {
                options = options.all_attributes();
            }
            wherefore::Log::read_all(sources, &options)
        })?;
        Ok(Log { log, hashes, notes })
    }

    fn monitor(
        &self,
        py: Python<'_>,
        journal: Option<PathBuf>,
        drop_unfit: bool,
        at: Option<&str>,
    ) -> PyResult<Monitor> {
        self.effort.run(py, || {
            let (time, policy) = (at.map(str::parse).transpose()?, self.builder().build()?);
            let monitor = match journal {
                None => wherefore::Monitor::new(policy),
                Some(path) if drop_unfit => {
                    wherefore::Monitor::with_journal_dropping_unfit(policy, path)?
                }
                Some(path) => wherefore::Monitor::with_journal(policy, path)?,
            };
            Ok(Monitor(match time {
                Some(time) => monitor.at(time),
                None => monitor,
            }))
        })
    }
}

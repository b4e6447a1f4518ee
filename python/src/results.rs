//! Wraps the results of audits, usages and access reviews. Each result owns the policy and any log
//! that it borrows from, so its rows and its report can be built later, on demand.

use std::sync::Arc;

use itertools::Itertools;
use pyo3::prelude::*;
use self_cell::self_cell;
use serde_json::json;
use wherefore::cli::results::{
    conflicts_summary, conflicts_table, controls_table, findings_table, purposes_table, uses_table,
};
use wherefore::{Audit as Audited, AuditOptions, Conflicts as Reviewed, Report, Usage as Used};

use crate::calls;
use crate::columns::{Cells, Collector, schema};
use crate::folder::Log;
use crate::policy::Loaded;

struct Inputs {
    loaded: Arc<Loaded>,
    log: Py<Log>,
    at: Option<String>,
}

impl Inputs {
    /// Renders the report that `make` returns, after adding the log's hashes and notes.
    fn html(&self, py: Python<'_>, make: impl FnOnce() -> Report + Send) -> PyResult<String> {
        let Log { hashes, notes, .. } = self.log.get();
        let page = self.loaded.effort.run(py, || {
            let mut report = make();
            for (name, hash) in hashes {
                report = report.input(name, hash);
            }
            if let Some(time) = &self.at {
                report = report.note(format!("Steps without a date were judged as of {time}."));
            }
            Ok(self.loaded.html(notes.iter().fold(report, Report::note)))
        })?;
        Ok(page?)
    }
}

self_cell!(
    struct OwnedUsage {
        owner: Inputs,
        #[not_covariant]
        dependent: Used,
    }
);

self_cell!(
    struct OwnedAudit {
        owner: Inputs,
        #[not_covariant]
        dependent: Audited,
    }
);

self_cell!(
    struct OwnedConflicts {
        owner: Arc<Loaded>,
        #[not_covariant]
        dependent: Reviewed,
    }
);

#[pyclass(frozen, module = "wherefore._native")]
pub(crate) struct Audit(OwnedAudit);

impl Audit {
    pub(crate) fn of(
        loaded: Arc<Loaded>,
        log: Py<Log>,
        closed: bool,
        at: Option<&str>,
    ) -> wherefore::Result<Self> {
        let options = AuditOptions::default().closed(closed);
        let inputs = Inputs { loaded, log, at: at.map(str::to_owned) };
        OwnedAudit::try_new(inputs, |inputs| {
            inputs.loaded.at(at)?.audit(&inputs.log.get().log, options)
        })
        .map(Self)
    }
}

#[pymethods]
impl Audit {
    fn about(&self) -> String {
        self.0.with_dependent(|Inputs { loaded, log, .. }, audit| {
            let about = json!({
                "summary": audit.summary(),
                "findings": schema(&findings_table(), audit.findings().len()),
                "controls": schema(&controls_table(), audit.summary().controls.len()),
                "inputs": log.get().log.inputs().iter().chain(loaded.policy.inputs()).collect_vec(),
                "warnings": calls::diagnostics(audit.warnings()),
            });
            about.to_string()
        })
    }

    fn control_cells(&self) -> Cells {
        let table = controls_table();
        let mut controls = Collector::new(&table);
        self.0.with_dependent(|_, audit| {
            audit.summary().controls.iter().for_each(|result| controls.push(result));
        });
        controls.cells
    }

    fn cells(&self, py: Python<'_>) -> PyResult<Cells> {
        self.0.borrow_owner().loaded.effort.run(py, || {
            let table = findings_table();
            let mut findings = Collector::new(&table);
            // Ignore the error: it means an interruption, for which `run` raises an exception.
            let _ = self.0.with_dependent(|_, audit| {
                audit.try_for_each(|finding| {
                    findings.push(finding);
                    if calls::is_stopped() { Err(()) } else { Ok(()) }
                })
            });
            Ok(findings.cells)
        })
    }

    fn html(&self, py: Python<'_>) -> PyResult<String> {
        self.0.borrow_owner().html(py, || self.0.with_dependent(|_, audit| Report::of_audit(audit)))
    }
}

#[pyclass(frozen, module = "wherefore._native")]
pub(crate) struct Usage(OwnedUsage);

impl Usage {
    pub(crate) fn of(
        loaded: Arc<Loaded>,
        log: Py<Log>,
        owner: Option<&str>,
        at: Option<&str>,
    ) -> wherefore::Result<Self> {
        let inputs = Inputs { loaded, log, at: at.map(str::to_owned) };
        OwnedUsage::try_new(inputs, |inputs| {
            inputs.loaded.at(at)?.usage(&inputs.log.get().log, owner)
        })
        .map(Self)
    }
}

#[pymethods]
impl Usage {
    fn about(&self) -> String {
        self.0.with_dependent(|Inputs { loaded, log, .. }, usage| {
            let about = json!({
                "summary": usage.summary(),
                "uses": schema(&uses_table(), usage.summary().uses),
                "purposes": schema(&purposes_table(), usage.by_purpose().len()),
                "inputs": log.get().log.inputs().iter().chain(loaded.policy.inputs()).collect_vec(),
                "warnings": calls::diagnostics(usage.warnings()),
            });
            about.to_string()
        })
    }

    fn purpose_cells(&self) -> Cells {
        self.0.with_dependent(|_, usage| {
            let table = purposes_table();
            let mut rows = Collector::new(&table);
            usage.by_purpose().iter().for_each(|row| rows.push(row));
            rows.cells
        })
    }

    fn cells(&self, py: Python<'_>) -> PyResult<Cells> {
        self.0.borrow_owner().loaded.effort.run(py, || {
            self.0.with_dependent(|_, usage| {
                let table = uses_table();
                let mut rows = Collector::new(&table);
                // Ignore the error: it means an interruption, for which `run` raises an exception.
                let _ = usage.try_for_each(|used| {
                    rows.push(used);
                    if calls::is_stopped() { Err(()) } else { Ok(()) }
                });
                Ok(rows.cells)
            })
        })
    }

    fn html(&self, py: Python<'_>) -> PyResult<String> {
        self.0.borrow_owner().html(py, || self.0.with_dependent(|_, usage| Report::of_usage(usage)))
    }
}

#[pyclass(frozen, module = "wherefore._native")]
pub(crate) struct Conflicts(OwnedConflicts);

impl Conflicts {
    pub(crate) fn of(loaded: Arc<Loaded>, at: Option<&str>) -> wherefore::Result<Self> {
        OwnedConflicts::try_new(loaded, |loaded| loaded.at(at)?.conflicts()).map(Self)
    }
}

#[pymethods]
impl Conflicts {
    fn about(&self, py: Python<'_>) -> PyResult<String> {
        self.0.borrow_owner().effort.run(py, || {
            self.0.with_dependent(|_, conflicts| {
                let about = json!({
                    "summary": conflicts_summary(conflicts),
                    "conflicts": schema(&conflicts_table(), conflicts.len()),
                    "warnings": calls::diagnostics(conflicts.warnings()),
                });
                Ok(about.to_string())
            })
        })
    }

    fn cells(&self, py: Python<'_>) -> PyResult<Cells> {
        self.0.borrow_owner().effort.run(py, || {
            self.0.with_dependent(|_, conflicts| {
                let table = conflicts_table();
                let mut rows = Collector::new(&table);
                conflicts
                    .rows()
                    .take_while(|_| !calls::is_stopped())
                    .for_each(|row| rows.push(&row));
                Ok(rows.cells)
            })
        })
    }

    fn html(&self, py: Python<'_>) -> PyResult<String> {
        let loaded = self.0.borrow_owner();
        let page = loaded.effort.run(py, || {
            Ok(loaded.html(self.0.with_dependent(|_, conflicts| Report::of_conflicts(conflicts))))
        })?;
        Ok(page?)
    }
}

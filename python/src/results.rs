//! Audits and access reviews. Each keeps what it borrows from, so that its rows and its report are
//! made only if they are asked for.

use std::sync::Arc;

use itertools::Itertools;
use pyo3::prelude::*;
use self_cell::self_cell;
use serde_json::json;
use wherefore::{Audit as Audited, AuditOptions, Conflicts as Reviewed, Report, Time};

use crate::calls;
use crate::folder::Log;
use crate::policy::Loaded;

struct Inputs {
    loaded: Arc<Loaded>,
    log: Py<Log>,
    at: Option<String>,
}

self_cell!(
    struct KeptAudit {
        owner: Inputs,
        #[not_covariant]
        dependent: Audited,
    }
);

self_cell!(
    struct KeptConflicts {
        owner: Arc<Loaded>,
        #[not_covariant]
        dependent: Reviewed,
    }
);

/// The findings by column. It becomes a `dict`.
#[derive(Default, IntoPyObject)]
struct Findings {
    line: Vec<u32>,
    case: Vec<String>,
    kind: Vec<&'static str>,
    subject: Vec<String>,
    task: Vec<String>,
    owner: Vec<String>,
    purpose: Vec<String>,
    time: Vec<Option<i64>>,
    detail: Vec<String>,
    file: Vec<String>,
    account: Vec<String>,
    controls: Vec<String>,
    severity: Vec<String>,
    accepted: Vec<String>,
}

impl Findings {
    fn push(&mut self, finding: &wherefore::Finding) {
        self.line.push(finding.line);
        self.case.push(finding.event.case.clone());
        self.kind.push(finding.kind.as_str());
        self.subject.push(finding.event.subject.clone());
        self.task.push(finding.event.task.clone());
        self.owner.push(finding.event.owner.clone());
        self.purpose.push(finding.event.purpose.clone());
        self.time.push(finding.event.time.map(Time::unix_micros));
        self.detail.push(finding.detail.clone());
        self.file.push(finding.file.clone());
        self.account.push(finding.account.clone());
        self.controls.push(finding.controls.join(";"));
        self.severity.push(finding.severity.clone());
        self.accepted.push(finding.accepted.clone());
    }
}

#[pyclass(frozen, module = "wherefore._native")]
pub(crate) struct Audit(KeptAudit);

impl Audit {
    pub(crate) fn of(
        loaded: Arc<Loaded>,
        log: Py<Log>,
        closed: bool,
        at: Option<&str>,
    ) -> wherefore::Result<Self> {
        let options = AuditOptions::default().closed(closed);
        let inputs = Inputs { loaded, log, at: at.map(str::to_owned) };
        KeptAudit::try_new(inputs, |inputs| {
            inputs.loaded.at(at)?.audit(&inputs.log.get().log, options)
        })
        .map(Self)
    }
}

#[pymethods]
impl Audit {
    fn about(&self) -> String {
        self.0.with_dependent(|Inputs { loaded, log, .. }, audit| {
            let controls =
                audit.summary().controls.iter().map(crate::commands::audit::control_json);
            let about = json!({
                "summary": audit.summary(),
                "count": audit.findings().len(),
                "controls": controls.collect_vec(),
                "inputs": log.get().log.inputs().iter().chain(loaded.policy.inputs()).collect_vec(),
                "warnings": calls::diagnostics(audit.warnings()),
            });
            about.to_string()
        })
    }

    fn columns(&self, py: Python<'_>) -> PyResult<Findings> {
        self.0.borrow_owner().loaded.effort.run(py, || {
            let mut findings = Findings::default();
            // Only an interruption cuts this short, and then the call raises.
            let _ = self.0.with_dependent(|_, audit| {
                audit.try_for_each(|finding| {
                    findings.push(finding);
                    if calls::is_stopped() { Err(()) } else { Ok(()) }
                })
            });
            Ok(findings)
        })
    }

    fn html(&self, py: Python<'_>) -> PyResult<String> {
        let Inputs { loaded, log, at } = self.0.borrow_owner();
        let Log { hashes, notes, .. } = log.get();
        let page = loaded.effort.run(py, || {
            let mut report = self.0.with_dependent(|_, audit| Report::of_audit(audit));
            for (name, hash) in hashes {
                report = report.input(name, hash);
            }
            if let Some(time) = at {
                report = report.note(format!("Steps without a date were judged as of {time}."));
            }
            Ok(loaded.html(notes.iter().fold(report, Report::note)))
        })?;
        Ok(page?)
    }
}

#[pyclass(frozen, module = "wherefore._native")]
pub(crate) struct Conflicts(KeptConflicts);

impl Conflicts {
    pub(crate) fn of(loaded: Arc<Loaded>, at: Option<&str>) -> wherefore::Result<Self> {
        KeptConflicts::try_new(loaded, |loaded| loaded.at(at)?.conflicts()).map(Self)
    }
}

#[pymethods]
impl Conflicts {
    fn about(&self, py: Python<'_>) -> PyResult<String> {
        self.0.borrow_owner().effort.run(py, || {
            self.0.with_dependent(|_, conflicts| {
                let about = json!({
                    "summary": crate::commands::conflicts::summary(conflicts),
                    "warnings": calls::diagnostics(conflicts.warnings()),
                });
                Ok(about.to_string())
            })
        })
    }

    /// In the order of the command's columns.
    fn columns(&self, py: Python<'_>) -> PyResult<[Vec<String>; 7]> {
        self.0.borrow_owner().effort.run(py, || {
            let mut columns: [Vec<String>; 7] = Default::default();
            self.0.with_dependent(|_, conflicts| {
                for row in conflicts.rows().take_while(|_| !calls::is_stopped()) {
                    let cells = crate::commands::conflicts::cells(&row);
                    columns.iter_mut().zip(cells).for_each(|(all, cell)| all.push(cell.to_owned()));
                }
            });
            Ok(columns)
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

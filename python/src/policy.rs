//! The questions that a policy answers.

use std::sync::Arc;
use std::time::SystemTime;

use itertools::Itertools;
use pyo3::prelude::*;
use serde_json::json;
use wherefore::{AuditOptions, Filter, Query, Report, Snapshot};

use crate::calls::{self, Effort};
use crate::folder::Log;
use crate::results::{Audit, Conflicts};

pub(crate) struct Loaded {
    pub(crate) policy: wherefore::Policy,
    pub(crate) effort: Effort,
    pub(crate) read_at: SystemTime,
    pub(crate) title: Option<String>,
    pub(crate) notes: Vec<String>,
}

impl Loaded {
    pub(crate) fn at(&self, time: Option<&str>) -> wherefore::Result<Snapshot<'_>> {
        Ok(match time {
            Some(time) => self.policy.at(time.parse()?),
            None => self.policy.now(),
        })
    }

    /// Finishes a report with what the policy's folder says.
    pub(crate) fn html(&self, mut report: Report) -> std::io::Result<String> {
        if let Some(title) = &self.title {
            report = report.title(title);
        }
        for file in self.policy.files() {
            if file.metadata()?.modified()? > self.read_at {
                let name = file.display();
                report = report.note(format!("{name} has changed since it was read."));
            }
        }
        Ok(self.notes.iter().fold(report, Report::note).files(self.policy.files())?.to_string())
    }
}

#[pyclass(frozen, module = "wherefore._native")]
pub(crate) struct Policy(pub(crate) Arc<Loaded>);

impl Policy {
    fn ask<T: Send>(
        &self,
        py: Python<'_>,
        at: Option<&str>,
        question: impl FnOnce(Snapshot<'_>) -> wherefore::Result<T> + Send,
    ) -> PyResult<T> {
        self.0.effort.run(py, || question(self.0.at(at)?))
    }
}

#[pymethods]
impl Policy {
    fn warnings(&self) -> String {
        calls::diagnostics(self.0.policy.warnings()).to_string()
    }

    fn purposes(&self) -> Vec<&str> {
        self.0.policy.purposes().collect()
    }

    fn controls(&self) -> String {
        json!(self.0.policy.controls()).to_string()
    }

    fn authorized(&self, py: Python<'_>, names: [String; 4], at: Option<&str>) -> PyResult<bool> {
        let snapshot = self.0.at(at).map_err(|error| calls::failure(py, &error))?;
        let [subject, task, owner, purpose] = &names;
        Ok(snapshot.authorized(subject, task, owner, purpose))
    }

    fn audit(
        &self,
        py: Python<'_>,
        log: Py<Log>,
        closed: bool,
        at: Option<&str>,
    ) -> PyResult<Audit> {
        self.0.effort.run(py, || Audit::of(self.0.clone(), log, closed, at))
    }

    fn conflicts(&self, py: Python<'_>, at: Option<&str>) -> PyResult<Conflicts> {
        self.0.effort.run(py, || Conflicts::of(self.0.clone(), at))
    }

    fn check(
        &self,
        py: Python<'_>,
        purpose: Option<&str>,
        owner: Option<&str>,
        absent: Option<usize>,
        at: Option<&str>,
    ) -> PyResult<String> {
        let filter = purpose.into_iter().fold(Filter::default(), Filter::purpose);
        let filter = owner.into_iter().fold(filter, Filter::owner);
        self.ask(py, at, |snapshot| {
            let mut absences = absent.map(|most| snapshot.resilience(&filter, most)).transpose()?;
            let mut rows = Vec::new();
            for check in snapshot.check(&filter)?.take_while(|_| !calls::is_stopped()) {
                let steps = check.witness().map(|step| format!("{}: {}", step.task, step.subject));
                let mut row = json!({
                    "purpose": check.purpose,
                    "owner": check.owner,
                    "achievable": check.achievable,
                    "witness": steps.collect_vec().join(" > "),
                });
                if let Some(resilience) = absences.as_mut().and_then(Iterator::next) {
                    row["survives"] = json!(resilience.survives);
                    row["stopped_by"] = json!(resilience.stopped_by.join(", "));
                }
                rows.push(row);
            }
            let policy = &self.0.policy;
            let warnings = [filter.warnings(policy), policy.unforeseen(purpose)].concat();
            Ok(json!({"rows": rows, "warnings": calls::diagnostics(&warnings)}).to_string())
        })
    }

    /// What the answers are, as JSON, and a column for each variable.
    fn query(
        &self,
        py: Python<'_>,
        text: &str,
        parameters: Vec<(String, String)>,
        log: Option<Py<Log>>,
        at: Option<&str>,
    ) -> PyResult<(String, Vec<Vec<String>>)> {
        let parameters = parameters.iter().map(|(name, value)| (&**name, &**value)).collect_vec();
        self.ask(py, at, |snapshot| {
            let query = Query::new(&self.0.policy, text)?;
            let answers = match &log {
                Some(log) => snapshot.ask_with_log(&query, &parameters, &log.get().log)?,
                None => snapshot.ask(&query, &parameters)?,
            };
            let mut columns = vec![Vec::new(); answers.variables().len()];
            for row in answers.rows().take_while(|_| !calls::is_stopped()) {
                columns.iter_mut().zip(row).for_each(|(column, cell)| column.push(cell.to_owned()));
            }
            let about = json!({
                "variables": answers.variables(),
                "count": answers.len(),
                "warnings": calls::diagnostics(answers.warnings()),
            });
            Ok((about.to_string(), columns))
        })
    }

    fn explain_tuple(
        &self,
        py: Python<'_>,
        names: [String; 4],
        at: Option<&str>,
    ) -> PyResult<String> {
        let [subject, task, owner, purpose] = &names;
        self.ask(py, at, |snapshot| {
            Ok(json!(snapshot.explain_tuple(subject, task, owner, purpose)?).to_string())
        })
    }

    fn explain_purpose(
        &self,
        py: Python<'_>,
        purpose: &str,
        owner: Option<&str>,
        at: Option<&str>,
    ) -> PyResult<String> {
        self.ask(
            py,
            at,
            |snapshot| Ok(json!(snapshot.explain_purpose(purpose, owner)?).to_string()),
        )
    }

    fn explain_case(
        &self,
        py: Python<'_>,
        log: Py<Log>,
        case: &str,
        closed: bool,
        at: Option<&str>,
    ) -> PyResult<String> {
        let options = AuditOptions::default().closed(closed);
        self.ask(py, at, |snapshot| {
            Ok(json!(snapshot.explain_case(&log.get().log, case, options)?).to_string())
        })
    }
}

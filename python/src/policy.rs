//! Wraps a loaded policy, with one method for each question that Python can ask of it.

use std::sync::Arc;
use std::time::SystemTime;

use itertools::Itertools;
use pyo3::prelude::*;
use serde_json::json;
use wherefore::cli::results::{answers_table, checks};
use wherefore::{AuditOptions, Filter, Query, Report, Snapshot};

use crate::calls::{self, Effort};
use crate::columns::{Cells, Collector, schema};
use crate::folder::Log;
use crate::results::{Audit, Conflicts, Usage};

/// A policy, with the settings that its calls and reports need.
pub(crate) struct Loaded {
    pub(crate) policy: wherefore::Policy,
    pub(crate) effort: Effort,
    pub(crate) read_at: SystemTime,
    pub(crate) title: Option<String>,
    pub(crate) notes: Vec<String>,
}

impl Loaded {
    /// Returns the policy as of `time`, or as of now if no time is given.
    pub(crate) fn at(&self, time: Option<&str>) -> wherefore::Result<Snapshot<'_>> {
        Ok(match time {
            Some(time) => self.policy.at(time.parse()?),
            None => self.policy.now(),
        })
    }

    /// Renders a report, after adding the policy's title, notes and file hashes. Also notes any
    /// file that has changed since it was read.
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

    fn usage(
        &self,
        py: Python<'_>,
        log: Py<Log>,
        owner: Option<&str>,
        at: Option<&str>,
    ) -> PyResult<Usage> {
        self.0.effort.run(py, || Usage::of(self.0.clone(), log, owner, at))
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
    ) -> PyResult<(String, Cells)> {
        let filter = purpose.into_iter().fold(Filter::default(), Filter::purpose);
        let filter = owner.into_iter().fold(filter, Filter::owner);
        self.ask(py, at, |snapshot| {
            let (table, rows) = checks(snapshot, &filter, absent)?;
            let mut collector = Collector::new(&table);
            let mut count = 0;
            for row in rows.take_while(|_| !calls::is_stopped()) {
                collector.push(&row);
                count += 1;
            }
            let policy = &self.0.policy;
            let warnings = [filter.warnings(policy), policy.unforeseen(purpose)].concat();
            let about = json!({
                "checks": schema(&table, count),
                "warnings": calls::diagnostics(&warnings),
            });
            Ok((about.to_string(), collector.cells))
        })
    }

    /// Returns two things: JSON with the schema and warnings, and the cells of the answers.
    fn query(
        &self,
        py: Python<'_>,
        text: &str,
        parameters: Vec<(String, String)>,
        log: Option<Py<Log>>,
        at: Option<&str>,
    ) -> PyResult<(String, Cells)> {
        let parameters = parameters.iter().map(|(name, value)| (&**name, &**value)).collect_vec();
        self.ask(py, at, |snapshot| {
            let query = Query::new(&self.0.policy, text)?;
            let answers = match &log {
                Some(log) => snapshot.ask_with_log(&query, &parameters, &log.get().log)?,
                None => snapshot.ask(&query, &parameters)?,
            };
            let table = answers_table(&answers);
            let mut collector = Collector::new(&table);
            let mut row = Vec::new();
            for values in answers.rows().take_while(|_| !calls::is_stopped()) {
                row.clear();
                row.extend(values);
                collector.push(&row);
            }
            let about = json!({
                "answers": schema(&table, answers.len()),
                "warnings": calls::diagnostics(answers.warnings()),
            });
            Ok((about.to_string(), collector.cells))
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

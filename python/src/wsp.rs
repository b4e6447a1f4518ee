//! Solves and exports instances of the workflow satisfiability problem.

use std::fs::File;
use std::path::PathBuf;

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use serde_json::json;
use wherefore::cli::results::answer_word;
use wherefore::wsp::{Answer, ExportFormat, Instance};
use wherefore::{Error, Source};

use crate::calls::{self, Effort, Stoppable};

#[derive(FromPyObject)]
pub(crate) enum Problem {
    Text(String),
    File(PathBuf),
}

impl Problem {
    fn read(&self) -> Result<Instance, Error> {
        Instance::read(match self {
            Self::Text(text) => Source::new("instance", text.as_bytes()),
            Self::File(path) => Source::open(path)?,
        })
    }
}

#[pyfunction]
pub(crate) fn solve(
    py: Python<'_>,
    problem: Problem,
    core: bool,
    effort: Effort,
) -> PyResult<String> {
    let budget = effort.budget()?;
    effort.run(py, || {
        let instance = problem.read()?;
        let outcome = instance.solve(budget);
        let (plan, core) = match &outcome.answer {
            Answer::Sat(plan) => (Some(plan), None),
            Answer::Unsat if core => (None, instance.core(budget)?.map(|core| core.to_string())),
            _ => (None, None),
        };
        let answer = answer_word(&outcome.answer);
        Ok(json!({"answer": answer, "plan": plan, "core": core, "nodes": outcome.nodes})
            .to_string())
    })
}

#[pyfunction]
pub(crate) fn export_formula(
    py: Python<'_>,
    problem: Problem,
    path: PathBuf,
    format: &str,
) -> PyResult<()> {
    let format = match format {
        "dimacs" => ExportFormat::Dimacs,
        "opb" => ExportFormat::Opb,
        _ => return Err(PyValueError::new_err("format must be \"dimacs\" or \"opb\"")),
    };
    let written = calls::run(py, || {
        let instance = problem.read()?;
        Ok(File::create(path).and_then(|file| instance.export(format, Stoppable(file))))
    })?;
    Ok(written?)
}

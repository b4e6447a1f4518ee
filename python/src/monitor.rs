//! Wraps the monitor. Python talks to it in the library's JSON protocol.

use itertools::Itertools;
use pyo3::prelude::*;
use wherefore::protocol::{self, Message};

use crate::calls;

#[pyclass(frozen, module = "wherefore._native")]
pub(crate) struct Monitor(pub(crate) wherefore::Monitor);

#[pymethods]
impl Monitor {
    fn warnings(&self) -> String {
        let of_policy = self.0.with_policy(|policy| policy.warnings().to_vec());
        calls::diagnostics(&[&of_policy, self.0.warnings()].concat()).to_string()
    }

    fn notes(&self) -> Vec<String> {
        self.0.notes()
    }

    fn ask(&self, py: Python<'_>, line: &str) -> PyResult<String> {
        calls::run(py, || {
            let only_purpose =
                self.0.with_policy(|policy| policy.purposes().exactly_one().ok().map(String::from));
            let Message { id, command, .. } = Message::parse(line, only_purpose.as_deref());
            let command = command?;
            let reply = self.0.batch(|batch| protocol::execute(batch, command))?;
            Ok(reply.to_json(id).to_string())
        })
    }
}

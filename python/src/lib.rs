//! The native half of the Python package: a thin layer over the library and the command. Small
//! results are passed to Python as JSON, and `python/wherefore` gives them types.

mod arrow;
mod calls;
mod columns;
mod folder;
mod monitor;
mod policy;
mod results;
mod wsp;

use std::ffi::OsString;

use pyo3::prelude::*;
use wherefore::cli;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// The exit status after a panic, as in any Rust program. If Python handled the panic, the status
/// would be 1, which this command uses for findings.
const PANICKED: u8 = 101;

#[pyfunction]
fn run_command(py: Python<'_>, arguments: Vec<OsString>) -> u8 {
    py.detach(|| std::panic::catch_unwind(|| cli::run(arguments)).unwrap_or(PANICKED))
}

#[pymodule]
fn _native(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add_function(wrap_pyfunction!(run_command, module)?)?;
    module.add_function(wrap_pyfunction!(wsp::solve, module)?)?;
    module.add_function(wrap_pyfunction!(wsp::export_formula, module)?)?;
    module.add_class::<folder::Folder>()?;
    module.add_class::<folder::Log>()?;
    module.add_class::<monitor::Monitor>()?;
    module.add_class::<policy::Policy>()?;
    module.add_class::<results::Audit>()?;
    module.add_class::<results::Usage>()?;
    module.add_class::<results::Conflicts>()
}

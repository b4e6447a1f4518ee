//! Small inputs that are easy to get wrong, one folder of `tests/faults` each, with the right result.

mod advice;
mod binary;
mod columns;
mod consents;
mod live;
mod requests;
mod results;
mod rows;
mod tables;
mod workflows;
mod wsp;

use crate::support::{Ran, command, feed};

/// Runs the command inside a folder of `tests/faults`.
fn fault(folder: &str, args: &[&str]) -> Ran {
    let mut command = command(args);
    command.current_dir(format!("tests/faults/{folder}"));
    feed(command, b"")
}

/// The line and kind of each finding of an audit, like `3 sod`. `args` follow `audit policy`.
fn findings(folder: &str, args: &[&str]) -> Vec<String> {
    let ran = fault(folder, &[&["audit", "policy", "--format", "csv"], args].concat());
    ran.rows(&["line", "kind"]).iter().map(|row| row.join(" ")).collect()
}

/// Asserts that an audit prints each of `expected` on standard error.
fn warned(folder: &str, args: &[&str], expected: &[&str]) {
    let ran = fault(folder, &[&["audit", "policy"], args].concat());
    for text in expected {
        assert!(ran.err.contains(text), "{folder} lacks `{text}`: {}", ran.err);
    }
}

/// Audits the file `log` against the folder `policy`, in an open world and as CSV.
fn open_audit(files: &[(&str, &str)]) -> Ran {
    let files = crate::support::folder(files);
    let mut command = command(&["audit", "policy", "log", "--open-world", "--format", "csv"]);
    command.current_dir(files.path());
    feed(command, b"")
}

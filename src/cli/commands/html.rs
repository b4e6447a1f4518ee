//! Prints the HTML report of `audit`, `usage` or `conflicts`, after adding the policy's title, the
//! hashes of its files, and notes on how the inputs were read.

use std::io::Write;

use crate::{Config, Policy, Report};

use crate::cli::output::Out;
use crate::cli::session::{PolicyArgs, Result};

pub(super) fn write(
    out: &mut Out,
    mut report: Report,
    policy: &Policy,
    args: &PolicyArgs,
) -> Result<()> {
    if let Some(title) = Config::load(&args.policy)?.title() {
        report = report.title(title);
    }
    let report = args.reading.notes().fold(report, Report::note).files(policy.files())?;
    Ok(writeln!(out, "{report}")?)
}

//! Finishes a report with what its policy folder and the command line say.

use std::io::Write;

use wherefore::{Config, Policy, Report};

use super::Out;
use crate::session::{PolicyArgs, Result};

pub(crate) fn write(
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

//! Reads a policy and its logs for `audit` and `usage`, and prints the details of the input files
//! that both commands include in their output.

use std::io::Write;
use std::path::PathBuf;

use crate::{Diagnostic, Fingerprint, Input, Log, Policy, Report};

use super::html;
use crate::cli::output::{Format, Out, diagnostics, text};
use crate::cli::session::{AuditFlags, EventArgs, PolicyArgs, Result, Session, source};

#[derive(clap::Args)]
pub(super) struct LogArgs {
    #[command(flatten)]
    pub(super) policy: PolicyArgs,
    /// The logs: CSV, Excel, Parquet, JSON, XES, a folder or zip of those, or a monitor's journal.
    /// Give - for standard input
    #[arg(required = true, value_name = "LOG")]
    logs: Vec<PathBuf>,
    #[command(flatten)]
    events: EventArgs,
}

/// A policy and its logs, after reading.
pub(super) struct Loaded<'a> {
    args: &'a PolicyArgs,
    pub(super) policy: &'static Policy,
    pub(super) log: &'static Log,
    /// Each log's name and hash. The hashes are computed only for HTML.
    hashes: Vec<(String, Fingerprint)>,
}

impl LogArgs {
    pub(super) fn load(
        &self,
        session: &mut Session,
        flags: AuditFlags,
        format: Format,
    ) -> Result<Loaded<'_>> {
        let (mut logs, mut hashes) = (Vec::new(), Vec::new());
        for path in &self.logs {
            let (log, hash) = (diagnostics::reading(source(path)?), Fingerprint::default());
            hashes.push((log.name().to_owned(), hash.clone()));
            logs.push(if format == Format::Html { hash.watch(log) } else { log });
        }
        let options = self.events.options(&self.policy)?;
        let (policy, log) = session.policy_and_log(&self.policy, logs, &options, flags)?;
        Ok(Loaded { args: &self.policy, policy, log, hashes })
    }
}

impl Loaded<'_> {
    pub(super) fn inputs(&self) -> Vec<&Input> {
        self.log.inputs().iter().chain(self.policy.inputs()).collect()
    }

    /// Says on standard error which rows were not used, since CSV output has no place for that.
    pub(super) fn note_passed_over(&self) {
        let inputs = self.inputs();
        text::passed_over(&inputs).for_each(|line| diagnostics::note(&format!("note: {line}")));
    }

    /// Ends a JSON object with the inputs and the warnings.
    pub(super) fn end_json(
        &self,
        session: &mut Session,
        acknowledged: &[Diagnostic],
    ) -> Result<()> {
        writeln!(session.out, ",\n\"inputs\":{},", serde_json::to_string(&self.inputs())?)?;
        session.json_warning_keys(acknowledged)?;
        Ok(writeln!(session.out, "}}")?)
    }

    pub(super) fn write_html(&self, out: &mut Out, mut report: Report) -> Result<()> {
        for (name, hash) in &self.hashes {
            report = report.input(name, hash);
        }
        if let Some(time) = self.args.reading.at {
            report = report.note(format!("Steps without a date were judged as of {time}."));
        }
        html::write(out, report, self.policy, self.args)
    }
}

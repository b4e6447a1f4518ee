//! `wherefore audit`: judges logs against a policy, and prints the findings or a row for each
//! control.

use std::io::Write;
use std::path::PathBuf;

use crate::{Config, Fault, Fingerprint, Report};
use itertools::Itertools;

use super::audit_text::{self, Layout};
use super::html;
use crate::cli::output::text;
use crate::cli::output::{Format, Rows, diagnostics};
use crate::cli::results::{controls_table, findings_table};
use crate::cli::session::{AuditFlags, EventArgs, Exit, PolicyArgs, Result, Session, source};

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    policy: PolicyArgs,
    /// The logs: CSV, Excel, Parquet, JSON, XES, a folder or zip of those, or a monitor's journal.
    /// Give - for standard input
    #[arg(required = true, value_name = "LOG")]
    logs: Vec<PathBuf>,
    #[command(flatten)]
    events: EventArgs,
    #[command(flatten)]
    flags: AuditFlags,
    /// Give a row for each control, with the cases tested, failed and accepted, instead of findings
    #[arg(long, value_name = "WHAT")]
    by: Option<Grouping>,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Grouping {
    Control,
}

pub(crate) fn run(session: &mut Session, args: &Args) -> Result<Exit> {
    let format = session.format(&[Format::Html])?;
    let time = args.policy.reading.time();
    let config = Config::load(&args.policy.policy)?;
    let flags = args.flags.with_config(&config);
    let (mut logs, mut hashes) = (Vec::new(), Vec::new());
    for path in &args.logs {
        let (log, hash) = (diagnostics::reading(source(path)?), Fingerprint::default());
        hashes.push((log.name().to_owned(), hash.clone()));
        logs.push(if format == Format::Html { hash.watch(log) } else { log });
    }
    let options = args.events.options(&args.policy)?;
    let (policy, log) = session.policy_and_log(&args.policy, logs, &options, flags)?;
    let audit = policy.at(time).audit(log, flags.options())?;
    session.warn(audit.warnings());

    let inputs = log.inputs().iter().chain(policy.inputs()).collect_vec();
    let (shown, out) = (session.shown(), &mut session.out);
    let by_control = args.by == Some(Grouping::Control);
    match format {
        Format::Csv => {
            text::passed_over(&inputs).for_each(|line| diagnostics::note(&format!("note: {line}")));
            if by_control {
                let table = controls_table().without("compares_cases");
                Rows::csv(out, table)?.extend(&audit.summary().controls)?;
            } else {
                let mut rows = Rows::csv(out, findings_table())?;
                audit.try_for_each(|finding| rows.push(finding).map(drop))?;
            }
        }
        Format::Json => {
            if by_control {
                write!(out, "{{\"controls\":")?;
                // Going through a JSON value sorts each object's keys.
                let (table, controls) = (controls_table(), audit.summary().controls.iter());
                out.json_array(controls.map(|result| serde_json::json!(table.record(result))))?;
            } else {
                let summary = serde_json::to_string(audit.summary())?;
                write!(out, "{{\"summary\":{summary},\n\"findings\":")?;
                out.json_array(audit.findings())?;
            }
            writeln!(out, ",\n\"inputs\":{},", serde_json::to_string(&inputs)?)?;
            session.json_warning_keys(&audit.acknowledged)?;
            writeln!(session.out, "}}")?;
        }
        Format::Html => {
            let mut report = Report::of_audit(&audit);
            for (name, hash) in hashes {
                report = report.input(name, hash);
            }
            if let Some(time) = args.policy.reading.at {
                report = report.note(format!("Steps without a date were judged as of {time}."));
            }
            html::write(out, report, policy, &args.policy)?;
        }
        _ => {
            let (warnings, names_files) = (session.warnings.len(), log.inputs().len() > 1);
            audit_text::write(out, &audit, &Layout { warnings, names_files, shown, by_control })?;
            text::print_passed_over(out, &inputs)?;
        }
    }
    let kinds = &audit.summary().kinds;
    if kinds.iter().any(|tally| tally.kind == Fault::Undecided) {
        return Ok(Exit::Undecided);
    }
    // A control can fail even if every finding is accepted: a case gets only one `workflow`
    // finding, so an accepted finding may hide a second violated constraint.
    let all_hold = audit.summary().controls.iter().all(|result| result.failed == 0);
    Ok(Exit::of(Some(kinds.is_empty() && all_hold)))
}

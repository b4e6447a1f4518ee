//! `wherefore audit`.

use std::io::{self, Write};
use std::path::PathBuf;

use itertools::Itertools;
use wherefore::{Audit, AuditOptions, Config, ControlResult, Fault, Finding, Fingerprint, Report};

use super::audit_text::{self, Layout};
use crate::report::text;
use crate::report::{Format, Out, Rows, diagnostics, html};
use crate::session::{EventArgs, Exit, PolicyArgs, Result, Session, source};

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    policy: PolicyArgs,
    /// The logs: CSV, Excel, Parquet, JSON Lines, XES or a monitor's journal; - for standard input
    #[arg(required = true, value_name = "LOG")]
    logs: Vec<PathBuf>,
    #[command(flatten)]
    events: EventArgs,
    #[command(flatten)]
    judging: Judging,
    /// Give a row for each control, with the cases tested, failed and accepted, instead of findings
    #[arg(long, value_name = "WHAT")]
    by: Option<Grouping>,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Grouping {
    Control,
}

/// How a log is held to a policy.
#[derive(Clone, Copy, clap::Args)]
pub(crate) struct Judging {
    /// Take every case to have ended, and report those that stop short of their workflow
    #[arg(long)]
    closed: bool,
    /// Add the log's subjects and tasks to the policy, so that sod.csv alone is enough
    #[arg(long)]
    pub(crate) open_world: bool,
}

impl Judging {
    /// With what the policy's `[audit]` table turns on.
    pub(crate) fn or(self, config: &Config) -> Self {
        Self {
            closed: self.closed || config.closed(),
            open_world: self.open_world || config.open_world(),
        }
    }

    pub(crate) fn options(&self) -> AuditOptions {
        AuditOptions::default().closed(self.closed)
    }
}

pub(crate) fn run(session: &mut Session, args: &Args) -> Result<Exit> {
    let format = session.format(&[Format::Html])?;
    let time = args.policy.reading.time();
    let config = Config::load(&args.policy.policy)?;
    let judging = args.judging.or(&config);
    let (mut logs, mut hashes) = (Vec::new(), Vec::new());
    for path in &args.logs {
        let (log, hash) = (diagnostics::reading(source(path)?), Fingerprint::default());
        hashes.push((log.name().to_owned(), hash.clone()));
        logs.push(if format == Format::Html { hash.watch(log) } else { log });
    }
    let options = args.events.options(&args.policy)?;
    let (policy, log) = session.policy_and_log(&args.policy, logs, &options, judging.open_world)?;
    let audit = policy.at(time).audit(log, judging.options())?;
    session.warn(audit.warnings());

    let inputs = log.inputs().iter().chain(policy.inputs()).collect_vec();
    let (shown, out) = (session.shown(), &mut session.out);
    let by_control = args.by == Some(Grouping::Control);
    match format {
        Format::Csv => {
            text::passed_over(&inputs).for_each(|line| diagnostics::note(&format!("note: {line}")));
            if by_control {
                controls_csv(out, &audit.summary().controls)?;
            } else {
                csv(out, &audit)?;
            }
        }
        Format::Json => {
            if by_control {
                write!(out, "{{\"controls\":")?;
                out.json_array(audit.summary().controls.iter().map(control_json))?;
            } else {
                let summary = serde_json::to_string(audit.summary())?;
                write!(out, "{{\"summary\":{summary},\n\"findings\":")?;
                out.json_array(audit.findings())?;
            }
            write!(out, ",\n\"inputs\":{}", serde_json::to_string(&inputs)?)?;
            writeln!(out, ",\n\"warnings\":{}}}", serde_json::to_string(&session.warnings)?)?;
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
            for (nth, line) in text::passed_over(&inputs).enumerate() {
                if nth == 0 {
                    out.line("")?;
                }
                out.line(line)?;
            }
        }
    }
    let kinds = &audit.summary().kinds;
    if kinds.iter().any(|tally| tally.kind == Fault::Undecided) {
        return Ok(Exit::Undecided);
    }
    // A constraint can fail behind a `workflow` finding that is accepted.
    let all_hold = audit.summary().controls.iter().all(|result| result.failed == 0);
    Ok(Exit::of(Some(kinds.is_empty() && all_hold)))
}

fn csv(out: &mut Out, audit: &Audit) -> io::Result<()> {
    let mut rows = Rows::csv_with(
        out,
        &[
            "line", "case", "kind", "subject", "task", "owner", "purpose", "time", "detail",
            "file", "account", "controls", "severity", "accepted",
        ],
    )?;
    audit.try_for_each(|finding| {
        let Finding { line, file, kind, event, detail, account, .. } = finding;
        let time = event.time.map(|time| time.to_string()).unwrap_or_default();
        rows.push([
            &line.to_string(),
            &event.case,
            kind.as_str(),
            &event.subject,
            &event.task,
            &event.owner,
            &event.purpose,
            &time,
            detail,
            file,
            account,
            &finding.controls.join(";"),
            &finding.severity,
            &finding.accepted,
        ])
        .map(drop)
    })
}

fn controls_csv(out: &mut Out, results: &[ControlResult]) -> io::Result<()> {
    let columns = ["control", "severity", "tested", "failed", "accepted", "title"];
    let mut rows = Rows::csv_with(out, &columns)?;
    for ControlResult { control, tested, failed, accepted, .. } in results {
        let [tested, failed, accepted] = [tested, failed, accepted].map(usize::to_string);
        let cells = [&control.id, &control.severity, &tested, &failed, &accepted, &control.title];
        rows.push(cells.map(String::as_str))?;
    }
    Ok(())
}

pub(crate) fn control_json(result: &ControlResult) -> serde_json::Value {
    serde_json::json!({
        "control": result.control.id,
        "severity": result.control.severity,
        "tested": result.tested,
        "failed": result.failed,
        "accepted": result.accepted,
        "title": result.control.title,
        "compares_cases": result.control.compares_cases,
    })
}

//! `wherefore audit`.

use std::io::{self, Write};
use std::path::PathBuf;

use askama::Template;
use itertools::Itertools;
use wherefore::{Audit, AuditOptions, Config, Fault, Finding, Time};

use crate::report::html::{Hash, HashedFile, Page};
use crate::report::text::{self, counted, name, number};
use crate::report::{Format, Out, Rows, diagnostics};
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
        let (log, hash) = (diagnostics::reading(source(path)?), Hash::default());
        hashes.push((log.name().to_owned(), hash.clone()));
        logs.push(if format == Format::Html { hash.watch(log) } else { log });
    }
    let options = args.events.options(&args.policy)?;
    let (policy, log) = session.policy_and_log(&args.policy, logs, &options, judging.open_world)?;
    let audit = policy.at(time).audit(log, judging.options())?;
    session.warn(audit.warnings());

    let inputs = log.inputs().iter().chain(policy.inputs()).collect_vec();
    let (shown, out) = (session.shown(), &mut session.out);
    match format {
        Format::Csv => {
            text::passed_over(&inputs).for_each(|line| diagnostics::note(&format!("note: {line}")));
            csv(out, &audit)?;
        }
        Format::Json => {
            write!(
                out,
                "{{\"summary\":{},\n\"findings\":",
                serde_json::to_string(audit.summary())?
            )?;
            out.json_array(audit.findings())?;
            write!(out, ",\n\"inputs\":{}", serde_json::to_string(&inputs)?)?;
            writeln!(out, ",\n\"warnings\":{}}}", serde_json::to_string(&session.warnings)?)?;
        }
        Format::Html => {
            let hashed = |(name, hash): (String, Hash)| HashedFile { name, hash: hash.hex() };
            let mut inputs = hashes.into_iter().map(hashed).collect_vec();
            for file in policy.files() {
                inputs.push(HashedFile {
                    name: file.display().to_string(),
                    hash: Hash::of_file(file)?,
                });
            }
            Page::new(&audit, inputs, settings(judging, args.policy.reading.at), &session.warnings)
                .write_into(out)?;
        }
        _ => {
            for_people(out, &audit, session.warnings.len(), args.logs.len() > 1, shown)?;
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
    Ok(Exit::of(Some(kinds.is_empty())))
}

/// The options that bear on the findings, in sentences.
fn settings(judging: Judging, at: Option<Time>) -> String {
    let mut text = String::from(if judging.closed {
        "Every case is taken to have ended."
    } else {
        "Cases may still be open."
    });
    if judging.open_world {
        text += " The log's subjects and tasks were added to the policy.";
    }
    if let Some(time) = at {
        text += &format!(" Events without a time were judged at {time}.");
    }
    text
}

fn csv(out: &mut Out, audit: &Audit) -> io::Result<()> {
    let mut rows = Rows::csv_with(
        out,
        &[
            "line", "case", "kind", "subject", "task", "owner", "purpose", "time", "detail",
            "file", "account",
        ],
    )?;
    audit.try_for_each(|Finding { line, file, kind, event, detail, account, .. }| {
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
        ])
        .map(drop)
    })
}

fn for_people(
    out: &mut Out,
    audit: &Audit,
    warnings: usize,
    names_files: bool,
    shown: usize,
) -> io::Result<()> {
    let summary = audit.summary();
    let audited =
        format!("{} in {}", counted(summary.events, "event"), counted(summary.cases, "case"));
    let warned = match warnings {
        0 => String::new(),
        _ => format!(", with {}", counted(warnings, "warning")),
    };
    if summary.findings == 0 {
        return out.line(format!("Audited {audited}: no findings{warned}."));
    }
    out.line(format!(
        "Audited {audited}: {} in {}{warned}.",
        counted(summary.findings, "finding"),
        counted(summary.faulty_cases, "case")
    ))?;
    out.line("")?;
    let width = summary.kinds.iter().map(|tally| number(tally.findings).len()).max().unwrap_or(0);
    let kinds = summary.kinds.iter().map(|tally| {
        vec![
            format!("{:>width$} {}", number(tally.findings), tally.kind),
            format!("in {}", counted(tally.cases, "case")),
            tally.kind.meaning().to_owned(),
        ]
    });
    text::table(out, "  ", &kinds.collect_vec())?;

    let broken = text::violated(summary)
        .map(|c| vec![counted(c.cases, "case"), c.purpose.clone(), c.constraint.clone()])
        .collect_vec();
    if !broken.is_empty() {
        out.line("")?;
        out.line("Constraints violated, each judged by itself:")?;
        text::table(out, "  ", &broken[..broken.len().min(shown)])?;
        if broken.len() > shown {
            out.line(format!(
                "  ... and {} more. See them all with --all or --format json.",
                broken.len() - shown
            ))?;
        }
    }

    out.line("")?;
    for Finding { line, file, kind, event, detail, account, .. } in audit.findings().take(shown) {
        let file = if names_files { format!("{file}, ") } else { String::new() };
        let account = if account.is_empty() { account } else { format!(" (as {account})") };
        out.line(format!(
            "{file}line {line}, case {}: {}{account} did {}",
            event.case,
            name(&event.subject),
            event.task
        ))?;
        out.line(format!("  {kind}: {detail}"))?;
    }
    text::cut(out, Some(summary.findings.saturating_sub(shown)))
}

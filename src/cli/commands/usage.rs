//! `wherefore usage`: says what was done with whose data, with a row for each use or for each
//! purpose and object.

use std::io::Write;

use crate::{Config, Report, Usage, UsageSummary};

use super::logs::LogArgs;
use crate::cli::output::text::{self, counted, number};
use crate::cli::output::{Format, Rows, diagnostics};
use crate::cli::results::{purposes_table, uses_table};
use crate::cli::session::{AuditFlags, Exit, Result, Session};

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    logs: LogArgs,
    /// Keep only the uses of this person's data. The HTML is then a page to send to that person
    #[arg(long)]
    owner: Option<String>,
    /// Add the log's subjects and tasks to the policy
    #[arg(long)]
    open_world: bool,
    /// Give a row for each purpose and object, instead of a row for each use
    #[arg(long, value_name = "WHAT")]
    by: Option<Grouping>,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Grouping {
    Purpose,
}

pub(crate) fn run(session: &mut Session, args: &Args) -> Result<Exit> {
    let format = session.format(&[Format::Html])?;
    let time = args.logs.policy.reading.time();
    let config = Config::load(&args.logs.policy.policy)?;
    let flags = AuditFlags::open_world(args.open_world).with_config(&config);
    let loaded = args.logs.load(session, flags, format)?;
    let usage = loaded.policy.at(time).usage(loaded.log, args.owner.as_deref())?;
    session.warn(usage.warnings());
    if let Some(hint) = usage.nearest_owner() {
        diagnostics::note(&format!("note: {hint}"));
    }

    let (summary, by_purpose) = (usage.summary(), args.by == Some(Grouping::Purpose));
    match format {
        Format::Html => loaded.write_html(&mut session.out, Report::of_usage(&usage))?,
        Format::Csv => {
            loaded.note_passed_over();
            caveats(summary).for_each(|line| diagnostics::note(&format!("note: {line}")));
            print_rows(session, format, &usage, by_purpose)?;
        }
        Format::Json => {
            let key = if by_purpose { "purposes" } else { "uses" };
            write!(session.out, "{{\"summary\":{},\n\"{key}\":", serde_json::to_string(summary)?)?;
            print_rows(session, format, &usage, by_purpose)?;
            loaded.end_json(session, &usage.acknowledged)?;
        }
        _ => {
            session.out.line(headline(&usage, session.warnings.len()))?;
            caveats(summary).try_for_each(|line| session.out.line(line))?;
            if summary.uses > 0 {
                session.out.line("")?;
                print_rows(session, format, &usage, by_purpose)?;
            }
            text::print_passed_over(&mut session.out, &loaded.inputs())?;
        }
    }
    Ok(Exit::of(Some(summary.not_allowed == 0)))
}

fn print_rows(
    session: &mut Session,
    format: Format,
    usage: &Usage,
    by_purpose: bool,
) -> Result<()> {
    let (shown, out) = (session.shown(), &mut session.out);
    if by_purpose {
        let mut rows = Rows::new(out, format, purposes_table(), shown)?;
        rows.extend(usage.by_purpose())?;
        return Ok(rows.finish(Some(usage.by_purpose().len()))?);
    }
    let mut table = uses_table();
    if format == Format::Text && usage.replay.log.inputs().len() == 1 {
        table = table.without("file");
    }
    let mut rows = Rows::new(out, format, table, shown)?;
    // `push` returns `Ok(false)` once further rows would not be seen. Only an `Err` stops
    // `try_for_each`, so that result becomes `Err(Ok(()))`, and a real failure becomes
    // `Err(Err(error))`. `or_else` then removes the outer `Err`.
    let stopped = usage.try_for_each(|used| match rows.push(used) {
        Ok(true) => Ok(()),
        other => Err(other.map(drop)),
    });
    stopped.or_else(|cause| cause)?;
    Ok(rows.finish(Some(usage.summary().uses))?)
}

fn headline(usage: &Usage, warnings: usize) -> String {
    let summary = usage.summary();
    let whose = match &usage.person {
        Some(person) => person.text.clone(),
        None => counted(summary.owners, "person"),
    };
    let (uses, events) = (counted(summary.uses, "use"), counted(summary.events, "event"));
    let mut line = format!("Found {uses} of the data of {whose} in {events}");
    line += &match (summary.uses, summary.not_allowed) {
        (0, _) => String::new(),
        (_, 0) => ": all allowed".to_owned(),
        (_, count) => format!(": {} not allowed", number(count)),
    };
    if warnings > 0 {
        line += &format!(", with {}", counted(warnings, "warning"));
    }
    line + "."
}

/// Returns a line with the number of events that use no data, and a line with the number of uses
/// that have no owner. A line is left out if its number is zero.
fn caveats(summary: &UsageSummary) -> impl Iterator<Item = String> {
    let counts = [
        ("Events whose task uses no data", summary.events_without_uses),
        ("Uses in the log that have no owner", summary.uses_without_owner),
    ];
    let counts = counts.into_iter().filter(|&(_, count)| count > 0);
    counts.map(|(label, count)| format!("{label}: {}.", number(count)))
}

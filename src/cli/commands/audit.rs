//! `wherefore audit`: judges logs against a policy, and prints the findings or a row for each
//! control.

use std::io::Write;

use crate::{Config, Fault, Report};

use super::audit_text::{self, Layout};
use super::logs::LogArgs;
use crate::cli::output::{Format, Rows, text};
use crate::cli::results::{controls_table, findings_table};
use crate::cli::session::{AuditFlags, Exit, Result, Session};

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    logs: LogArgs,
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
    let time = args.logs.policy.reading.time();
    let flags = args.flags.with_config(&Config::load(&args.logs.policy.policy)?);
    let loaded = args.logs.load(session, flags, format)?;
    let audit = loaded.policy.at(time).audit(loaded.log, flags.options())?;
    session.warn(audit.warnings());

    let (shown, out) = (session.shown(), &mut session.out);
    let by_control = args.by == Some(Grouping::Control);
    match format {
        Format::Csv => {
            loaded.note_passed_over();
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
            loaded.end_json(session, &audit.acknowledged)?;
        }
        Format::Html => loaded.write_html(out, Report::of_audit(&audit))?,
        _ => {
            let (warnings, names_files) = (session.warnings.len(), loaded.log.inputs().len() > 1);
            audit_text::write(out, &audit, &Layout { warnings, names_files, shown, by_control })?;
            text::print_passed_over(out, &loaded.inputs())?;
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

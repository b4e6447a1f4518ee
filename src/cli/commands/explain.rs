//! `wherefore explain`: prints the reasons behind an authorization, an achievable or unachievable
//! purpose, or a case of a log.

use std::fmt::Write;
use std::path::PathBuf;

use crate::{Config, Explanation, Filter, Reason};

use crate::base::table::Table;
use crate::cli::output::{Format, Rows, diagnostics, text};
use crate::cli::session::{
    AuditFlags, EventArgs, Exit, PolicyArgs, Result, Session, purpose, source,
};

/// An explanation takes several lines, so the most explanations to print is [`Session::shown`]
/// divided by this number.
const LINES_PER_ANSWER: usize = 4;

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    policy: PolicyArgs,
    /// The logs that have the case
    #[arg(requires = "case", value_name = "LOG")]
    logs: Vec<PathBuf>,
    /// Explain this case of the log
    #[arg(long, requires = "logs", conflicts_with_all = ["subject", "task", "owner"])]
    case: Option<String>,
    /// Explain whether this subject may do --task
    #[arg(long, requires = "task")]
    subject: Option<String>,
    /// The task of the tuple to explain
    #[arg(long, requires = "subject")]
    task: Option<String>,
    /// The owner of the tuple; without a tuple, explain whether the purpose is achievable for them
    #[arg(long)]
    owner: Option<String>,
    #[command(flatten)]
    events: EventArgs,
    #[command(flatten)]
    flags: AuditFlags,
}

pub(crate) fn run(session: &mut Session, args: &Args) -> Result<Exit> {
    let format = session.format(&[])?;
    let explanations = explain(session, args)?;
    session.print_warning_count(format)?;
    let out = &mut session.out;
    let lines = explanations.iter().flat_map(|explanation| explanation.reason.walk());
    match (format, &explanations[..]) {
        (Format::Json, [one]) => session.json_with_warnings(one)?,
        (Format::Json, many) => out.json(&many)?,
        (Format::Csv, _) => {
            let table = Table::<(usize, &Reason)>::new()
                .integer("depth", |&(depth, _)| depth as u64)
                .text("text", |(_, reason)| &reason.text)
                .text("file", |(_, reason)| reason.place.as_ref().map_or("", |place| &place.file))
                .formatted("line", |(_, reason), text| match &reason.place {
                    Some(place) => write!(text, "{}", place.line.unwrap_or(0)),
                    None => Ok(()),
                });
            Rows::csv(out, table)?.extend(lines)?;
        }
        _ => {
            for (depth, reason) in lines {
                let place =
                    reason.place.as_ref().map(|place| format!("  [{place}]")).unwrap_or_default();
                out.line(format!("{}{}{place}", "  ".repeat(depth), reason.text))?;
            }
        }
    }
    Ok(explanations
        .iter()
        .map(|explanation| Exit::of(explanation.holds))
        .max()
        .unwrap_or(Exit::Clean))
}

fn explain(session: &mut Session, args: &Args) -> Result<Vec<Explanation>> {
    let (time, named, owner) =
        (args.policy.reading.time(), args.events.purpose.as_deref(), args.owner.as_deref());
    if let Some(case) = &args.case {
        let config = Config::load(&args.policy.policy)?;
        let flags = args.flags.with_config(&config);
        let logs = args
            .logs
            .iter()
            .map(|path| source(path).map(diagnostics::reading))
            .collect::<Result<_>>()?;
        let options = args.events.options(&args.policy)?;
        let (policy, log) = session.policy_and_log(&args.policy, logs, &options, flags)?;
        return Ok(vec![policy.at(time).explain_case(log, case, flags.options())?]);
    }
    let policy = session.policy(&args.policy)?;
    let mut filter = Filter::default();
    if let Some(purpose) = named {
        filter = filter.purpose(purpose);
    }
    if let Some(owner) = owner {
        filter = filter.owner(owner);
    }
    session.warn(&filter.warnings(policy));
    if let (Some(subject), Some(task)) = (&args.subject, &args.task) {
        return Ok(vec![policy.at(time).explain_tuple(
            subject,
            task,
            owner.unwrap_or_default(),
            purpose(policy, named)?,
        )?]);
    }
    // Several purposes or owners may match. Explain undecided and unachievable answers first.
    let mut checks: Vec<_> = policy.at(time).check(&filter)?.collect();
    checks.sort_by_key(|check| check.achievable);
    let shown = session.shown() / LINES_PER_ANSWER;
    if checks.len() > shown {
        diagnostics::note(&format!(
            "explaining {shown} of {}; give --purpose and --owner, or --all",
            text::counted(checks.len(), "answer")
        ));
    }
    Ok(checks
        .iter()
        .take(shown)
        .map(|check| policy.at(time).explain_purpose(check.purpose, Some(check.owner)))
        .collect::<crate::Result<_>>()?)
}

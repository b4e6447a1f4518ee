//! `wherefore explain`.

use std::path::PathBuf;

use wherefore::{Config, Explanation, Filter};

use super::audit::Judging;
use crate::report::{Format, Rows, diagnostics, text};
use crate::session::{EventArgs, Exit, PolicyArgs, Result, Session, purpose, source};

/// An explanation takes several lines, so fewer are shown than of other lists.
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
    judging: Judging,
}

pub(crate) fn run(session: &mut Session, args: &Args) -> Result<Exit> {
    let format = session.format(&[])?;
    let explanations = explain(session, args)?;
    session.count_warnings(format)?;
    let out = &mut session.out;
    let lines = explanations.iter().flat_map(|explanation| explanation.reason.walk());
    match (format, &explanations[..]) {
        (Format::Json, [one]) => session.json_with_warnings(one)?,
        (Format::Json, many) => out.json(&many)?,
        (Format::Csv, _) => {
            let mut rows = Rows::csv_with(out, &["depth", "text", "file", "line"])?;
            for (depth, reason) in lines {
                let (file, line) = reason
                    .place
                    .as_ref()
                    .map(|place| (&*place.file, place.line.unwrap_or(0).to_string()))
                    .unwrap_or_default();
                rows.push([&*depth.to_string(), &reason.text, file, &line])?;
            }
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
        let judging = args.judging.or(&config);
        let logs = args
            .logs
            .iter()
            .map(|path| source(path).map(diagnostics::reading))
            .collect::<Result<_>>()?;
        let options = args.events.options(&args.policy)?;
        let (policy, log) =
            session.policy_and_log(&args.policy, logs, &options, judging.open_world)?;
        return Ok(vec![policy.at(time).explain_case(log, case, judging.options())?]);
    }
    let policy = session.policy(&args.policy)?;
    let filter = owner
        .into_iter()
        .fold(named.into_iter().fold(Filter::default(), Filter::purpose), Filter::owner);
    session.warn(&filter.warnings(policy));
    if let (Some(subject), Some(task)) = (&args.subject, &args.task) {
        return Ok(vec![policy.at(time).explain_tuple(
            subject,
            task,
            owner.unwrap_or_default(),
            purpose(policy, named)?,
        )?]);
    }
    // Where that leaves several purposes or owners, those that are not achievable come first.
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
        .collect::<wherefore::Result<_>>()?)
}

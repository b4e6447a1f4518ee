//! `wherefore query`.

use crate::report::{Format, Rows};
use crate::session::{Exit, PolicyArgs, Result, Session};

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    policy: PolicyArgs,
    /// Conditions with commas between, like 'rcp(S, "read", X), !has_role(S, "clerk")'
    query: String,
    /// Print only how many answers there are
    #[arg(long)]
    count: bool,
}

pub(crate) fn run(session: &mut Session, args: &Args) -> Result<Exit> {
    let (format, policy) = (session.format(&[])?, session.policy(&args.policy)?);
    let answers = policy.at(args.policy.reading.time()).query(&args.query)?;
    session.warn(answers.warnings());
    let (shown, out, is_ground) =
        (session.shown(), &mut session.out, answers.variables().is_empty());
    if args.count {
        out.line(answers.len())?;
    } else if is_ground && format == Format::Text {
        out.line(!answers.is_empty())?;
    } else {
        // With no variables there would be no columns, and a row would look like none.
        let holds = ["holds".to_owned()];
        let mut rows =
            Rows::new(out, format, if is_ground { &holds } else { answers.variables() }, shown)?;
        for row in answers.rows() {
            if !rows.push(row.chain(is_ground.then_some("true")))? {
                break;
            }
        }
        rows.finish(Some(answers.len()))?;
    }
    Ok(Exit::Clean)
}

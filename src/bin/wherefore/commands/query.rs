//! `wherefore query`.

use std::path::Path;

use wherefore::Answers;

use crate::report::{Format, Rows};
use crate::session::{Exit, PolicyArgs, Result, Session, keep};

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
    let format = session.format(&[])?;
    let policy = keep(session.builder(&args.policy.policy, &args.policy.reading).build()?);
    let answers = policy.at(args.policy.reading.time()).query(&args.query);
    // The policy warns of the files that it does not read, but the query may read them.
    let read = answers.as_ref().map_or(&[][..], Answers::files);
    let mut warnings = policy.warnings().to_vec();
    warnings.retain(|warning| {
        let file = warning.place.as_ref().map(|place| Path::new(&place.file));
        !read.iter().any(|path| Some(path.as_path()) == file)
    });
    session.warn(&warnings);
    let answers = answers?;
    session.warn(answers.warnings());
    if !args.count && !answers.variables().is_empty() {
        session.count_warnings(format)?;
    }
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

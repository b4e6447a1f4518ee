//! `wherefore query`.

use std::path::Path;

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
    let mut warnings = policy.warnings().to_vec();
    if let Ok(answers) = &answers {
        let was_read = |file: &Path| answers.files().iter().any(|read| read == file);
        warnings.retain(|warning| match &warning.place {
            Some(place) => !was_read(Path::new(&place.file)),
            None => true,
        });
    }
    session.warn(&warnings);
    let answers = answers?;
    session.warn(answers.warnings());
    let has_variables = !answers.variables().is_empty();
    if !args.count && has_variables {
        session.count_warnings(format)?;
    }
    let shown = session.shown();
    let out = &mut session.out;
    if args.count {
        out.line(answers.len())?;
    } else if !has_variables && format == Format::Text {
        out.line(!answers.is_empty())?;
    } else {
        // With no variables there would be no columns, and a row would look like none.
        let holds = ["holds".to_owned()];
        let columns = if has_variables { answers.variables() } else { &holds };
        let filler = if has_variables { None } else { Some("true") };
        let mut rows = Rows::new(out, format, columns, shown)?;
        for row in answers.rows() {
            if !rows.push(row.chain(filler))? {
                break;
            }
        }
        rows.finish(Some(answers.len()))?;
    }
    Ok(Exit::Clean)
}

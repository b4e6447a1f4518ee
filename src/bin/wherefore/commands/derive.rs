//! `wherefore derive`.

use wherefore::Filter;

use crate::report::{Format, Rows};
use crate::session::{Exit, PolicyArgs, Result, Session};

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    policy: PolicyArgs,
    /// Only this subject
    #[arg(long)]
    subject: Option<String>,
    /// Only this task
    #[arg(long)]
    task: Option<String>,
    #[command(flatten)]
    whose: Whose,
    /// Print only how many there are
    #[arg(long)]
    count: bool,
}

/// A purpose and an owner to keep to.
#[derive(clap::Args)]
pub(crate) struct Whose {
    /// Only this purpose
    #[arg(long)]
    pub(crate) purpose: Option<String>,
    /// Only this owner
    #[arg(long)]
    pub(crate) owner: Option<String>,
}

impl Whose {
    pub(crate) fn filter(&self, filter: Filter) -> Filter {
        let filter = self.purpose.as_deref().into_iter().fold(filter, Filter::purpose);
        self.owner.as_deref().into_iter().fold(filter, Filter::owner)
    }
}

pub(crate) fn run(session: &mut Session, args: &Args) -> Result<Exit> {
    let (format, policy) = (session.format(&[])?, session.policy(&args.policy)?);
    let filter = args
        .subject
        .as_deref()
        .into_iter()
        .fold(args.whose.filter(Filter::default()), Filter::subject);
    let filter = args.task.as_deref().into_iter().fold(filter, Filter::task);
    session.warn(&filter.warnings(policy));
    let snapshot = policy.at(args.policy.reading.time());
    if args.count {
        session.out.line(snapshot.count(&filter)?)?;
        return Ok(Exit::Clean);
    }
    let total = (format == Format::Text).then(|| snapshot.count(&filter)).transpose()?;
    let (tuples, shown) = (snapshot.derive(&filter)?, session.shown());
    session.count_warnings(format)?;
    let mut rows =
        Rows::new(&mut session.out, format, &["subject", "task", "owner", "purpose"], shown)?;
    for tuple in tuples {
        if !rows.push([tuple.subject, tuple.task, tuple.owner, tuple.purpose])? {
            break;
        }
    }
    rows.finish(total.and_then(|total| total.try_into().ok()))?;
    Ok(Exit::Clean)
}

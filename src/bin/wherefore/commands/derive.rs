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
    pub(crate) fn filter(&self, mut filter: Filter) -> Filter {
        if let Some(purpose) = &self.purpose {
            filter = filter.purpose(purpose);
        }
        if let Some(owner) = &self.owner {
            filter = filter.owner(owner);
        }
        filter
    }
}

pub(crate) fn run(session: &mut Session, args: &Args) -> Result<Exit> {
    let format = session.format(&[])?;
    let policy = session.policy(&args.policy)?;
    let mut filter = args.whose.filter(Filter::default());
    if let Some(subject) = &args.subject {
        filter = filter.subject(subject);
    }
    if let Some(task) = &args.task {
        filter = filter.task(task);
    }
    session.warn(&filter.warnings(policy));
    let snapshot = policy.at(args.policy.reading.time());
    if args.count {
        session.out.line(snapshot.count(&filter)?)?;
        return Ok(Exit::Clean);
    }
    // Text says how many rows were cut, so it needs the total.
    let total = if format == Format::Text { Some(snapshot.count(&filter)?) } else { None };
    let tuples = snapshot.derive(&filter)?;
    let shown = session.shown();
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

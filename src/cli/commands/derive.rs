//! `wherefore derive`: lists who is authorized for which task, on whose data and for which purpose.

use crate::{Filter, Tuple};

use crate::base::table::Table;
use crate::cli::output::{Format, Rows};
use crate::cli::session::{Exit, PolicyArgs, Result, Session};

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
    only: FilterArgs,
    /// Print only how many there are
    #[arg(long)]
    count: bool,
}

/// The options that limit a command to one purpose or one owner.
#[derive(clap::Args)]
pub(crate) struct FilterArgs {
    /// Only this purpose
    #[arg(long)]
    pub(crate) purpose: Option<String>,
    /// Only this owner
    #[arg(long)]
    pub(crate) owner: Option<String>,
}

impl FilterArgs {
    pub(crate) fn apply(&self, mut filter: Filter) -> Filter {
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
    let mut filter = args.only.apply(Filter::default());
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
    // The text format says how many rows were left out, so only that format needs the total.
    let total = if format == Format::Text { Some(snapshot.count(&filter)?) } else { None };
    let tuples = snapshot.derive(&filter)?;
    let shown = session.shown();
    session.print_warning_count(format)?;
    let table = Table::<Tuple>::new()
        .text("subject", |tuple| tuple.subject)
        .text("task", |tuple| tuple.task)
        .text("owner", |tuple| tuple.owner)
        .text("purpose", |tuple| tuple.purpose);
    let mut rows = Rows::new(&mut session.out, format, table, shown)?;
    rows.extend(tuples)?;
    rows.finish(total.and_then(|total| total.try_into().ok()))?;
    Ok(Exit::Clean)
}

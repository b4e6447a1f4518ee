//! `wherefore plans`: lists or counts the ways to assign subjects to the tasks in a purpose's
//! duties.

use std::io;
use std::ops::ControlFlow;

use crate::Filter;

use super::derive::FilterArgs;
use crate::base::table::Table;
use crate::cli::output::{Block, Format, Rows};
use crate::cli::session::{Exit, PolicyArgs, Result, Session, purpose};

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    policy: PolicyArgs,
    #[command(flatten)]
    only: FilterArgs,
    /// Stop after this many
    #[arg(long, value_name = "N")]
    limit: Option<usize>,
    /// Print only how many there are
    #[arg(long)]
    count: bool,
}

/// Returns the table that has a row for each plan, and a column for each of `tasks`.
fn table<'a>(tasks: &[&str]) -> Table<[Option<&'a str>]> {
    let mut table = Table::<[Option<&str>]>::new();
    for (index, task) in tasks.iter().enumerate() {
        table = table.text(task, move |plan| plan[index].unwrap_or_default());
    }
    table
}

pub(crate) fn run(session: &mut Session, args: &Args) -> Result<Exit> {
    let (format, policy) = (session.format(&[])?, session.policy(&args.policy)?);
    session.warn(&args.only.apply(Filter::default()).warnings(policy));
    let plans = policy
        .at(args.policy.reading.time())
        .plans(purpose(policy, args.only.purpose.as_deref())?, args.only.owner.as_deref())?;
    let warnings = plans.warnings();
    session.warn(&warnings);
    if args.count {
        let count = plans.count()?;
        session.out.line(&count)?;
        return Ok(Exit::of(Some(count.to_u128() != Some(0))));
    }
    session.print_warning_count(format)?;
    let (tasks, limit) = (plans.tasks(), args.limit.unwrap_or(usize::MAX));
    let shown = args.limit.unwrap_or(session.shown());
    let mut rows = Rows::new(&mut session.out, format, table(&tasks), shown)?;
    let (mut found, mut written) = (0, Ok(true));
    // Counts `more` plans, and calls `print` with the number of them that are within the limit.
    let mut take = |more: usize, print: &mut dyn FnMut(usize) -> io::Result<bool>| {
        written = print(more.min(limit - found));
        found += more;
        let wants_more = found < limit && matches!(written, Ok(true));
        if wants_more { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    };
    let searched = if format == Format::Text {
        plans.for_each_block(
            |block: &mut Vec<Vec<_>>, plan| block.push(plan.to_vec()),
            |block, more| {
                take(more, &mut |count| {
                    block[..count].iter().try_fold(true, |_, plan| rows.push(plan))
                })
            },
        )
    } else {
        let (table, encoding) = (table(&tasks), rows.encoding());
        plans.for_each_block(
            |block: &mut Block, plan| block.push(&table, encoding, plan),
            |block, more| take(more, &mut |count| rows.push_block(&block, count)),
        )
    };
    written?;
    match (format, found, tasks.len()) {
        (Format::Text, 0, _) if searched.is_ok() && !warnings.is_empty() => {
            rows.out.line("There is no plan. `wherefore check` says whether it is achievable.")?
        }
        (Format::Text, 0, _) if searched.is_ok() => rows.out.line(
            "There is no plan: the purpose is not achievable. `wherefore explain` says why.",
        )?,
        (Format::Text, 1, 0) => {
            rows.out.line("The workflow has no duties, so its one plan is the empty one.")?
        }
        _ => rows.finish(None)?,
    }
    searched?;
    Ok(Exit::of(Some(found > 0)))
}

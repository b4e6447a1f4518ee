//! `wherefore check`: says whether each purpose can be achieved for each owner, and by whom.

use std::io::{self, Write};

use crate::{Check, Filter, Review, Step};
use itertools::Itertools;

use super::derive::FilterArgs;
use crate::cli::output::text::{self, counted, name, short_list};
use crate::cli::output::{Format, Out, Rows, diagnostics};
use crate::cli::results::{CheckRow, checks};
use crate::cli::session::{Exit, PolicyArgs, Result, Session};

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    policy: PolicyArgs,
    #[command(flatten)]
    only: FilterArgs,
    /// Also say whether each purpose survives any N subjects being away
    #[arg(long, value_name = "N")]
    absent: Option<usize>,
}

pub(crate) fn run(session: &mut Session, args: &Args) -> Result<Exit> {
    let format = session.format(&[])?;
    let policy = session.policy(&args.policy)?;
    let filter = args.only.apply(Filter::default());
    session.warn(&filter.warnings(policy));
    session.warn(&policy.unforeseen(args.only.purpose.as_deref()));
    if policy.purposes().next().is_none() {
        return Err("the policy has no purpose to check; give it a workflow".into());
    }
    let snapshot = policy.at(args.policy.reading.time());
    let (table, rows) = checks(snapshot, &filter, args.absent)?;
    let mut exit = Exit::Clean;
    let rows = rows.inspect(|row| {
        exit = exit.max(Exit::of(row.check.achievable));
        if let Some(resilience) = &row.resilience {
            exit = exit.max(Exit::of(resilience.survives));
        }
    });

    session.print_warning_count(format)?;
    let (shown, out) = (session.shown(), &mut session.out);
    let reviews = snapshot.review(&filter)?;
    if format == Format::Csv {
        let mut printer = Rows::csv(out, table)?;
        // Continue even if stdout is closed, because every row counts toward the exit status.
        for row in rows {
            printer.push(&row)?;
        }
        out.flush()?;
        note_left_out(&reviews);
    } else if format == Format::Json {
        write!(out, "{{\"checks\":")?;
        out.json_array(rows.map(|row| table.record(row)))?;
        write!(out, ",\n\"purposes\":{}", serde_json::to_string(&reviews)?)?;
        writeln!(out, ",\n\"warnings\":{}}}", serde_json::to_string(&session.warnings)?)?;
    } else {
        for (index, ((_, rows), review)) in
            rows.chunk_by(|row| row.check.purpose).into_iter().zip(&reviews).enumerate()
        {
            if index > 0 {
                out.line("")?;
            }
            print_text(out, rows, review, args.absent.unwrap_or(0), shown / 4)?;
        }
    }
    Ok(exit)
}

/// Tells the user which parts of the result are left out because CSV has no column for them.
fn note_left_out(reviews: &[Review]) {
    let mut parts = Vec::new();
    if reviews.iter().any(|review| !review.both_sides.is_empty()) {
        parts.push("who holds both sides of a separation");
    }
    if reviews.iter().any(|review| review.never_run.as_ref().is_none_or(|tasks| !tasks.is_empty()))
    {
        parts.push("which tasks can never run");
    }
    if !parts.is_empty() {
        diagnostics::note(&format!(
            "note: CSV leaves out {}; see --format text or json",
            parts.join(", and ")
        ));
    }
}

/// The owners who have the same answer. The text output shows one answer for the whole group.
struct Group<'a> {
    count: usize,
    /// The owners to name in the output: the first `shown` of the group (see [`print_text`]).
    owners: Vec<&'a str>,
    /// The result for the first owner, which is shown as the example.
    first: Check<'a>,
}

/// Prints the text output for one purpose. `absent` is the value of `--absent`, and `shown` is the
/// most items that any list shows.
fn print_text<'a>(
    out: &mut Out,
    rows: impl Iterator<Item = CheckRow<'a>>,
    review: &Review,
    absent: usize,
    shown: usize,
) -> io::Result<()> {
    let mut groups = indexmap::IndexMap::<_, Group>::new();
    for CheckRow { check, resilience } in rows {
        let owner = check.owner;
        let resilience = resilience
            .filter(|_| check.achievable == Some(true))
            .map(|r| (r.survives, r.stopped_by));
        let group = groups.entry((check.achievable, resilience)).or_insert_with(|| Group {
            count: 0,
            owners: Vec::new(),
            first: check,
        });
        group.count += 1;
        if group.count <= shown {
            group.owners.push(owner);
        }
    }
    groups.sort_by_key(|(achievable, _), _| std::cmp::Reverse(*achievable));
    let total: usize = groups.values().map(|group| group.count).sum();
    let mut is_truncated = groups.len() > shown;

    out.line(review.purpose)?;
    for ((achievable, resilience), Group { count, owners, first }) in groups.iter().take(shown) {
        is_truncated |= *count > shown;
        let whom = match owners[..] {
            [""] => String::new(),
            // The owner is `*` if one case of the purpose may use several owners' data. Such a
            // purpose has a single answer.
            ["*"] => " with its many owners".to_owned(),
            _ if total == 1 => format!(" for {}", owners[0]),
            _ => format!(
                " for {} of {}: {}",
                text::number(*count),
                counted(total, "owner"),
                short_list(owners, *count, shown)
            ),
        };
        out.line(format!(
            "  {}{whom}",
            achievable.map_or("undecided", |yes| if yes { "achievable" } else { "not achievable" })
        ))?;
        let whose = |step: Step| {
            if first.owner == "*" && !step.owner.is_empty() {
                format!("on {}'s data", step.owner)
            } else {
                String::new()
            }
        };
        let steps = (1..)
            .zip(first.witness())
            .map(|(n, step)| {
                vec![
                    format!("{n}."),
                    step.task.to_owned(),
                    name(step.subject).to_owned(),
                    whose(step),
                ]
            })
            .collect_vec();
        if *count > 1 && !steps.is_empty() {
            out.line(format!("    for example, for {}:", first.owner))?;
        }
        text::table(out, "    ", &steps)?;
        match resilience {
            Some((Some(true), _)) => {
                out.line(format!("    it survives any {} being away", counted(absent, "subject")))?
            }
            Some((Some(false), away)) => {
                out.line(format!("    it stops without {}", away.join(" and ")))?
            }
            Some((None, _)) => out.line("    whether it survives absences is undecided")?,
            None if *achievable == Some(false) => {
                out.line("    `wherefore explain` gives the cause and a repair")?
            }
            None => {}
        }
    }
    match &review.never_run {
        None => out.line("  which tasks can never run is undecided")?,
        Some(tasks) if tasks.is_empty() => {}
        Some(tasks) => out.line(format!(
            "  tasks that can never run: {}",
            short_list(tasks, tasks.len(), shown)
        ))?,
    }
    for both in review.both_sides.iter().take(shown) {
        let [a, b] = both.tasks;
        is_truncated |= both.subjects.len() > shown;
        out.line(format!(
            "  both sides of the separation of {a} and {b} are held by {}",
            short_list(&both.subjects, both.subjects.len(), shown)
        ))?;
    }
    if is_truncated
        || review.both_sides.len() > shown
        || review.never_run.as_ref().is_some_and(|tasks| tasks.len() > shown)
    {
        out.line("  ... lists are cut. See them whole with --all or --format json.")?;
    }
    Ok(())
}

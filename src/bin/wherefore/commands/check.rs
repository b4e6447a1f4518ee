//! `wherefore check`.

use std::io::{self, Write};

use itertools::Itertools;
use serde::Serialize;
use wherefore::{Check, Filter, Resilience, Review, Step};

use super::derive::Whose;
use crate::report::text::{self, counted, name, some};
use crate::report::{Format, Out, Rows, diagnostics};
use crate::session::{Exit, PolicyArgs, Result, Session};

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    policy: PolicyArgs,
    #[command(flatten)]
    whose: Whose,
    /// Also say whether each purpose survives any N subjects being away
    #[arg(long, value_name = "N")]
    absent: Option<usize>,
}

/// The answers for one purpose and owner.
struct Row<'a> {
    check: Check<'a>,
    resilience: Option<Resilience<'a>>,
}

#[derive(Serialize)]
struct Json<'a> {
    purpose: &'a str,
    owner: &'a str,
    achievable: Option<bool>,
    witness: Vec<Step<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    survives: Option<Option<bool>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    stopped_by: Option<Vec<&'a str>>,
}

pub(crate) fn run(session: &mut Session, args: &Args) -> Result<Exit> {
    let format = session.format(&[])?;
    let policy = session.policy(&args.policy)?;
    let filter = args.whose.filter(Filter::default());
    session.warn(&filter.warnings(policy));
    session.warn(&policy.unforeseen(args.whose.purpose.as_deref()));
    if policy.purposes().next().is_none() {
        return Err("the policy has no purpose to check; give it a workflow".into());
    }
    let snapshot = policy.at(args.policy.reading.time());
    let mut resilience =
        args.absent.map(|absent| snapshot.resilience(&filter, absent)).transpose()?;
    let mut exit = Exit::Clean;
    let rows = snapshot.check(&filter)?.map(|check| {
        let resilience = resilience.as_mut().and_then(Iterator::next);
        exit = exit.max(Exit::of(check.achievable));
        if let Some(resilience) = &resilience {
            exit = exit.max(Exit::of(resilience.survives));
        }
        Row { check, resilience }
    });

    session.count_warnings(format)?;
    let (shown, out) = (session.shown(), &mut session.out);
    let reviews = snapshot.review(&filter)?;
    if format == Format::Csv {
        csv(out, rows, args.absent.is_some())?;
        out.flush()?;
        note_left_out(&reviews);
    } else if format == Format::Json {
        write!(out, "{{\"checks\":")?;
        out.json_array(rows.map(|Row { check, resilience }| {
            let (survives, stopped_by) = resilience.map(|r| (r.survives, r.stopped_by)).unzip();
            Json {
                purpose: check.purpose,
                owner: check.owner,
                achievable: check.achievable,
                witness: check.witness().collect(),
                survives,
                stopped_by,
            }
        }))?;
        write!(out, ",\n\"purposes\":{}", serde_json::to_string(&reviews)?)?;
        writeln!(out, ",\n\"warnings\":{}}}", serde_json::to_string(&session.warnings)?)?;
    } else {
        for (index, ((_, rows), review)) in
            rows.chunk_by(|row| row.check.purpose).into_iter().zip(&reviews).enumerate()
        {
            if index > 0 {
                out.line("")?;
            }
            for_people(out, rows, review, args.absent.unwrap_or(0), shown / 4)?;
        }
    }
    Ok(exit)
}

/// Says what the reviews have that CSV has no column for.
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

fn word(answer: Option<bool>) -> &'static str {
    answer.map_or("unknown", |yes| if yes { "true" } else { "false" })
}

fn csv<'a>(out: &mut Out, checks: impl Iterator<Item = Row<'a>>, absent: bool) -> io::Result<()> {
    let columns = ["purpose", "owner", "achievable", "witness", "survives", "stopped_by"];
    let width = if absent { 6 } else { 4 };
    let (mut rows, mut witness) = (Rows::csv_with(out, &columns[..width])?, String::new());
    for Row { check, resilience } in checks {
        witness.clear();
        for step in check.witness() {
            witness.extend([
                if witness.is_empty() { "" } else { " > " },
                step.task,
                ": ",
                step.subject,
            ]);
        }
        let (survives, stopped_by) =
            resilience.map(|r| (word(r.survives), r.stopped_by.join(", "))).unwrap_or_default();
        rows.push(
            [check.purpose, check.owner, word(check.achievable), &witness, survives, &stopped_by]
                .into_iter()
                .take(width),
        )?;
    }
    Ok(())
}

/// Owners with the same answer: how many, the first few, and the first one's check.
struct Group<'a> {
    count: usize,
    owners: Vec<&'a str>,
    first: Check<'a>,
}

fn for_people<'a>(
    out: &mut Out,
    rows: impl Iterator<Item = Row<'a>>,
    review: &Review,
    absent: usize,
    shown: usize,
) -> io::Result<()> {
    let mut groups = indexmap::IndexMap::<_, Group>::new();
    for Row { check, resilience } in rows {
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
    let mut is_cut = groups.len() > shown;

    out.line(review.purpose)?;
    for ((achievable, resilience), Group { count, owners, first }) in groups.iter().take(shown) {
        is_cut |= *count > shown;
        let whom = match owners[..] {
            [""] => String::new(),
            ["*"] => " with its many owners".to_owned(),
            _ if total == 1 => format!(" for {}", owners[0]),
            _ => format!(
                " for {} of {}: {}",
                text::number(*count),
                counted(total, "owner"),
                some(owners, *count, shown)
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
        Some(tasks) => {
            out.line(format!("  tasks that can never run: {}", some(tasks, tasks.len(), shown)))?
        }
    }
    for both in review.both_sides.iter().take(shown) {
        let [a, b] = both.tasks;
        is_cut |= both.subjects.len() > shown;
        out.line(format!(
            "  both sides of the separation of {a} and {b} are held by {}",
            some(&both.subjects, both.subjects.len(), shown)
        ))?;
    }
    if is_cut
        || review.both_sides.len() > shown
        || review.never_run.as_ref().is_some_and(|tasks| tasks.len() > shown)
    {
        out.line("  ... lists are cut. See them whole with --all or --format json.")?;
    }
    Ok(())
}

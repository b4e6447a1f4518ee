//! `wherefore conflicts`.

use std::io::{self, Write};

use wherefore::{Conflict, Conflicts, Report, RoleConflicts};

use crate::report::text::{self, counted, number, some};
use crate::report::{Format, Out, Rows, html};
use crate::session::{Exit, PolicyArgs, Result, Session, keep};

const COLUMNS: [&str; 7] = ["subject", "control", "severity", "task1", "task2", "via", "accepted"];

/// The list of roles is this many times shorter than others. It is a ratio so that `--all` lifts it.
const LINES_PER_ROLE: usize = 4;

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    policy: PolicyArgs,
}

pub(crate) fn run(session: &mut Session, args: &Args) -> Result<Exit> {
    let format = session.format(&[Format::Html])?;
    let PolicyArgs { policy: folder, reading } = &args.policy;
    let policy = keep(session.builder(folder, reading).for_access_review().build()?);
    session.warn(policy.warnings());
    let conflicts = keep(policy.at(reading.time()).conflicts()?);
    session.warn(conflicts.warnings());
    session.count_warnings(format)?;
    match format {
        Format::Html => {
            html::write(&mut session.out, Report::of_conflicts(conflicts), policy, &args.policy)?;
        }
        Format::Csv => csv(&mut session.out, conflicts)?,
        Format::Json => json(session, conflicts)?,
        _ => {
            let shown = session.shown();
            report(&mut session.out, conflicts, shown)?;
            let inputs: Vec<_> = policy.inputs().iter().collect();
            for (index, line) in text::passed_over(&inputs).enumerate() {
                if index == 0 {
                    session.out.line("")?;
                }
                session.out.line(line)?;
            }
        }
    }
    Ok(Exit::of(Some(conflicts.failed_subjects() == 0)))
}

pub(crate) fn cells<'a>(row: &'a Conflict) -> [&'a str; 7] {
    [row.subject, row.control, row.severity, row.task1, row.task2, &row.via, row.accepted]
}

fn csv(out: &mut Out, conflicts: &Conflicts) -> io::Result<()> {
    let mut rows = Rows::csv_with(out, &COLUMNS)?;
    for conflict in conflicts.rows() {
        if !rows.push(cells(&conflict))? {
            break;
        }
    }
    Ok(())
}

pub(crate) fn summary(conflicts: &Conflicts) -> serde_json::Value {
    serde_json::json!({
        "at": conflicts.time(),
        "subjects": conflicts.subjects(),
        "failed_subjects": conflicts.failed_subjects(),
        "conflicts": conflicts.len(),
        "accepted": conflicts.accepted(),
        "controls": conflicts.controls(),
        "roles": conflicts.roles(),
    })
}

/// The rows come last, and are not all held at once.
fn json(session: &mut Session, conflicts: &Conflicts) -> io::Result<()> {
    let summary = summary(conflicts);
    let warnings = serde_json::to_string(&session.warnings)?;
    write!(session.out, "{{\"summary\":{summary},\"warnings\":{warnings},\"conflicts\":")?;
    session.out.json_array(conflicts.rows())?;
    writeln!(session.out, "}}")
}

fn report(out: &mut Out, conflicts: &Conflicts, shown: usize) -> io::Result<()> {
    let (accepted, controls) = (conflicts.accepted(), conflicts.controls());
    let open = conflicts.len() - accepted;
    let mut headline = format!(
        "{} for {} of {}, under {} of {}",
        counted(open, "conflict"),
        number(conflicts.failed_subjects()),
        counted(conflicts.subjects(), "subject"),
        number(controls.iter().filter(|result| result.failed > 0).count()),
        counted(controls.len(), "control"),
    );
    if accepted > 0 {
        headline += &format!("; {} accepted besides", number(accepted));
    }
    out.line(format!("{headline}."))?;

    let results = controls.iter().map(|result| {
        let [id, severity, title] =
            [&result.control.id, &result.control.severity, &result.control.title]
                .map(String::clone);
        vec![id, severity, number(result.failed), number(result.accepted), title]
    });
    let header = ["control", "severity", "failed", "accepted", "title"];
    section(out, "Subjects by control", &header, results.take(shown), controls.len())?;

    roles(out, &conflicts.roles(), shown)?;

    let rows = |is_accepted: bool, columns: usize| {
        let rows = conflicts.rows().filter(move |row| row.accepted.is_empty() != is_accepted);
        rows.map(move |row| cells(&row)[..columns].iter().map(|&cell| cell.to_owned()).collect())
    };
    let (all, no_reason) = (COLUMNS.len(), COLUMNS.len() - 1);
    let first_open = rows(false, no_reason).take(shown.min(open));
    section(out, "Conflicts", &COLUMNS[..no_reason], first_open, open)?;
    section(out, "Accepted", &COLUMNS, rows(true, all).take(shown.min(accepted)), accepted)
}

fn roles(out: &mut Out, roles: &[RoleConflicts], shown: usize) -> io::Result<()> {
    let most = shown / LINES_PER_ROLE;
    let causes = roles.iter().filter(|role| role.conflicts > 0).take(most);
    let rows = causes
        .clone()
        .map(|role| vec![role.role.to_owned(), number(role.conflicts), number(role.subjects)]);
    let header = ["role", "conflicts", "subjects"];
    section(out, "Roles that cause the most conflicts", &header, rows, causes.count())?;

    let flawed = roles.iter().filter(|role| !role.within.is_empty());
    let rows = flawed
        .clone()
        .take(shown)
        .map(|role| vec![role.role.to_owned(), some(&role.within, role.within.len(), most)]);
    let header = ["role", "controls"];
    section(out, "Roles that conflict within themselves", &header, rows, flawed.count())
}

/// A table of the first of `total` rows, under a heading; or nothing, if there are none.
fn section(
    out: &mut Out,
    heading: &str,
    header: &[&str],
    rows: impl Iterator<Item = Vec<String>>,
    total: usize,
) -> io::Result<()> {
    if total == 0 {
        return Ok(());
    }
    let mut table = vec![header.iter().map(|&name| name.to_owned()).collect()];
    let or_dash = |cell: String| if cell.is_empty() { "-".to_owned() } else { cell };
    table.extend(rows.map(|row| row.into_iter().map(or_dash).collect::<Vec<_>>()));
    out.line("")?;
    out.line(heading)?;
    text::table(out, "  ", &table)?;
    let more = total + 1 - table.len();
    if more > 0 {
        out.line(format!("  ... and {} more. See them all with --all.", number(more)))?;
    }
    Ok(())
}

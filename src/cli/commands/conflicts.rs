//! `wherefore conflicts`: reviews access, and prints who could do both sides of a separation.

use std::borrow::Borrow;
use std::fmt::Write as _;
use std::io::{self, Write};

use crate::{Conflicts, ControlConflicts, Report, RoleConflicts};

use super::html;
use crate::cli::output::text::{self, counted, number, short_list};
use crate::cli::output::{Format, Out, Rows};
use crate::cli::results::{Table, conflicts_summary, conflicts_table};
use crate::cli::session::{Exit, PolicyArgs, Result, Session, leak};

/// Two lists are shorter than the others: the roles that cause the most conflicts, and each role's
/// controls. Their limit is [`Session::shown`] divided by this number, so `--all` lifts it too.
const LINES_PER_ROLE: usize = 4;

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    policy: PolicyArgs,
}

pub(crate) fn run(session: &mut Session, args: &Args) -> Result<Exit> {
    let format = session.format(&[Format::Html])?;
    let PolicyArgs { policy: folder, reading } = &args.policy;
    let policy = leak(session.builder(folder, reading).for_access_review().build()?);
    session.warn(policy.warnings());
    let conflicts = leak(policy.at(reading.time()).conflicts()?);
    session.warn(conflicts.warnings());
    session.print_warning_count(format)?;
    match format {
        Format::Html => {
            html::write(&mut session.out, Report::of_conflicts(conflicts), policy, &args.policy)?;
        }
        Format::Csv => Rows::csv(&mut session.out, conflicts_table())?.extend(conflicts.rows())?,
        Format::Json => json(session, conflicts)?,
        _ => {
            let shown = session.shown();
            print_text(&mut session.out, conflicts, shown)?;
            let inputs: Vec<_> = policy.inputs().iter().collect();
            text::print_passed_over(&mut session.out, &inputs)?;
        }
    }
    Ok(Exit::of(Some(conflicts.failed_subjects() == 0)))
}

/// Prints the JSON output. The conflicts come last, and are streamed.
fn json(session: &mut Session, conflicts: &Conflicts) -> io::Result<()> {
    write!(session.out, "{{\"summary\":{},", conflicts_summary(conflicts))?;
    session.json_warning_keys(&conflicts.acknowledged)?;
    write!(session.out, ",\"conflicts\":")?;
    let mut rows = Rows::new(&mut session.out, Format::Json, conflicts_table(), usize::MAX)?;
    rows.extend(conflicts.rows())?;
    rows.finish(None)?;
    writeln!(session.out, "}}")
}

fn print_text(out: &mut Out, conflicts: &Conflicts, shown: usize) -> io::Result<()> {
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

    let table = Table::<ControlConflicts>::new()
        .text("control", |result| &result.control.id)
        .text("severity", |result| &result.control.severity)
        .integer("failed", |result| result.failed as u64)
        .integer("accepted", |result| result.accepted as u64)
        .text("title", |result| &result.control.title);
    section(out, "Subjects by control", &table, controls.iter().take(shown), controls.len())?;

    roles(out, &conflicts.roles(), shown)?;

    let rows = conflicts.rows().filter(|row| row.accepted.is_empty()).take(shown.min(open));
    section(out, "Conflicts", &conflicts_table().without("accepted"), rows, open)?;
    let rows = conflicts.rows().filter(|row| !row.accepted.is_empty()).take(shown.min(accepted));
    section(out, "Accepted", &conflicts_table(), rows, accepted)
}

fn roles(out: &mut Out, roles: &[RoleConflicts], shown: usize) -> io::Result<()> {
    let most = shown / LINES_PER_ROLE;
    let table = Table::<RoleConflicts>::new()
        .text("role", |role| role.role)
        .integer("conflicts", |role| role.conflicts as u64)
        .integer("subjects", |role| role.subjects as u64);
    let causes = roles.iter().filter(|role| role.conflicts > 0).take(most);
    section(out, "Roles that cause the most conflicts", &table, causes.clone(), causes.count())?;

    let table = Table::<RoleConflicts>::new()
        .text("role", |role| role.role)
        .formatted("controls", move |role, text| {
            text.write_str(&short_list(&role.within, role.within.len(), most))
        });
    let flawed = roles.iter().filter(|role| !role.within.is_empty());
    let rows = flawed.clone().take(shown);
    section(out, "Roles that conflict within themselves", &table, rows, flawed.count())
}

/// Prints a heading and a table of `rows`. `total` also counts the rows that were left out. Prints
/// nothing if `total` is 0.
fn section<R>(
    out: &mut Out,
    heading: &str,
    table: &Table<R>,
    rows: impl Iterator<Item: Borrow<R>>,
    total: usize,
) -> io::Result<()> {
    if total == 0 {
        return Ok(());
    }
    let mut lines = vec![text::header(table)];
    lines.extend(rows.map(|row| text::cells(table, row.borrow())));
    out.line("")?;
    out.line(heading)?;
    text::table(out, "  ", &lines)?;
    // The `+ 1` allows for the header, which is one of `lines`.
    let more = total + 1 - lines.len();
    if more > 0 {
        out.line(format!("  ... and {} more. See them all with --all.", number(more)))?;
    }
    Ok(())
}

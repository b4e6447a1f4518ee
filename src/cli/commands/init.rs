//! `wherefore init`: drafts a policy folder from exported files and BPMN diagrams, and prints what
//! it guessed and what to do next.

use std::io;
use std::path::PathBuf;

use crate::{Outline, Starter};
use itertools::Itertools;

use crate::base::table::Table;
use crate::cli::output::text::{self, counted, number};
use crate::cli::output::{Format, Out, Rows};
use crate::cli::session::{Exit, Result, Session};

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The policy folder to start; no file in it is overwritten
    folder: PathBuf,
    /// Logs, BPMN diagrams, and exports of permissions, roles, consents or duties
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
}

pub(crate) fn run(session: &mut Session, args: &Args) -> Result<Exit> {
    let (format, shown) = (session.format(&[])?, session.shown());
    let starter = Starter::write(&args.folder, &args.files)?;
    let out = &mut session.out;
    match format {
        Format::Json => out.json(&starter)?,
        Format::Csv => {
            let table = Table::<(&Outline, &[String; 3])>::new()
                .text("file", |(outline, _)| &outline.file)
                .text("field", |(_, [field, _, _])| field)
                .text("value", |(_, [_, value, _])| value)
                .text("reason", |(_, [_, _, reason])| reason);
            let mut rows = Rows::csv(out, table)?;
            for outline in &starter.files {
                rows.extend(outline.fields.iter().map(|field| (outline, field)))?;
            }
        }
        _ => {
            starter.files.iter().try_for_each(|file| outline(out, file, shown))?;
            next_steps(out, &starter, &args.folder.display().to_string())?;
        }
    }
    io::Write::flush(out)?;
    // Check that the new folder and the logs can be read. This comes last, so that the user sees
    // the guesses even if the check fails.
    starter.try_out()?;
    Ok(Exit::Clean)
}

fn outline(out: &mut Out, file: &Outline, shown: usize) -> io::Result<()> {
    out.line(format!("{}: {}", file.file, file.kind))?;
    if file.sampled < file.rows {
        let (rows, sampled) = (counted(file.rows, "row"), number(file.sampled));
        out.line(format!("  {rows}, judged by the first {sampled}"))?;
    } else if !file.columns.is_empty() {
        out.line(format!("  {}", counted(file.rows, "row")))?;
    }
    // A file with no columns is a BPMN diagram, whose lanes say who does each task.
    let doer = if file.columns.is_empty() { "lane" } else { "subject" };
    for (noun, names) in [("column", &file.columns), ("task", &file.tasks), (doer, &file.people)] {
        if !names.is_empty() {
            let list = text::short_list(names, names.len(), shown);
            out.line(format!("  {}: {list}", counted(names.len(), noun)))?;
        }
    }
    if let Some([first, last]) = file.period {
        out.line(format!("  from {first} to {last}"))?;
    }
    text::table(out, "    ", &file.fields.iter().map(|field| field.to_vec()).collect_vec())?;
    out.line("")
}

fn next_steps(out: &mut Out, starter: &Starter, folder: &str) -> io::Result<()> {
    for file in &starter.written {
        out.line(format!("Wrote {file}"))?;
    }
    for file in &starter.kept {
        out.line(format!("Left {file} as it was"))?;
    }
    if let Some(config) = &starter.unwritten {
        out.line("")?;
        out.line("This draft of wherefore.toml was not written. Copy what you need:")?;
        config.lines().try_for_each(|line| out.line(format!("  {line}")))?;
    }
    out.line("")?;
    out.line("Next:")?;
    out.line("  Check each line of the new files that is marked `guess`.")?;
    starter.next.iter().try_for_each(|step| out.line(format!("  {step}")))?;
    let logs = starter.logs.iter().map(|log| shell_word(log)).join(" ");
    let logs = if logs.is_empty() { "LOG" } else { &logs };
    out.line("  Then run:")?;
    out.line(format!("    wherefore audit {} {logs}", shell_word(folder)))
}

/// Quotes a path so that a shell reads it as one argument, and not as an option.
fn shell_word(path: &str) -> String {
    let path = if path.starts_with('-') { format!("./{path}") } else { path.to_owned() };
    if path.chars().all(|c| c.is_alphanumeric() || "/._-".contains(c)) {
        return path;
    }
    format!("'{}'", path.replace('\'', "'\\''"))
}

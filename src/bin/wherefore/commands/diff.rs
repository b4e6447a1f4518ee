//! `wherefore diff`.

use std::io::Write;
use std::path::PathBuf;

use wherefore::{Aspect, Difference, ErrorKind, Policy, Shift, Time};

use crate::report::text::{self, counted, name, some};
use crate::report::{Format, Rows};
use crate::session::{Exit, Reading, Result, Session, keep};

/// Names share a line, so a line shows this many times fewer of them than a section shows lines.
/// It is a ratio so that `--all` lifts both limits.
const LINES_PER_NAME: usize = 4;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The policy folder before
    old: PathBuf,
    /// The policy folder after
    new: PathBuf,
    /// The time at which to take the old policy [default: that of --at]
    #[arg(long, value_name = "TIME")]
    old_at: Option<Time>,
    #[command(flatten)]
    reading: Reading,
}

pub(crate) fn run(session: &mut Session, args: &Args) -> Result<Exit> {
    let format = session.format(&[])?;
    let time = args.reading.time();
    let [old, new] = load(session, args)?;
    let differences = old.at(args.old_at.unwrap_or(time)).diff(new.at(time));
    session.count_warnings(format)?;
    let most_lines = session.shown();
    let most_names = most_lines / LINES_PER_NAME;
    let out = &mut session.out;
    match format {
        Format::Json => {
            out.json_array(differences.iter())?;
            writeln!(out)?;
        }
        Format::Csv => {
            let mut rows = Rows::csv_with(out, &["aspect", "shift", "purpose", "what", "who"])?;
            for Difference { aspect, shift, purpose, what, who, .. } in &differences {
                let (aspect, shift) = (aspect.to_string(), shift.to_string());
                rows.push([aspect.as_str(), &shift, purpose, what, who])?;
            }
        }
        _ if differences.is_empty() => out.line("The policies do not differ.")?,
        _ => {
            for section in differences.chunk_by(|a, b| a.aspect == b.aspect) {
                let groups: Vec<_> = section
                    .chunk_by(|a, b| (a.purpose, &a.what, a.shift) == (b.purpose, &b.what, b.shift))
                    .collect();
                out.line(heading(section[0].aspect))?;
                for group in groups.iter().take(most_lines) {
                    out.line(format!("  {}", sentence(group, most_names)))?;
                }
                let names_are_cut = groups.iter().any(|group| group.len() > most_names);
                let more = groups.len().saturating_sub(most_lines);
                // Where only the names within a line were cut, there is no number to give.
                text::cut(out, if more == 0 && names_are_cut { None } else { Some(more) })?;
            }
        }
    }
    if differences.iter().any(|d| d.shift == Shift::Undecided) {
        return Ok(Exit::Undecided);
    }
    Ok(Exit::of(Some(differences.is_empty())))
}

/// If either policy lacks a workflow, both are read as for an access review, so that they compare.
fn load(session: &mut Session, args: &Args) -> Result<[&'static Policy; 2]> {
    let both = |for_review: bool| -> wherefore::Result<[Policy; 2]> {
        let build = |folder| {
            let builder = session.builder(folder, &args.reading);
            if for_review { builder.for_access_review().build() } else { builder.build() }
        };
        Ok([build(&args.old)?, build(&args.new)?])
    };
    let policies = match both(false) {
        Err(error) if error.kind() == ErrorKind::Invalid => both(true),
        other => other,
    };
    let policies = policies?.map(keep);
    policies.iter().for_each(|policy| session.warn(policy.warnings()));
    Ok(policies)
}

fn heading(aspect: Aspect) -> &'static str {
    match aspect {
        Aspect::Purpose => "Purposes",
        Aspect::Owner => "Owners",
        Aspect::Task => "Who can do which task",
        Aspect::Relationship => "Who can do which task through a relationship",
        Aspect::Conflict => "Who could do both sides of a separation",
        Aspect::Consent => "Consents",
        Aspect::Achievable => "What is achievable",
        _ => "Workflows",
    }
}

/// Differences that are alike but for whom they concern.
fn sentence(group: &[Difference], most_names: usize) -> String {
    let Difference { aspect, purpose, what, shift, .. } = &group[0];
    let who = |noun| match group {
        [one] if one.who == "*" => "every owner (*)".to_owned(),
        _ => {
            let names = some(group.iter().map(|d| name(d.who)), group.len(), most_names);
            format!("{}: {names}", counted(group.len(), noun))
        }
    };
    match (aspect, shift) {
        (Aspect::Purpose, Shift::Gained) => format!("{purpose} is new"),
        (Aspect::Purpose, _) => format!("{purpose} is gone"),
        (Aspect::Owner, _) => format!("the policy has {shift} {}", who("owner")),
        (Aspect::Task | Aspect::Relationship, _) => {
            format!("{what} is {shift} by {}", who("subject"))
        }
        (Aspect::Conflict, Shift::Gained) => {
            format!("{what} is a new conflict for {}", who("subject"))
        }
        (Aspect::Conflict, Shift::Lost) => {
            format!("{what} is no longer a conflict for {}", who("subject"))
        }
        (Aspect::Conflict, Shift::Changed) => {
            format!("{what} is accepted in only one of the policies for {}", who("subject"))
        }
        (Aspect::Conflict, _) => "the conflicts could not be compared".to_owned(),
        (Aspect::Consent, Shift::Gained) => {
            format!("{what} is now released for {purpose} by {}", who("owner"))
        }
        (Aspect::Consent, _) => {
            format!("{what} is no longer released for {purpose} by {}", who("owner"))
        }
        (Aspect::Achievable, Shift::Gained) => {
            format!("{purpose} becomes achievable for {}", who("owner"))
        }
        (Aspect::Achievable, Shift::Lost) => {
            format!("{purpose} becomes unachievable for {}", who("owner"))
        }
        (Aspect::Achievable, _) => format!("{purpose} is undecided for {}", who("owner")),
        (_, Shift::Undecided) => {
            format!("{purpose} is written differently, and too large to compare {what}")
        }
        _ => format!("{purpose} has {shift} {what}"),
    }
}

//! `wherefore diff`: prints what differs between two policies, or between two times of one policy.

use std::io::Write;
use std::path::PathBuf;

use crate::{Aspect, Difference, ErrorKind, Policy, PolicyBuilder, Shift, Time};

use crate::analysis::diff::tables::differences_table;
use crate::cli::output::text::{self, counted, name, short_list};
use crate::cli::output::{Format, Rows};
use crate::cli::session::{Exit, ReadArgs, Result, Session, leak};

/// A section shows up to [`Session::shown`] lines. Dividing that limit by this number gives the
/// most names in one line, so `--all` lifts both limits.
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
    reading: ReadArgs,
}

pub(crate) fn run(session: &mut Session, args: &Args) -> Result<Exit> {
    let format = session.format(&[])?;
    let time = args.reading.time();
    let [old, new] = load(session, args)?;
    let differences = old.at(args.old_at.unwrap_or(time)).diff(new.at(time));
    session.print_warning_count(format)?;
    let most_lines = session.shown();
    let most_names = most_lines / LINES_PER_NAME;
    let out = &mut session.out;
    match format {
        Format::Json => {
            let table = differences_table().starting_with(&["aspect", "purpose", "what"]);
            out.json_array(differences.iter().map(|difference| table.record(difference)))?;
            writeln!(out)?;
        }
        Format::Csv => Rows::csv(out, differences_table())?.extend(&differences)?,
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
                let omits_names = groups.iter().any(|group| group.len() > most_names);
                let more = groups.len().saturating_sub(most_lines);
                // If every line is shown but some names are not, say "and more" without a number.
                text::print_omitted(out, if more == 0 && omits_names { None } else { Some(more) })?;
            }
        }
    }
    if differences.iter().any(|d| d.shift == Shift::Undecided) {
        return Ok(Exit::Undecided);
    }
    Ok(Exit::of(Some(differences.is_empty())))
}

/// Loads the old and the new policy, and prints their warnings. If either is invalid, for example
/// because it has no workflow, tries again as an access review, which needs no workflow. Both
/// policies are then loaded that way, so that they stay comparable.
fn load(session: &mut Session, args: &Args) -> Result<[&'static Policy; 2]> {
    let builder = |folder| session.builder(folder, &args.reading);
    let load_both = |old: PolicyBuilder, new: PolicyBuilder| -> crate::Result<[Policy; 2]> {
        Ok([old.build()?, new.build()?])
    };
    let policies = match load_both(builder(&args.old), builder(&args.new)) {
        Err(error) if error.kind() == ErrorKind::Invalid => load_both(
            builder(&args.old).for_access_review(),
            builder(&args.new).for_access_review(),
        ),
        other => other,
    };
    let policies = policies?.map(leak);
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
        Aspect::ActsFor => "Who may act for which purpose",
        Aspect::Basis => "Legal bases",
        _ => "Workflows",
    }
}

/// Describes in one sentence a group of differences that are the same except for `who`, the subject
/// or owner.
fn sentence(group: &[Difference], most_names: usize) -> String {
    let Difference { aspect, purpose, what, shift, .. } = &group[0];
    let who = |noun| match group {
        [one] if one.who == "*" => "every owner (*)".to_owned(),
        _ => {
            let names = short_list(group.iter().map(|d| name(d.who)), group.len(), most_names);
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
        (Aspect::ActsFor, _) => who_acts(group, most_names),
        (Aspect::Basis, _) => format!("{purpose} has {shift} the basis {what}"),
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

/// Describes a group of differences in who may act for a purpose. The subject `*` means that anyone
/// may, so gaining `*` means that the purpose is no longer reserved.
fn who_acts(group: &[Difference], most_names: usize) -> String {
    let (purpose, is_gained) = (group[0].purpose, group[0].shift == Shift::Gained);
    let subjects: Vec<_> = group.iter().map(|d| d.who).filter(|&who| who != "*").collect();
    let mut parts = Vec::new();
    if subjects.len() < group.len() {
        parts.push(if is_gained { "is no longer reserved" } else { "is now reserved" }.to_owned());
    }
    if !subjects.is_empty() {
        let names = short_list(subjects.iter().map(|who| name(who)), subjects.len(), most_names);
        let state = if is_gained { "open" } else { "closed" };
        parts.push(format!("is now {state} to {}: {names}", counted(subjects.len(), "subject")));
    }
    format!("{purpose} {}", parts.join(", and "))
}

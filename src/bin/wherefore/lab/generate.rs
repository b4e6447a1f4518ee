//! `wherefore generate`.

use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};

use wherefore::wsp::{Constraint, Instance};

use super::shape::Shape;
use crate::session::{Exit, Result, Session};

#[derive(clap::Args)]
pub(crate) struct Args {
    /// How many steps
    #[arg(long, value_name = "N", default_value_t = 20)]
    steps: usize,
    /// How many users
    #[arg(long, value_name = "N", default_value_t = 200)]
    users: usize,
    /// The chance that a user may do a step
    #[arg(long, value_name = "SHARE", default_value_t = 0.2, value_parser = share)]
    authorised: f64,
    /// The share of pairs of steps that are separated
    #[arg(long, value_name = "SHARE", default_value_t = 0.1, value_parser = share)]
    density: f64,
    /// How many pairs of steps are bound
    #[arg(long, value_name = "N", default_value_t = 0)]
    bindings: u16,
    /// How many constraints allow at most 3 users on 5 steps
    #[arg(long, value_name = "N", default_value_t = 0, conflicts_with = "policy")]
    at_most: u16,
    /// How many constraints ask for at least 3 users on 5 steps
    #[arg(long, value_name = "N", default_value_t = 0, conflicts_with = "policy")]
    at_least: u16,
    /// How many constraints keep 5 steps within one of 3 teams
    #[arg(long, value_name = "N", default_value_t = 0, conflicts_with = "policy")]
    teams: u16,
    /// The same seed gives the same instance
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
    /// Write a policy into this new folder, and not a WSP file to standard output
    #[arg(long, value_name = "FOLDER")]
    policy: Option<PathBuf>,
}

pub(super) fn share(text: &str) -> std::result::Result<f64, &'static str> {
    text.parse().ok().filter(|share| (0.0..=1.0).contains(share)).ok_or("give a number from 0 to 1")
}

pub(crate) fn run(session: &mut Session, args: &Args) -> Result<Exit> {
    session.format(&[])?;
    let Args { steps, users, authorised, density, .. } = *args;
    let [bindings, at_most, at_least, teams] =
        [args.bindings, args.at_most, args.at_least, args.teams].map(usize::from);
    let instance = Shape { steps, users, authorised, density, bindings, at_most, at_least, teams }
        .instance(args.seed)?;
    match &args.policy {
        Some(folder) => write_policy(folder, &instance)
            .map_err(|cause| format!("{}: {cause}", folder.display()))?,
        None => write!(session.out, "{instance}")?,
    }
    Ok(Exit::Clean)
}

/// A policy whose one purpose is achievable exactly if the instance is satisfiable.
fn write_policy(folder: &Path, instance: &Instance) -> Result<()> {
    if fs::read_dir(folder).is_ok_and(|mut entries| entries.next().is_some()) {
        return Err("the folder is not empty; give a new one".into());
    }
    let each_step =
        |line: &dyn Fn(usize) -> String| (1..=instance.steps()).map(line).collect::<String>();
    let [mut rcp, mut sod, mut bod] =
        ["subject,action,object\n", "workflow,task1,task2\n", "workflow,task1,task2\n"]
            .map(str::to_owned);
    for constraint in instance.constraints() {
        match constraint {
            Constraint::Authorisations { user, steps } => {
                rcp.extend(steps.iter().map(|step| format!("u{},run,s{}\n", user + 1, step + 1)))
            }
            Constraint::Separation(a, b) => sod += &format!("flow,s{},s{}\n", a + 1, b + 1),
            Constraint::Binding(a, b) => bod += &format!("flow,s{},s{}\n", a + 1, b + 1),
            _ => return Err("a policy has only separations and bindings".into()),
        }
    }
    fs::create_dir_all(folder.join("workflows"))?;
    let files = [
        ("rcp.csv", rcp),
        ("sod.csv", sod),
        ("bod.csv", bod),
        ("uses.csv", format!("task,action,object\n{}", each_step(&|s| format!("s{s},run,s{s}\n")))),
        ("dcp.csv", format!("object,owner,purpose\n{}", each_step(&|s| format!("s{s},*,flow\n")))),
        ("workflows/flow.ltlf", each_step(&|s| format!("F s{s} & G(s{s} -> WX G !s{s})\n"))),
    ];
    Ok(files.iter().try_for_each(|(name, text)| fs::write(folder.join(name), text))?)
}

//! `wherefore generate`: writes a seeded random instance of the workflow satisfiability problem
//! (WSP), as a WSP file or as a policy folder.

use std::io::Write;
use std::path::PathBuf;

use super::family::Family;
use super::policy::InstancePolicy;
use super::shape::{Authorised, Shape};
use crate::cli::session::{Exit, Result, Session};

#[derive(clap::Args)]
pub(crate) struct Args {
    /// Take from this family what is not given
    #[arg(long, value_enum)]
    family: Option<Family>,
    /// How many steps
    #[arg(long, value_name = "N", default_value_t = 20)]
    steps: usize,
    /// How many users [default: 200]
    #[arg(long, value_name = "N")]
    users: Option<usize>,
    /// The chance that a user may do a step [default: 0.2]
    #[arg(long, value_name = "SHARE", value_parser = share)]
    authorised: Option<f64>,
    /// The share of pairs of steps that are separated [default: 0.1]
    #[arg(long, value_name = "SHARE", value_parser = share)]
    density: Option<f64>,
    /// How many pairs of steps are bound
    #[arg(long, value_name = "N", default_value_t = 0)]
    bindings: u16,
    /// How many constraints allow at most --bound users on --scope steps [default: 0]
    #[arg(long, value_name = "N")]
    at_most: Option<u16>,
    /// How many constraints ask for at least --bound users on --scope steps [default: 0]
    #[arg(long, value_name = "N")]
    at_least: Option<u16>,
    /// How many constraints keep --scope steps within one of 3 teams [default: 0]
    #[arg(long, value_name = "N")]
    teams: Option<u16>,
    /// How many steps those constraints are on [default: 5]
    #[arg(long, value_name = "N")]
    scope: Option<usize>,
    /// How many users they allow or ask for [default: 3]
    #[arg(long, value_name = "N")]
    bound: Option<usize>,
    /// The same seed gives the same instance
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
    /// Write a policy into this new folder, and not a WSP file to standard output
    #[arg(long, value_name = "FOLDER")]
    policy: Option<PathBuf>,
}

impl Args {
    fn shape(&self) -> Shape {
        let base = self.family.map_or_else(Shape::default, |family| family.shape(self.steps));
        Shape {
            steps: self.steps,
            users: self.users.unwrap_or(base.users),
            authorised: self.authorised.map_or(base.authorised, Authorised::Chance),
            density: self.density.unwrap_or(base.density),
            bindings: self.bindings.into(),
            at_most: self.at_most.map_or(base.at_most, usize::from),
            at_least: self.at_least.map_or(base.at_least, usize::from),
            teams: self.teams.map_or(base.teams, usize::from),
            scope: self.scope.unwrap_or(base.scope),
            bound: self.bound.unwrap_or(base.bound),
            ..base
        }
    }
}

pub(super) fn share(text: &str) -> std::result::Result<f64, &'static str> {
    text.parse().ok().filter(|share| (0.0..=1.0).contains(share)).ok_or("give a number from 0 to 1")
}

pub(crate) fn run(session: &mut Session, args: &Args) -> Result<Exit> {
    session.format(&[])?;
    let instance = args.shape().instance(args.seed)?;
    match &args.policy {
        Some(folder) => InstancePolicy::of(&instance)?
            .write(folder)
            .map_err(|cause| format!("{}: {cause}", folder.display()))?,
        None => write!(session.out, "{instance}")?,
    }
    Ok(Exit::Clean)
}

//! `wherefore wsp`: solves one workflow satisfiability instance, and prints the answer and a plan.

use std::path::PathBuf;
use std::time::Instant;

use crate::wsp::{Answer, Instance};

use crate::cli::output::diagnostics;
use crate::cli::results::answer_word;
use crate::cli::session::{Exit, Result, Session, source};

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The instance; - for standard input
    file: PathBuf,
    /// Print the nodes searched and the time taken to standard error
    #[arg(long)]
    stats: bool,
}

pub(crate) fn run(session: &mut Session, args: &Args) -> Result<Exit> {
    session.format(&[])?;
    let instance = Instance::read(source(&args.file)?)?;
    let started = Instant::now();
    let outcome = instance.solve(session.budget());
    if args.stats {
        diagnostics::note(&format!(
            "nodes: {}, time: {:.6} s",
            outcome.nodes,
            started.elapsed().as_secs_f64()
        ));
    }
    session.out.line(answer_word(&outcome.answer))?;
    let Answer::Sat(plan) = &outcome.answer else {
        return Ok(if outcome.answer == Answer::Unsat { Exit::Faults } else { Exit::Undecided });
    };
    for (step, user) in plan.iter().enumerate() {
        session.out.line(format!("s{}: u{}", step + 1, user + 1))?;
    }
    Ok(Exit::Clean)
}

//! `wherefore wsp`: solves one workflow satisfiability instance, and prints the answer with a plan
//! or an unsatisfiable core. It can also export the instance for another solver.

use std::io::Write;
use std::path::PathBuf;
use std::time::Instant;

use serde::{Serialize, Serializer};

use crate::wsp::{Answer, ExportFormat, Instance};

use crate::cli::output::{Format, diagnostics};
use crate::cli::results::answer_word;
use crate::cli::session::{Exit, Result, Session, source};

#[derive(Clone, Copy, clap::ValueEnum)]
enum Export {
    Dimacs,
    Opb,
}

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The instance; - for standard input
    file: PathBuf,
    /// Print the nodes searched and the time taken to standard error
    #[arg(long)]
    stats: bool,
    /// After unsat, print an instance with a minimal set of constraints that conflict
    #[arg(long)]
    core: bool,
    /// Print the instance as a formula for another solver, and do not solve it
    #[arg(long, value_enum, value_name = "FORMAT", conflicts_with_all = ["stats", "core"])]
    export: Option<Export>,
}

/// The user of each step, from 0.
struct Plan<'a>(&'a [usize]);

impl Plan<'_> {
    /// Returns the name of each step, with the name of the step's user.
    fn names(&self) -> impl Iterator<Item = (String, String)> {
        (1..).zip(self.0).map(|(step, user)| (format!("s{step}"), format!("u{}", user + 1)))
    }
}

impl Serialize for Plan<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> std::result::Result<S::Ok, S::Error> {
        serializer.collect_map(self.names())
    }
}

/// What the command found, in the form that `--format json` prints.
#[derive(Serialize)]
struct Solution<'a> {
    answer: &'static str,
    plan: Option<Plan<'a>>,
    core: Option<String>,
    nodes: u64,
    seconds: f64,
}

pub(crate) fn run(session: &mut Session, args: &Args) -> Result<Exit> {
    let format = session.format(&[])?;
    if args.export.is_some() && session.has_format() {
        return Err("give --export or --format, but not both".into());
    }
    let instance = Instance::read(source(&args.file)?)?;
    match args.export {
        Some(Export::Dimacs) => instance.export(ExportFormat::Dimacs, &mut session.out)?,
        Some(Export::Opb) => instance.export(ExportFormat::Opb, &mut session.out)?,
        None => return solve(session, args, &instance, format),
    }
    Ok(Exit::Clean)
}

fn solve(session: &mut Session, args: &Args, instance: &Instance, format: Format) -> Result<Exit> {
    let started = Instant::now();
    let outcome = instance.solve(session.budget());
    let (nodes, seconds) = (outcome.nodes, started.elapsed().as_secs_f64());
    if args.stats {
        diagnostics::note(&format!("nodes: {nodes}, time: {seconds:.6} s"));
    }
    let (plan, status) = match &outcome.answer {
        Answer::Sat(plan) => (Some(Plan(plan)), Exit::Clean),
        Answer::Unsat => (None, Exit::Faults),
        Answer::Unknown => (None, Exit::Undecided),
    };
    let wants_core = args.core && outcome.answer == Answer::Unsat;
    let core = if wants_core { instance.core(session.budget()) } else { Ok(None) };
    let solution = Solution {
        answer: answer_word(&outcome.answer),
        plan,
        core: core.iter().flatten().next().map(Instance::to_string),
        nodes,
        seconds,
    };
    if format == Format::Json {
        session.out.json(&solution)?;
    } else {
        session.out.line(solution.answer)?;
        for (step, user) in solution.plan.iter().flat_map(Plan::names) {
            session.out.line(format!("{step}: {user}"))?;
        }
        write!(session.out, "{}", solution.core.unwrap_or_default())?;
    }
    // The answer holds even if the search for a core ran out of time, so the error comes last.
    core.map_err(|error| error.help("a minimal core needs a longer --timeout"))?;
    Ok(status)
}

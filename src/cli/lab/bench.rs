//! `wherefore bench`: times the solver, or the counting of plans, on random instances. Each sweep
//! varies one parameter and keeps the others at their base values.

use std::fmt::Write;
use std::path::PathBuf;
use std::time::Duration;

use clap::ValueEnum;
use itertools::Itertools;
use serde::Serialize;

use super::family::Family;
use super::generate::share;
use super::job::{Job, Measurement};
use super::plot::{self, Panel, Point, Series};
use super::shape::{Authorised, Shape};
use crate::base::table::Table;
use crate::cli::output::{Rows, diagnostics};
use crate::cli::session::{Exit, Result, Session};

#[derive(Clone, Copy, PartialEq, ValueEnum, Serialize)]
#[serde(rename_all = "lowercase")]
enum Sweep {
    Steps,
    Users,
    Density,
    Threads,
}

#[derive(clap::Args)]
pub(crate) struct Args {
    /// Solve instances of this family
    #[arg(long, value_enum, conflicts_with_all = ["base_users", "base_density", "authorised", "at_most"])]
    family: Option<Family>,
    /// Count the plans of each instance's policy. The defaults are then 8 to 20 steps (14 while
    /// something else varies), 24 users, authorised 0.5 and density 0.3
    #[arg(long, conflicts_with_all = ["family", "at_most", "exhaustive"])]
    count: bool,
    /// What to vary [default: all, or with a family its steps]
    #[arg(long, value_enum, value_delimiter = ',')]
    sweep: Vec<Sweep>,
    /// The numbers of steps to try [default: 4 to 60, or those that suit the family]
    #[arg(long, value_name = "LIST", value_delimiter = ',')]
    steps: Vec<usize>,
    /// The numbers of users to try
    #[arg(
        long,
        value_name = "LIST",
        value_delimiter = ',',
        default_value = "50,100,200,500,1000,2000,5000,20000",
        default_value_if("count", "true", "12,16,24,32,48,64,96")
    )]
    users: Vec<usize>,
    /// The shares of separated pairs to try
    #[arg(long, value_name = "LIST", value_delimiter = ',', value_parser = share, default_value = "0,0.02,0.04,0.06,0.08,0.1,0.12,0.14,0.16,0.2,0.25", default_value_if("count", "true", "0.1,0.2,0.3,0.4,0.5,0.6,0.8"))]
    density: Vec<f64>,
    /// The numbers of threads to try [default: 1 up to one for each core]
    #[arg(long, value_name = "LIST", value_delimiter = ',')]
    thread_counts: Vec<usize>,
    /// The steps while something else varies
    #[arg(long, value_name = "N", default_value_t = 60, default_value_if("count", "true", "14"))]
    base_steps: usize,
    /// The users while something else varies
    #[arg(long, value_name = "N", default_value_t = 600, default_value_if("count", "true", "24"))]
    base_users: usize,
    /// The density while something else varies
    #[arg(long, value_name = "SHARE", default_value_t = 0.1, default_value_if("count", "true", "0.3"), value_parser = share)]
    base_density: f64,
    /// The chance that a user may do a step
    #[arg(long, value_name = "SHARE", default_value_t = 0.2, default_value_if("count", "true", "0.5"), value_parser = share)]
    authorised: f64,
    /// How many constraints of at most 3 users on 5 steps there are for each step
    #[arg(long, value_name = "SHARE", default_value_t = 0.53, default_value_if("count", "true", "0"), value_parser = share)]
    at_most: f64,
    /// How many instances to solve at each point
    #[arg(long, value_name = "N", default_value_t = 15, value_parser = clap::value_parser!(u16).range(1..))]
    samples: u16,
    /// The seed of the first instance at each point
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
    /// Run the paper's exhaustive enumeration too, in the sweep of steps, until it times out
    #[arg(long)]
    exhaustive: bool,
    /// The folder for bench.csv and bench.svg
    #[arg(long, value_name = "FOLDER", default_value = ".")]
    out: PathBuf,
}

/// One row of `bench.csv`.
#[derive(Clone, Serialize)]
struct Run {
    sweep: Sweep,
    solver: &'static str,
    steps: usize,
    users: usize,
    density: f64,
    threads: usize,
    seed: u64,
    answer: &'static str,
    seconds: f64,
    nodes: Option<u64>,
    plans: Option<String>,
}

/// The parameters of the instances, and the number of threads, at one point of a sweep.
#[derive(Clone, Copy)]
struct Setting {
    /// The value of the parameter that the sweep varies.
    x: f64,
    shape: Shape,
    threads: usize,
}

impl Args {
    fn sweeps(&self) -> &[Sweep] {
        match (&self.sweep[..], self.family) {
            ([], None) => Sweep::value_variants(),
            ([], Some(_)) => &[Sweep::Steps],
            (given, _) => given,
        }
    }

    fn jobs(&self, sweep: Sweep) -> &'static [Job] {
        if self.count {
            &[Job::Count]
        } else if self.exhaustive && sweep == Sweep::Steps {
            &[Job::Solve, Job::Exhaustive]
        } else {
            &[Job::Solve]
        }
    }

    fn step_counts(&self) -> &[usize] {
        match (&self.steps[..], self.family) {
            ([], None) if self.count => &[8, 10, 12, 14, 16, 18, 20],
            ([], None) => &[4, 6, 8, 10, 12, 15, 20, 30, 40, 50, 60],
            ([], Some(family)) => family.steps(),
            (given, _) => given,
        }
    }

    /// Returns the parameters of an instance with `steps` steps. The other parameters come from the
    /// family if there is one, and otherwise have their base values.
    fn shape(&self, steps: usize) -> Shape {
        match self.family {
            Some(family) => family.shape(steps),
            None => Shape {
                steps,
                users: self.base_users,
                density: self.base_density,
                authorised: Authorised::Chance(self.authorised),
                at_most: (self.at_most * steps as f64).round() as usize,
                ..Shape::default()
            },
        }
    }

    fn points(&self, sweep: Sweep) -> Vec<Setting> {
        let base = self.shape(self.base_steps);
        let alone = |x, shape| Setting { x, shape, threads: 1 };
        match sweep {
            Sweep::Steps => {
                self.step_counts().iter().map(|&n| alone(n as f64, self.shape(n))).collect()
            }
            Sweep::Users => self
                .users
                .iter()
                .map(|&users| alone(users as f64, Shape { users, ..base }))
                .collect(),
            Sweep::Density => {
                let point = |&density| alone(density, Shape { density, ..base });
                self.density.iter().map(point).collect()
            }
            Sweep::Threads => {
                let counts = if self.thread_counts.is_empty() {
                    (1..=rayon::current_num_threads()).collect()
                } else {
                    self.thread_counts.clone()
                };
                let point = |threads| Setting { x: threads as f64, shape: base, threads };
                counts.into_iter().map(point).collect()
            }
        }
    }

    fn caption(&self) -> String {
        let Shape { steps, users, density, .. } = self.shape(self.base_steps);
        let base = match self.family.and_then(|family| family.to_possible_value()) {
            Some(family) => format!("the family {}, {steps} steps", family.get_name()),
            None => format!("{steps} steps, {users} users, density {density}"),
        };
        let median = if self.count { "Counting plans: median" } else { "Median" };
        format!("{median} of {} random instances. Unless varied: {base}, one thread.", self.samples)
    }

    /// Runs `job` on every sample of one point.
    fn measure(
        &self,
        sweep: Sweep,
        setting: Setting,
        job: Job,
        timeout: Duration,
    ) -> Result<Vec<Run>> {
        let Setting { shape, threads, .. } = setting;
        let run = |sample: u16| {
            let seed = self.seed.wrapping_add(sample.into());
            let Measurement { answer, seconds, nodes, plans } =
                job.measure(&shape.instance(seed)?, timeout, threads)?;
            let Shape { steps, users, density, .. } = shape;
            Ok(Run {
                sweep,
                solver: job.name(),
                steps,
                users,
                density,
                threads,
                seed,
                answer,
                seconds,
                nodes,
                plans,
            })
        };
        (0..self.samples).map(run).collect()
    }
}

pub(crate) fn run(session: &mut Session, args: &Args) -> Result<Exit> {
    let (format, timeout) =
        (session.format(&[])?, session.timeout().unwrap_or(Duration::from_secs(1)));
    std::fs::create_dir_all(&args.out)
        .map_err(|cause| format!("{}: {cause}", args.out.display()))?;
    let mut csv = csv::Writer::from_path(args.out.join("bench.csv"))?;
    let progress = diagnostics::progress(
        Some(args.sweeps().iter().map(|&sweep| args.points(sweep).len() as u64).sum()),
        "measuring {wide_bar} {pos} of {len}",
    );
    let mut panels = Vec::new();
    for &sweep in args.sweeps().iter().dedup() {
        let jobs = args.jobs(sweep);
        let mut series =
            jobs.iter().map(|job| Series { solver: job.name(), points: Vec::new() }).collect_vec();
        for setting in args.points(sweep) {
            for (&job, Series { points, .. }) in jobs.iter().zip(&mut series) {
                if job == Job::Exhaustive && points.last().is_some_and(Point::timed_out) {
                    continue;
                }
                let runs = args.measure(sweep, setting, job, timeout)?;
                runs.iter().try_for_each(|run| csv.serialize(run))?;
                let share = |answer| {
                    runs.iter().filter(|run| run.answer == answer).count() as f64
                        / runs.len() as f64
                };
                let seconds =
                    runs.iter().map(|run| run.seconds).sorted_by(f64::total_cmp).collect_vec();
                points.push(Point {
                    x: setting.x,
                    median: seconds[seconds.len() / 2],
                    sat: share("sat"),
                    unknown: share("unknown"),
                });
            }
            progress.inc(1);
        }
        let axis = match sweep {
            Sweep::Steps => "steps",
            Sweep::Users => "users",
            Sweep::Density => "density",
            Sweep::Threads => "threads",
        };
        panels.push(Panel {
            axis,
            logarithmic: sweep == Sweep::Users && !args.count,
            with_sat: sweep == Sweep::Density,
            series,
        });
    }
    csv.flush()?;
    progress.finish_and_clear();
    plot::draw(&args.out.join("bench.svg"), &args.caption(), &panels)?;

    let table = Table::<(&Panel, &Series, &Point)>::new()
        .text("sweep", |(panel, ..)| panel.axis)
        .formatted("value", |(.., point), text| write!(text, "{}", point.x))
        .text("solver", |(_, series, _)| series.solver)
        .formatted("median_ms", |(.., point), text| write!(text, "{:.3}", point.median * 1e3))
        .formatted("sat", |(.., point), text| write!(text, "{:.2}", point.sat))
        .formatted("unknown", |(.., point), text| write!(text, "{:.2}", point.unknown));
    let mut rows = Rows::new(&mut session.out, format, table, usize::MAX)?;
    for panel in &panels {
        for series in &panel.series {
            rows.extend(series.points.iter().map(|point| (panel, series, point)))?;
        }
    }
    rows.finish(None)?;
    Ok(Exit::Clean)
}

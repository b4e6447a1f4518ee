//! `wherefore bench`: times the solver on random instances. Each sweep varies one parameter and
//! keeps the others at their base values.

use std::fmt::Write;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use crate::Budget;
use clap::ValueEnum;
use itertools::Itertools;
use serde::Serialize;

use super::exhaustive;
use super::family::Family;
use super::generate::share;
use super::plot::{self, Panel, Point, Series};
use super::shape::{Authorised, Shape};
use crate::base::table::Table;
use crate::cli::output::{Rows, diagnostics};
use crate::cli::results::answer_word;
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
        default_value = "50,100,200,500,1000,2000,5000,20000"
    )]
    users: Vec<usize>,
    /// The shares of separated pairs to try
    #[arg(long, value_name = "LIST", value_delimiter = ',', value_parser = share, default_value = "0,0.02,0.04,0.06,0.08,0.1,0.12,0.14,0.16,0.2,0.25")]
    density: Vec<f64>,
    /// The numbers of threads to try [default: 1 up to one for each core]
    #[arg(long, value_name = "LIST", value_delimiter = ',')]
    thread_counts: Vec<usize>,
    /// The steps while something else varies
    #[arg(long, value_name = "N", default_value_t = 60)]
    base_steps: usize,
    /// The users while something else varies
    #[arg(long, value_name = "N", default_value_t = 600)]
    base_users: usize,
    /// The density while something else varies
    #[arg(long, value_name = "SHARE", default_value_t = 0.1, value_parser = share)]
    base_density: f64,
    /// The chance that a user may do a step
    #[arg(long, value_name = "SHARE", default_value_t = 0.2, value_parser = share)]
    authorised: f64,
    /// How many constraints of at most 3 users on 5 steps there are for each step
    #[arg(long, value_name = "SHARE", default_value_t = 0.53, value_parser = share)]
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
    nodes: u64,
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

    fn step_counts(&self) -> &[usize] {
        match (&self.steps[..], self.family) {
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
        format!("Median of {} random instances. Unless varied: {base}, one thread.", self.samples)
    }

    /// Solves every sample of one point.
    fn measure(
        &self,
        sweep: Sweep,
        setting: Setting,
        solver: &'static str,
        timeout: Duration,
    ) -> Result<Vec<Run>> {
        let Setting { shape, threads, .. } = setting;
        let run = |sample: u16| {
            let seed = self.seed.wrapping_add(sample.into());
            let (instance, started) = (shape.instance(seed)?, Instant::now());
            let (answer, nodes) = if solver == "exhaustive" {
                exhaustive::solve(&instance, timeout)
            } else {
                let outcome = instance.solve(Budget::default().timeout(timeout).threads(threads));
                (outcome.answer, outcome.nodes)
            };
            let seconds = started.elapsed().as_secs_f64();
            let Shape { steps, users, density, .. } = shape;
            Ok(Run {
                sweep,
                solver,
                steps,
                users,
                density,
                threads,
                seed,
                answer: answer_word(&answer),
                seconds,
                nodes,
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
        let mut series = vec![Series { solver: "wherefore", points: Vec::new() }];
        if args.exhaustive && sweep == Sweep::Steps {
            series.push(Series { solver: "exhaustive", points: Vec::new() });
        }
        for setting in args.points(sweep) {
            for Series { solver, points } in &mut series {
                if *solver == "exhaustive" && points.last().is_some_and(Point::timed_out) {
                    continue;
                }
                let runs = args.measure(sweep, setting, solver, timeout)?;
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
            logarithmic: sweep == Sweep::Users,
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

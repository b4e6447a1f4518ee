//! The state and options that every command shares: loading a policy and logs, collecting warnings,
//! and choosing the exit status.

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;

use crate::{
    AuditOptions, Budget, Config, Diagnostic, ErrorKind, Log, Policy, PolicyBuilder, ReadOptions,
    Source, Time,
};
use clap::{Args, ValueEnum};
use serde::Serialize;

use crate::cli::output::text::counted;
use crate::cli::output::{Format, Out, diagnostics};

/// The most lines that a list shows, and the most warnings that one call of [`Session::warn`]
/// prints. `--all` lifts both limits.
const SHOWN: usize = 40;

/// The exit status. If two statuses apply, the variant that is declared later takes precedence.
/// This order differs from the order of the numeric codes.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Exit {
    Clean,
    Faults,
    Undecided,
    BadInput,
}

impl Exit {
    /// Returns the status for an answer that is yes, no, or undecided (`None`).
    pub(crate) fn of(holds: Option<bool>) -> Self {
        match holds {
            Some(true) => Self::Clean,
            Some(false) => Self::Faults,
            None => Self::Undecided,
        }
    }
}

impl From<Exit> for u8 {
    fn from(exit: Exit) -> Self {
        match exit {
            Exit::Clean => 0,
            Exit::Faults => 1,
            Exit::BadInput => 2,
            Exit::Undecided => 3,
        }
    }
}

pub(crate) type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

#[derive(Args)]
#[command(next_help_heading = "Common options")]
pub(crate) struct Common {
    /// How to print results [default: text]
    #[arg(long, global = true, value_enum)]
    format: Option<Format>,
    /// Show whole lists in text output, and every warning
    #[arg(long, global = true)]
    all: bool,
    /// Exit with status 2 if there is any warning
    #[arg(long, global = true)]
    strict: bool,
    /// How many threads to use [default: one for each core]
    #[arg(long, global = true, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    threads: Option<u16>,
    /// How long one search may take before its answer is undecided [default: 60; 1 for bench and serve]
    #[arg(long, global = true, value_name = "SECONDS", value_parser = seconds)]
    timeout: Option<Duration>,
}

fn seconds(text: &str) -> std::result::Result<Duration, &'static str> {
    let seconds = text.strip_suffix('s').unwrap_or(text).parse().ok();
    seconds
        .and_then(|seconds| Duration::try_from_secs_f64(seconds).ok())
        .ok_or("give a number of seconds, such as 0.5")
}

/// One `--column FIELD=NAME`.
#[derive(Clone)]
struct ColumnArg {
    field: String,
    name: String,
}

fn column_arg(text: &str) -> std::result::Result<ColumnArg, &'static str> {
    text.split_once('=')
        .map(|(field, name)| ColumnArg { field: field.to_owned(), name: name.to_owned() })
        .ok_or("write it like subject=NAME")
}

/// How to read a policy, and the time at which it applies.
#[derive(Args)]
pub(crate) struct ReadArgs {
    /// The time whose policy applies to whatever has no time of its own [default: now]
    #[arg(long, value_name = "TIME")]
    pub(crate) at: Option<Time>,
    /// Take a field from this column, like subject=User or rcp.subject=Login; repeat it to join columns
    #[arg(long, value_name = "FIELD=NAME", value_parser = column_arg)]
    column: Vec<ColumnArg>,
    /// How times are written: day-first, month-first, epoch, excel, filetime, ticks, or a pattern
    /// like '%d.%m.%Y %H:%M'
    #[arg(long, value_name = "FORMAT")]
    time_format: Option<String>,
}

impl ReadArgs {
    pub(crate) fn time(&self) -> Time {
        self.at.unwrap_or_else(Time::now)
    }

    /// Describes `--column` and `--time-format` in sentences, for a report.
    pub(crate) fn notes(&self) -> impl Iterator<Item = String> {
        let columns = self.column.iter().map(|ColumnArg { field, name }| {
            format!("The {field} was read from the column “{name}”.")
        });
        columns
            .chain(self.time_format.iter().map(|format| format!("Times were read as “{format}”.")))
    }

    pub(crate) fn options(&self) -> ReadOptions {
        let mut options = ReadOptions::default();
        for column in &self.column {
            options = options.column(&column.field, &column.name);
        }
        if let Some(format) = &self.time_format {
            options = options.time_format(format);
        }
        options
    }
}

/// A policy folder and how to read it.
#[derive(Args)]
pub(crate) struct PolicyArgs {
    /// The policy folder
    pub(crate) policy: PathBuf,
    #[command(flatten)]
    pub(crate) reading: ReadArgs,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Lifecycle {
    Complete,
    All,
}

/// How to read events or requests.
#[derive(Args)]
pub(crate) struct EventArgs {
    /// The purpose, where there is no purpose column [default: the policy's only one]
    #[arg(long)]
    pub(crate) purpose: Option<String>,
    /// Which rows count, where there is a lifecycle column
    #[arg(long, value_enum, value_name = "ROWS", default_value = "complete")]
    lifecycle: Lifecycle,
}

impl EventArgs {
    pub(crate) fn options(&self, policy: &PolicyArgs) -> Result<ReadOptions> {
        let options = policy.reading.options().policy(&policy.policy)?;
        let options = options.all_lifecycles(self.lifecycle == Lifecycle::All);
        Ok(match &self.purpose {
            Some(purpose) => options.purpose(purpose),
            None => options,
        })
    }
}

/// The flags that say how a log is judged.
#[derive(Clone, Copy, clap::Args)]
pub(crate) struct AuditFlags {
    /// Take every case to have ended, and report those that stop short of their workflow
    #[arg(long)]
    closed: bool,
    /// Add the log's subjects and tasks to the policy, so that sod.csv alone is enough
    #[arg(long)]
    open_world: bool,
}

impl AuditFlags {
    /// Returns the flags of a command that has no `--closed`.
    pub(crate) fn open_world(open_world: bool) -> Self {
        Self { closed: false, open_world }
    }

    /// Returns these flags, plus the flags that `[audit]` in `wherefore.toml` turns on.
    pub(crate) fn with_config(self, config: &Config) -> Self {
        Self {
            closed: self.closed || config.closed(),
            open_world: self.open_world || config.open_world(),
        }
    }

    pub(crate) fn options(&self) -> AuditOptions {
        AuditOptions::default().closed(self.closed)
    }
}

/// Opens a file, or standard input if the path is `-`.
pub(crate) fn source(path: &Path) -> Result<Source<'static>> {
    Ok(if path == Path::new("-") {
        Source::new("standard input", io::stdin())
    } else {
        Source::open(path)?
    })
}

/// Returns the `named` purpose, or the policy's only purpose if none is named.
pub(crate) fn purpose<'a>(policy: &'a Policy, named: Option<&'a str>) -> Result<&'a str> {
    match (named, &policy.purposes().collect::<Vec<_>>()[..]) {
        (Some(purpose), _) | (None, &[purpose]) => Ok(purpose),
        (None, purposes) => {
            Err(format!("give --purpose with one of: {}", purposes.join(", ")).into())
        }
    }
}

/// One run of a command: its common options, its output and its warnings.
pub(crate) struct Session {
    common: Common,
    pub(crate) out: Out,
    /// Every warning so far.
    pub(crate) warnings: Vec<Diagnostic>,
}

impl Session {
    pub(crate) fn new(common: Common) -> Self {
        Self { common, out: Out::new(), warnings: Vec::new() }
    }

    pub(crate) fn start(&self) -> Result<()> {
        if let Some(threads) = self.common.threads {
            rayon::ThreadPoolBuilder::new().num_threads(threads.into()).build_global()?;
        }
        Ok(())
    }

    /// Returns the `--format`, or text by default. Fails unless the format is text, CSV, JSON or
    /// one of `extra`.
    pub(crate) fn format(&self, extra: &[Format]) -> Result<Format> {
        match self.common.format.unwrap_or(Format::Text) {
            format @ (Format::Text | Format::Csv | Format::Json) => Ok(format),
            format if extra.contains(&format) => Ok(format),
            _ => Err("this command has no such format; give text, csv or json".into()),
        }
    }

    pub(crate) fn is_strict(&self) -> bool {
        self.common.strict
    }

    /// Whether `--format` was given.
    pub(crate) fn has_format(&self) -> bool {
        self.common.format.is_some()
    }

    /// How many lines of a list to show in text.
    pub(crate) fn shown(&self) -> usize {
        if self.common.all { usize::MAX } else { SHOWN }
    }

    pub(crate) fn timeout(&self) -> Option<Duration> {
        self.common.timeout
    }

    pub(crate) fn budget(&self) -> Budget {
        match self.common.timeout {
            Some(timeout) => Budget::default().timeout(timeout),
            None => Budget::default(),
        }
    }

    pub(crate) fn builder<'a>(&self, folder: &Path, reading: &ReadArgs) -> PolicyBuilder<'a> {
        Policy::builder().folder(folder).read_options(reading.options()).budget(self.budget())
    }

    fn load(&mut self, folder: &Path, reading: &ReadArgs) -> Result<&'static Policy> {
        let policy = self.builder(folder, reading).build()?;
        self.warn(policy.warnings());
        Ok(leak(policy))
    }

    /// Loads the policy, and prints its warnings.
    pub(crate) fn policy(&mut self, args: &PolicyArgs) -> Result<&'static Policy> {
        self.load(&args.policy, &args.reading)
    }

    /// Reads a policy and a log, and prints their warnings. The two are read in parallel, except
    /// under `--open-world`, where the policy takes its subjects and tasks from the log.
    pub(crate) fn policy_and_log(
        &mut self,
        args: &PolicyArgs,
        logs: Vec<Source>,
        options: &ReadOptions,
        flags: AuditFlags,
    ) -> Result<(&'static Policy, &'static Log)> {
        let builder = self.builder(&args.policy, &args.reading);
        let (policy, log) = if flags.open_world {
            let log = leak(Log::read_all(logs, options)?);
            (builder.open_world(log).build(), Ok(log))
        } else {
            rayon::join(|| builder.build(), || Log::read_all(logs, options).map(leak))
        };
        // Print warnings before any error, since a warning about one input often explains why the
        // other input failed.
        if let Ok(policy) = &policy {
            self.warn(policy.warnings());
        }
        if let Ok(log) = &log {
            self.warn(log.warnings());
        }
        Ok((leak(policy?), log?))
    }

    /// Prints up to [`Session::shown`] warnings to standard error, and keeps them all for
    /// `--strict` and for JSON.
    pub(crate) fn warn(&mut self, warnings: &[Diagnostic]) {
        for warning in warnings.iter().take(self.shown()) {
            diagnostics::print(diagnostics::Level::Warning, warning);
        }
        let more = warnings.len().saturating_sub(self.shown());
        if more > 0 {
            diagnostics::note(&format!("and {more} more warnings; --all shows them"));
        }
        self.warnings.extend_from_slice(warnings);
    }

    /// In text format, prints the number of warnings, if any, for someone who sees only standard
    /// output.
    pub(crate) fn print_warning_count(&mut self, format: Format) -> io::Result<()> {
        if format != Format::Text || self.warnings.is_empty() {
            return Ok(());
        }
        self.out.line(format!("With {}:", counted(self.warnings.len(), "warning")))
    }

    /// Prints a JSON object, with the warnings as one more key.
    pub(crate) fn json_with_warnings(&mut self, result: &impl Serialize) -> io::Result<()> {
        #[derive(Serialize)]
        struct Warned<'a, T> {
            #[serde(flatten)]
            result: T,
            warnings: &'a [Diagnostic],
        }
        self.out.json(&Warned { result, warnings: &self.warnings })
    }

    /// Prints the `warnings` member of a JSON object, and then `acknowledged` (the warnings that
    /// `allow` silenced) unless that list is empty.
    pub(crate) fn json_warning_keys(&mut self, acknowledged: &[Diagnostic]) -> io::Result<()> {
        write!(self.out, "\"warnings\":{}", serde_json::to_string(&self.warnings)?)?;
        if !acknowledged.is_empty() {
            write!(self.out, ",\"acknowledged\":{}", serde_json::to_string(acknowledged)?)?;
        }
        Ok(())
    }

    /// Flushes the output and returns `status`. Under `--strict`, fails if there was any warning.
    pub(crate) fn finish(&mut self, status: Exit) -> Result<Exit> {
        self.out.flush()?;
        if self.common.strict && !self.warnings.is_empty() {
            return Err(
                format!("{} under --strict", counted(self.warnings.len(), "warning")).into()
            );
        }
        Ok(status)
    }

    /// Prints an error, and returns its exit status.
    pub(crate) fn fail(&mut self, failure: &(dyn std::error::Error + 'static)) -> Exit {
        // Results printed before the failure are still true, so flush them. An error from flushing
        // is ignored.
        let _ = self.out.flush();
        match failure.downcast_ref::<crate::Error>() {
            Some(error) => {
                diagnostics::print(diagnostics::Level::Error, error.diagnostic());
                if error.kind() == ErrorKind::Undecided { Exit::Undecided } else { Exit::BadInput }
            }
            None => {
                diagnostics::note(&format!("error: {failure}"));
                Exit::BadInput
            }
        }
    }
}

/// Leaks a value deliberately, because freeing millions of rows would only delay the exit.
pub(crate) fn leak<T>(value: T) -> &'static T {
    Box::leak(Box::new(value))
}

//! `wherefore test`: runs the requests in a policy's `tests/`, and compares each decision with the
//! expected one. Each file gets a new monitor.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use crate::{
    Config, Decision, Fault, Incoming, Log, Monitor, Place, Policy, Request, RequestReader, Source,
};
use itertools::Itertools;
use serde_json::{Value, json};

use crate::base::table::Table;
use crate::cli::output::text::{self, counted, name};
use crate::cli::output::{Format, Out, Rows, diagnostics};
use crate::cli::session::{Exit, PolicyArgs, Result, Session};

/// The accepted headers for the column of expected decisions.
const EXPECT: [&str; 3] = ["expect", "Expect", "EXPECT"];

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    policy: PolicyArgs,
}

enum Expected {
    Grant,
    Deny,
    Reason(Fault),
}

impl Expected {
    fn parse(word: &str) -> Option<Self> {
        match word {
            "grant" => Some(Self::Grant),
            "deny" => Some(Self::Deny),
            _ => serde_json::from_value(word.into()).ok().map(Self::Reason),
        }
    }

    /// Whether the decision is as expected. A search that ran out of time shows nothing about the
    /// policy, so a denial with the reason `undecided` does not satisfy `deny`.
    fn is_met_by(&self, decision: &Decision) -> bool {
        match self {
            Self::Grant => decision.granted,
            Self::Deny => decision.reason.is_some_and(|reason| reason != Fault::Undecided),
            Self::Reason(reason) => decision.reason == Some(*reason),
        }
    }
}

/// One test request and its result.
struct Trial {
    file: String,
    line: u32,
    request: Request,
    expect: String,
    /// `grant`, or the reason of the denial.
    got: &'static str,
    passed: bool,
    detail: String,
    controls: Vec<String>,
}

pub(crate) fn run(session: &mut Session, args: &Args) -> Result<Exit> {
    let format = session.format(&[])?;
    let PolicyArgs { policy: folder, reading } = &args.policy;
    let files = test_files(&folder.join("tests"))?;
    // Ignore the `[[log]]` entries of `wherefore.toml`, which say how to read exported logs and do
    // not apply to test files.
    let options = reading.options().policy(folder)?.config(&Config::default()).attributes(EXPECT);
    let builder = session.builder(folder, reading);
    let policy = if Config::load(folder)?.open_world() {
        let sources: Vec<Source> = files.iter().map(Source::open).try_collect()?;
        builder.open_world(&Log::read_all(sources, &options)?).build()?
    } else {
        builder.build()?
    };
    session.warn(policy.warnings());

    let mut trials = Vec::new();
    for file in &files {
        let mut monitor = Monitor::new(policy.clone());
        if let Some(time) = reading.at {
            monitor = monitor.at(time);
        }
        let mut reader =
            RequestReader::new(Source::open(file)?, &options, policy.purposes(), false)?;
        let before = trials.len();
        while let Some((place, incoming)) = reader.read()? {
            trials.push(try_one(&monitor, &place, incoming)?);
        }
        if trials.len() == before {
            return Err(format!("{}: this file has no request", file.display()).into());
        }
        session.warn(&reader.warnings());
    }

    let untripped = untripped(&policy, &trials);
    match format {
        Format::Json => session.out.json(&json!({
            "requests": trials_json(&trials), "untripped": untripped, "warnings": session.warnings,
        }))?,
        Format::Csv => {
            if !untripped.is_empty() {
                diagnostics::note(&format!("note: no test trips {}", untripped.join(", ")));
            }
            Rows::csv(&mut session.out, trials_table())?.extend(&trials)?;
        }
        _ => {
            session.print_warning_count(format)?;
            let shown = session.shown();
            print_text(&mut session.out, &trials, &untripped, shown)?;
        }
    }
    if trials.iter().any(|trial| !trial.passed && trial.got == Fault::Undecided.as_str()) {
        return Ok(Exit::Undecided);
    }
    Ok(Exit::of(Some(trials.iter().all(|trial| trial.passed))))
}

/// Lists the CSV files in `folder`. Hidden files, backups and Markdown are ignored. Any other file
/// is an error, so that a test cannot be skipped silently.
fn test_files(folder: &Path) -> Result<Vec<PathBuf>> {
    let advice = "tests are CSV files of requests with a column `expect`";
    let failed = |cause: &dyn std::fmt::Display| format!("{}: {cause}; {advice}", folder.display());
    let mut files = Vec::new();
    for entry in std::fs::read_dir(folder).map_err(|cause| failed(&cause))? {
        let entry = entry?;
        let name = entry.file_name().to_string_lossy().to_lowercase();
        if name.ends_with(".csv") && !name.starts_with(['.', '~']) {
            files.push(entry.path());
        } else if !name.starts_with(['.', '~']) && !name.ends_with('~') && !name.ends_with(".md") {
            return Err(failed(&format!("`{name}` would not be run")).into());
        }
    }
    if files.is_empty() {
        return Err(failed(&"there is no test").into());
    }
    files.sort();
    Ok(files)
}

fn try_one(monitor: &Monitor, place: &Place, incoming: Incoming) -> Result<Trial> {
    let mut request = match incoming {
        Incoming::Request(request) => request,
        Incoming::Bad(_, error) => return Err(error.into()),
        _ => return Err(format!("{place}: a test is CSV, with a header").into()),
    };
    let expect = EXPECT.iter().find_map(|header| request.attributes.remove(*header));
    let expect = expect.unwrap_or_default().to_lowercase();
    let expected = Expected::parse(&expect).ok_or_else(|| {
        format!("{place}: `expect` is `{expect}`; give grant, deny, or a reason such as sod")
    })?;
    let decision = monitor.decide(&request).map_err(|error| format!("{place}: {error}"))?;
    Ok(Trial {
        file: place.file.clone(),
        line: place.line.unwrap_or_default(),
        request,
        expect,
        got: decision.reason.map_or("grant", Fault::as_str),
        passed: expected.is_met_by(&decision),
        detail: decision.detail,
        controls: decision.controls,
    })
}

/// Returns the ids of the user's controls that denied no request.
fn untripped<'a>(policy: &'a Policy, trials: &[Trial]) -> Vec<&'a str> {
    let tripped: HashSet<&String> = trials.iter().flat_map(|trial| &trial.controls).collect();
    let own = policy.controls().iter().filter(|control| !control.is_automatic);
    own.filter(|control| !tripped.contains(&control.id)).map(|control| &*control.id).collect()
}

fn trials_table() -> Table<Trial> {
    Table::<Trial>::new()
        .text("file", |trial| &trial.file)
        .integer("line", |trial| trial.line.into())
        .text("case", |trial| &trial.request.case)
        .text("subject", |trial| &trial.request.subject)
        .text("task", |trial| &trial.request.task)
        .text("expect", |trial| &trial.expect)
        .text("got", |trial| trial.got)
        .text("result", |trial| if trial.passed { "pass" } else { "fail" })
        .text("detail", |trial| &trial.detail)
}

/// Returns a JSON object for each trial, with the table's columns and every field of the request.
/// The flag `passed` replaces the column `result`.
fn trials_json(trials: &[Trial]) -> Vec<Value> {
    let table = trials_table().without("result").flag("passed", |trial| Some(trial.passed)).list(
        "controls",
        ";",
        |trial| &trial.controls,
    );
    let object = |trial: &Trial| match (json!(trial.request), json!(table.record(trial))) {
        (Value::Object(request), Value::Object(cells)) => {
            request.into_iter().chain(cells).collect()
        }
        (_, cells) => cells,
    };
    trials.iter().map(object).collect()
}

fn print_text(out: &mut Out, trials: &[Trial], untripped: &[&str], shown: usize) -> Result<()> {
    let failed = trials.iter().filter(|trial| !trial.passed).collect_vec();
    let tried = counted(trials.len(), "request");
    match failed.len() {
        0 => out.line(format!("Tried {tried}: all as expected."))?,
        count => out.line(format!("Tried {tried}: {} not as expected.", text::number(count)))?,
    }
    let notes = trials_table().after("detail");
    for &trial in failed.iter().take(shown) {
        let Trial { file, line, request, expect, got, detail, .. } = trial;
        let Request { case, subject, task, .. } = request;
        let why = if detail.is_empty() { String::new() } else { format!(": {detail}") };
        out.line(format!("{file}, line {line}, case {case}: {} asks to do {task}", name(subject)))?;
        out.line(format!("  expected {expect}, but got {got}{why}"))?;
        for note in text::labelled(&notes, trial, str::to_owned) {
            out.line(format!("  {note}"))?;
        }
    }
    text::print_omitted(out, Some(failed.len().saturating_sub(shown)))?;
    if !untripped.is_empty() {
        out.line(format!("No test trips {}:", counted(untripped.len(), "control")))?;
        untripped.iter().take(shown).try_for_each(|id| out.line(format!("  {id}")))?;
        text::print_omitted(out, Some(untripped.len().saturating_sub(shown)))?;
    }
    Ok(())
}

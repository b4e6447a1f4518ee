//! The released functions that `api.rs` lacks.
#![allow(clippy::type_complexity, reason = "signatures are spelt out")]

use std::fmt::Display;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use serde_json::Value;
use wherefore::protocol::{self, Command, Message, Reply};
use wherefore::*;

fn functions<'a>(_: &'a ()) {
    signatures! {
        Answers::files: fn(&Answers) -> &[PathBuf];
        Batch::reload: fn(&Batch<'a>) -> Result<Changed>;
        Budget::load_timeout: fn(Budget, Duration) -> Budget;
        Budget::giving_way: fn(Budget) -> Budget;
        Budget::stopped_by: fn(Budget, &'static AtomicBool) -> Budget;
        Config::open_world: fn(&Config) -> bool;
        Config::closed: fn(&Config) -> bool;
        Config::title: fn(&Config) -> Option<&str>;
        Conflicts::len: fn(&Conflicts<'a>) -> usize;
        Conflicts::is_empty: fn(&Conflicts<'a>) -> bool;
        Conflicts::accepted: fn(&Conflicts<'a>) -> usize;
        Conflicts::subjects: fn(&Conflicts<'a>) -> usize;
        Conflicts::failed_subjects: fn(&Conflicts<'a>) -> usize;
        Conflicts::time: fn(&Conflicts<'a>) -> Time;
        Conflicts::warnings: for<'s> fn(&'s Conflicts<'a>) -> &'s [Diagnostic];
        Conflicts::controls: fn(&Conflicts<'a>) -> Vec<ControlConflicts<'a>>;
        Conflicts::roles: fn(&Conflicts<'a>) -> Vec<RoleConflicts<'a>>;
        Fingerprint::watch: fn(&Fingerprint, Source<'static>) -> Source<'static>;
        Log::inputs: fn(&Log) -> &[Input];
        Monitor::changes: fn(&Monitor) -> Change;
        Monitor::compact: fn(&Monitor) -> Result<Compacted>;
        Monitor::compacting_at: fn(Monitor, u64) -> Monitor;
        Monitor::compaction_failure: fn(&Monitor) -> Option<Error>;
        Monitor::max_open_cases: fn(Monitor, usize) -> Monitor;
        Monitor::refusing_closed: fn(Monitor) -> Monitor;
        Monitor::cases: fn(&Monitor) -> Vec<OpenCase>;
        Monitor::reload: fn(&Monitor) -> Result<Changed>;
        Monitor::reload_with: fn(&Monitor, Policy) -> Result<Changed>;
        Plans::warnings: fn(&Plans<'a>) -> Vec<Diagnostic>;
        Policy::authzen: fn(&Policy) -> &AuthzenPlaces;
        Policy::unforeseen: fn(&Policy, Option<&str>) -> Vec<Diagnostic>;
        Policy::revision: fn(&Policy) -> &str;
        Policy::inputs: fn(&Policy) -> &[Input];
        Policy::controls: fn(&Policy) -> &[Control];
        PolicyBuilder::controls: fn(PolicyBuilder<'a>, &str) -> PolicyBuilder<'a>;
        PolicyBuilder::for_access_review: fn(PolicyBuilder<'a>) -> PolicyBuilder<'a>;
        Query::new: fn(&Policy, &str) -> Result<Query>;
        Query::parameters: fn(&Query) -> &[String];
        ReadOptions::config: fn(ReadOptions, &Config) -> ReadOptions;
        ReadOptions::all_attributes: fn(ReadOptions) -> ReadOptions;
        Report::of_audit: fn(&Audit) -> Report;
        Report::of_conflicts: fn(&Conflicts) -> Report;
        Request::with_key: fn(Request, &str) -> Request;
        Revision::as_str: fn(&Revision) -> &str;
        Snapshot::conflicts: fn(Snapshot<'a>) -> Result<Conflicts<'a>>;
        Snapshot::ask: fn(Snapshot<'a>, &Query, &[(&str, &str)]) -> Result<Answers>;
        Snapshot::ask_with_log: fn(Snapshot<'a>, &Query, &[(&str, &str)], &Log) -> Result<Answers>;
        Snapshot::refusal: fn(&Snapshot<'a>, &str, &str, &str, &str) -> Option<Fault>;
        Starter::try_out: fn(&Starter) -> Result<()>;
        Message::parse: fn(&str, Option<&str>) -> Message;
        Reply::request: fn(&Reply) -> Option<&Request>;
        Reply::to_json: fn(&Reply, Option<Value>) -> Value;
        protocol::execute: fn(&Batch<'_>, Command) -> Reply;
    }
}

/// Each argument has only the released bound, so a narrower one does not compile.
fn generic<'a, P: AsRef<Path>, S: Into<String>, D: Display, T: ToString>(
    (path, text, shown, value): (fn() -> P, fn() -> S, fn() -> D, T),
    keys: impl IntoIterator<Item = S>,
    sources: impl IntoIterator<Item = Source<'a>>,
    policy: Policy,
    report: Report,
) {
    let _: Result<Config> = Config::load(path());
    let _: Result<Log> = Log::read_all(sources, &ReadOptions::default());
    let _: Result<Monitor> = Monitor::with_journal_dropping_unfit(policy, path());
    let _: ReadOptions = ReadOptions::attributes(ReadOptions::default(), keys);
    let _: Result<ReadOptions> = ReadOptions::policy(ReadOptions::default(), path());
    let _: Reply = Reply::failed(Request::default(), shown());
    let report: Report = Report::title(report, text());
    let report: Report = Report::note(report, text());
    let report: Report = Report::input(report, text(), shown());
    let _: io::Result<Report> = Report::files(report, &[path()][..]);
    let _: Request = Request::attribute(Request::default(), "", value);
    let _: Result<Starter> = Starter::write(path(), &[path()][..]);
}

fn iterators<'a>(policy: &'a Policy, audit: &Audit, conflicts: &Conflicts<'a>) {
    let _: Option<&'a str> = policy.subject_names().next();
    let _: Option<&'a str> = policy.owner_names().next();
    let _: Option<&'a str> = policy.task_names("").next();
    let _: Option<Finding> = audit.outstanding().next();
    let _: Option<Finding> = audit.accepted().next();
    let _: Option<Conflict<'a>> = conflicts.rows().next();
}

//! The public API of version 0.1.0. If this stops compiling, so does someone's program.
#![allow(clippy::type_complexity, reason = "signatures are spelt out")]

use std::fmt::{Debug, Display};
use std::hash::Hash;
use std::io::Read;
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::str::FromStr;
use std::time::{Duration, SystemTime};

use serde::Serialize;
use serde::de::DeserializeOwned;
use wherefore::wsp::{Answer, Constraint, Instance, Outcome};
use wherefore::*;

#[rustfmt::skip]
fn traits() {
    implements!([Send + Sync] Audit, Answers, Batch, Log, Monitor, Plans, PolicyBuilder);
    implements!([Send] Source);
    implements!([Clone + Debug + Send + Sync]
        AuditOptions, Finding, Summary, Tally, Violations, Timeline, TimelineEvent, Budget, Aspect,
        Shift, Difference, Step, Check, Graph, GraphEdge, Count, Resilience, Review, BothSides,
        Filter, Tuple, ErrorKind, Place, Diagnostic, Error, Cause, Explanation, Fact, ReadOptions,
        Fault, Verdict, Decision, Status, Changed, Situation, Worklist, Change, Policy, Snapshot,
        Reason, Request, Time, Notation, Constraint, Answer, Outcome, Instance);
    implements!([Debug + Send + Sync] Incoming);
    implements!([Copy]
        AuditOptions, Budget, Aspect, Shift, Step, Tuple, ErrorKind, Fault, Verdict, Snapshot, Time,
        Notation);
    implements!([Default]
        AuditOptions, Summary, Budget, Filter, Place, ReadOptions, Changed, Situation, Worklist,
        PolicyBuilder, Change, Request);
    implements!([Eq]
        Finding, Summary, Tally, Violations, Step, ErrorKind, Cause, Fact, Verdict, Decision, Status,
        Changed, Situation, Worklist, Change, Reason, Request, Notation, Constraint, Answer, Instance);
    implements!([Ord] Aspect, Shift, Difference, Count, Tuple, Place, Diagnostic, Fault, Time);
    implements!([Hash] Aspect, Shift, Tuple, Fact, Fault, Verdict, Time);
    implements!([Serialize]
        Timeline, TimelineEvent, Aspect, Shift, Difference, Step, Graph, GraphEdge, Resilience,
        Review, BothSides, Tuple, Place, Diagnostic, Cause, Explanation, Changed, Reason);
    implements!([Serialize + DeserializeOwned]
        Finding, Summary, Tally, Violations, Fact, Fault, Verdict, Decision, Status, Situation,
        Worklist, Change, Request, Time);
    implements!([Display]
        Aspect, Shift, Count, Place, Diagnostic, Explanation, Fact, Fault, Verdict, Reason, Time,
        Instance);
    implements!([std::error::Error] Error);
    implements!([From<SystemTime> + FromStr<Err = Error>] Time);
}

#[rustfmt::skip]
fn fields() {
    fields!(Finding { line: u32, kind: Fault, event: Request, detail: String, conflicts_with: Option<u32> });
    fields!(Summary { events: usize, cases: usize, faulty_cases: usize, findings: usize });
    fields!(Summary { kinds: Vec<Tally>, constraints: Vec<Violations> });
    fields!(Tally { kind: Fault, findings: usize, cases: usize });
    fields!(Violations { purpose: String, constraint: String, cases: usize });
    fields!(Timeline { events: Vec<TimelineEvent> });
    fields!(TimelineEvent { line: u32, event: Request, findings: Vec<Finding> });
    fields!(Difference { aspect: Aspect, purpose: &str, what: String, shift: Shift, who: &str });
    fields!(Step { task: &str, subject: &str, owner: &str });
    fields!(Check { purpose: &str, owner: &str, achievable: Option<bool> });
    fields!(Graph { accepting: Vec<bool>, edges: Vec<GraphEdge>, sod: Vec<[&str; 2]>, bod: Vec<[&str; 2]> });
    fields!(GraphEdge { from: usize, to: usize, tasks: Vec<&str> });
    fields!(Resilience { purpose: &str, owner: &str, survives: Option<bool>, stopped_by: Vec<&str> });
    fields!(Review { purpose: &str, never_run: Option<Vec<&str>>, both_sides: Vec<BothSides> });
    fields!(BothSides { tasks: [&str; 2], subjects: Vec<&str> });
    fields!(Place { file: String, line: Option<u32>, column: Option<u32>, text: Option<String> });
    fields!(Diagnostic { place: Option<Place>, message: String, help: Option<String> });
    fields!(Explanation { holds: Option<bool>, reason: Reason, cause: Vec<Cause>, repair: Option<Change> });
    fields!(Fact { relation: String, names: Vec<String>, from: Option<Time>, until: Option<Time> });
    fields!(Decision { granted: bool, verdict: Verdict, reason: Option<Fault>, detail: String });
    fields!(Status { purpose: String, owner: String, grants: u64, verdict: Verdict });
    fields!(Changed { stranded: Vec<String>, undecided: Vec<String>, warnings: Vec<Diagnostic> });
    fields!(Situation { case: String, owner: Option<String>, purpose: Option<String>, time: Option<Time> });
    fields!(Worklist { names: Vec<String>, undecided: Vec<String> });
    fields!(Change { remove: Vec<Fact>, add: Vec<Fact> });
    fields!(Reason { text: String, place: Option<Place>, because: Vec<Reason> });
    fields!(Request { case: String, subject: String, task: String, owner: String, purpose: String });
    fields!(Request { time: Option<Time> });
    fields!(Outcome { answer: Answer, nodes: u64 });
    let _ = Tuple { subject: "", task: "", owner: "", purpose: "" };
}

#[rustfmt::skip]
fn variants(verdict: Verdict, answer: Answer, fact: Fact, request: Request, error: Error) {
    match verdict {
        Verdict::False | Verdict::TempFalse | Verdict::TempTrue | Verdict::True | Verdict::Unknown => {}
    }
    let _: Vec<usize> = match answer {
        Answer::Sat(plan) => plan,
        Answer::Unsat | Answer::Unknown => Vec::new(),
    };
    let _ = [Aspect::Purpose, Aspect::Workflow, Aspect::Owner, Aspect::Task, Aspect::Consent, Aspect::Achievable];
    let _ = [Shift::Gained, Shift::Lost, Shift::Changed, Shift::Undecided];
    let _ = [ErrorKind::Invalid, ErrorKind::Limit, ErrorKind::Io, ErrorKind::Undecided];
    let _ = [Notation::Ltlf, Notation::Declare, Notation::Bpmn];
    let _ = [
        Fault::PurposeChanged, Fault::UnknownPurpose, Fault::UnknownTask, Fault::OwnerChanged,
        Fault::NotOwner, Fault::UnknownSubject, Fault::NoPermission, Fault::NoConsent, Fault::Sod,
        Fault::Bod, Fault::Workflow, Fault::DeadEnd, Fault::Incomplete, Fault::Undecided,
    ];
    let (text, one, some) = (String::new, 1_usize, Vec::<usize>::new);
    let _ = [Cause::Duty(fact), Cause::Permission { action: text(), object: text() }];
    let _ = [Cause::Consent { object: text() }, Cause::Subjects];
    let _ = [Incoming::Request(request.clone()), Incoming::Json(text()), Incoming::Bad(request, error)];
    let _ = [
        Constraint::Authorisations { user: one, steps: some() },
        Constraint::Separation(one, one), Constraint::Binding(one, one),
        Constraint::AtMost(one, some()), Constraint::AtLeast(one, some()),
        Constraint::OneTeam { steps: some(), teams: vec![some()] },
    ];
}

fn functions<'a>(_: &'a ()) {
    signatures! {
        AuditOptions::closed: fn(AuditOptions, bool) -> AuditOptions;
        Audit::summary: for<'s> fn(&'s Audit<'a>) -> &'s Summary;
        Audit::warnings: for<'s> fn(&'s Audit<'a>) -> &'s [Diagnostic];
        Budget::timeout: fn(Budget, Duration) -> Budget;
        Budget::threads: fn(Budget, usize) -> Budget;
        Count::to_u128: fn(&Count) -> Option<u128>;
        Plans::tasks: fn(&Plans<'a>) -> Vec<&'a str>;
        Plans::count: fn(&Plans<'a>) -> Result<Count>;
        Answers::variables: fn(&Answers) -> &[String];
        Answers::len: fn(&Answers) -> usize;
        Answers::is_empty: fn(&Answers) -> bool;
        Answers::warnings: fn(&Answers) -> &[Diagnostic];
        Filter::subject: fn(Filter, &str) -> Filter;
        Filter::task: fn(Filter, &str) -> Filter;
        Filter::owner: fn(Filter, &str) -> Filter;
        Filter::purpose: fn(Filter, &str) -> Filter;
        Filter::warnings: fn(&Filter, &Policy) -> Vec<Diagnostic>;
        Error::kind: fn(&Error) -> ErrorKind;
        Error::diagnostic: fn(&Error) -> &Diagnostic;
        Fact::new: fn(&str, Vec<String>) -> Fact;
        Fact::new: fn(&str, [&'a str; 2]) -> Fact;
        Fact::valid: fn(Fact, Option<Time>, Option<Time>) -> Fact;
        Log::len: fn(&Log) -> usize;
        Log::is_empty: fn(&Log) -> bool;
        Log::warnings: fn(&Log) -> &[Diagnostic];
        Log::read: fn(Source<'_>, &ReadOptions) -> Result<Log>;
        Log::open: fn(&'a Path) -> Result<Log>;
        Log::from_requests: fn(&'a [Request]) -> Result<Log>;
        ReadOptions::column: fn(ReadOptions, &str, &str) -> ReadOptions;
        ReadOptions::time_format: fn(ReadOptions, &str) -> ReadOptions;
        ReadOptions::all_lifecycles: fn(ReadOptions, bool) -> ReadOptions;
        ReadOptions::purpose: fn(ReadOptions, &str) -> ReadOptions;
        RequestReader::new:
            fn(Source<'a>, &'a ReadOptions, std::iter::Once<&'a str>, bool) -> Result<RequestReader<'a>>;
        RequestReader::is_json: fn(&RequestReader<'a>) -> bool;
        RequestReader::default_purpose: for<'s> fn(&'s RequestReader<'a>) -> Option<&'s str>;
        RequestReader::has_more: fn(&RequestReader<'a>) -> bool;
        RequestReader::warnings: fn(&RequestReader<'a>) -> Vec<Diagnostic>;
        RequestReader::read: fn(&mut RequestReader<'a>) -> Result<Option<(Place, Incoming)>>;
        Source::new: fn(&str, &'a [u8]) -> Source<'a>;
        Source::open: fn(PathBuf) -> Result<Source<'a>>;
        Source::name: for<'s> fn(&'s Source<'a>) -> &'s str;
        Fault::as_str: fn(Fault) -> &'static str;
        Fault::meaning: fn(Fault) -> &'static str;
        Verdict::as_str: fn(Verdict) -> &'static str;
        Monitor::new: fn(Policy) -> Monitor;
        Monitor::with_journal: fn(Policy, &'a str) -> Result<Monitor>;
        Monitor::at: fn(Monitor, Time) -> Monitor;
        Monitor::decide: fn(&Monitor, &Request) -> Result<Decision>;
        Monitor::dry_run: fn(&Monitor, &Request) -> Result<Decision>;
        Monitor::status: fn(&Monitor, &str) -> Result<Option<Status>>;
        Monitor::close: fn(&Monitor, &str) -> Result<Option<Status>>;
        Monitor::change: fn(&Monitor, &Change) -> Result<Changed>;
        Monitor::open_cases: fn(&Monitor) -> usize;
        Monitor::warnings: fn(&Monitor) -> &[Diagnostic];
        Monitor::tasks_for: fn(&Monitor, &Situation, &str) -> Result<Worklist>;
        Monitor::subjects_for: fn(&Monitor, &Situation, &str) -> Result<Worklist>;
        Batch::decide: fn(&Batch<'a>, &Request) -> Result<Decision>;
        Batch::close: fn(&Batch<'a>, &str) -> Result<Option<Status>>;
        Batch::change: fn(&Batch<'a>, &Change) -> Result<Changed>;
        Situation::new: fn(&str) -> Situation;
        Situation::starting: fn(&str, &str, &str) -> Situation;
        PolicyBuilder::folder: fn(PolicyBuilder<'a>, &'a str) -> PolicyBuilder<'a>;
        PolicyBuilder::read_options: fn(PolicyBuilder<'a>, ReadOptions) -> PolicyBuilder<'a>;
        PolicyBuilder::fact: fn(PolicyBuilder<'a>, Fact) -> PolicyBuilder<'a>;
        PolicyBuilder::facts: fn(PolicyBuilder<'a>, Vec<Fact>) -> PolicyBuilder<'a>;
        PolicyBuilder::workflow: fn(PolicyBuilder<'a>, &str, Notation, &str) -> PolicyBuilder<'a>;
        PolicyBuilder::rules: fn(PolicyBuilder<'a>, &str) -> PolicyBuilder<'a>;
        PolicyBuilder::open_world: fn(PolicyBuilder<'a>, &'a Log) -> PolicyBuilder<'a>;
        PolicyBuilder::budget: fn(PolicyBuilder<'a>, Budget) -> PolicyBuilder<'a>;
        PolicyBuilder::build: fn(PolicyBuilder<'a>) -> Result<Policy>;
        Change::adding: fn(Change, Fact) -> Change;
        Change::removing: fn(Change, Fact) -> Change;
        Policy::load: fn(&'a str) -> Result<Policy>;
        Policy::builder: fn() -> PolicyBuilder<'a>;
        Policy::warnings: fn(&Policy) -> &[Diagnostic];
        Policy::files: fn(&Policy) -> &[PathBuf];
        Policy::at: fn(&Policy, Time) -> Snapshot<'_>;
        Policy::now: fn(&Policy) -> Snapshot<'_>;
        Policy::authorized: fn(&Policy, &str, &str, &str, &str) -> bool;
        Policy::graph: fn(&'a Policy, &str, usize) -> Result<Graph<'a>>;
        Snapshot::authorized: fn(&Snapshot<'a>, &str, &str, &str, &str) -> bool;
        Snapshot::audit: fn(Snapshot<'a>, &'a Log, AuditOptions) -> Result<Audit<'a>>;
        Snapshot::diff: fn(Snapshot<'a>, Snapshot<'a>) -> Vec<Difference<'a>>;
        Snapshot::plans: fn(Snapshot<'a>, &str, Option<&str>) -> Result<Plans<'a>>;
        Snapshot::query: fn(Snapshot<'a>, &str) -> Result<Answers>;
        Snapshot::review: fn(Snapshot<'a>, &Filter) -> Result<Vec<Review<'a>>>;
        Snapshot::count: fn(Snapshot<'a>, &Filter) -> Result<u128>;
        Snapshot::explain_tuple: fn(Snapshot<'a>, &str, &str, &str, &str) -> Result<Explanation>;
        Snapshot::explain_purpose: fn(Snapshot<'a>, &str, Option<&str>) -> Result<Explanation>;
        Snapshot::explain_case: fn(Snapshot<'a>, &Log, &str, AuditOptions) -> Result<Explanation>;
        Request::new: fn(&str, &str, &str, &str, &str) -> Request;
        Request::at: fn(Request, Time) -> Request;
        Time::now: fn() -> Time;
        Time::from_unix_micros: fn(i64) -> Time;
        Time::unix_micros: fn(Time) -> i64;
        Instance::new: fn(usize, usize) -> Result<Instance>;
        Instance::read: fn(Source<'_>) -> Result<Instance>;
        Instance::steps: fn(&Instance) -> usize;
        Instance::users: fn(&Instance) -> usize;
        Instance::constraints: fn(&Instance) -> &[Constraint];
        Instance::add: fn(&mut Instance, Constraint) -> Result<()>;
        Instance::accepts: fn(&Instance, &[usize]) -> bool;
        Instance::solve: fn(&Instance, Budget) -> Outcome;
    }
}

fn iterators<'a>(
    policy: &'a Policy,
    filter: &'a Filter,
    audit: &Audit,
    reason: &Reason,
) -> Result<()> {
    let now = policy.now();
    let _: Option<&'a str> = policy.purposes().next();
    let _: Option<Finding> = audit.findings().next();
    let _: usize = audit.findings().len();
    let _: Option<Timeline> = audit.timelines().next();
    let _: Option<(usize, &Reason)> = reason.walk().next();
    let _: Option<Resilience<'a>> = now.resilience(filter, 1_usize)?.next();
    let _: Option<&str> = now.query("")?.rows().flatten().next();
    for check in now.check(filter)? {
        let _: Option<Step<'a>> = check.witness().next();
    }
    // The tuples outlive their filter.
    let mut tuples = now.derive(&Filter::default())?;
    let _: Option<Tuple<'a>> = tuples.next();
    Ok(())
}

fn callbacks<'a>(audit: &Audit, plans: &Plans, monitor: &Monitor, source: Source<'a>) {
    let _: Result<(), u8> = audit.try_for_each(|_: &Finding| Err(0));
    let _: Result<()> = plans.for_each(|_: &[Option<&str>]| ControlFlow::Break(()));
    let _: Result<u8> = monitor.batch(|_: &Batch| 0);
    let _: u8 = monitor.with_policy(|_: &Policy| 0);
    let _: Source<'a> = source.wrap(|reader: Box<dyn Read + Send + 'a>| reader.take(1));
}

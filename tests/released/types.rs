//! The released fields and variants that `api.rs` lacks.

use std::collections::BTreeMap;
use std::path::PathBuf;

use serde_json::Value;
use wherefore::protocol::{Command, ExplainFields, Message, QueryFields, Reply};
use wherefore::wsp::Constraint;
use wherefore::*;

#[rustfmt::skip]
fn fields() {
    fields!(AuthzenPlaces { subject: String, task: String, owner: String, purpose: String });
    fields!(AuthzenPlaces { case: String });
    fields!(Changed { revision: Revision });
    fields!(Compacted { cases: usize, grants: usize, changes: usize, bytes_before: u64 });
    fields!(Compacted { bytes_after: u64, old_file: PathBuf });
    fields!(Conflict { subject: &str, control: &str, severity: &str, task1: &str, task2: &str });
    fields!(Conflict { via: String, accepted: &str });
    fields!(Control { id: String, severity: String, title: String, enforced: bool });
    fields!(Control { is_automatic: bool, compares_cases: bool });
    fields!(ControlConflicts { control: &Control, failed: usize, accepted: usize });
    fields!(ControlResult { control: Control, tested: usize, failed: usize, accepted: usize });
    fields!(Decision { controls: Vec<String>, revision: Revision });
    fields!(Diagnostic { settings: Vec<Setting>, toml: Option<String> });
    fields!(ExplainFields { case: Option<String>, subject: Option<String>, task: Option<String> });
    fields!(ExplainFields { owner: Option<String>, purpose: Option<String>, time: Option<Time> });
    fields!(Finding { file: String, conflicts_in: Option<String>, account: String });
    fields!(Finding { controls: Vec<String>, severity: String, accepted: String, withdrawn: bool });
    fields!(Graph { at_most: Vec<GraphLimit> });
    fields!(GraphLimit { group: &str, tasks: Vec<&str>, subjects: usize });
    fields!(Input { file: String, used: usize, passed_over: Vec<PassedOver> });
    fields!(Message { id: Option<Value>, command: Result<Command> });
    fields!(OpenCase { case: String, purpose: String, owner: String, grants: Vec<Request> });
    fields!(Outline { file: String, kind: String, rows: usize, sampled: usize });
    fields!(Outline { columns: Vec<String>, fields: Vec<[String; 3]>, tasks: Vec<String> });
    fields!(Outline { people: Vec<String>, period: Option<[Time; 2]> });
    fields!(PassedOver { reason: String, rows: usize, line: u32 });
    fields!(QueryFields { query: String, params: BTreeMap<String, String>, limit: Option<usize> });
    fields!(QueryFields { time: Option<Time> });
    fields!(Request { attributes: BTreeMap<String, String>, key: Option<String> });
    fields!(RoleConflicts { role: &str, conflicts: usize, subjects: usize, within: Vec<&str> });
    fields!(Setting { name: &'static str, value: String });
    fields!(Situation { default_purpose: Option<String> });
    fields!(Starter { files: Vec<Outline>, logs: Vec<String>, written: Vec<String> });
    fields!(Starter { kept: Vec<String>, unwritten: Option<String>, next: Vec<String> });
    fields!(Summary { controls: Vec<ControlResult>, accepted: usize, affected_owners: usize });
    fields!(Summary { first: Option<Time>, last: Option<Time>, revision: Revision });
    fields!(TimelineEvent { file: String });
}

/// Callers build these, so a variant can gain no field.
#[rustfmt::skip]
fn variants(request: Request, query: QueryFields, explain: ExplainFields, compacted: Compacted) {
    let (text, one, some) = (String::new, 1_usize, Vec::<usize>::new);
    let _ = (Aspect::Relationship, Aspect::Conflict, ErrorKind::Unfit);
    let _ = [
        Cell::Text(""), Cell::Integer(0_i64), Cell::Float(0_f64), Cell::Date(0_i64),
        Cell::TimeOfDay(0_i64), Cell::Decimal { unscaled: 0_i128, scale: 0_u8 },
        Cell::Timestamp { seconds: 0_i64, nanos: 0_u32, is_utc: true },
    ];
    let _ = [
        Constraint::SuperUsers { steps: some(), limit: one, users: some() },
        Constraint::Dependent { first: one, second: one, if_users: some(), then_users: some() },
    ];
    let _ = [
        Command::Decide(request.clone()), Command::DryRun(request),
        Command::TasksFor(Situation::default(), text()),
        Command::SubjectsFor(Situation::default(), text()),
        Command::Status(text()), Command::Close(text()), Command::Change(Change::default()),
        Command::Reload, Command::Compact, Command::Cases, Command::Changes,
        Command::Query(query), Command::Explain(explain),
    ];
    let _ = [
        Reply::Changed(Changed::default()), Reply::Compacted(compacted),
        Reply::Cases(Vec::<OpenCase>::new()), Reply::Changes(Change::default()),
        Reply::Answered(Value::Null),
    ];
}

/// Callers can only take these apart.
fn replies(reply: Reply) {
    match reply {
        Reply::Decided { request, decision, .. } | Reply::DryRun { request, decision, .. } => {
            let _: (Request, Decision) = (request, decision);
        }
        Reply::Tasks { case, worklist, .. } | Reply::Subjects { case, worklist, .. } => {
            let _: (String, Worklist) = (case, worklist);
        }
        Reply::Status { case, status, .. } | Reply::Closed { case, status, .. } => {
            let _: (String, Option<Status>) = (case, status);
        }
        Reply::Failed { request, error, .. } => {
            let _: (Request, String) = (request, error);
        }
        _ => {}
    }
}

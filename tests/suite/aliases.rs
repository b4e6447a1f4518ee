//! Accounts that are read as the people who use them.

use itertools::Itertools;
use wherefore::{
    AuditOptions, Change, Fact, Fault, Log, Monitor, Policy, PolicyBuilder, Request, Situation,
};

use crate::facts;
use crate::model::day;

/// Ann and Bo may enter, and only the account `root` may approve. Nobody does both.
fn ledger(more: &str) -> PolicyBuilder<'static> {
    Policy::builder().facts(facts(more)).facts(facts(
        "cont w enter; cont w approve; sod w enter approve; dcp book * w; \
         uses enter write book; uses approve sign book; \
         rcp ann write book; rcp bo write book; rcp root sign book",
    ))
}

fn lent(subject: &str, from: i64, until: i64) -> Fact {
    Fact::new("alias", ["root", subject]).valid(Some(day(from)), Some(day(until)))
}

fn request(subject: &str, task: &str) -> Request {
    Request::new("c", subject, task, "", "w")
}

#[test]
fn a_lent_account_is_whoever_has_it_and_otherwise_nobody() {
    let policy = ledger("").facts([lent("ann", 1, 3), lent("bo", 3, 5)]).build().unwrap();
    let approvers = |number| {
        let snapshot = policy.at(day(number));
        let may = |subject: &&str| snapshot.authorized(subject, "approve", "", "w");
        ["ann", "bo", "root"].into_iter().filter(may).join(" ")
    };
    assert_eq!([0, 2, 3, 5].map(approvers), ["", "ann root", "bo root", ""]);
    let answers = policy.at(day(2)).query(r#"rcp(S, "sign", _)"#).unwrap();
    assert_eq!(answers.rows().flatten().collect_vec(), ["ann"]);

    let approval = |number| request("root", "approve").at(day(number));
    let events = [request("ann", "enter").at(day(1)), approval(2), approval(4), approval(6)];
    let log = Log::from_requests(&events).unwrap();
    let audit = policy.now().audit(&log, AuditOptions::default()).unwrap();
    let found = audit.findings().map(|f| format!("{} {}/{}", f.kind, f.event.subject, f.account));
    assert_eq!(found.collect_vec(), ["sod ann/root", "unknown-subject root/"]);

    let why = policy.at(day(2)).explain_tuple("root", "approve", "", "w").unwrap().to_string();
    assert!(why.contains("rcp(root, sign, book)") && why.contains("alias(root, ann)"), "{why}");
}

#[test]
fn two_subjects_at_one_time_and_chains_are_errors() {
    let error = |builder: PolicyBuilder| builder.build().unwrap_err().to_string();
    let overlapping = [lent("ann", 1, 9), lent("ann", 2, 3), lent("bo", 4, 5)];
    assert!(error(ledger("").facts(overlapping)).contains("two subjects at one time"));
    assert!(error(ledger("alias root ann; alias ann bo")).contains("a chain of aliases"));
    assert!(ledger("alias root ann; alias root ann; alias ann ann").build().is_ok());
    let monitor = Monitor::new(ledger("alias root ann").build().unwrap());
    assert!(monitor.change(&Change::default().adding(lent("bo", 1, 2))).is_err());
}

#[test]
fn rules_and_consents_see_one_person() {
    let rule = r#"forbidden(S, "sign", "book") :- rcp(S, "write", _), rcp(S, "sign", _)."#;
    let policy = ledger("alias root ann").rules(rule).build().unwrap();
    assert!(!policy.authorized("root", "approve", "", "w"));
    let policy = ledger("alias root ann; withdrawn book root w").build().unwrap();
    let may = |owner| policy.authorized("bo", "enter", owner, "w");
    assert_eq!(["ann", "root", "bo"].map(may), [false, false, true]);
}

#[test]
fn an_alias_settles_names_that_look_alike_in_an_open_world() {
    let log = Log::from_requests(&[request("ann", "enter"), request("Ann", "approve")]).unwrap();
    let audited = |given: &str| {
        let policy = Policy::builder().facts(facts(given)).open_world(&log).build().unwrap();
        let audit = policy.now().audit(&log, AuditOptions::default()).unwrap();
        let mut warnings = policy.warnings().iter().chain(audit.warnings());
        let is_doubted = warnings.any(|warning| warning.message.contains("only by"));
        (audit.findings().map(|finding| finding.kind).collect_vec(), is_doubted)
    };
    assert_eq!(audited("sod w enter approve"), (vec![], true));
    assert_eq!(audited("sod w enter approve; alias Ann ann"), (vec![Fault::Sod], false));
}

#[test]
fn a_case_remembers_the_person_through_changes_and_restarts() {
    let folder = tempfile::tempdir().unwrap();
    let journal = folder.path().join("journal");
    let start = || Monitor::with_journal(ledger("").build().unwrap(), &journal).unwrap();
    let reason =
        |monitor: &Monitor, subject, task| monitor.dry_run(&request(subject, task)).unwrap().reason;
    let alias = Fact::new("alias", ["root", "ann"]);

    // What the account did before the alias came was Ann's doing.
    let monitor = start();
    assert!(monitor.decide(&request("root", "approve")).unwrap().granted);
    monitor.change(&Change::default().adding(alias.clone())).unwrap();
    assert_eq!(reason(&monitor, "ann", "enter"), Some(Fault::Sod));
    drop(monitor);
    let monitor = start();
    assert_eq!(reason(&monitor, "ann", "enter"), Some(Fault::Sod));
    assert_eq!(monitor.tasks_for(&Situation::new("c"), "root").unwrap().names, ["approve"]);
    assert_eq!(monitor.subjects_for(&Situation::new("c"), "approve").unwrap().names, ["ann"]);

    // What she did through it stays hers once it is taken away.
    monitor.close("c").unwrap();
    assert!(monitor.decide(&request("root", "approve")).unwrap().granted);
    let revoked = Change::default().removing(Fact::new("rcp", ["root", "sign", "book"]));
    monitor.change(&revoked).unwrap();
    assert_eq!(reason(&monitor, "ann", "approve"), Some(Fault::NoPermission));
    monitor.change(&Change::default().removing(alias)).unwrap();
    assert_eq!(reason(&monitor, "ann", "enter"), Some(Fault::Sod));
    drop(monitor);
    assert_eq!(reason(&start(), "ann", "enter"), Some(Fault::Sod));
}

//! `*` and relationships, on worked examples.

use wherefore::{
    Aspect, Change, Fact, Fault, Filter, Monitor, Notation, Policy, Request, Situation, Time,
};

use super::facts;

/// Doctors see their own patients, and then another signs.
const CLINIC: &str = "uses see read record; uses sign write note; sod care see sign; dcp * * *;
    owners ola; owners pim; has_role ann doctor; has_role bo doctor;
    role_grant doctor read record treats; role_grant doctor write *; related ann treats ola";

fn clinic_with(more: impl IntoIterator<Item = Fact>) -> Policy {
    let builder = Policy::builder().workflow("care", Notation::Ltlf, "see & X(sign & last)");
    facts(CLINIC)
        .into_iter()
        .chain(more)
        .fold(builder, |builder, fact| builder.fact(fact))
        .build()
        .unwrap()
}

fn clinic(more: &str) -> Policy {
    clinic_with(facts(more))
}

/// `subject owner` for each tuple of a task.
fn pairs(policy: &Policy, task: &str) -> Vec<String> {
    let filter = Filter::default().task(task);
    let tuples = policy.now().derive(&filter).unwrap();
    let pairs: Vec<_> = tuples.map(|tuple| format!("{} {}", tuple.subject, tuple.owner)).collect();
    assert_eq!(policy.now().count(&filter).unwrap(), pairs.len() as u128);
    pairs
}

fn achievable(policy: &Policy) -> Vec<String> {
    let filter = Filter::default();
    let checks = policy.now().check(&filter).unwrap().filter(|check| check.achievable.unwrap());
    let checked = |check: wherefore::Check| {
        for step in check.witness() {
            assert!(policy.authorized(step.subject, step.task, step.owner, "care"), "{step:?}");
        }
        check.owner.to_owned()
    };
    checks.map(checked).collect()
}

fn change(remove: &str, add: &str) -> Change {
    let mut change = Change::default();
    change.remove = facts(remove);
    change.add = facts(add);
    change
}

#[test]
fn a_star_is_every_name_and_adds_nobody() {
    let policy = clinic("rcp * read *; forbidden bo * *; withdrawn * pim *");
    assert_eq!(pairs(&policy, "see"), ["ann ola"]);
    assert_eq!(pairs(&policy, "sign"), ["ann ola"]);
    assert!(!policy.authorized("*", "see", "ola", "care"));
    assert!(policy.warnings().is_empty(), "{:?}", policy.warnings());
}

#[test]
fn a_relationship_gives_and_bars_toward_its_owners_only() {
    let policy = clinic("owners bo; related ann treats bo; forbidden * write note self");
    assert_eq!(pairs(&policy, "see"), ["ann bo", "ann ola"]);
    assert_eq!(pairs(&policy, "sign"), ["ann bo", "ann ola", "bo ola", "ann pim", "bo pim"]);
    assert_eq!(achievable(&policy), ["ola"]);
    assert!(policy.now().query(r#"can(S, "see")"#).unwrap().is_empty());
}

#[test]
fn owners_of_one_class_each_get_their_own_witness() {
    assert_eq!(achievable(&clinic("related ann treats pim")), ["ola", "pim"]);
}

#[test]
fn a_relationship_may_be_dated() {
    let [before, end]: [Time; 2] = ["2020-01-01", "2021-01-01"].map(|text| text.parse().unwrap());
    let policy =
        clinic_with([Fact::new("related", ["bo", "treats", "pim"]).valid(None, Some(end))]);
    assert!(policy.at(before).authorized("bo", "see", "pim", "care"));
    assert!(!policy.authorized("bo", "see", "pim", "care"));
}

#[test]
fn with_many_owners_the_related_one_must_consent() {
    assert_eq!(achievable(&clinic("def care care many")), ["*"]);
    let stuck = clinic("def care care many; withdrawn record ola care");
    assert!(achievable(&stuck).is_empty());
    assert!(stuck.now().explain_purpose("care", None).unwrap().repair.is_some());
}

#[test]
fn a_monitor_follows_changes_of_relationships() {
    let monitor = Monitor::new(clinic(""));
    let decide = |case, subject, owner| {
        monitor.decide(&Request::new(case, subject, "see", owner, "care")).unwrap().reason
    };
    let able = |owner| {
        monitor.subjects_for(&Situation::starting("new", owner, "care"), "see").unwrap().names
    };
    assert_eq!(decide("1", "bo", "pim"), Some(Fault::NoPermission));
    monitor.change(&change("", "related bo treats pim")).unwrap();
    assert_eq!([able("ola"), able("pim")], [["ann"], ["bo"]]);
    assert_eq!([decide("1", "bo", "pim"), decide("2", "ann", "ola")], [None, None]);

    let changed = monitor.change(&change("", "forbidden * write * knows")).unwrap();
    assert!(changed.warnings[0].to_string().contains("`knows`, so this forbids nothing"));
    assert_eq!(monitor.change(&change("", "related ann knows pim")).unwrap().stranded, ["1"]);
    assert_eq!(decide("3", "bo", "pim"), Some(Fault::DeadEnd));
    monitor.change(&change("related bo treats pim", "")).unwrap();
    assert_eq!(decide("3", "bo", "pim"), Some(Fault::NoPermission));
}

#[test]
fn a_removal_with_three_names_tells_what_it_leaves() {
    let monitor = Monitor::new(clinic("role_grant doctor read record"));
    let changed = monitor.change(&change("role_grant doctor read record", "")).unwrap();
    let warning = changed.warnings[0].to_string();
    assert!(
        warning.contains("leaves role_grant(doctor, read, record, treats) standing"),
        "{warning}"
    );
}

#[test]
fn explanations_cite_the_relationship_or_its_lack() {
    let policy = clinic("forbidden * write note treats");
    let why =
        |task, owner| policy.now().explain_tuple("ann", task, owner, "care").unwrap().to_string();
    assert!(why("see", "ola").contains("related(ann, treats, ola)"));
    assert!(why("see", "pim").contains("this needs related(ann, treats, pim)"));
    assert!(why("sign", "ola").contains("forbidden(*, write, note, treats)"));
    assert!(!why("sign", "pim").contains("forbidden"));
    let repair = policy.now().explain_purpose("care", Some("pim")).unwrap().repair.unwrap();
    assert_eq!((repair.add.len(), repair.remove.len()), (1, 0));
}

#[test]
fn a_diff_shows_relationships_limits_and_groups() {
    let old = clinic("group desk see; at_most care desk 2");
    let new = clinic(
        "group desk see; group desk sign; at_most care desk 3; related bo treats ola; forbidden * write * self",
    );
    let differences = old.now().diff(new.now());
    let of = |aspect| {
        let found = differences.iter().filter(|difference| difference.aspect == aspect);
        found
            .map(|d| format!("{} {} {}", d.shift, d.what, d.who).trim().to_owned())
            .collect::<Vec<_>>()
    };
    assert_eq!(
        of(Aspect::Relationship),
        [
            "gained see on ola's data bo",
            "lost sign on their own data ann",
            "lost sign on their own data bo"
        ]
    );
    assert_eq!(of(Aspect::Workflow), ["lost at_most(2: see)", "gained at_most(3: see, sign)"]);
}

//! The access review, and tasks that are known without a workflow.

use std::collections::BTreeSet;

use itertools::{Itertools, iproduct};
use wherefore::{Aspect, Fact, Log, Policy, Request, Shift, Time};

use crate::model::day;
use crate::support::{folder, path, run};
use crate::{facts, pick, seeds};

fn review(facts: Vec<Fact>) -> Policy {
    Policy::builder().facts(facts).for_access_review().build().unwrap()
}

#[test]
fn an_open_world_knows_tasks_that_never_ran() {
    let log = Log::from_requests(&[Request::new("c", "ann", "enter", "", "w")]).unwrap();
    let build = |given: &str| {
        let base = "uses enter run e; rcp ann run *; dcp * * *";
        Policy::builder().facts(facts(base)).facts(facts(given)).open_world(&log).build()
    };
    for given in ["sod w enter pay; uses pay run p", "sod w enter G; group G pay; uses pay run p"] {
        assert_eq!(build(&format!("{given}; uses idle run i")).unwrap().warnings(), []);
    }
    assert!(build("sod w enter pay; group G pay").is_ok());
    assert!(build("sod w enter pya; uses pay run p").is_err());
    let unseen = build("sod v enter pay; uses pay run p; cont w enter").unwrap();
    assert!(unseen.warnings()[0].message.contains("no event of the log is for"));
}

const PAYABLES: &str = "uses enter run e; uses pay run p; sod w enter pay C1; \
    role_grant clerk run e; role_grant payer run p; role_inherits boss clerk; \
    role_inherits boss payer; role_grant unheld run *; has_role ann clerk; has_role ann payer; \
    has_role bo boss; has_role cy clerk";

#[test]
fn rows_name_their_roles_accounts_and_reasons() {
    let more = "alias cy2 cy; has_role cy2 payer; has_role di clerk; rcp di run p; \
        accepted C1 watched bo; accepted C1 audited ann case7; controls C1 high";
    let policy = review([facts(PAYABLES), facts(more)].concat());
    let conflicts = policy.now().conflicts().unwrap();
    assert_eq!([policy.warnings(), conflicts.warnings()].concat(), []);
    let rows = conflicts.rows().map(|row| format!("{} {} {}", row.subject, row.via, row.accepted));
    let expected = [
        "ann clerk;payer ",
        "bo boss watched",
        "cy clerk;payer (as cy2) ",
        "di clerk;rcp(di, run, p) ",
    ];
    assert_eq!(rows.collect_vec(), expected);
    let control = &conflicts.controls()[0];
    assert_eq!((&*control.control.severity, control.failed, control.accepted), ("high", 3, 1));
    let roles = conflicts.roles().into_iter();
    let roles = roles.map(|role| format!("{} {} {}", role.role, role.conflicts, role.within.len()));
    assert_eq!(roles.collect_vec(), ["clerk 3 0", "payer 2 0", "boss 0 1", "unheld 0 1"]);
}

#[test]
fn a_review_that_tests_less_than_it_seems_says_so() {
    for (given, warning) in [
        ("uses a run a; rcp ann run a; group G b; sod w a G", "`uses` has no row for `b`"),
        ("uses a run a; rcp ann run a; sod w a a; bod w x y", "nothing was reviewed"),
        ("uses a run a; uses b run b; rcp ann start a; sod w a b", "nobody has a permission"),
        (
            "uses a run a; uses b run b; rcp ann run a; sod w a b C; accepted C why",
            "matches nothing",
        ),
    ] {
        let policy = review(facts(given));
        let warnings = policy.now().conflicts().unwrap().warnings().to_vec();
        assert!(warnings.len() == 1 && warnings[0].message.contains(warning), "{warnings:?}");
    }
    let misspelt = facts("uses a run a; group Pay b; sod w a Pya");
    let error = Policy::builder().facts(misspelt).for_access_review().build().unwrap_err();
    assert!(error.diagnostic().help.as_ref().unwrap().contains("`Pay`"));
}

#[test]
fn the_commands_need_no_workflow() {
    let policy = |roles: &str, accepted: &str| {
        folder(&[
            ("uses.csv", "task,action,object\nenter,run,e\npay,run,p"),
            ("sod.csv", "workflow,task1,task2,control\nw,enter,pay,C1"),
            ("role_grant.csv", "role,action,object\n=clerk,run,e\npayer,run,p"),
            ("has_role.csv", &format!("subject,role\nann,=clerk\nbo,payer\n{roles}")),
            ("accepted.csv", &format!("control,reason,subject\n{accepted}")),
        ])
    };
    let [clean, open, accepted] =
        [policy("", ""), policy("ann,payer", ""), policy("ann,payer", "C1,watched,ann")];
    let conflicts = |folder, format| run(&["conflicts", path(folder), "--format", format]);
    assert_eq!([&clean, &open, &accepted].map(|each| conflicts(each, "text").status), [0, 1, 0]);
    assert_eq!(
        conflicts(&open, "csv").out,
        "subject,control,severity,task1,task2,via,accepted\nann,C1,,enter,pay,\"'=clerk;payer\",\n"
    );
    let json: serde_json::Value = serde_json::from_str(&conflicts(&accepted, "json").out).unwrap();
    assert_eq!(json["conflicts"][0]["accepted"], "watched");
    assert_eq!(json["summary"]["controls"][0]["accepted"], 1);

    let diff = |old, new| run(&["diff", path(old), path(new)]).out;
    let added = "enter with pay (C1) is a new conflict for 1 subject: ann";
    assert!(diff(&clean, &open).contains(added));
    assert!(diff(&open, &accepted).contains("is accepted in only one"));
}

const PEOPLE: [&str; 4] = ["ann", "bo", "cy", "di"];
const TASKS: [&str; 5] = ["a", "b", "c", "d", "e"];

fn random_policy(rng: &mut fastrand::Rng) -> Vec<Fact> {
    let (roles, objects) = (["r0", "r1", "r2", "r3"], ["x", "y", "z"]);
    let mut all = facts("group G a; group H b; role_inherits r0 r1; role_inherits r1 r2");
    all.extend(facts("part_of x whole; part_of y whole; alias ann2 ann"));
    all.extend(PEOPLE.map(|person| Fact::new("subjects", [person])));
    for task in TASKS {
        all.push(Fact::new("group", [pick(rng, &["G", "H", "K"]), task]));
        for _ in 0..pick(rng, &[0, 1, 1, 1, 1, 2]) {
            all.push(Fact::new("uses", [task, pick(rng, &["read", "write"]), pick(rng, &objects)]));
        }
    }
    for _ in 0..4 {
        let [first, second] = [0; 2].map(|_| pick(rng, &["a", "b", "c", "d", "e", "G", "H"]));
        let (workflow, control) = (pick(rng, &["v", "w"]), pick(rng, &["", "C1", "C2"]));
        all.push(Fact::new("sod", [workflow, first, second, control]));
    }
    for _ in 0..18 {
        let person = pick(rng, &["ann", "ann2", "bo", "cy", "di"]);
        let action = pick(rng, &["read", "write", "*"]);
        let object = pick(rng, &["x", "y", "z", "whole", "*"]);
        let (role, toward) = (pick(rng, &roles), pick(rng, &["", "", "manager"]));
        let fact = match rng.u8(..11) {
            0..4 => Fact::new("has_role", [person, role]),
            4..8 => Fact::new("role_grant", [role, action, object, toward]),
            8 => Fact::new("rcp", [pick(rng, &[person, person, "*"]), action, object, toward]),
            _ => Fact::new("forbidden", [person, action, object, toward]),
        };
        let from = pick(rng, &[None, None, None, Some(day(5)), Some(day(6))]);
        all.push(fact.valid(from, pick(rng, &[None, None, None, Some(day(5)), Some(day(7))])));
    }
    all
}

/// Subject, control, both tasks in order of name, and the roles.
type Row = [String; 5];

/// The definition, read straight off the facts.
fn reference(all: &[Fact], time: Time) -> BTreeSet<Row> {
    let holds = |fact: &&Fact| {
        fact.from.is_none_or(|from| from <= time) && fact.until.is_none_or(|until| time < until)
    };
    let rows = |relation: &'static str| {
        let facts = all.iter().filter(holds).filter(move |fact| fact.relation == relation);
        facts.map(|fact| fact.names.iter().map(String::as_str).collect_vec())
    };
    let is = |name: &str, person: &str| name == "*" || name.trim_end_matches('2') == person;
    let covers = |row: &[&str], need: &[&str]| {
        let is_whole = row[2] == "whole" && need[2] != "z";
        ["*", need[1]].contains(&row[1]) && (["*", need[2]].contains(&row[2]) || is_whole)
    };
    let gives = |role: &str, need: &[&str]| {
        let inherits = |other: &str| role == other || (role < other && other <= "r2");
        rows("role_grant").any(|row| inherits(row[0]) && covers(&row, need))
    };
    let side = |name: &str| {
        let is_in = |task: &str| task == name || rows("group").any(|row| row == [name, task]);
        TASKS.into_iter().filter(|task| is_in(task)).collect_vec()
    };
    let mut found = BTreeSet::new();
    for (person, sod) in iproduct!(PEOPLE, rows("sod").filter(|row| row[1] != row[2]).collect_vec())
    {
        let roles =
            rows("has_role").filter(|row| is(row[0], person)).map(|row| row[1]).collect_vec();
        let has = |need: &Vec<&str>| {
            let applies = |row: &Vec<&str>| is(row[0], person) && covers(row, need);
            (rows("rcp").any(|row| applies(&row)) || roles.iter().any(|role| gives(role, need)))
                && !rows("forbidden").any(|row| applies(&row) && row[3].is_empty())
        };
        let default = format!("sod:{}:{}", sod[1], sod[2]);
        let control = if sod[3].is_empty() { &default } else { sod[3] };
        for (a, b) in iproduct!(side(sod[1]), side(sod[2])) {
            let needs = rows("uses").filter(|row| row[0] == a || row[0] == b).collect_vec();
            if needs.iter().all(has) {
                let via = roles.iter().filter(|role| needs.iter().any(|need| gives(role, need)));
                let via = via.sorted().dedup().join(";");
                found.insert([person, control, a.min(b), a.max(b), &via].map(str::to_owned));
            }
        }
    }
    found
}

#[test]
fn conflicts_and_their_differences_agree_with_the_definition() {
    let mut total = 0;
    for (seed, mut rng) in seeds(200) {
        let given = random_policy(&mut rng);
        let (policy, expected) = (review(given.clone()), reference(&given, day(5)));
        let conflicts = policy.at(day(5)).conflicts().unwrap();
        let rows = conflicts.rows().map(|row| {
            let roles = row.via.split(';').filter(|part| !part.starts_with("rcp("));
            let via =
                roles.map(|role| role.trim_end_matches(" (as ann2)")).sorted().dedup().join(";");
            let (first, second) = (row.task1.min(row.task2), row.task1.max(row.task2));
            [row.subject, row.control, first, second, &via].map(str::to_owned)
        });
        assert_eq!(rows.sorted().collect_vec(), Vec::from_iter(expected.clone()), "seed {seed}");
        assert_eq!(conflicts.len(), expected.len());
        total += expected.len();
        for role in conflicts.roles() {
            let rows = expected.iter().filter(|row| row[4].contains(role.role));
            assert_eq!(role.conflicts, rows.count(), "seed {seed}");
        }

        let words = |rows: BTreeSet<Row>| {
            let word = |[who, _, first, second, _]: Row| format!("{who} {first} with {second}");
            rows.into_iter().map(word).collect::<BTreeSet<_>>()
        };
        let (before, after) = (words(expected), words(reference(&given, day(6))));
        let differences = policy.at(day(5)).diff(policy.at(day(6)));
        for (shift, expected) in
            [(Shift::Gained, &after - &before), (Shift::Lost, &before - &after)]
        {
            let found =
                differences.iter().filter(|d| (d.aspect, d.shift) == (Aspect::Conflict, shift));
            let found = found.map(|d| format!("{} {}", d.who, d.what.split(" (").next().unwrap()));
            assert_eq!(found.collect::<BTreeSet<_>>(), expected, "seed {seed}");
        }
    }
    assert!(total > 1000, "{total}");
}

#[test]
fn a_long_review_has_every_row_once_and_in_order() {
    let mut given = facts("sod w G H; role_grant admin * *");
    let [firsts, seconds, people] =
        ["a", "b", "u"].map(|start| (10..40).map(|n| format!("{start}{n}")).collect_vec());
    for (group, tasks) in [("G", &firsts), ("H", &seconds)] {
        for task in tasks {
            given.extend(facts(&format!("group {group} {task}; uses {task} run {task}")));
        }
    }
    given.extend(people.iter().map(|person| Fact::new("has_role", [person, "admin"])));
    let policy = review(given);
    let conflicts = policy.now().conflicts().unwrap();
    let expected = iproduct!(&people, &firsts, &seconds).map(|(who, a, b)| [&**who, a, b]);
    assert!(conflicts.rows().map(|row| [row.subject, row.task1, row.task2]).eq(expected));
}

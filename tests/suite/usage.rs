//! `usage`: its rows against brute force, its doubts about an owner, and its two pages.

use std::collections::{BTreeMap, BTreeSet};

use itertools::Itertools;
use serde_json::{Value, json};
use wherefore::{Fact, Log, Notation, Policy, Report, Request};

use crate::costly;
use crate::facts;
use crate::model::{Model, PURPOSES, Reference, TASKS, day, trials};
use crate::support::{Ran, command, feed, folder, path, run};

/// Returns the model with one more task for each use, which needs only that use. The reference's
/// `authorized` then says whether each single use is allowed.
fn with_probes(model: &Model) -> Model {
    let mut facts = model.facts.clone();
    for used in model.facts.iter().filter(|fact| fact.relation == "uses") {
        let [action, object] = [&used.names[1], &used.names[2]];
        let probe = format!("{action} {object}");
        facts.extend([
            Fact::new("cont", ["w", &probe]),
            Fact::new("uses", [&probe, action, object]),
        ]);
    }
    Model { notation: Notation::Ltlf, workflow: "true".to_owned(), facts, open_world: None }
}

#[test]
fn uses_agree_with_brute_force() {
    let mut seen = BTreeSet::new();
    for (trial, mut rng) in trials(costly(50)).filter(|(trial, _)| !trial.is_crowded()) {
        let (model, requests) = (trial.model(&mut rng), trial.requests(&mut rng, 24));
        let (probed, mut references) = (with_probes(&model), BTreeMap::new());
        let (mut expected, mut without_uses) = (Vec::new(), 0);
        for Request { subject, task, owner, purpose, time, .. } in &requests {
            let reference =
                references.entry(time).or_insert_with(|| Reference::new(&probed, time.unwrap()));
            let [subject, owner] = [subject, owner].map(|name| reference.person(name));
            let is_known = PURPOSES.contains(&&**purpose) && TASKS.contains(&&**task);
            let rows =
                model.facts.iter().filter(|it| it.relation == "uses" && it.names[0] == *task);
            let rows = rows.filter(|_| !(is_known && reference.is_owner_task(task)));
            let uses = rows.map(|it| (&*it.names[1], &*it.names[2])).unique().collect_vec();
            without_uses += usize::from(uses.is_empty());
            for (action, object) in uses {
                let probe = format!("{action} {object}");
                let tuple = [subject, &probe, owner, purpose];
                let allowed = is_known && reference.authorized.contains(&tuple);
                expected.push(([owner, subject, action, object, purpose], allowed));
            }
        }

        let (policy, log) = (model.policy(), Log::from_requests(&requests).unwrap());
        for owner in [None, Some("ola")] {
            let usage = policy.at(day(5)).usage(&log, owner).unwrap();
            assert!(Report::of_usage(&usage).to_string().ends_with("</html>"));
            expected.retain(|(names, _)| owner.is_none_or(|owner| owner == names[0]));
            let found = usage.uses().map(|it| {
                seen.insert(it.reason());
                ([it.owner, it.subject, it.action, it.object, it.purpose], it.allowed())
            });
            assert_eq!(found.collect_vec(), expected, "{trial}");
            assert!(owner.is_some() || usage.summary().events_without_uses == without_uses);

            let groups = expected.iter().into_group_map_by(|(names, _)| (names[4], names[3]));
            let totals = groups.into_iter().map(|(key, rows)| {
                let owners = rows.iter().map(|row| row.0[0]).filter(|it| !it.is_empty()).unique();
                (key, [rows.len(), owners.count(), rows.iter().filter(|row| !row.1).count()])
            });
            let found = usage.by_purpose().iter();
            let found =
                found.map(|it| ((it.purpose, it.object), [it.uses, it.owners, it.not_allowed]));
            assert_eq!(found.collect_vec(), totals.sorted().collect_vec(), "{trial}");
        }
    }
    assert_eq!(seen.len(), 5, "an allowed use, and each fault but `unknown-task`: {seen:?}");
}

#[test]
fn a_long_log_streams_in_file_order() {
    let events = (0..10_000).map(|case| format!("{},bo,score,kim,fraud-checks\n", case % 7));
    let ran = on_shop(&format!("{HEADER}{}", events.format("")), "--format csv");
    let lines = (2..10_002).flat_map(|line: u32| [line, line]).map(|line| line.to_string());
    assert_eq!(ran.rows(&["line"]).concat(), lines.collect_vec());
}

const HEADER: &str = "case,subject,task,owner,purpose\n";

fn on_shop(log: &str, options: &str) -> Ran {
    let args = ["usage", "facts/shop/policy", "-", "--at", "2026-06-01"].into_iter();
    feed(command(&args.chain(options.split(' ')).collect_vec()), log.as_bytes())
}

#[test]
fn the_exit_status_says_whether_every_use_is_allowed() {
    let log = std::fs::read_to_string("facts/shop/log.csv").unwrap();
    for (options, status) in [
        ("--all", 1),
        ("--owner kim --by purpose", 1),
        ("--owner kim --format html", 1),
        ("--owner lee --strict", 0),
        ("--owner kin", 0),
        ("--owner kin --strict", 2),
        ("--owner *", 2),
        ("--owner=", 2),
    ] {
        assert_eq!(on_shop(&log, options).status, status, "{options}");
    }
}

#[test]
fn an_empty_answer_that_may_be_wrong_says_so() {
    let log = format!("{HEADER}1,ann,invoice,kim,billing\n");
    for format in ["text", "csv", "json", "html"] {
        let ran = on_shop(&log, &format!("--owner kin --format {format}"));
        assert!(ran.err.contains("[unknown-name]") && ran.err.contains("`kim`"), "{}", ran.err);
        assert!(!ran.out.contains("kim"), "{}", ran.out);
    }
    assert!(on_shop(&log, "--owner kin --format html").out.contains("no record under this name"));

    let ran = on_shop(
        "case,subject,task\n1,ann,invoice\n",
        "--owner kim --purpose billing --format html",
    );
    assert_eq!(ran.err.matches("no event has its owner").count(), 1, "{}", ran.err);
    assert!(ran.out.contains("not enough to tell") && ran.out.contains("do not say whose data"));
}

#[test]
fn events_without_uses_are_counted_apart() {
    let log = format!("{HEADER}1,ann,invoice,kim,billing\n1,ann,wave,kim,billing\n");
    let counted = "Events whose task uses no data: 1.";
    assert!(on_shop(&log, "--format text").out.contains(counted));
    assert!(on_shop(&log, "--format csv").err.contains(counted));
    let json: Value = serde_json::from_str(&on_shop(&log, "--format json").out).unwrap();
    assert_eq!([&json["summary"]["events_without_uses"], &json["summary"]["uses"]], [&json!(1); 2]);
    assert!(
        on_shop(&log, "--format html").out.contains("<dd>1</dd><dt>step with no recorded data")
    );
    assert!(on_shop(&log, "--format html --owner kim").out.contains("1 other action"));
}

#[test]
fn an_account_stands_for_its_holder_at_the_time() {
    let policy = Policy::builder()
        .facts(facts("cont p t; uses t read x; uses t read x; rcp ann read x; dcp x * p"))
        .fact(Fact::new("alias", ["box", "ola"]).valid(None, Some(day(2))))
        .fact(Fact::new("alias", ["box", "pim"]).valid(Some(day(2)), Some(day(4))))
        .build()
        .unwrap();
    let event = |(owner, time)| Request::new(owner, "ann", "t", owner, "p").at(day(time));
    let log = Log::from_requests(&[("box", 1), ("box", 3), ("ola", 3)].map(event)).unwrap();
    let owners = |time| {
        let usage = policy.at(day(time)).usage(&log, Some("box")).ok()?;
        Some(usage.uses().map(|used| used.owner).join(" "))
    };
    assert_eq!([1, 3, 5].map(owners), [Some("ola ola".into()), Some("pim".into()), None]);
}

#[test]
fn the_owners_page_names_nobody_else() {
    // Everything that must stay off the page contains `zq`.
    let log = format!(
        "{HEADER}zq1,zq-login,zq-task,zq-mail,p\nzq2,zq-eve,zq-task,ola,about zq-bo\n\
         zq3,zq-ann,zq-task,zq-bo,p\nzq4,ZQ-ANN,zq-task,ola,p\nzq5,zq-ann,zq-idle,ola,p\n"
    );
    let files = folder(&[
        ("zq/wherefore.toml", "[audit]\ntitle = \"zq\"\n"),
        ("zq/cont.csv", "workflow,task\np,zq-task\n"),
        ("zq/uses.csv", "task,action,object\nzq-task,read,x\n"),
        ("zq/has_role.csv", "subject,role\nzq-ann,zq-role\n"),
        ("zq/role_grant.csv", "role,action,object\nzq-role,read,x\n"),
        ("zq/acts_for.csv", "role,purpose\nzq-role,p\n"),
        ("zq/alias.csv", "account,subject\nzq-login,zq-ann\nzq-mail,ola\n"),
        ("zq/choices.csv", "object,owner,purpose,choice\nx,ola,p,yes\nx,zq-bo,p,no\n"),
        ("zq.csv", &log),
    ]);
    let [policy, log] = ["zq", "zq.csv"].map(|name| files.path().join(name));
    for by in [&[][..], &["--by", "purpose"]] {
        let ran =
            run(&[&["usage", path(&policy), path(&log), "--owner=zq-mail", "--format=html"], by]
                .concat());
        assert!(ran.err.contains("ZQ-ANN") && ran.out.contains("your data 3 times"), "{}", ran.err);
        for word in ["zq", "owner", "subject", "dcp", "<script"] {
            assert!(!ran.out.to_lowercase().contains(word), "{word}: {}", ran.out);
        }
    }
}

#[test]
fn the_owners_page_says_whether_each_choice_counts() {
    let choice = |names: [&str; 3], from| {
        Fact::new("choices", [names[0], "ola", names[1], names[2]]).valid(Some(day(from)), None)
    };
    let policy = Policy::builder()
        .facts(facts("cont ads t; cont news t; cont bills t; uses t read x; uses t read y"))
        .facts(facts("purposes bills Bills contract; withdrawn y ola news; rcp ann read *"))
        .facts([choice(["*", "*", "no"], 1), choice(["*", "news", "yes"], 2)])
        .facts([choice(["x", "ads", "yes"], 3).valid(Some(day(3)), Some(day(4)))])
        .facts([choice(["y", "ads", "yes"], 9)])
        .build()
        .unwrap();
    let log =
        Log::from_requests(&[Request::new("c", "ann", "t", "ola", "ads").at(day(3))]).unwrap();
    let page = Report::of_usage(&policy.at(day(5)).usage(&log, Some("ola")).unwrap()).to_string();
    let mut rest = &*page;
    for words in [
        "<td>x</td><td class=\"good\">Allowed",
        "<td>y</td><td class=\"bad\"><b>Not allowed.</b> You had said no",
        "You withdrew your consent to the use of y for “news”.</td><td><p>This counts for “news”.",
        "This counts for “ads”.",
        "has replaced this for “news”.",
        "does not count for “Bills”.",
        "has partly replaced this for “news”.",
        "It ended on 5 January 1970.",
        "This does not count yet.",
    ] {
        rest = rest.split_once(words).unwrap_or_else(|| panic!("{words}: {rest}")).1;
    }
}

#[test]
fn the_page_by_purpose_shows_what_is_only_recorded_and_what_is_only_used() {
    let policy = Policy::builder()
        .facts(facts("cont p t; cont idle t; uses t read x; part_of x all; rcp ann read x"))
        .facts(facts("dcp all * p; dcp spare * p; acts_for clerk idle"))
        .build()
        .unwrap();
    let events = ["p", "rogue"].map(|purpose| Request::new(purpose, "ann", "t", "ola", purpose));
    let log = Log::from_requests(&events).unwrap();
    let page = Report::of_usage(&policy.now().usage(&log, None).unwrap()).to_string();
    let text = regex::Regex::new(r"(<[^>]*>|\s)+").unwrap().replace_all(&page, " ");
    for words in [
        "rogue x 1 1 1",
        "idle Recorded, but never used",
        "Who may act for it: clerk",
        "x With consent 0 0 0 never used",
        "spare Listed 0 0 0 never used",
        "x Listed (all) 1 1 0",
    ] {
        assert!(text.contains(words), "{words}: {text}");
    }
}

#[test]
fn users_text_stays_text_in_both_pages() {
    let [owner, purpose, title, object, parent, role, rogue] =
        [0, 1, 2, 3, 4, 5, 6].map(|number| format!("<xss{number} a=\"'>&lt;\u{202e}."));
    let policy = Policy::builder()
        .fact(Fact::new("cont", [&purpose, "t"]))
        .fact(Fact::new("uses", ["t", "read", &object]))
        .fact(Fact::new("part_of", [&object, &parent]))
        .fact(Fact::new("dcp", [&parent, "*", &purpose]))
        .fact(Fact::new("acts_for", [&role, &purpose]))
        .fact(Fact::new("purposes", [&purpose, &title, ""]))
        .fact(Fact::new("choices", [&parent, &owner, &purpose, "no"]))
        .build()
        .unwrap();
    let events = [&purpose, &rogue].map(|purpose| Request::new("c", "ann", "t", &owner, purpose));
    let log = Log::from_requests(&events).unwrap();
    for (owner, shown) in [(Some(&*owner), &[0, 2, 3, 4][..]), (None, &[1, 2, 3, 4, 5, 6])] {
        let page = Report::of_usage(&policy.now().usage(&log, owner).unwrap()).to_string();
        assert!(["<xss", "a=\"'", "\u{202e}"].iter().all(|raw| !page.contains(raw)), "{page}");
        assert!(shown.iter().all(|number| page.contains(&format!("xss{number}"))), "{page}");
    }
}

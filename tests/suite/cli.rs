//! The command line, as scripts and other programs rely on it.

use std::io::{BufRead, BufReader, Write};

use itertools::Itertools;
use serde_json::{Value, json};

use crate::support::{command, feed, folder, path, run};

const POLICY: &str = "facts/job-hunting/policy";
const LOG: &str = "facts/job-hunting/log.csv";

#[test]
fn exit_statuses() {
    for (args, status) in [
        ("derive POLICY", 0),
        ("check POLICY --owner sam", 0),
        ("check POLICY", 1),
        ("check POLICY --owner sam --absent 1", 1),
        ("check POLICY --timeout 0", 3),
        ("check POLICY --purpose jobhunting", 2),
        ("check POLICY --owner *", 2),
        ("check POLICY --format html", 2),
        ("plans POLICY --purpose jobHunting", 2),
        ("plans POLICY --owner lee", 1),
        ("plans POLICY --owner sam --count --timeout 0", 3),
        ("audit POLICY LOG --threads 3", 1),
        ("audit POLICY LOG --timeout 0", 3),
        ("audit POLICY missing.csv", 2),
        ("monitor POLICY LOG", 1),
        ("monitor POLICY LOG --timeout 0", 3),
        ("diff POLICY POLICY", 0),
        ("diff POLICY facts/clinic/policy", 1),
        ("graph POLICY --max-states 2", 2),
        ("wsp facts/wsp/purchase.txt", 0),
        ("wsp facts/wsp/purchase.txt --timeout 0", 3),
    ] {
        let ran = run(&args.replace("POLICY", POLICY).replace("LOG", LOG).split(' ').collect_vec());
        assert_eq!(ran.status, status, "{args}: {}", ran.err);
    }
}

#[test]
fn every_command_has_csv_columns_and_valid_json() {
    for (args, header) in [
        (&["derive", POLICY, "--subject", "nobody"][..], "subject,task,owner,purpose"),
        (&["check", POLICY], "purpose,owner,achievable,witness"),
        (
            &["check", POLICY, "--absent", "1"],
            "purpose,owner,achievable,witness,survives,stopped_by",
        ),
        (&["plans", POLICY, "--owner", "sam"], "interview,findJobs,propJobs"),
        (
            &["audit", POLICY, LOG],
            "line,case,kind,subject,task,owner,purpose,time,detail,file,account,controls,severity,accepted",
        ),
        (
            &["monitor", POLICY, LOG],
            "case,subject,task,owner,purpose,time,decision,verdict,reason,detail",
        ),
        (&["query", POLICY, "rcp(X, \"write\", Y)"], "X,Y"),
        (&["explain", POLICY], "depth,text,file,line"),
        (&["diff", POLICY, "facts/clinic/policy"], "aspect,shift,purpose,what,who"),
        (&["graph", POLICY], "from,task,to,accepting"),
    ] {
        assert_eq!(run(&[args, &["--format", "csv"]].concat()).out.lines().next(), Some(header));
        let json = run(&[args, &["--format", "json"]].concat()).out;
        let values: Vec<Value> =
            serde_json::Deserializer::from_str(&json).into_iter().try_collect().unwrap();
        assert_eq!(values.len(), if args[0] == "monitor" { 16 } else { 1 }, "{args:?}");
    }
    assert_eq!(run(&["derive", POLICY, "--count", "--format", "json"]).out, "32\n");
}

#[test]
fn names_cannot_run_as_formulas_move_the_cursor_or_become_markup() {
    let log = b"case,subject,task,owner\n=1+1,@x\x1b[2J,</script><b>,-5\n";
    let audit = |format| feed(command(&["audit", POLICY, "-", "--format", format]), log);
    assert_eq!(audit("csv").rows(&["case", "subject", "owner"]), [["'=1+1", "'@x\x1b[2J", "-5"]]);
    assert!(audit("text").out.contains("@x\\u{1b}[2J did"));
    let page = audit("html").out;
    assert!(!page.contains("</script><b>") && page.contains("&#60;/script&#62;&#60;b&#62;"));
}

#[test]
fn long_lists_are_cut_and_say_so() {
    let log = format!(
        "case,subject,task,owner\n{}",
        (0..30_000).map(|n| format!("{n},eve,interview,sam\n")).join("")
    );
    let audit =
        |format| feed(command(&["audit", POLICY, "-", "--format", format]), log.as_bytes()).out;
    assert!(
        audit("text").ends_with("... and 29,960 more. See them all with --all or --format csv.\n")
    );
    assert!(audit("html").contains("left out 25,000 findings"));
}

#[test]
fn a_closed_pipe_ends_quietly() {
    let people = |column: &str| format!("{column}\n{}", (0..20_000).join("\n"));
    let policy = folder(&[
        ("subjects.csv", people("subject")),
        ("owners.csv", people("owner")),
        ("cont.csv", "workflow,task\nw,t".to_owned()),
    ]);
    let mut child = command(&["derive", path(&policy), "--format", "csv"]).spawn().unwrap();
    assert_eq!(
        BufReader::new(child.stdout.take().unwrap()).lines().nth(1).unwrap().unwrap(),
        "0,t,0,w"
    );
    let output = child.wait_with_output().unwrap();
    assert_eq!((output.status.code(), output.stderr), (Some(0), Vec::new()));
}

/// Sends each line only after the reply to the one before, as a caller that waits would.
fn converse(
    args: &[&str],
    opening: &str,
    skipped: usize,
    lines: &[String],
) -> (Vec<String>, Option<i32>) {
    let mut child = command(&[&["monitor", POLICY], args].concat()).spawn().unwrap();
    let (mut stdin, stdout) =
        (child.stdin.take().unwrap(), BufReader::new(child.stdout.take().unwrap()));
    stdin.write_all(opening.as_bytes()).unwrap();
    let mut replies = stdout.lines().skip(skipped);
    let replies = lines
        .iter()
        .map(|line| writeln!(stdin, "{line}").and_then(|()| replies.next().unwrap()).unwrap())
        .collect();
    drop(stdin);
    (replies, child.wait().unwrap().code())
}

#[test]
fn the_monitor_answers_each_csv_line_at_once_and_survives_bad_ones() {
    let lines = [
        "w,bob,interview,sam\r",
        "w,\"bob",
        "w,bob",
        "w,bob,getExp,*",
        "w,sam,optOut,sam\r\n,,,",
        "w,bob,optIn,sam",
    ]
    .map(str::to_owned);
    let (replies, status) =
        converse(&["--format", "csv"], "Requests\ncase,user,task,owner\r\n", 1, &lines);
    let answers =
        replies.iter().map(|reply| reply.split(',').skip(6).take(3).join(" ")).collect_vec();
    assert_eq!(
        answers,
        [
            "grant temp_false ",
            "deny false error",
            "deny false error",
            "deny false error",
            "grant temp_false ",
            "deny false not-owner"
        ]
    );
    assert!(replies[2].contains("standard input:5: this row has 2 fields") && status == Some(2));
}

#[test]
fn the_monitor_refuses_a_repeated_key() {
    let lines = [
        r#"{"case":"1","subject":"eve","subject":"bob","task":"interview","owner":"sam"}"#,
        r#"{"op":"change","add":[{"relation":"forbidden","relation":"rcp","names":["a","b","c"]}]}"#,
    ];
    let (replies, _) = converse(&[], "", 0, &lines.map(str::to_owned));
    assert_eq!(replies.iter().filter(|reply| reply.contains("is there twice")).count(), 2);
}

#[test]
fn the_monitor_speaks_json_lines() {
    let ask = |op: &str| json!({"op": op, "id": 7, "case": 1, "subject": "bob", "task": "interview", "owner": "sam"});
    let withdrawal = json!({"op": "change", "add": [{"relation": "withdrawn", "names": ["jobExpList", "sam", "jobHunting"]}]});
    let script = [
        (ask("dry_run"), json!({"id": 7, "decision": "grant", "dry_run": true})),
        (json!({"op": "status", "case": "1"}), json!({"open": false})),
        (ask("decide"), json!({"decision": "grant", "verdict": "temp_false", "reason": null})),
        (ask("dryrun"), json!({"id": 7, "decision": "deny", "reason": "error"})),
        (json!("nonsense"), json!({"decision": "deny", "reason": "error"})),
        (
            json!({"op": "worklist", "case": "1", "subject": "sam"}),
            json!({"tasks": ["optIn", "optOut"]}),
        ),
        (
            json!({"op": "worklist", "case": "2", "owner": "kim", "task": "interview"}),
            json!({"subjects": ["bob"]}),
        ),
        (withdrawal, json!({"stranded": ["1"]})),
        (
            json!({"op": "close", "case": "1"}),
            json!({"closed": true, "status": {"purpose": "jobHunting", "owner": "sam", "grants": 1, "verdict": "false"}}),
        ),
    ];
    let (replies, _) =
        converse(&[], "", 0, &script.iter().map(|(line, _)| line.to_string()).collect_vec());
    for ((_, expected), reply) in script.iter().zip(replies) {
        let reply: Value = serde_json::from_str(&reply).unwrap();
        assert!(
            expected.as_object().unwrap().iter().all(|(key, value)| reply[key] == *value),
            "{reply}"
        );
    }
}

#[test]
fn a_generated_policy_is_achievable_when_its_instance_is_satisfiable() {
    let scratch = tempfile::tempdir().unwrap();
    let statuses = (0..10).map(|seed| {
        let (seed, policy) = (seed.to_string(), scratch.path().join(seed.to_string()));
        let args = [
            "generate",
            "--steps",
            "12",
            "--users",
            "6",
            "--authorised",
            "0.55",
            "--density",
            "0.4",
            "--bindings",
            "1",
            "--seed",
            &seed,
        ];
        let status = feed(command(&["wsp", "-"]), run(&args).out.as_bytes()).status;
        assert_eq!(run(&[&args[..], &["--policy", path(&policy)]].concat()).status, 0);
        assert_eq!(run(&["check", path(&policy)]).status, status);
        status
    });
    assert_eq!(statuses.sorted().dedup().collect_vec(), [0, 1]);
}

//! `wherefore.toml`: sources, logs and several files.

use itertools::Itertools;
use wherefore::Policy;

use crate::support::{Ran, command, feed, folder};

const SOD: (&str, &str) = ("policy/sod.csv", "workflow,task1,task2\npay,enter,approve\n");

fn run_in(files: &[(&str, &str)], args: &[&str]) -> Ran {
    let (files, mut command) = (folder(files), command(args));
    command.current_dir(files.path());
    feed(command, b"")
}

/// The rows of a relation, as a source with these lines reads `export` at a time.
fn rows_at(relation: &str, query: &str, lines: &str, export: &str, time: &str) -> Vec<String> {
    let toml = format!("[[source]]\nrelation = \"{relation}\"\nfile = \"in/*.csv\"\n{lines}");
    let files = [
        ("wherefore.toml", &*toml),
        ("in/export.CSV", export),
        ("uses.csv", "task,action,object\na,run,FK01\nb,run,FK02\nc,run,MIRO"),
        ("cont.csv", "workflow,task\nw,a\nw,b\nw,c"),
    ];
    let policy = Policy::load(folder(&files)).unwrap();
    let answers = policy.at(time.parse().unwrap()).query(query).unwrap();
    answers.rows().map(|mut row| row.join(" ")).sorted().collect()
}

fn rows(relation: &str, query: &str, lines: &str, export: &str) -> Vec<String> {
    rows_at(relation, query, lines, export, "2026-03-15")
}

#[test]
fn fields_are_joined_split_and_normalised() {
    let lines = r#"columns = { subject = { column = ["Co", "Id"], number = ".", lower = true }, role = { column = "Roles", split = ";" } }"#;
    let export = "Co,Id,Roles\nDE,007,x; y\nde,7.0,z;\na/b,c,x\na,b/c,x";
    assert_eq!(
        rows("has_role", "has_role(S, R)", lines, export),
        ["a/b\\/c x", "a\\/b/c x", "de/7 x", "de/7 y", "de/7 z"]
    );
}

#[test]
fn keep_and_skip_compare_whole_cells_in_any_case() {
    let lines = "keep = { S = [\"ä\", \"active\"] }\nskip = { D = \"x\" }";
    let export = "subject,role,S,D\na,r,Ä,\nb,r,ACTIVE,X\nc,r,inactive,\nd,r, active ,xx";
    assert_eq!(rows("has_role", "has_role(S, _)", lines, export), ["a", "d"]);
}

#[test]
fn an_inclusive_end_lasts_through_its_day_in_its_zone() {
    let lines = r#"columns.until = { column = "To", inclusive = true, zone = "Europe/Berlin" }"#;
    let export = "subject,role,To\nday,r,29.03.2026\nexact,r,29.03.2026 12:00\never,r,31.12.9999\nnone,r,00.00.0000";
    let holders = |time| rows_at("has_role", "has_role(S, _)", lines, export, time);
    assert_eq!(holders("2026-03-29T09:59:59Z"), ["day", "ever", "exact", "none"]);
    assert_eq!(holders("2026-03-29T21:59:59Z"), ["day", "ever", "none"]);
    assert_eq!(holders("2026-03-29T22:00:00Z"), ["ever", "none"]);
}

#[test]
fn a_choice_holds_until_the_next_whether_or_not_that_is_kept() {
    let export = "object,owner,purpose,choice,at\nx,ola,w,opt_in,2026-03-01\nx,ola,w,opt_in,2026-01-01\n\
                  x,ola,w,opt_out,2026-02-01\nx,pim,w,opt_in,2026-01-15";
    for keep in ["keep = { choice = \"opt_in\" }\n", ""] {
        let lines = format!("{keep}columns = {{ from = \"at\", until = {{ next = true }} }}");
        let owners = |time| rows_at("dcp", "dcp(_, O, _)", &lines, export, time);
        assert_eq!(owners("2026-01-31"), ["ola", "pim"]);
        assert_eq!(owners("2026-02-01"), ["pim"]);
        assert_eq!(owners("2026-03-01"), ["ola", "pim"]);
    }
}

#[test]
fn a_prefix_stands_for_names_of_its_own_kind() {
    let lines =
        r#"columns = { action = { value = "run" }, object = { column = "LOW", prefix = true } }"#;
    let export = "role,LOW\nFKrole,FK*\nother,Z*\nother,MIRO";
    assert_eq!(
        rows("role_grant", "role_grant(R, _, X)", lines, export),
        ["FKrole FK01", "FKrole FK02", "other MIRO"]
    );
}

#[test]
fn a_source_gives_a_users_relation_the_columns_that_it_names() {
    let lines = r#"columns = { id = "No", amount = { column = "Sum", number = "," } }"#;
    assert_eq!(
        rows("invoice", "invoice(I, A), A > 1000", lines, "Sum;Text;No\n1.200,50;x;1\n999;y;2"),
        ["1 1200.5"]
    );
}

#[test]
fn a_wide_table_gives_an_event_for_each_step_in_audit_and_monitor() {
    let step = |task, column| {
        format!(
            "[[log]]\nskip = {{ {column} = \"\" }}\ncolumns = {{ case = {{ row = true }}, task = {{ value = \"{task}\" }}, subject = \"{column}\" }}\n"
        )
    };
    let toml =
        format!("[audit]\nopen_world = true\n{}{}", step("enter", "E"), step("approve", "A"));
    let files = [
        SOD,
        ("policy/cont.csv", "workflow,task\npay,enter\npay,approve"),
        ("policy/subjects.csv", "subject\nann\nbo"),
        ("policy/wherefore.toml", &toml),
        ("t.csv", "E,A,N\nann,bo,1\nann,ann,2\n,,3\nbo,,4"),
    ];
    let ran = run_in(&files, &["audit", "policy", "t.csv", "--strict"]);
    assert!(
        ran.out.starts_with("Audited 5 events in 3 cases: 1 finding in 1 case.\n"),
        "{}",
        ran.out
    );
    assert!(ran.out.contains("t.csv: passed over 1 row, from line 4: `E` is blank"), "{}", ran.out);
    assert_eq!(ran.status, 1);
    let ran = run_in(&files, &["monitor", "policy", "t.csv", "--format", "csv"]);
    assert_eq!(ran.rows(&["decision"]).concat(), ["grant", "grant", "grant", "deny", "grant"]);
}

#[test]
fn several_logs_are_one_and_ties_go_by_sequence_then_log() {
    let files = |first, second| {
        [
            SOD,
            ("policy/workflows/pay.decl", "Precedence[enter, approve]"),
            ("policy/wherefore.toml", "[audit]\nopen_world = true\n[[log]]"),
            ("a", first),
            ("b", second),
        ]
    };
    let audit = |files: &[(&str, &str)], logs: [&str; 2]| {
        let ran = run_in(files, &["audit", "policy", logs[0], logs[1], "--format", "csv"]);
        ran.rows(&["file", "line", "kind", "detail"]).iter().map(|row| row.join(" ")).collect_vec()
    };
    let plain = files(
        "case,user,task,time\n1,ann,enter,2026-03-01",
        "\n\nuser;task;time;case\nann;approve;2026-03-01;1",
    );
    assert_eq!(audit(&plain, ["a", "b"]), ["b 4 sod ann also did enter on line 2 of a"]);
    assert!(audit(&plain, ["b", "a"])[0].starts_with("b 4 workflow"));
    let numbered = files(
        "case,user,task,time,sequence\n1,ann,enter,2026-03-01,9",
        "case,user,task,time,sequence\n1,bo,approve,2026-03-01,10",
    );
    assert!(audit(&numbered, ["b", "a"]).is_empty());

    let untimed =
        files("case,user,task,time\n1,ann,enter,2026-03-01", "case,user,task\n1,bo,approve");
    assert!(
        run_in(&untimed, &["audit", "policy", "a", "b"])
            .err
            .contains("b:2: this event has no time")
    );
    assert!(run_in(&plain, &["audit", "policy", "a", "a"]).err.contains("given twice"));
    let explained = run_in(&plain, &["explain", "policy", "a", "b", "--case", "1"]).out;
    assert!(explained.contains("[a:2]") && explained.contains("[b:4]"), "{explained}");
}

#[test]
fn mistakes_in_the_toml_are_pointed_at() {
    let source = "[[source]]\nrelation = \"subjects\"\nfile = \"people.csv\"\n";
    for (toml, expected) in [
        ("[audit]\nopenworld = true".to_owned(), "wherefore.toml:2:1: unknown key `openworld`"),
        (
            "[[log]]\ncolumns.time = { column = \"T\", zome = \"UTC\" }".to_owned(),
            "wherefore.toml:2:32: unknown key `zome`",
        ),
        (
            "[[log]]\ncolumns.time = { zone = \"Mars/Base\" }".to_owned(),
            "wherefore.toml:2:9: unknown zone",
        ),
        (
            "[[log]]\ncolumns.task = { row = true }".to_owned(),
            "wherefore.toml:2:9: `task`: `row` is only",
        ),
        ("[[log]]\ncolumns.task = \"Tusk\"".to_owned(), "log:1: no column `Tusk`"),
        (
            "[[log]]\nkeep = { task = \"none\" }".to_owned(),
            "wherefore.toml:1:1: the `keep` of this entry keeps no row",
        ),
        ("[[log]\n".to_owned(), "wherefore.toml:1:"),
        (source.replace("people", "nobody*"), "wherefore.toml:1:1: no file matches `nobody*.csv`"),
        (
            format!("{source}columns.subjet = \"Name\""),
            "wherefore.toml:4:9: unknown field `subjet`",
        ),
        (
            format!("{source}columns.subject = {{ column = \"Name\", number = \".\" }}"),
            "people.csv:2: `1,5` is not a number",
        ),
    ] {
        let files = [
            SOD,
            ("policy/people.csv", "Name;x\n1,5;"),
            ("policy/wherefore.toml", &toml),
            ("log", "case,user,task\n1,a,enter\n1,b,approve"),
        ];
        let ran = run_in(&files, &["audit", "policy", "log", "--open-world"]);
        assert!(ran.status == 2 && ran.err.contains(expected), "{toml}: {}", ran.err);
    }
}

#[test]
fn jobs_are_reproduced() {
    for job in std::fs::read_dir("tests/jobs").unwrap() {
        let job = job.unwrap().path();
        for (line, answer, more) in [
            ("command", "expected.csv", &[][..]),
            ("command", "by-control.csv", &["--by", "control"]),
            ("usage-command", "usage.csv", &[]),
            ("usage-by-purpose-command", "usage-by-purpose.csv", &[]),
        ] {
            let Ok(expected) = std::fs::read_to_string(job.join(answer)) else { continue };
            let args = std::fs::read_to_string(job.join(line)).unwrap();
            let mut command = command(&args.split_whitespace().collect_vec());
            command.args(["--format", "csv"]).args(more).current_dir(&job);
            let columns = expected.lines().next().unwrap().split(',').collect_vec();
            let time = columns.iter().position(|&column| column == "time");
            let both =
                [feed(command, b"").rows(&columns), crate::support::rows(&expected, &columns)];
            let [found, expected] = both.map(|mut rows| {
                // Times match by their instant, however many zeros end them.
                for cell in rows.iter_mut().filter_map(|row| row.get_mut(time?)) {
                    *cell = cell.parse::<wherefore::Time>().unwrap().to_string();
                }
                rows.into_iter().sorted().collect_vec()
            });
            if more.is_empty() {
                assert_eq!(found, expected, "{job:?}");
            } else {
                assert!(expected.iter().all(|row| found.contains(row)), "{job:?}: {found:?}");
            }
        }
    }
}

//! What the keys of `wherefore.toml` promise, and which ordinary files must stay silent.

use crate::seeds::seeds;
use crate::support::{Ran, command, feed, folder};

const SOD: (&str, &str) = ("policy/sod.csv", "workflow,task1,task2\np,enter,approve");

fn run_in(files: &[(&str, &str)], args: &[&str]) -> Ran {
    let (folder, mut command) = (folder(files), command(args));
    command.current_dir(folder.path());
    feed(command, b"")
}

/// Reads `export` into a relation by an entry with these lines, and asks a query under `--strict`.
fn ask(query: &str, lines: &str, export: &str) -> Result<Vec<String>, String> {
    let relation = query.split('(').next().unwrap();
    let toml = format!("[[source]]\nrelation = '{relation}'\nfile = 'in/x'\n{lines}");
    let uses = "task,action,object\na,use,FK01\nb,use,FK02N\nc,use,FK03\nd,use,s3:GetAcl";
    let files =
        [("policy/wherefore.toml", &*toml), ("policy/in/x", export), ("policy/uses.csv", uses)];
    let ran = run_in(&files, &["query", "policy", query, "--format", "csv"]);
    let is_clean = ran.status == 0 && !ran.err.contains("in/x");
    if is_clean { Ok(ran.out.lines().skip(1).map(str::to_owned).collect()) } else { Err(ran.err) }
}

fn audit(toml: &str, log: &str) -> Ran {
    let files = [SOD, ("policy/wherefore.toml", toml), ("log", log)];
    run_in(&files, &["audit", "policy", "log", "--open-world", "--strict", "--format", "csv"])
}

#[test]
fn fields_are_made_as_their_options_say() {
    for (query, lines, export, expected) in [
        ("t(A)", "columns.a = { column = ['D', 'S'], join = '.' }", "D,S\nx,y/z", &["x.y/z"][..]),
        (
            "t(A)",
            "columns.a = { column = ['D', 'H'], type = 'time' }",
            "D,H\n1970-01-02,15",
            &["140400"][..],
        ),
        (
            "t(A)",
            "columns.a = { column = 'G', split = ';', extract = 'CN=(\\w+)' }",
            "G,n\nCN=a;CN=b,1",
            &["a", "b"],
        ),
        (
            "t(A)",
            "columns.a = { column = 'N', number = '.', type = 'name' }",
            "N,n\n007,1\nroot,1",
            &["7", "root"],
        ),
        (
            "t(A)",
            "columns.a = \"$.l[?@.k == 'b'].v\"",
            r#"[{"l":[{"k":"a","v":1},{"k":"b","v":12345678901234567890123}]}]"#,
            &["12345678901234567890123"],
        ),
        (
            "t(A)",
            "json = 'J'\nskip = { K = 'old' }\ncolumns.a = 'J.v'",
            "K,J\nold,junk\nnew,\"{\"\"v\"\":1}\"",
            &["1"],
        ),
        (
            "has_role(S, R)",
            "columns.role = { column = 'R*', every = true }",
            "user,R1,R2\na,,x\nb,,",
            &["a,x"],
        ),
        (
            "role_grant(_, _, O)",
            "columns.object = { column = 'L', to = 'H' }",
            "role,action,L,H\nr,use,FK01,FK02",
            &["FK01"],
        ),
        (
            "role_grant(_, _, O)",
            "columns.object = { column = 'L', to = 'H' }",
            "role,action,L,H\nr,use,FK01,FK02*",
            &["FK01", "FK02N"],
        ),
        (
            "role_grant(_, _, O)",
            "columns.object = { pattern = true }",
            "role,action,object\nr,use,*:Get*l\nr,use,F?0*",
            &["s3:GetAcl"],
        ),
    ] {
        assert_eq!(
            ask(query, lines, export).unwrap_or_else(|error| vec![error]),
            expected,
            "{lines}"
        );
    }
}

#[test]
fn a_cell_that_breaks_its_declaration_is_named() {
    for (lines, export, expected) in [
        ("columns.a = { type = 'number' }", "a,b\n1,\nINV001,", "x:3: `INV001` is not a number"),
        (
            "columns.a = { type = 'number' }",
            "a,b\n$1,\n2,\n3 EUR,",
            "x:4: `a` is in EUR here, but in $",
        ),
        ("columns.a = { type = 'flag' }", "a,b\nmaybe,", "`maybe` is neither true nor false"),
        ("columns.a = { type = 'date' }", "a,b\n02/03/2026,", "format = \"day-first\""),
        ("columns.a = { extract = 'x(.)' }", "a,b\ny1,", "`y1` does not match"),
        ("columns.a = { pattern = true }", "a,b\ny*,", "only for the relations of the policy"),
        ("columns.a = '$.l[*]'", r#"[{"l":[1,2]}]"#, "finds 2 values"),
        (
            "columns.a = 'a'\nunique = 'b'",
            "a,b\n1,k\n1,k\n2,k",
            "x:4: this row has the same \"b\" as",
        ),
        ("columns.a = 'J.v'\njson = 'J'", "J,b\njunk,1", "x:2: `J` has `junk`, which is not JSON"),
        (
            "columns.a = 'a'\nunsure = 'b'",
            "a,b\n1,odd",
            "nobody has decided about the column `b`, so it is unread; it has `odd`",
        ),
        ("columns.a = 'a'\nencoding = 'utf-16le'", "a,b\n1,2", "no character in UTF-16LE"),
        ("columns.a = 'a'\nheader = 9", "a,b\n1,2", "no header on this line"),
        ("columns.a = 'a'", r#"{"x":[{"a":1}],"y":[{"a":2}]}"#, "several lists of objects"),
    ] {
        let error = ask("t(A)", lines, export).unwrap_err();
        assert!(error.contains(expected), "{lines}: {error}");
    }
}

#[test]
fn entries_for_one_document_may_differ_in_each() {
    let toml = "exhaustive = true
        [[log]]
        columns = { case = 'id', subject = 'author', task = { value = 'enter' } }
        [[log]]
        each = 'reviews'
        keep = { 'reviews.state' = 'yes' }
        skip = { 'reviews.state' = 'no' }
        columns = { case = 'id', subject = 'reviews.by', task = { value = 'approve' } }";
    let log = r#"[{"id":1,"author":"ann","reviews":[{"by":"ann","state":"no"},{"by":"bo","state":"yes"}]},
        {"id":2,"author":"bo","reviews":[]},
        {"id":3,"author":"cy","reviews":[{"by":"cy","state":"yes"}]}]"#;
    let ran = audit(toml, log);
    assert_eq!(ran.rows(&["line", "case", "kind"]), [["3", "3", "sod"]], "{}", ran.err);
    assert_eq!(ran.status, 1, "{}", ran.err);
}

#[test]
fn rows_on_one_line_are_cases_of_their_own() {
    let log = r#"[{"user":"ann","task":"enter"},{"user":"ann","task":"approve"}]"#;
    let toml = ("policy/wherefore.toml", "[[log]]\ncolumns.case = { row = true }");
    let args =
        ["query", "policy", "event(_, C, _, _)", "--log", "log", "--open-world", "--format", "csv"];
    assert_eq!(run_in(&[SOD, toml, ("log", log)], &args).out, "C\nlog:1\nlog:1#2\n");
}

#[test]
fn a_stream_is_read_by_the_same_declarations() {
    let toml = "[[log]]\njson = 'tag'\ncolumns = { subject = 'tag.who', case = { column = 'case', fill = true } }";
    let requests = "case,task,tag\n1,enter,\"{\"\"who\"\":\"\"ann\"\"}\"\n,approve,\"{\"\"who\"\":\"\"ann\"\"}\"\n,approve,junk\n";
    let files = [
        SOD,
        ("policy/wherefore.toml", toml),
        ("policy/cont.csv", "workflow,task\np,enter\np,approve"),
        ("policy/subjects.csv", "subject\nann\nbo"),
        ("requests", requests),
    ];
    let ran = run_in(&files, &["monitor", "policy", "requests", "--format", "csv"]);
    assert_eq!(ran.rows(&["reason"]).concat(), ["", "sod", "error"], "{}", ran.err);
}

#[test]
fn ordinary_columns_get_no_warning() {
    for (header, first, second) in [
        ("Comment", "failed twice, then fine", "denied"),
        ("Status", "Open", "Open"),
        ("canceled", "false", "false"),
        ("price", "1.250", "3.5"),
        ("error_count", "0", "3"),
        ("User status", "active", "inactive"),
        ("Time zone", "UTC", "UTC"),
        ("Department", "None", "Sales"),
        ("Order", "1", "2"),
    ] {
        let log = format!(
            "case;user;task;time;{header}\n1;Nan;enter;2026-03-01 09:00;{first}\n1;bo;approve;2026-03-01 10:00;{second}"
        );
        let ran = audit("", &log);
        assert_eq!((ran.status, &*ran.err), (0, ""), "{header}");
    }
}

#[test]
fn a_full_stop_does_not_make_a_second_person_in_silence() {
    let ran = audit("", "case,user,task\n1,ann,enter\n1,ann.,approve");
    assert!(ran.err.contains("differ only by a full stop"), "{}", ran.err);
}

#[test]
fn init_accounts_for_every_column_and_says_which_it_is_unsure_of() {
    let export =
        "role,action,object,Stufe,Status,Notes\nr,use,a,voll,Active,x\nr,use,b,keine,Active,y\n";
    let folder = folder(&[("grants.csv", export)]);
    let run = |args: &[&str]| {
        let mut command = command(args);
        command.current_dir(folder.path());
        feed(command, b"")
    };
    assert_eq!(run(&["init", "new", "grants.csv"]).status, 0);
    let toml = std::fs::read_to_string(folder.path().join("new/wherefore.toml")).unwrap();
    assert!(
        toml.contains("\"Stufe\",  # voll, keine") && toml.contains("ignore = [\"Notes\"]"),
        "{toml}"
    );
    let query = ["query", "new", "role_grant(R, A, O)"];
    assert!(run(&query).err.contains("warning[unsure-column]"));
    std::fs::write(folder.path().join("grants.csv"), format!("{export}r,use,c,voll,Revoked,z"))
        .unwrap();
    assert!(run(&query).err.contains("`Status` has `Revoked`"));
}

#[test]
fn a_column_about_the_account_takes_no_role_away() {
    for (header, cell) in [
        ("MFA Status", "Disabled"),
        ("Password expired", "true"),
        ("Removal Status", "Failed"),
        ("Last Login", "2026-03-01"),
    ] {
        let export = format!("user,role,{header}\nann,r,{cell}\nbo,r,");
        assert_eq!(
            ask("has_role(S, _)", "", &export),
            Ok(vec!["ann".into(), "bo".into()]),
            "{header}"
        );
    }
}

#[test]
fn a_row_that_can_never_hold_gets_a_warning() {
    for until in ["1969-12-31 19:00:00", "-1", "1904-01-01", "1980-01-01"] {
        let error =
            ask("has_role(S, _)", "", &format!("user,role,until\nann,r,{until}")).unwrap_err();
        assert!(error.contains("warning[sentinel-date]"), "{until}: {error}");
    }
    let range = "columns.object = { column = 'L', to = 'H' }";
    let error = ask("role_grant(_, _, O)", range, "role,action,L,H\nr,use,FK03,FK01").unwrap_err();
    assert!(error.contains("ends before it starts"), "{error}");
}

#[test]
fn a_filter_that_leaves_nothing_out_changes_nothing() {
    for (seed, mut rng) in seeds(10) {
        let mut log = "case,user,task,lifecycle,result\n".to_owned();
        for _ in 0..rng.usize(1..300) {
            let mut pick = |cells: &[&'static str]| cells[rng.usize(..cells.len())];
            let (case, user) = (pick(&["1", "2", " 3"]), pick(&["ann", "bo ", ""]));
            let (task, state) = (pick(&["enter", "approve"]), pick(&["complete", "", "start"]));
            log += &format!("{case},{user},{task},{state},{}\n", pick(&["ok", "error"]));
        }
        let (plain, filtered) =
            (audit("[[log]]", &log), audit("[[log]]\nskip.task = 'none'", &log));
        let messages =
            |ran: &Ran| ran.err.lines().filter(|it| !it.starts_with(' ')).collect::<String>();
        assert_eq!(
            (&plain.out, messages(&plain)),
            (&filtered.out, messages(&filtered)),
            "seed {seed}"
        );
    }
}

#[test]
fn a_part_that_has_only_failures_gets_a_warning() {
    let files = [
        SOD,
        ("log/1.csv", "case,user,task,result\n1,ann,enter,Success"),
        ("log/2.csv", "case,user,task,result\n1,bo,approve,Failure"),
    ];
    let ran = run_in(&files, &["audit", "policy", "log", "--open-world"]);
    assert_eq!(ran.err.matches("warning[unread-status]: log/2.csv").count(), 1, "{}", ran.err);
    assert!(!ran.err.contains("1.csv"), "{}", ran.err);
}

#[test]
fn advice_names_a_value_only_if_it_surely_marks_dead_rows() {
    for (header, live, dead, advice) in [
        ("is_deleted", "0", "1", r#"skip = { "is_deleted" = "1" }"#),
        ("Reversed", "", "X", r#"skip = { "Reversed" = "X" }"#),
        ("success", "TRUE", "FALSE", r#"skip = { "success" = "FALSE" }"#),
        ("errorCode", "", "AccessDenied (403)", r#"keep = { "errorCode" = "" }"#),
        ("Status", "200", "403", r#"skip = { "Status" = "403" }"#),
        ("Testlauf", "nein", "ja", r#"skip = { "Testlauf" = "VALUE" }"#),
    ] {
        let ran =
            audit("", &format!("case;user;task;{header}\n1;ann;enter;{live}\n1;bo;approve;{dead}"));
        assert!(ran.err.contains(advice), "{header}: {}", ran.err);
    }
}

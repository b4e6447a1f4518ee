//! Tables that can be misread. Each gives its right result at once, or after its advice is followed.

use super::advice::Copy;
use super::fault;
use crate::support::Ran;

const AUDIT: &str = "audit policy log.csv";
const OPEN_CSV: &str = "audit policy log.csv --open-world";
const OPEN_XLSX: &str = "audit policy log.xlsx --open-world";
const REVIEW: &str = "conflicts policy";

/// Runs a command as CSV. Returns each finding's case and kind, each conflict's subject, or each
/// answer of a query.
fn results(copy: &Copy, line: &str) -> (Ran, String) {
    let args: Vec<_> = line.split(' ').chain(["--format", "csv"]).collect();
    let ran = copy.run(&args);
    let rows: Vec<String> = match args[0] {
        _ if ran.out.is_empty() => Vec::new(),
        "audit" => ran.rows(&["case", "kind"]).iter().map(|row| row.join(" ")).collect(),
        "conflicts" => ran.rows(&["subject"]).concat(),
        _ => ran.out.lines().skip(1).map(str::to_owned).collect(),
    };
    (ran, rows.join("; "))
}

#[test]
fn following_the_advice_gives_the_right_result_and_no_warning() {
    for (folder, line, doubt, expected) in [
        ("sap-range", REVIEW, "warning[unread-range]", "ANN"),
        ("wildcard-grant", REVIEW, "warning[star-in-name]", "ann"),
        ("split-keeps-brackets", REVIEW, "the part `[\"clerk\"`", "ann"),
        ("cancelled-task-counts", AUDIT, "`DELETE_REASON_`", "1 workflow"),
        ("failed-attempt-counts", AUDIT, "`Result`", "1 workflow"),
        ("level-none-grants", REVIEW, "`Level`", ""),
        ("numbered-column", REVIEW, "`Role 2`", "ann"),
        ("partition-status-lost", AUDIT, "warning[denying-row]", "1 no-permission"),
        ("until-sentinel", REVIEW, "warning[sentinel-date]", "ann"),
        ("until-word", REVIEW, "`Permanent` is not a time", "ann"),
        ("null-as-a-person", AUDIT, "warning[null-name]", "1 unknown-subject"),
        ("blank-parent-cells", REVIEW, "fill = true", "ann"),
        ("merged-until-never-ends", AUDIT, "warning[merged-cells]", "1 no-permission"),
        ("thousands-dot", AUDIT, "warning[thousands-dot]", "1 rule; 3 rule"),
        ("numeric-time-after-midnight", OPEN_XLSX, "%Y%m%d %H%M%S", "1 sod"),
        ("inclusive-until-from-pandas", AUDIT, "warning[idle-inclusive]", ""),
        ("zone-named-elsewhere", AUDIT, "warning[unread-zone]", "1 no-permission"),
        ("windows-ticks", "conflicts policy --at 2026-06-01", "filetime", "ann"),
        ("newest-first-ties", AUDIT, "warning[newest-first]", "1 workflow"),
        ("strict-title-row", OPEN_CSV, "header = 2", ""),
        ("strict-windows-1252", OPEN_CSV, "warning[legacy-encoding]", ""),
        ("repeated-header", REVIEW, "every = true", "ann"),
        ("footer-lines", AUDIT, "footer = 2", "1 sod"),
        ("json-lists", "query policy review(N,A,R)", "each = \"reviews\"", "1,ann,ann; 1,ann,bo"),
        ("json-in-a-cell", AUDIT, "json = [\"QUERY_TAG\"]", "q2 no-consent"),
        ("log-over-sheets", "audit policy log.xlsx", "may be a pattern", "1 sod"),
        ("hint-skips-live-rows", AUDIT, "skip = { \"canceled\" = \"true\" }", "1 sod"),
        ("hint-skips-active-users", REVIEW, "keep = { \"Inactive\" = \"No\" }", "ann"),
        ("hint-skips-active-users", REVIEW, "skip = { \"Login Access\" = \"No\" }", "ann"),
        ("keep-help-allow", "query policy has_role(S,R)", "\"Enabled\" = \"True\"", "ann,clerk"),
    ] {
        let copy = Copy::of(folder);
        let (before, _) = results(&copy, line);
        assert!(before.err.contains(doubt), "{folder}: {}", before.err);
        copy.follow(&before.err);
        let (after, found) = results(&copy, &format!("{line} --strict"));
        assert!(after.status < 2, "{folder}: {}", after.err);
        assert_eq!(found, expected, "{folder}");
    }
}

#[test]
fn these_need_no_declaration() {
    for (folder, line, expected) in [
        ("prefix-prohibition-misses-derived", AUDIT, "c1 no-permission; c2 no-permission"),
        ("xes-float-nan", "audit policy log.xes", "1 rule"),
        ("currency-sign", "query policy limit(W,A)", "ann,1234.5"),
        ("float16-as-hex", "query policy r(X)", "10.75; 13"),
        ("own-date-format", "query policy ad(A,T)", "ann,1774810800"),
        ("zone-abbreviation", AUDIT, "1 sod"),
        ("json-document", "audit policy log.json", "1 sod"),
        ("parquet-folder", "audit policy log", "1 sod"),
        (
            "query-parquet-with-list",
            "query policy event(_,_,S,_) --log log.parquet --open-world",
            "ann",
        ),
        ("flag-false-warning", REVIEW, "ann"),
        ("order-taken-for-owner", AUDIT, ""),
    ] {
        let (ran, found) = results(&Copy::of(folder), &format!("{line} --strict"));
        assert!(ran.status < 2, "{folder}: {}", ran.err);
        assert_eq!(found, expected, "{folder}");
    }
}

#[test]
fn these_get_a_warning_that_no_declaration_settles() {
    for (folder, line, warning, expected) in [
        ("group-cycle", REVIEW, "share their grants: clerk -> boss -> clerk", "ann"),
        ("object-placeholder", REVIEW, "warning[lost-list]", ""),
        ("role-without-grants", REVIEW, "`Administrator` is held but has no grants", ""),
        ("formula-placeholder-zero", OPEN_XLSX, "`user` has a formula that was never", ""),
        ("half-converted-dates", OPEN_XLSX, "warning[mixed-dates]", "1 sod"),
        ("joined-quoted-header", OPEN_CSV, "warning[repeated-header]", ""),
        ("jsonl-key-absent-today", "audit policy log.jsonl --open-world", "`errorCode`", "1 sod"),
    ] {
        let (ran, found) = results(&Copy::of(folder), line);
        assert!(ran.status < 2 && ran.err.contains(warning), "{folder}: {}", ran.err);
        assert_eq!(found, expected, "{folder}");
    }
}

#[test]
fn these_are_refused() {
    for (folder, line, error) in [
        ("error-cell-under-keep", OPEN_XLSX, "log.xlsx:4: `posted` has the error #REF!"),
        (
            "joined-files-other-order",
            AUDIT,
            "log.csv:4: this line has the header's names in another",
        ),
        ("ocel-not-named", "audit policy log.json", "(OCEL)"),
        ("delta-old-files", AUDIT, "part of a Delta table"),
        (
            "query-parquet-with-list",
            "query policy attribute(_,\"tags\",T) --log log.parquet --open-world",
            "`tags`",
        ),
    ] {
        let (ran, _) = results(&Copy::of(folder), line);
        assert!(ran.status == 2 && ran.err.contains(error), "{folder}: {}", ran.err);
    }
}

#[test]
fn a_billion_does_not_silence_the_doubt_about_dots() {
    let copy = Copy::of("thousands-dot");
    copy.write("log.csv", "case;subject;task;amount\n1;ann;pay;12.500\n2;ann;pay;1.000.000.000\n");
    assert!(results(&copy, AUDIT).0.err.contains("warning[thousands-dot]"));
}

#[test]
fn a_group_in_a_group_belongs_in_role_inherits() {
    let copy = Copy::of("group-as-member");
    assert!(results(&copy, REVIEW).0.err.contains("`ap-team` is both a subject and a role"));
    copy.write("policy/has_role.csv", "subject,role\nann,buyer\nann,ap-team\n");
    copy.write("policy/role_inherits.csv", "role,parent\nap-team,cash\n");
    let (ran, found) = results(&copy, "conflicts policy --strict");
    assert_eq!((ran.status, &*found), (1, "ann"), "{}", ran.err);
}

#[test]
fn advice_about_a_lifecycle_keeps_every_way_of_saying_done() {
    let copy = Copy::of("lifecycle-completed");
    copy.write(
        "log.csv",
        "case,task,subject,lifecycle\n1,enter,bo,start\n1,enter,ann,Done\n1,approve,ann,",
    );
    copy.follow(&results(&copy, OPEN_CSV).0.err);
    let (ran, found) = results(&copy, &format!("{OPEN_CSV} --strict"));
    assert_eq!((ran.status, &*found), (1, "1 sod"), "{}", ran.err);
}

#[test]
fn a_role_that_is_accounted_for_is_not_said_to_lack_grants() {
    let skipping =
        "[[source]]\nrelation = 'role_grant'\nfile = 'role_grant.csv'\nskip.object = 'X'";
    let grants = "role,action,object\nClerk,use,Bills\nAdministrator,use,X";
    for files in [
        &[("role_inherits.csv", "role,parent\nAdministrator,Clerk")][..],
        &[("wherefore.toml", skipping), ("role_grant.csv", grants)],
        &[("rules/boss.dl", "boss(S) :- has_role(S, \"Administrator\").")],
    ] {
        let copy = Copy::of("role-without-grants");
        files.iter().for_each(|(file, text)| copy.write(&format!("policy/{file}"), text));
        let (ran, _) = results(&copy, REVIEW);
        assert!(ran.status == 0 && !ran.err.contains("no grants"), "{files:?}: {}", ran.err);
    }
}

#[test]
fn a_role_for_one_tenant_is_a_relationship() {
    let (copy, args) = (Copy::of("tenant-column"), ["monitor", "policy", "requests.csv"]);
    assert!(copy.run(&args).err.contains("`domain` is ignored, but holds owners"));
    let source = |relation, rest| {
        format!("[[source]]\nrelation = '{relation}'\nfile = 'has_role.csv'\n{rest}\n")
    };
    let related = source("related", "columns = { relationship = 'role', owner = 'domain' }");
    copy.write("policy/wherefore.toml", &related);
    copy.write(
        "policy/role_grant.csv",
        "role,action,object,relationship\naccountant,write,ledger,accountant\n",
    );
    let ran = copy.run(&args);
    assert!(ran.out.starts_with("deny") && ran.err.is_empty(), "{}{}", ran.out, ran.err);
}

#[test]
fn a_pattern_bars_a_name_that_a_rule_or_a_change_brings() {
    let copy = Copy::of("prefix-prohibition-misses-derived");
    let request = |subject| format!(r#"{{"case":"{subject}","subject":"{subject}","task":"pay"}}"#);
    let add = |subject| {
        format!(
            r#"{{"op":"change","add":[{{"relation":"has_role","names":["{subject}","clerk"]}}]}}"#
        )
    };
    let lines = [
        add("temp_3"),
        add("cy"),
        request("temp_1"),
        request("temp_2"),
        request("temp_3"),
        request("cy"),
    ];
    copy.write("requests.jsonl", &lines.join("\n"));
    let ran = copy.run(&["monitor", "policy", "requests.jsonl"]);
    let replies =
        ran.out.lines().map(|line| serde_json::from_str::<serde_json::Value>(line).unwrap());
    let reasons: Vec<_> =
        replies.skip(2).map(|reply| reply["reason"].as_str().map(str::to_owned)).collect();
    let barred = Some("no-permission".to_owned());
    assert_eq!(reasons, [barred.clone(), barred.clone(), barred, None], "{}", ran.out);
    let why = copy.run(&["explain", "policy", "--subject", "temp_2", "--task", "pay"]);
    assert!(why.out.contains("forbidden.csv:2"), "{}{}", why.out, why.err);
}

#[test]
fn times_are_read_in_the_calendar_and_zone_that_the_file_has() {
    let time = |folder, args: &[&str]| {
        fault(folder, &[&["audit", "policy", "--format", "csv"], args].concat())
            .rows(&["time"])
            .concat()
    };
    assert_eq!(
        time("excel-1904-count", &["log.xlsx", "--time-format", "excel"]),
        ["2026-03-02T18:00:00Z"]
    );
    assert_eq!(time("zone-abbreviation", &["log.csv"]), ["2026-03-30T10:00:00Z"]);
    let at = "2026-03-15T09:30[Europe/Berlin]";
    let ran =
        fault("named-zone-refused-in-json", &["monitor", "policy", "requests.jsonl", "--at", at]);
    assert!(
        ran.out.contains(r#""decision":"grant""#) && ran.out.contains("08:30:00Z"),
        "{}",
        ran.out
    );

    let copy = Copy::of("zone-abbreviation");
    copy.write("policy/wherefore.toml", "");
    let (ran, _) = results(&copy, OPEN_CSV);
    assert!(ran.status == 2 && ran.err.contains("zone = \"Europe/Berlin\""), "{}", ran.err);
    let copy = Copy::of("numeric-time-after-midnight");
    copy.follow(&results(&copy, OPEN_XLSX).0.err);
    assert_eq!(results(&copy, OPEN_XLSX).0.rows(&["line"]), [["3"]]);
}

//! The HTML report. `scripts/check_report.py` tries it in a browser.

use itertools::Itertools;

use crate::support::{command, feed, folder, path, run};

const SOD: (&str, &str) = ("sod.csv", "workflow,task1,task2,control\nw,enter,pay,FIN-1\n");
const CLEAN: &str = "case,subject,task,time\n1,ann,enter,2026-01-30\n1,bo,pay,2026-03-02\n";

fn audit(files: &[(&str, &str)], flags: &[&str], log: &str) -> String {
    let policy = folder(files);
    let args = [&["audit", path(&policy), "-", "--format", "html"], flags].concat();
    let ran = feed(command(&args), log.as_bytes());
    assert_ne!(ran.status, 2, "{}", ran.err);
    ran.out
}

fn between<'a>(page: &'a str, start: &str, end: &str) -> &'a str {
    page.split_once(start).unwrap().1.split_once(end).unwrap().0
}

fn section<'a>(page: &'a str, id: &str) -> &'a str {
    between(page, &format!("<section id=\"{id}\""), "</section>")
}

/// Its tone and its sentence.
fn conclusion(page: &str) -> (&str, &str) {
    between(page, "id=\"conclusion\" class=\"", "</p>").split_once("\">").unwrap()
}

#[test]
fn a_clean_report_has_its_title_period_mapping_and_hashes() {
    let toml = ("wherefore.toml", "[audit]\ntitle = 'Pay <b>'\nopen_world = true\n");
    let page = audit(&[SOD, toml], &[], CLEAN);
    assert_eq!(between(&page, "<h1>", "</h1>"), "Pay &#60;b&#62;");
    assert!(page.contains("30 January 2026 to 2 March 2026"));
    assert_eq!(conclusion(&page), ("good", "The one control was tested and passed."));
    let trend = section(&page, "trend");
    assert!(trend.contains("30 Jan: 0 of 1 failed"), "{trend}");
    let inputs = section(&page, "inputs");
    assert!(inputs.contains("open_world = true") && inputs.contains("a758fa95a0062c663dc9c15a"));
}

#[test]
fn a_warned_untested_or_undecided_audit_is_not_clean() {
    let stray = ("controls.csv", "control\nFIN-2\n");
    let page = audit(&[SOD, stray], &["--open-world"], CLEAN);
    assert_eq!(conclusion(&page).0, "warn");
    assert!(section(&page, "warnings").contains("“FIN-2”"));

    let apart = "case,subject,task\n1,ann,enter\n2,bo,pay\n";
    let page = audit(&[SOD], &["--open-world"], apart);
    assert!(conclusion(&page).1.starts_with("No control was tested"));
    assert!(section(&page, "untested").contains("FIN-1"));

    let example = ["audit", "facts/job-hunting/policy", "facts/job-hunting/log.csv"];
    let page = run(&[&example[..], &["--format", "html", "--timeout", "0"]].concat()).out;
    let (tone, sentence) = conclusion(&page);
    assert!(tone != "good" && sentence.contains("could not be decided"), "{sentence}");
}

#[test]
fn warnings_are_counted_apart_from_the_conclusion() {
    const COUNT: &str = r##"<a href="#warnings">1 warning needs attention</a>"##;
    let files = [SOD, ("controls.csv", "control\nFIN-2\n")];
    let page = audit(&files, &["--open-world"], "case,subject,task\n1,ann,enter\n1,ann,pay\n");
    assert_eq!(conclusion(&page), ("bad", "Of 1 control tested, 1 failed, in 1 of 1 case."));
    assert!(page.contains(COUNT));

    let page = audit(&files, &["--open-world"], CLEAN);
    let open = "No failure was found, but the result is open until every warning is settled.";
    assert_eq!(conclusion(&page), ("warn", open));
    assert!(page.contains(COUNT));
    assert!(!audit(&[SOD], &["--open-world"], CLEAN).contains("attention"));
}

#[test]
fn a_flood_hides_no_control_and_the_gravest_come_first() {
    let sod = ("sod.csv", "workflow,task1,task2,control\nw,a,b,FLOOD\nw,a,c,GRAVE\nw,a,d,RARE\n");
    let controls = ("controls.csv", "control,severity\nFLOOD,medium\nGRAVE,high\nRARE,low\n");
    let flood = (0..6000).map(|case| format!("{case},ann,a\n{case},ann,b\n")).join("");
    let log = format!("case,subject,task\n{flood}x,bo,a\nx,bo,d\ny,cy,a\ny,cy,c\n");
    let page = audit(&[sod, controls], &["--open-world"], &log);
    let findings = section(&page, "findings");
    let printed = findings.split("<tr class=\"item\"").skip(1).collect_vec();
    assert_eq!(printed.len(), 60);
    assert!(printed[0].contains("GRAVE") && printed[59].contains("RARE"));
    assert!(findings.contains("left out 1,002 findings") && findings.contains("leaves out 5,942"));
}

#[test]
fn accepted_findings_stand_apart_with_their_reasons() {
    let accepted = ("accepted.csv", "control,subject,reason\nFIN-1,ann,small <office>\n");
    let log = "case,subject,task\n1,ann,enter\n1,ann,pay\n";
    let page = audit(&[SOD, accepted], &["--open-world"], log);
    assert!(conclusion(&page).1.ends_with("apart from 1 accepted finding."));
    let exceptions = section(&page, "exceptions");
    assert!(exceptions.contains(r#"<td data-label="Reason">small &#60;office&#62;</td>"#));
    assert!(exceptions.contains(r#"<td class="number" data-label="Findings">1</td>"#));
    assert!(!page.contains("id=\"findings\""));
}

#[test]
fn an_unfinished_case_is_charged_to_nobody() {
    let files = [("workflows/w.ltlf", "paid: F pay & F enter"), ("subjects.csv", "subject\nann\n")];
    let page = audit(&files, &["--closed"], "case,subject,task\n1,ann,enter\n");
    let findings = section(&page, "findings");
    assert!(findings.contains("left unfinished") && !findings.contains("ann"));
    assert!(!page.contains("Findings by person"));
    assert!(!between(&page, "<body>", "<script>").contains('`'));
}

#[test]
fn a_withdrawn_consent_is_told_from_one_never_given() {
    let files = [
        ("cont.csv", "workflow,task\nw,see\n"),
        ("uses.csv", "task,action,object\nsee,read,file\n"),
        ("rcp.csv", "subject,action,object\nann,read,file\n"),
        ("dcp.csv", "object,owner,purpose,until\nfile,pat,w,2026-01-01\n"),
    ];
    let events = "1,ann,see,pat,2026-02-01\n2,ann,see,sam,2026-02-01\n3,ann,see,sam,2026-02-02\n";
    let page = audit(&files, &[], &format!("case,subject,task,owner,time\n{events}"));
    let consent = section(&page, "consent");
    assert!(consent.contains("The data of 2 people"));
    assert!(consent.contains("withdrawn or had ended in 1 finding, about 1 person"));
    assert!(consent.contains("never given in 2 findings, about 1 person"));
}

#[test]
fn an_access_review_names_people_and_roles() {
    let policy = folder(&[
        SOD,
        ("uses.csv", "task,action,object\nenter,run,e\npay,run,p\n"),
        ("role_grant.csv", "role,action,object\nclerk,run,e\n<payer>,run,p\n"),
        ("has_role.csv", "subject,role\nann,clerk\nann,<payer>\nbo,clerk\n"),
    ]);
    let ran = run(&["conflicts", path(&policy), "--format", "html"]);
    assert_eq!(ran.status, 1);
    assert_eq!(conclusion(&ran.out), ("bad", "Of 1 control tested, 1 failed, for 1 of 2 people."));
    assert!(section(&ran.out, "findings").contains("clerk; &#60;payer&#62;"));
}

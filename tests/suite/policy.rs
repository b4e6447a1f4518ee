//! What a policy folder is refused for, and warned about.

use itertools::Itertools;
use wherefore::{AuditOptions, Fault, Log, Monitor, Policy, Request};

use crate::facts;
use crate::support::folder;

const WORKFLOW: (&str, &str) = ("workflows/pay.ltlf", "F enter & F approve");

#[test]
fn policies_and_monitors_can_be_shared() {
    fn shared<T: Send + Sync>(value: T) -> T {
        value
    }
    assert_eq!(
        shared(Monitor::new(shared(Policy::load("facts/clinic/policy").unwrap()))).open_cases(),
        0
    );
}

#[test]
fn errors_name_the_file_the_line_and_the_fix() {
    for (file, content, expected) in [
        (
            "sod.csv",
            "workflow,task1,task2\npay,enter,aprove",
            "sod.csv:2: unknown task `aprove`; the nearest known name is `approve`",
        ),
        (
            "bod.csv",
            "workflow,task1,task2\n\nPay,enter,approve",
            "bod.csv:3: unknown workflow `Pay`; the nearest known name is `pay`",
        ),
        (
            "group.csv",
            "group,task\nenter,approve",
            "group.csv:2: `enter` is both a group and a task",
        ),
        (
            "at_most.csv",
            "workflow,group,subjects\npay,desk,2",
            "at_most.csv:2: unknown group `desk`",
        ),
        ("owner_task.csv", "workflow,task\npay,entr", "owner_task.csv:2: unknown task `entr`"),
        ("def.csv", "purpose,workflow\np,pai", "def.csv:2: unknown workflow `pai`"),
        ("def.csv", "purpose,workflow\np,pay\np,other", "def.csv:3: purpose `p` has two workflows"),
        ("def.csv", "purpose,workflow\nother,pay", "def.csv:2: purpose `other` has two workflows"),
        ("def.csv", "purpose,workflow,owners\np,pay,all", "def.csv:2: owners is `all`"),
        ("workflows/pay.decl", "Init[enter]", "a second file for workflow `pay`"),
        (
            "rcp.csv",
            "subject,object\nann,x",
            "rcp.csv:1: no column `action` among `subject`, `object`",
        ),
        ("dcp.csv", "object,owner,purpose\nx,,pay", "dcp.csv:2: the owner is blank"),
        (
            "dcp.csv",
            "object,owner,purpose,until\nx,ola,pay,soon",
            "dcp.csv:2: `soon` is not a time",
        ),
        (
            "part_of.csv",
            "object,parent\nz,a\na,b\nb,c\nc,a",
            "part_of.csv:5: `part_of` has a cycle: a -> b -> c -> a",
        ),
    ] {
        let error =
            Policy::load(folder(&[WORKFLOW, ("workflows/other.ltlf", "F x"), (file, content)]))
                .unwrap_err()
                .to_string();
        assert!(error.contains(expected), "{error}");
    }
    assert!(
        Policy::load("no/such/folder").unwrap_err().to_string().starts_with("no/such/folder: ")
    );
}

#[test]
fn a_misspelling_never_switches_a_control_off_in_silence() {
    let uses = "task,action,object\nenter,write,x\napprove,sign,x\n";
    let warnings = |file, content: &str| {
        let rcp = ("rcp.csv", "subject,action,object\nann,sign,x");
        let dcp = ("dcp.csv", "object,owner,purpose\nx,*,pay");
        Policy::load(folder(&[WORKFLOW, ("uses.csv", uses), rcp, dcp, (file, content)]))
            .unwrap()
            .warnings()
            .iter()
            .join("\n")
    };
    assert_eq!(warnings("README.md", ""), "");
    assert_eq!(warnings("withdrawn.csv", "object,owner,purpose,note\nx,*,pay,"), "");
    assert_eq!(warnings("part_of.csv", "object,parent\na,\"x, north\""), "");
    for (file, content, expected) in [
        (
            "uses.csv",
            &*uses.replace("approve", "aprove"),
            "uses.csv:3: task `aprove` is in no workflow; did you mean `approve`?",
        ),
        ("uses.csv", &uses.replace("approve", "enter"), "task `approve` of `pay` uses nothing"),
        (
            "owner_task.csv",
            "workflow,task\npay,enter",
            "uses.csv:2: `enter` is an owner task, so its uses are ignored",
        ),
        (
            "forbidden.csv",
            "subject,action,object\nanne,sign,x",
            "forbidden.csv:2: the subject `anne` appears nowhere else",
        ),
        (
            "withdrawn.csv",
            "object,owner,purpose\nx,*,pai",
            "the purpose `pai` appears nowhere else",
        ),
        (
            "forbiden.csv",
            "",
            "forbiden.csv: nothing reads this file; did you mean `forbidden.csv`?",
        ),
        (
            "forbidden.csv",
            "subject,action,object\nenter,sign,x",
            "`enter` is not a subject, so this forbids nothing",
        ),
        ("rcp.csv", "subject,action,object\n", "nobody has a permission"),
        ("role_grant.csv", "role,action,object\nclerk,sign,x", "nobody holds a role"),
        ("has_role.csv", "subject,role\nann,sign|post", "the role `sign|post` looks like a list"),
        ("part_of.csv", "object,parent\na,b\nc,\"b, x\"", "the parent `b, x` looks like a list"),
        (
            "withdrawn.csv",
            "object,owner,purpose\nx,al,pay\nx,bo,pay",
            "the owner `al` appears nowhere else in the policy (likewise `bo`)",
        ),
        ("sod.xlsx", "", "save it as sod.csv"),
        (
            "workflows/more.decl",
            "activity pay\nInit[pya]",
            "more.decl:2: no `activity` line declares `pya`; did you mean `pay`?",
        ),
        ("workflows/more.ltl", "", "more.ltl: nothing reads this"),
        ("rcp.csv", "subject,action,object,untill\n", "rcp.csv:1: the column `untill` is ignored"),
        ("rcp.csv", "subject,action,object,Valid From\n", "if it is meant to be `from`"),
        ("def.csv", "purpose,workflow,owner\n", "if it is meant to be `owners`"),
        (
            "rcp.csv",
            "subject,action,object,from,until\na,b,c,2026-01-01,2026-01-01",
            "rcp.csv:2: this row never holds",
        ),
        (
            "rules/r.dl",
            "forbiden(S, A, X) :- rcp(S, A, X).",
            "r.dl:1:1: nothing reads `forbiden`; did you mean `forbidden`?",
        ),
    ] {
        assert!(warnings(file, content).contains(expected), "{}", warnings(file, content));
    }
}

#[test]
fn the_examples_get_no_warning() {
    for example in ["clinic", "job-hunting", "purchase-to-pay"] {
        assert_eq!(Policy::load(format!("facts/{example}/policy")).unwrap().warnings(), []);
    }
}

#[test]
fn a_rule_that_misreads_a_file_gets_a_warning() {
    let rule = ("rules/r.dl", r#"subjects(S) :- staff(S, "suspend")."#);
    for (staff, expected) in [
        ("who,state\nann,suspend", ""),
        ("who,state\nann,active", ""),
        ("who,state\nann,suspended", "no row of `staff` has `suspend` there"),
        ("ann,suspend", "this line is taken for the header, and no row follows it"),
        (
            "who,until\nann,suspend",
            "`until` is an ordinary column here, so rules see every row at all times",
        ),
    ] {
        let policy = Policy::load(folder(&[rule, ("staff.csv", staff)])).unwrap();
        assert_eq!(policy.warnings().iter().map(|warning| &warning.message).join(""), expected);
    }
}

#[test]
fn an_audit_warns_of_what_could_hide_a_finding() {
    let events = ["Jos\u{e9}", "Jose\u{301}", "x", "x\u{200b}"]
        .map(|subject| Request::new("1", subject, "admit", "", "treatment"));
    let log = Log::from_requests(&events).unwrap();
    let policy = Policy::builder().folder("facts/clinic/policy").open_world(&log).build().unwrap();
    let warnings =
        policy.now().audit(&log, AuditOptions::default()).unwrap().warnings().iter().join("\n");
    assert_eq!(warnings.matches("differ only by characters that are hard to see").count(), 2);
    assert!(
        warnings.contains("no event has its time") && warnings.contains("no event has its owner")
    );
}

#[test]
fn names_are_text_and_users_files_are_relations() {
    let policy = folder(&[
        ("subjects.csv", "subject\nNA\nnull\n 007 \n7"),
        ("Reports To.csv", "Staff list\nwho;boss\nNA;007\nnull;7\n"),
        ("solo.csv", "name\nNA\n"),
    ]);
    let policy = Policy::load(policy.path()).inspect(|policy| {
        let answers = policy.now().query(r#"subjects(S), reports_to(S, "007"), solo(S)"#).unwrap();
        assert_eq!(answers.rows().flatten().collect_vec(), ["NA"]);
    });
    assert_eq!(policy.unwrap().now().query("subjects(S)").unwrap().len(), 4);
}

#[test]
fn an_open_world_needs_only_duties() {
    let events =
        [("ann", "enter"), ("", "batch"), ("Ann", "approve"), ("ann", "approve"), ("", "approve")];
    let log = Log::from_requests(
        &events.map(|(subject, task)| Request::new("1", subject, task, "", "w")),
    )
    .unwrap();
    let policy =
        Policy::builder().facts(facts("sod w enter approve")).open_world(&log).build().unwrap();
    let audit = policy.now().audit(&log, AuditOptions::default()).unwrap();
    assert_eq!(
        audit.findings().map(|finding| (finding.line, finding.kind)).collect_vec(),
        [(4, Fault::Sod), (5, Fault::UnknownSubject)]
    );
    assert_eq!(
        audit.warnings()[0].message,
        "`Ann` and `ann` differ only by letter case, and count as different subjects"
    );
    for (duty, expected) in [
        ("sod w enter aprove", "unknown task `aprove`"),
        (
            "sod w enter aprove",
            "no event of the log has it, and the nearest known name is `approve`",
        ),
        ("sod v enter approve", "unknown workflow `v`"),
    ] {
        assert!(
            Policy::builder()
                .facts(facts(duty))
                .open_world(&log)
                .build()
                .unwrap_err()
                .to_string()
                .contains(expected)
        );
    }

    let closed = Policy::builder()
        .facts(facts("cont w enter; cont w approve; subjects ann"))
        .build()
        .unwrap();
    let hint = closed.now().audit(&log, AuditOptions::default()).unwrap().warnings()[0].to_string();
    assert!(
        hint.starts_with("log:3: `Ann` differs only by letter case from the policy's `ann`"),
        "{hint}"
    );
}

//! What each command prints, word for word, in `tests/snapshots`.
//!
//! Wording may change, but only on purpose: `UPDATE_EXPECT=1` writes the files anew, for review.

use std::fs;
use std::path::{Path, absolute};

use itertools::Itertools;
use regex::Regex;

use crate::support::{Ran, command, feed, folder};

/// The files of a folder in `facts` that `audit` and `monitor` take.
fn example(name: &str) -> String {
    format!("facts/{name}/policy facts/{name}/log.csv")
}

fn run_in(directory: &Path, line: &str) -> Ran {
    let mut args = line.split(' ').collect_vec();
    if !["init", "wsp", "generate", "bench"].contains(&args[0]) && !args.contains(&"--at") {
        args.extend(["--at", "2026-06-01"]);
    }
    let mut command = command(&args);
    command.args(["--threads", "1"]).current_dir(directory).env("NO_COLOR", "1");
    feed(command, b"")
}

fn shown(line: &str, Ran { status, out, err }: Ran) -> String {
    let err = if err.is_empty() { err } else { format!("--- stderr\n{err}") };
    format!("$ wherefore {line}\n{out}{err}--- status {status}\n")
}

fn assert_snapshot(name: &str, parts: impl IntoIterator<Item = String>) {
    let file = absolute(format!("tests/snapshots/{name}.txt")).unwrap();
    expect_test::expect_file![file].assert_eq(&parts.into_iter().join("\n"));
}

/// Runs the command with each list of arguments.
fn assert_prints(name: &str, arguments: &[impl AsRef<str>]) {
    let lines = arguments.iter().map(|arguments| format!("{name} {}", arguments.as_ref()));
    assert_snapshot(name, lines.map(|line| shown(&line, run_in(Path::new("."), &line))));
}

#[test]
fn audit() {
    assert_prints(
        "audit",
        &[
            example("clinic"),
            example("expenses"),
            example("invoices") + " --closed",
            example("job-hunting"),
            example("payables"),
            example("purchase-to-pay") + " --closed",
            example("purchase-to-pay") + " --by control",
            "facts/four-eyes/policy facts/four-eyes/export.csv".to_owned(),
            "facts/four-eyes/policy facts/four-eyes/export.csv --open-world".to_owned(),
            example("invoices") + " --format json",
        ],
    );
}

#[test]
fn usage() {
    let options = ["", " --by purpose", " --owner lee --format json", " --owner kin"];
    assert_prints("usage", &options.map(|options| example("shop") + options));
}

#[test]
fn conflicts() {
    assert_prints(
        "conflicts",
        &[
            "facts/access-review/policy",
            "facts/access-review/policy --at 2026-04-01",
            "facts/payables/policy",
            "facts/access-review/policy --format json",
        ],
    );
}

#[test]
fn check() {
    assert_prints(
        "check",
        &[
            "facts/clinic/policy",
            "facts/expenses/policy",
            "facts/invoices/policy",
            "facts/job-hunting/policy",
            "facts/job-hunting/policy --absent 1",
            "facts/purchase-to-pay/policy --absent 1",
            "facts/job-hunting/policy --purpose jobhunting",
            "facts/job-hunting/policy --owner sam --format json",
        ],
    );
}

#[test]
fn monitor() {
    assert_prints(
        "monitor",
        &[
            example("clinic"),
            example("expenses"),
            example("invoices"),
            example("job-hunting"),
            example("payables"),
            "facts/job-hunting/policy facts/job-hunting/requests.jsonl".to_owned(),
        ],
    );
}

#[test]
fn test() {
    let policy = "facts/job-hunting/policy";
    assert_prints("test", &[policy, "facts/clinic/policy", &format!("{policy} --format json")]);
}

#[test]
fn explain() {
    assert_prints(
        "explain",
        &[
            "facts/clinic/policy --subject ada --task examine --owner pat --purpose treatment",
            "facts/clinic/policy --subject ben --task extract --owner quinn --purpose study",
            "facts/expenses/policy --subject mia --task approve --owner mia",
            "facts/job-hunting/policy --owner sam",
            "facts/job-hunting/policy --owner lee",
            &(example("job-hunting") + " --case w2"),
            &(example("expenses") + " --case c2"),
            &(example("invoices") + " --case 4 --closed"),
            &(example("payables") + " --case D1"),
            "facts/job-hunting/policy --subject adam --task propJobs --owner sam --format json",
        ],
    );
}

#[test]
fn derive() {
    assert_prints(
        "derive",
        &[
            "facts/job-hunting/policy --owner sam",
            "facts/clinic/policy --count",
            "facts/job-hunting/policy --subject Adam",
            "facts/job-hunting/policy --subject adam --owner sam --format json",
        ],
    );
}

#[test]
fn plans() {
    assert_prints(
        "plans",
        &[
            "facts/purchase-to-pay/policy --limit 3",
            "facts/purchase-to-pay/policy --count",
            "facts/expenses/policy --owner eli",
            "facts/job-hunting/policy --owner sam --format json",
        ],
    );
}

#[test]
fn query() {
    assert_prints(
        "query",
        &[
            "facts/clinic/policy has_role(S,Role),!can(S,\"prescribe\")",
            "facts/job-hunting/policy can(\"bob\",\"interview\")",
            "facts/payables/policy event(E,Case,$who,Task) --param who=dev --log facts/payables/log.csv",
            "facts/clinic/policy has_rol(S,Role)",
            "facts/clinic/policy has_role(S,Role) --format json",
        ],
    );
}

#[test]
fn diff() {
    let clinic = "facts/clinic/policy facts/clinic/policy";
    assert_prints(
        "diff",
        &[
            clinic,
            &format!("{clinic} --old-at 2026-01-01"),
            "facts/access-review/policy facts/access-review/policy --old-at 2026-04-01",
            "facts/invoices/policy facts/expenses/policy",
            &format!("{clinic} --old-at 2026-01-01 --format json"),
        ],
    );
}

#[test]
fn graph() {
    assert_prints(
        "graph",
        &[
            "facts/job-hunting/policy",
            "facts/expenses/policy --format mermaid",
            "facts/clinic/policy --purpose study --format json",
        ],
    );
}

#[test]
fn wsp() {
    assert_prints("wsp", &["facts/wsp/purchase.txt", "facts/job-hunting/log.csv"]);
}

#[test]
fn generate() {
    let constraints = "--bindings 1 --at-most 1 --at-least 1 --teams 1";
    assert_prints("generate", &[format!("--steps 6 --users 6 {constraints}")]);
}

#[test]
fn init() {
    let read = |file| fs::read(file).unwrap();
    let scratch = folder(&[
        ("export.csv", read("facts/four-eyes/export.csv")),
        ("jobHunting.bpmn", read("facts/job-hunting/jobHunting.bpmn")),
    ]);
    let lines = ["init a export.csv", "init b jobHunting.bpmn", "init c export.csv --format json"];
    let printed = lines.map(|line| shown(line, run_in(scratch.path(), line)));
    let draft = fs::read_to_string(scratch.path().join("a/wherefore.toml")).unwrap();
    assert_snapshot(
        "init",
        printed.into_iter().chain([format!("$ cat a/wherefore.toml\n{draft}")]),
    );
}

#[test]
fn bench() {
    let scratch = tempfile::tempdir().unwrap();
    let line = "bench --family scarce --steps 4,6 --samples 1 --timeout 60";
    let text = shown(line, run_in(scratch.path(), line));
    // Timings differ, and so do the widths of their columns.
    let timing = Regex::new(r" *\d+\.\d{3} *").unwrap();
    assert_snapshot("bench", [timing.replace_all(&text, " TIME ").into_owned()]);
}

/// A line for each block or table row. The hashes of the inputs are left out.
fn visible_text(html: &str) -> String {
    let replacements = [
        (r"(?s)<style.*?</style>|<script.*?</script>", ""),
        (r"\s+", " "),
        (r"</t[dh]>", " | "),
        (r"</(title|h\d|p|div|li|tr|summary|caption|figcaption|text|label|option)>", "\n"),
        (r"<[^>]*>", " "),
        (r"\b[0-9a-f]{64}\b", "HASH"),
        (r"&#39;", "'"),
        (r"&#34;", "\""),
    ];
    let text = replacements.iter().fold(html.to_owned(), |text, (pattern, with)| {
        Regex::new(pattern).unwrap().replace_all(&text, *with).into_owned()
    });
    let lines = text.lines().map(|line| line.split_whitespace().join(" "));
    lines.filter(|line| !line.is_empty()).map(|line| line + "\n").collect()
}

#[test]
fn html_reports() {
    for (name, arguments) in [
        ("audit", example("purchase-to-pay") + " --closed"),
        ("conflicts", "facts/access-review/policy".to_owned()),
    ] {
        let line = format!("{name} {arguments} --format html");
        let ran = run_in(Path::new("."), &line);
        let ran = Ran { out: visible_text(&ran.out), ..ran };
        assert_snapshot(&format!("{name}-html"), [shown(&line, ran)]);
    }
}

/// The arguments that `faults` gives a folder, where a plain audit or check would miss the fault.
fn fault_arguments(name: &str) -> Option<&'static str> {
    Some(match name {
        "camunda-history" => {
            "audit policy log.csv --open-world --column case=PROC_INST_ID_ --column task=NAME_ \
             --column subject=ASSIGNEE_ --column lifecycle=DELETE_REASON_"
        }
        "case-steals-owner" => "audit policy log.csv --column case=data_subject",
        "check-csv-drops-conflicts" => "check policy --format csv",
        "date-and-time-columns" => "audit policy log.csv --open-world --column time=UDATE",
        "nfd-owner-no-warning" | "permissions-need-consents" => "audit policy log.csv",
        "ocel-list-case" => "audit policy log.csv --open-world --column case=invoices",
        "percent-is-a-comment" => "query policy num(X),X>5%",
        "query-dates-as-text" => "query policy doc(I,Approved,Paid),Paid<Approved",
        "repeated-column-last-wins" => "audit policy log.csv --open-world --column case=BELNR",
        "worklist-default-purpose" => "monitor policy requests.jsonl --purpose p",
        "xes-log-level-events" => "audit policy log.xes --open-world --column case=order",
        _ if name.starts_with("bpmn-") => "audit policy log.csv --closed",
        _ => return None,
    })
}

fn names_in(directory: &Path) -> impl Iterator<Item = String> + use<> {
    let entries = fs::read_dir(directory).unwrap();
    entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).sorted()
}

#[test]
fn warnings() {
    let faults = Path::new("tests/faults");
    let warnings = names_in(faults).map(|name| {
        let directory = faults.join(&name);
        let input = names_in(&directory).find(|file| file != "policy");
        let line = match (fault_arguments(&name), input.as_deref()) {
            (Some(line), _) => line.to_owned(),
            (None, Some("requests.jsonl")) => "monitor policy requests.jsonl".to_owned(),
            (None, Some(log)) => format!("audit policy {log} --open-world"),
            (None, None) => "check policy".to_owned(),
        };
        let mut ran = run_in(&directory, &line);
        // A monitor's replies carry the warnings of its changes.
        if !line.starts_with("monitor") {
            ran.out.clear();
        }
        format!("# {name}\n{}", shown(&line, ran))
    });
    assert_snapshot("warnings", warnings);
}

//! JSON results, the commands that write files, and the words that options take.

use std::fs;

use wherefore::wsp::Instance;
use wherefore::{Config, Source};

use crate::json::{assert_keeps, assert_shape, values};
use crate::support::{path, rows};
use crate::{answer, run, runs};

fn words(line: &str) -> Vec<&str> {
    line.split(' ').collect()
}

#[test]
fn commands_give_the_released_json() {
    runs("json-runs.txt", |name, status, args| {
        let ran = run(&[args, &["--format", "json", "--threads", "1"]].concat());
        assert_eq!(ran.status, status, "{name}: {}", ran.err);
        let released = values(&answer(&format!("{name}.json")));
        assert_keeps(&values(&ran.out).into(), &released.into(), name);
    });
}

/// Counts, plans that are the only ones, and the instance of each seed.
#[test]
fn commands_give_the_released_text_where_programs_read_it() {
    runs("text-runs.txt", |name, status, args| {
        let ran = run(args);
        assert_eq!((ran.status, ran.out), (status, answer(&format!("{name}.txt"))), "{name}");
    });
}

#[test]
fn options_keep_their_words_and_exit_statuses() {
    runs("statuses.txt", |start, status, args| {
        let ran = run(args);
        assert_eq!(ran.status, status, "{args:?}: {}", ran.err);
        assert!(start == "*" || ran.out.starts_with(start), "{args:?}: {}", ran.out);
    });
}

/// What `init` guesses is free to improve, so long as the folder audits the file.
#[test]
fn init_starts_a_folder() {
    let scratch = tempfile::tempdir().unwrap();
    let log = "facts/four-eyes/export.csv";
    let init = |format| run(&["init", path(&scratch.path().join(format)), log, "--format", format]);
    let (csv, json) = (init("csv"), init("json"));
    assert_eq!((csv.status, json.status), (0, 0));
    assert!(csv.out.starts_with("file,field,value,reason"), "{}", csv.out);
    assert_shape(&values(&json.out)[0], &values(&answer("init.json"))[0], "init");

    let policy = scratch.path().join("csv");
    let duty = "process,Enter invoice,Approve invoice\n";
    let header = fs::read_to_string(policy.join("sod.csv")).unwrap();
    fs::write(policy.join("sod.csv"), header + duty).unwrap();
    let found = run(&["audit", path(&policy), log, "--format", "csv"]).rows(&["line", "kind"]);
    assert_eq!(found, rows(&answer("audit-four-eyes.csv"), &["line", "kind"]));
}

#[test]
fn generate_writes_a_policy_folder() {
    let scratch = tempfile::tempdir().unwrap();
    let policy = scratch.path().join("policy");
    let generate = words("generate --steps 3 --users 4 --authorised 0.6 --seed 2 --policy");
    assert_eq!(run(&[&generate[..], &[path(&policy)]].concat()).status, 0);
    let columns = ["subject", "task", "owner", "purpose"];
    let derived = run(&["derive", path(&policy), "--format", "csv"]).rows(&columns);
    assert_eq!(derived, rows(&answer("derive-generated.csv"), &columns));
}

#[test]
fn generate_keeps_its_families() {
    for family in ["jair", "scarce", "teams", "wide"] {
        let text = run(&["generate", "--family", family, "--steps", "12"]).out;
        assert_eq!(Instance::read(Source::new(family, text.as_bytes())).unwrap().steps(), 12);
    }
}

#[test]
fn bench_writes_its_columns_and_its_plot() {
    let scratch = tempfile::tempdir().unwrap();
    let bench = words(
        "bench --sweep steps,users,density,threads --steps 3 --users 6 --density 0.5 \
         --thread-counts 1 --base-steps 4 --base-users 8 --authorised 0.5 --at-most 0 --samples 1 \
         --exhaustive --threads 1 --timeout 60 --format csv --out",
    );
    let ran = run(&[&bench[..], &[path(&scratch)]].concat());
    assert_eq!(ran.status, 0);
    assert!(ran.out.starts_with("sweep,value,solver,median_ms,sat,unknown"), "{}", ran.out);
    let read = |file| fs::read_to_string(scratch.path().join(file)).unwrap();
    let (written, released) = (read("bench.csv"), answer("bench.csv"));
    assert!(written.starts_with(released.lines().next().unwrap()), "new columns go last");
    let columns = words("sweep solver steps users density threads seed answer");
    assert_eq!(rows(&written, &columns), rows(&released, &columns));
    assert!(read("bench.svg").contains("<svg"));
}

/// The answers from this folder's other keys are among the runs.
#[test]
fn the_audit_table_is_read() {
    let config = Config::load("tests/released/facts/mapped/policy").unwrap();
    assert_eq!(
        (config.open_world(), config.closed(), config.title()),
        (true, true, Some("Every key"))
    );
}

//! What the releases promised: API, flags, columns, routes, exit statuses, policy folders and journals.
//!
//! The releases wrote the journals and the answers here. Add to them, but never write them anew.
#![allow(clippy::unwrap_used, clippy::expect_used, reason = "a test fails by panicking")]

#[macro_use]
mod macros;

#[allow(dead_code, reason = "it is enough that this compiles")]
mod api;
mod commands;
#[allow(dead_code, reason = "it is enough that this compiles")]
mod functions;
mod json;
mod protocol;
#[cfg(feature = "serve")]
mod routes;
#[cfg(feature = "serve")]
#[path = "../support/service.rs"]
mod service;
mod stored;
#[allow(dead_code, reason = "the other test programs use the rest")]
#[path = "../support/mod.rs"]
mod support;
#[allow(dead_code, reason = "it is enough that this compiles")]
mod traits;
#[allow(dead_code, reason = "it is enough that this compiles")]
mod types;
mod words;

use std::fs;
use std::path::Path;

use support::{Ran, command, feed, path, rows};
use tempfile::TempDir;

/// Columns whose wording or choice of example is free to improve.
const FREE: [&str; 4] = ["detail", "witness", "text", "title"];

/// A temporary folder with a copy of one in `facts`, so that answers have only relative paths.
fn copy_of(example: &str) -> TempDir {
    let scratch = TempDir::new().unwrap();
    copy_into(&Path::new("tests/released/facts").join(example), scratch.path());
    scratch
}

fn copy_into(from: &Path, to: &Path) {
    fs::create_dir_all(to).unwrap();
    for entry in fs::read_dir(from).unwrap().map(Result::unwrap) {
        if entry.path().is_dir() {
            copy_into(&entry.path(), &to.join(entry.file_name()));
        } else {
            fs::copy(entry.path(), to.join(entry.file_name())).unwrap();
        }
    }
}

fn run(args: &[&str]) -> Ran {
    let mut command = command(args);
    command.current_dir("tests/released");
    feed(command, b"")
}

fn answer(file: &str) -> String {
    fs::read_to_string(format!("tests/released/answers/{file}")).unwrap()
}

/// Each line of `file` has a name, an exit status, and the command's arguments.
fn runs(file: &str, check: impl Fn(&str, i32, &[&str])) {
    for line in answer(file).lines() {
        let words: Vec<&str> = line.split(' ').collect();
        check(words[0], words[1].parse().unwrap(), &words[2..]);
    }
}

fn assert_answers(name: &str, status: i32, args: &[&str]) {
    let ran = run(&[args, &["--format", "csv", "--threads", "1"]].concat());
    assert_eq!(ran.status, status, "{name}: {}", ran.err);
    let released = answer(&format!("{name}.csv"));
    let header = released.lines().next().unwrap();
    assert!(ran.out.starts_with(header), "{name}: new columns go last");
    let columns: Vec<&str> = header.split(',').filter(|column| !FREE.contains(column)).collect();
    assert_eq!(ran.rows(&columns), rows(&released, &columns), "{name}");
}

#[test]
fn commands_give_the_released_answers() {
    runs("runs.txt", assert_answers);
}

#[test]
fn a_format_1_journal_restores_its_cases() {
    let scratch = tempfile::tempdir().unwrap();
    let journal = scratch.path().join("journal.jsonl");
    fs::copy("tests/released/journal.jsonl", &journal).unwrap();
    let policy = "facts/job-hunting/policy";
    assert_answers(
        "restored",
        1,
        &["monitor", policy, "after-journal.csv", "--journal", path(&journal)],
    );
}

#[test]
fn commands_keep_their_flags() {
    for line in answer("flags.txt").lines() {
        let (command, flags) = line.split_once(' ').unwrap();
        if command == "serve" && !cfg!(feature = "serve") {
            continue;
        }
        let help = run(&[command, "--help"]).out;
        for flag in flags.split(' ') {
            assert!(help.split_whitespace().any(|word| word == flag), "{command} {flag}");
        }
    }
}

#[test]
fn exit_statuses_keep_their_meanings() {
    let sat = run(&["wsp", "facts/wsp/purchase.txt"]);
    assert_eq!((sat.status, sat.out.lines().next()), (0, Some("sat")));
    let unsat = b"#Steps: 2\n#Users: 1\n#Constraints: 1\nSeparation-of-duty s1 s2\n";
    assert_eq!(feed(command(&["wsp", "-"]), unsat).status, 1);
    assert_eq!(run(&["check", "missing"]).status, 2);
    assert_eq!(run(&["check", "facts/job-hunting/policy", "--timeout", "0"]).status, 3);
}

//! The examples in the docs and in `--help` do what they say. Rust examples run as doc tests.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use itertools::Itertools;

use crate::support::run;

/// Runs a shell line in a scratch folder that has `facts`, and returns all that it printed.
fn shell(line: &str, scratch: &Path) -> (Option<i32>, String) {
    let program = Path::new(env!("CARGO_BIN_EXE_wherefore")).parent().unwrap();
    let paths = std::env::join_paths(
        [program.to_owned()]
            .into_iter()
            .chain(std::env::split_paths(&std::env::var_os("PATH").unwrap())),
    )
    .unwrap();
    let script = format!(
        "exec 2>&1; [ -d facts ] || cp -R \"$0/facts\" .; {}",
        line.replace("cargo run --", "wherefore")
    );
    let output = Command::new("sh")
        .args(["-c", &script, env!("CARGO_MANIFEST_DIR")])
        .env("PATH", paths)
        .current_dir(scratch)
        .output()
        .unwrap();
    (output.status.code(), String::from_utf8(output.stdout).unwrap())
}

#[test]
#[cfg(unix)]
fn console_blocks_show_real_output() {
    let pages = fs::read_dir("docs")
        .unwrap()
        .map(|entry| entry.unwrap().path())
        .filter(|page| page.extension().unwrap() == "md");
    let mut examples = 0;
    for page in pages.chain([PathBuf::from("README.md")]) {
        let (text, scratch) = (fs::read_to_string(&page).unwrap(), tempfile::tempdir().unwrap());
        let blocks =
            text.split("```console").skip(1).map(|block| block.split("```").next().unwrap());
        for (line, expected) in blocks
            .flat_map(|block| block.split("\n$ ").skip(1))
            .map(|example| example.split_once('\n').unwrap_or((example, "")))
        {
            assert_eq!(
                shell(line, scratch.path()).1.trim_end(),
                expected.trim_end(),
                "{page:?}: {line}"
            );
            examples += 1;
        }
    }
    assert!(examples > 10);
}

#[test]
#[cfg(unix)]
fn every_command_has_an_example_that_works() {
    let (help, scratch) = (run(&["--help"]).out, tempfile::tempdir().unwrap());
    let listed =
        help.split("Commands:\n").nth(1).unwrap().lines().take_while(|line| !line.is_empty());
    let commands = listed
        .filter(|line| !line.starts_with("   "))
        .filter_map(|line| line.split_whitespace().next())
        // The service runs until it is stopped, and has tests of its own.
        .filter(|&name| name != "help" && name != "serve")
        .collect_vec();
    assert_eq!(commands.len(), 17);
    for command in commands {
        let help = run(&[command, "--help"]).out;
        let examples = help.lines().filter(|line| line.starts_with("  wherefore ")).collect_vec();
        assert!(!examples.is_empty(), "{command}");
        for example in examples {
            let (status, output) = shell(example, scratch.path());
            assert!(matches!(status, Some(0 | 1)) && !output.is_empty(), "{example}: {output}");
        }
    }
}

#[test]
fn a_page_that_says_subject_first_says_that_it_is_not_the_data_subject() {
    let pages = fs::read_dir("docs").unwrap().map(|entry| entry.unwrap().path());
    for page in pages.filter(|page| page.extension().unwrap() == "md").chain(["README.md".into()]) {
        let text = fs::read_to_string(&page).unwrap();
        let first = text.lines().find(|line| line.to_lowercase().contains("subject"));
        assert!(first.is_none_or(|line| line.contains("GDPR's data subject")), "{page:?}");
    }
}

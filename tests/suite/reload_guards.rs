//! A reload must not grant by accident: through a folder in motion, or a control that has gone.

use std::fs;

use serde_json::{Value, json};
use wherefore::protocol::{self, Command, Message};
use wherefore::{Change, Fact, Fault, Monitor, Policy, ReloadOptions, Request};

use crate::support::folder;

const DUTY: [(&str, &str); 3] = [
    ("subjects.csv", "subject\nann\nbo\n"),
    ("cont.csv", "workflow,task\nw,prepare\nw,approve\n"),
    ("sod.csv", "workflow,task1,task2\nw,prepare,approve\n"),
];

fn ask(monitor: &Monitor, line: &Value) -> Value {
    let command = Message::parse(&line.to_string(), None).command.unwrap();
    assert_eq!(serde_json::from_value::<Command>(json!(command)).unwrap(), command);
    monitor.batch(|batch| protocol::execute(batch, command)).unwrap().to_json(None)
}

fn request(subject: &str, task: &str) -> Request {
    Request::new("1", subject, task, "", "w")
}

#[test]
fn a_lost_duty_shows_in_a_dry_run_and_fails_a_stated_revision() {
    let policy = folder(&DUTY);
    let monitor = Monitor::new(Policy::load(policy.path()).unwrap());
    let old = monitor.decide(&request("ann", "prepare")).unwrap().revision;
    let fault = || monitor.dry_run(&request("ann", "approve")).unwrap().reason;
    fs::remove_file(policy.path().join("sod.csv")).unwrap();

    let tried = ask(&monitor, &json!({"op": "reload", "dry_run": true}));
    assert_eq!((&tried["changed"], &tried["dry_run"]), (&json!(false), &json!(true)));
    assert_eq!(tried["controls_removed"], json!(["sod:prepare:approve"]));
    assert_eq!(fault(), Some(Fault::Sod));
    assert_eq!(ask(&monitor, &json!({"op": "reload", "revision": old}))["reason"], "error");
    assert_eq!(fault(), Some(Fault::Sod));

    let done = ask(&monitor, &json!({"op": "reload", "revision": tried["revision"]}));
    assert_eq!(done["warning_codes"], json!(["removed-control"]));
    assert!(done["warnings"][0].as_str().unwrap().contains("sod:prepare:approve"));
    assert_eq!(fault(), None);

    fs::write(policy.path().join("sod.csv"), DUTY[2].1).unwrap();
    let back = monitor.reload().unwrap();
    assert_eq!(back.controls_added, ["sod:prepare:approve"]);
    assert_eq!(back.warnings, []);
}

#[test]
fn a_dry_run_gives_the_reply_of_the_reload_and_changes_nothing() {
    let policy = folder(&DUTY);
    let journal = policy.path().join("journal");
    let monitor = Monitor::with_journal(Policy::load(policy.path()).unwrap(), &journal).unwrap();
    assert!(monitor.decide(&request("ann", "prepare")).unwrap().granted);
    let change = Change::default().adding(Fact::new("subjects", ["cy"]));
    monitor.change(&change).unwrap();
    fs::write(policy.path().join("subjects.csv"), "subject\nann\ncy\n").unwrap();
    fs::write(policy.path().join("cont.csv"), "workflow,task\nw,approve\n").unwrap();
    fs::remove_file(policy.path().join("sod.csv")).unwrap();

    let written = fs::read(&journal).unwrap();
    let mut tried = monitor.reload_with_options(&ReloadOptions::default().dry_run()).unwrap();
    assert_eq!(tried.stranded, ["1"]);
    assert_eq!((monitor.changes(), fs::read(&journal).unwrap()), (change, written));
    assert!(monitor.dry_run(&request("bo", "approve")).unwrap().granted);
    tried.dry_run = false;
    assert_eq!(tried, monitor.reload().unwrap());
}

#[test]
fn a_control_that_is_no_longer_enforced_counts_as_removed() {
    let rule = ("controls/a.dl", "violation(\"late\", E) :- event(E, _, \"bo\", \"approve\").");
    let policy = folder(&[DUTY[0], DUTY[1], rule, ("controls.csv", "control,enforce\nlate,yes\n")]);
    let monitor = Monitor::new(Policy::load(policy.path()).unwrap());
    fs::remove_file(policy.path().join("controls.csv")).unwrap();
    assert_eq!(monitor.reload().unwrap().controls_removed, ["late"]);
}

/// Each test makes its edit at a known point of a load: while the load reads from a pipe.
#[cfg(unix)]
mod in_motion {
    use std::io::Write;
    use std::os::unix::fs::symlink;
    use std::path::Path;

    use super::*;

    /// Calls `load`, and runs `edit` when the load opens `file`. The file is ordinary afterwards.
    fn interrupted<T: Send>(
        file: &Path,
        load: impl FnOnce() -> T + Send,
        edit: impl FnOnce(),
    ) -> T {
        let text = fs::read(file).unwrap();
        fs::remove_file(file).unwrap();
        assert!(std::process::Command::new("mkfifo").arg(file).status().unwrap().success());
        let result = std::thread::scope(|scope| {
            let loading = scope.spawn(load);
            let mut pipe = fs::File::options().write(true).open(file).unwrap();
            edit();
            pipe.write_all(&text).unwrap();
            drop(pipe);
            loading.join().unwrap()
        });
        fs::remove_file(file).unwrap();
        fs::write(file, text).unwrap();
        result
    }

    fn link(target: &str, name: &Path) {
        symlink(target, name.with_file_name(".next")).unwrap();
        fs::rename(name.with_file_name(".next"), name).unwrap();
    }

    fn releases() -> tempfile::TempDir {
        folder(&[
            ("old/subjects.csv", DUTY[0].1),
            ("old/log.csv", "case,subject,task\n"),
            ("old/workflows/w.ltlf", "F approve"),
            ("old/rules/a.dl", "subjects(\"cy\")."),
            ("old/wherefore.toml", "[[source]]\nrelation = \"owners\"\nfile = \"../o*.csv\"\n"),
            ("owners.csv", "owner\nola\n"),
            ("new/subjects.csv", "subject\ndi\n"),
            ("new/workflows/w.ltlf", "F approve"),
            ("new/rules/a.dl", "subjects(\"ed\")."),
        ])
    }

    #[test]
    fn a_load_fails_if_a_file_that_counts_changes() {
        for (file, counts) in [
            ("old/subjects.csv", true),
            ("old/sod.csv", true),
            ("old/rules/b.dl", true),
            ("owners.csv", true),
            ("others.csv", true),
            ("old/log.csv", false),
            ("old/journal.1", false),
        ] {
            let top = releases();
            let root = top.path().join("old");
            let edit = || fs::write(top.path().join(file), "changed\n").unwrap();
            let loaded = interrupted(&root.join("workflows/w.ltlf"), || Policy::load(&root), edit);
            let error = loaded.err().map(|error| error.to_string()).unwrap_or_default();
            assert_eq!(error.contains("changed while"), counts, "{file}: {error}");
            assert_eq!(error.is_empty(), !counts, "{file}: {error}");
        }
    }

    #[test]
    fn a_load_fails_if_a_link_behind_a_link_is_swapped_and_swapped_back() {
        let top = releases();
        let (root, data) = (top.path().join("current"), top.path().join("..data"));
        link("old", &data);
        link("..data", &root);
        // Keeps the first link's inode from being used again.
        let edit = || {
            fs::rename(&data, top.path().join("..first")).unwrap();
            link("new", &data);
            link("old", &data);
        };
        let loaded = interrupted(&root.join("workflows/w.ltlf"), || Policy::load(&root), edit);
        assert!(loaded.err().unwrap().to_string().contains("changed while"));
    }

    #[test]
    fn a_reload_stays_with_the_release_that_it_began_to_read() {
        let top = releases();
        let root = top.path().join("current");
        link("old", &root);
        let monitor = Monitor::new(Policy::load(&root).unwrap());
        let revision = |name| Policy::load(top.path().join(name)).unwrap().revision().to_owned();
        let file = top.path().join("old/workflows/w.ltlf");
        let changed = interrupted(&file, || monitor.reload(), || link("new", &root));
        assert_eq!(changed.unwrap().revision.as_str(), revision("old"));
        assert_eq!(monitor.reload().unwrap().revision.as_str(), revision("new"));
    }

    #[test]
    fn a_reload_reads_again_after_a_change() {
        let top = releases();
        let root = top.path().join("old");
        let monitor = Monitor::new(Policy::load(&root).unwrap());
        let file = root.join("workflows/w.ltlf");
        let edit = || {
            fs::write(root.join("subjects.csv"), "subject\nflo\n").unwrap();
            fs::remove_file(&file).unwrap();
            fs::write(&file, "F approve").unwrap();
        };
        let changed = interrupted(&file, || monitor.reload(), edit).unwrap();
        assert_eq!(changed.revision, Policy::load(&root).unwrap().revision());
    }
}

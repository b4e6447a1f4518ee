//! Opt-outs that a history of consents could lose.

use std::fs;

use super::advice::Copy;
use super::fault;

const AUDIT: [&str; 5] = ["audit", "policy", "log.csv", "--format", "csv"];

fn assert_one_finding_and_no_warning(copy: &Copy) {
    let ran = copy.run(&AUDIT);
    assert_eq!(ran.rows(&["line", "kind"]), [["2", "no-consent"]]);
    assert!(!ran.err.contains("warning"), "{}", ran.err);
}

fn config(folder: &str) -> String {
    fs::read_to_string(format!("tests/faults/{folder}/policy/wherefore.toml")).unwrap()
}

#[test]
fn an_opt_out_ends_an_opt_in_of_another_file_or_of_the_same_time() {
    for folder in ["opt-out-next-file", "opt-out-same-time"] {
        assert_one_finding_and_no_warning(&Copy::of(folder));
    }
}

#[test]
fn an_opt_in_of_the_same_time_does_not_end_a_withdrawal() {
    let copy = Copy::of("opt-out-same-time");
    let withdrawals = config("opt-out-same-time").replace("dcp", "withdrawn");
    copy.write("policy/wherefore.toml", &withdrawals.replace("opt_in", "opt_out"));
    copy.write("policy/dcp.csv", "object,owner,purpose\n*,kim,*\n");
    assert_one_finding_and_no_warning(&copy);
}

#[test]
fn an_opt_out_that_next_cannot_see_gets_a_warning_that_points_to_choices() {
    let as_choices = |text: String| {
        let text = text.replace("keep = { choice = \"opt_in\" }\n", "").replace("dcp", "choices");
        text.replace(", until = { next = true }", "")
    };
    let in_lower_case =
        |text: String| text.replace("\"customer\"", "{ column = \"customer\", lower = true }");
    let mends: [(_, _, &dyn Fn(String) -> String); 2] = [
        ("opt-out-other-level", "`kim` still releases `email` for `ads`", &as_choices),
        (
            "opt-out-other-spelling",
            "`Kim@example.test`, so it does not end the row of `kim@example.test`",
            &in_lower_case,
        ),
    ];
    for (folder, expected, mend) in mends {
        let copy = Copy::of(folder);
        let err = copy.run(&AUDIT).err;
        for part in ["warning[lost-choice]", "consents.csv:3", expected, "`choices`"] {
            assert!(err.contains(part), "{folder} lacks {part}: {err}");
        }
        copy.write("policy/wherefore.toml", &mend(config(folder)));
        assert_one_finding_and_no_warning(&copy);
    }
}

#[test]
fn every_kind_of_opt_out_that_next_cannot_see_gets_that_warning() {
    let history = "category,customer,purpose,choice,changed_at\nemail,kim,ads,opt_in,2026-01-01\n";
    for (opt_out, more, is_lost) in [
        ("contact,kim,ads", ("part_of", "object,parent\nemail,contact"), true),
        (",kim,", ("owners", "owner\nkim"), true),
        ("email,k2,ads", ("alias", "account,subject\nk2,kim"), true),
        ("email,lee,ads", ("dcp", "object,owner,purpose\nemail,*,ads"), true),
        ("email,lee,ads", ("owners", "owner\nkim"), false),
        ("*,Kim,*", ("owners", "owner\nkim"), true),
        ("email,kim,MARKETING", ("owners", "owner\nkim"), true),
        ("e-mail,kim,ads", ("owners", "owner\nkim"), true),
        ("email,*,ads", ("owners", "owner\nkim"), true),
        ("phone,kim,ads", ("owners", "owner\nkim"), false),
    ] {
        let copy = Copy::of("opt-out-other-level");
        copy.write(
            "policy/exports/consents.csv",
            &format!("{history}{opt_out},opt_out,2026-03-01\n"),
        );
        copy.write(&format!("policy/{}.csv", more.0), more.1);
        let err = copy.run(&AUDIT).err;
        assert_eq!(err.contains("warning[lost-choice]"), is_lost, "{opt_out}: {err}");
    }
}

#[test]
fn a_consent_that_begins_later_is_not_called_never_given() {
    for format in ["text", "csv", "json", "html"] {
        let out = fault("consent-not-yet", &["audit", "policy", "log.csv", "--format", format]).out;
        assert!(
            out.contains("begins later, at 2026-02-01") && !out.contains("never given"),
            "{out}"
        );
    }
}

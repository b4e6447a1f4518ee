//! What the service does when its journal fails.

use std::fs;

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::authzen::{ONE, SEVERAL, question, status, with};
use crate::service::{Service, serve};
use crate::support::path;

const JOBS: &str = "facts/job-hunting/policy";

fn interview(case: usize) -> Value {
    json!({"case": case, "subject": "bob", "task": "interview", "owner": "sam"})
}

fn get(service: &Service, route: &str) -> ureq::http::Response<ureq::Body> {
    service.client.get(format!("{}{route}", service.url)).call().unwrap()
}

/// Ends the service, and returns its standard error.
fn stop(mut service: Service) -> String {
    service.child.kill().unwrap();
    std::io::read_to_string(service.child.stderr.take().unwrap()).unwrap()
}

#[cfg(unix)]
fn assert_nothing_is_granted(service: &Service) {
    for route in [ONE, SEVERAL, "/access/v1/search/subject"] {
        assert_eq!(status(service, route, question("bob", "interview", "sam")), 503);
    }
    assert_eq!(get(service, "/health").status(), 503);
    for route in ["/v1/decide", "/v1/dry_run"] {
        let mut response = service.request(route).send(interview(999).to_string()).unwrap();
        assert_eq!(response.status(), 503);
        assert!(response.body_mut().read_to_string().unwrap().contains(r#""decision":"deny""#));
    }
}

#[test]
#[cfg(unix)]
fn after_a_failed_write_nothing_is_granted() {
    use std::process::{Command, Stdio};

    let scratch = TempDir::new().unwrap();
    let journal = scratch.path().join("cases.jsonl");
    let args = [JOBS, "--journal", path(&journal)];
    let mut limited = Command::new("sh");
    limited.args(["-c", r#"trap "" XFSZ; ulimit -f 2; exec "$0" serve "$@""#]);
    limited.arg(env!("CARGO_BIN_EXE_wherefore")).args(args);
    limited.env_remove("WHEREFORE_TOKEN").stdout(Stdio::piped()).stderr(Stdio::piped());
    let service = Service::start(limited);
    let decide = |case| status(&service, "/v1/decide", interview(case));
    let granted = (0..100).position(|case| decide(case) != 200).unwrap();
    assert!(granted > 0);
    assert_nothing_is_granted(&service);
    assert!(stop(service).contains("cases.jsonl"));

    let restarted = Service::start(serve(&args));
    assert_eq!(restarted.ask("/v1/cases", &json!({}))["cases"].as_array().unwrap().len(), granted);
}

#[test]
#[cfg(unix)]
fn after_the_journal_is_moved_nothing_is_granted() {
    let plain = question("bob", "interview", "sam");
    let in_case = with(plain.clone(), "context", json!({"case": "1"}));
    let batch = with(plain.clone(), "evaluations", json!([{}]));
    // Each way in must notice by itself, so each gets a service of its own.
    for (route, body) in [
        (ONE, &plain),
        (ONE, &in_case),
        (SEVERAL, &plain),
        (SEVERAL, &batch),
        ("/access/v1/search/subject", &plain),
        ("/v1/decide", &interview(1)),
    ] {
        let scratch = TempDir::new().unwrap();
        let journal = scratch.path().join("cases.jsonl");
        let service = Service::start(serve(&[JOBS, "--journal", path(&journal)]));
        assert_eq!(get(&service, "/health").status(), 200);
        fs::rename(&journal, scratch.path().join("moved")).unwrap();
        assert_eq!(status(&service, route, body), 503, "{route} {body}");
        assert_nothing_is_granted(&service);
    }
}

#[test]
fn a_failed_compaction_has_a_warning_and_a_metric() {
    let scratch = TempDir::new().unwrap();
    let journal = scratch.path().join("journal");
    let service =
        Service::start(serve(&[JOBS, "--journal", path(&journal), "--compact-at", "2000"]));
    fs::create_dir(scratch.path().join(".journal.compacting")).unwrap();
    let has_failed = |case| {
        assert_eq!(service.ask("/v1/decide", &interview(case))["decision"], "grant");
        let metrics = get(&service, "/metrics").body_mut().read_to_string().unwrap();
        !metrics.contains("wherefore_compaction_failures_total 0\n")
    };
    assert!(!has_failed(0));
    assert!((1..1000).any(has_failed));
    assert_eq!(service.ask("/v1/decide", &interview(1000))["decision"], "grant");
    assert_eq!(get(&service, "/health").status(), 200);
    assert!(stop(service).contains("compaction-failed"));
}

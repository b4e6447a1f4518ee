//! The service's own routes, its guards and its signals.

use std::fs;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;

use itertools::Itertools;
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::authzen::question;
use crate::service::{Service, serve};
use crate::support::{feed, folder, path};

const JOBS: &str = "facts/job-hunting/policy";

fn get(service: &Service, route: &str) -> ureq::http::Response<ureq::Body> {
    service.client.get(format!("{}{route}", service.url)).call().unwrap()
}

fn with_admin(args: &[&str]) -> Service {
    let mut command = serve(args);
    command.env("WHEREFORE_ADMIN_TOKEN", "root");
    Service::start(command)
}

fn interview(case: &str) -> Value {
    json!({"case": case, "subject": "bob", "task": "interview", "owner": "sam"})
}

/// Ann could read until 2020, and Bo still can.
fn dated_policy() -> TempDir {
    folder(&[
        ("cont.csv", "workflow,task\nw,read\n"),
        ("uses.csv", "task,action,object\nread,read,x\n"),
        ("dcp.csv", "object,owner,purpose\n*,*,*\n"),
        ("rcp.csv", "subject,action,object,until\nann,read,x,2020-01-01\nbo,read,x,\n"),
    ])
}

#[cfg(unix)]
fn signal(service: &Service, name: &str) {
    let kill = format!("kill -{name} {}", service.child.id());
    assert!(std::process::Command::new("sh").args(["-c", &kill]).status().unwrap().success());
}

#[test]
fn ops_answer_as_the_monitor_does() {
    let service = with_admin(&[JOBS]);
    let lines = fs::read_to_string("facts/job-hunting/requests.jsonl").unwrap();
    let expected = feed(crate::support::command(&["monitor", JOBS]), lines.as_bytes()).out;
    for (line, expected) in lines.lines().zip_eq(expected.lines()) {
        let request: Value = serde_json::from_str(line).unwrap();
        let route = format!("/v1/{}", request["op"].as_str().unwrap_or("decide"));
        assert_eq!(service.post(&route, Some("root"), line).body.to_string(), expected);
    }
    let metrics = get(&service, "/metrics").body_mut().read_to_string().unwrap();
    for line in ["decisions_total{outcome=\"grant\"} 1\n", "response_seconds_count 4\n"] {
        assert!(metrics.contains(line), "{metrics}");
    }
}

#[test]
fn a_dry_run_does_not_count_as_a_reload() {
    let service = with_admin(&[JOBS]);
    for dry_run in [true, false] {
        for (revision, status) in [(None, 200), (Some("other"), 400)] {
            let body = json!({"dry_run": dry_run, "revision": revision});
            assert_eq!(service.post("/v1/reload", Some("root"), body).status, status);
        }
    }
    let metrics = get(&service, "/metrics").body_mut().read_to_string().unwrap();
    for line in ["reloads_total{outcome=\"done\"} 1\n", "reloads_total{outcome=\"failed\"} 1\n"] {
        assert!(metrics.contains(line), "{metrics}");
    }
}

#[test]
fn every_failure_is_a_denial() {
    let service = Service::start(serve(&[JOBS]));
    let good = interview("w").to_string();
    let adding = |field: &str| good.replacen('{', &format!("{{{field},"), 1);
    for (route, body, status) in [
        ("/v1/dry_run", adding(r#""op":"decide""#), 400),
        ("/v1/decide", r#"{"op":"change"}"#.to_owned(), 400),
        ("/v1/decide", adding(r#""case":"other""#), 400),
        ("/v1/decide", adding(r#""misspelt":1"#), 400),
        ("/v1/decide", adding(r#""attributes":{"a":1,"a":2}"#), 400),
        ("/v1/decide", adding(&format!(r#""id":{}{}"#, "[".repeat(32), "]".repeat(32))), 400),
        ("/v1/decide", "{".to_owned(), 400),
        ("/v1/decide", "[]".to_owned(), 400),
        ("/v1/decide", good.clone() + &" ".repeat((1 << 20) + 1 - good.len()), 413),
        ("/v1/grant", good.clone(), 404),
        ("/v1/change", "{}".to_owned(), 403),
    ] {
        let answer = service.post(route, None, body);
        assert_eq!((answer.status, &answer.body["decision"]), (status, &json!("deny")), "{route}");
    }
    let untyped = service.client.post(format!("{}/v1/decide", service.url)).send(&good).unwrap();
    assert_eq!(untyped.status(), 415);
    assert_eq!(service.ask("/v1/status", &json!({"case": "w"}))["open"], false);
}

#[test]
fn each_token_opens_only_its_routes() {
    let files = folder(&[("token", "user\n")]);
    let service = with_admin(&[JOBS, "--token-file", path(&files.path().join("token"))]);
    let statuses = |route, body: Value| {
        ["use", "user", "root"].map(|token| service.post(route, Some(token), &body).status)
    };
    assert_eq!(statuses("/v1/dry_run", interview("w")), [401, 200, 200]);
    assert_eq!(statuses("/access/v1/evaluation", question("a", "b", "c")), [401, 200, 200]);
    assert_eq!(statuses("/access/v1/search/action", question("a", "b", "c")), [401, 200, 200]);
    assert_eq!(statuses("/v1/change", json!({})), [401, 403, 200]);
    for route in ["/v1/reload", "/v1/compact"] {
        assert_eq!(statuses(route, json!({}))[..2], [401, 403]);
    }
    assert_eq!(get(&service, "/metrics").headers()["www-authenticate"], "Bearer");
    assert_eq!(get(&service, "/health").status(), 200);
}

/// The policy does not exist, so nothing would listen even if a guard failed.
#[test]
fn an_unsafe_start_is_refused() {
    let admin = ("WHEREFORE_ADMIN_TOKEN", "s3cret");
    for (listen, variables, words) in [
        ("0.0.0.0:0", vec![], "needs a token"),
        ("0.0.0.0:0", vec![admin], "needs a token"),
        ("127.0.0.1:0", vec![("WHEREFORE_TOKEN", " ")], "must hold one token"),
        ("127.0.0.1:0", vec![("WHEREFORE_TOKEN", "s3cret"), admin], "must differ"),
    ] {
        let mut command = serve(&["no-such-policy", "--listen", listen]);
        command.envs(variables);
        let ran = feed(command, b"");
        assert!(ran.status == 2 && ran.err.contains(words), "{}", ran.err);
        assert!(!ran.err.contains("s3cret"));
    }
}

#[test]
fn a_callers_time_counts_only_if_it_is_trusted() {
    let policy = dated_policy();
    let time = "2019-06-27T18:03-07:00";
    for (flags, is_trusted) in [(&[][..], false), (&["--trust-time"], true)] {
        let service = Service::start(serve(&[&[path(&policy)], flags].concat()));
        let mut asked = question("ann", "read", "o");
        asked["context"] = json!({"time": time});
        assert_eq!(service.ask("/access/v1/evaluation", &asked)["decision"], is_trusted);
        let request = json!({"case": "c", "subject": "ann", "task": "read", "time": time});
        assert_eq!(service.ask("/v1/decide", &request)["decision"] == "grant", is_trusted);
        let listed =
            service.ask("/v1/worklist", &json!({"case": "d", "task": "read", "time": time}));
        assert_eq!(listed["subjects"][0] == "ann", is_trusted);
        let query = json!({"query": "can(S, \"read\")", "time": time});
        assert_eq!(service.ask("/v1/query", &query).to_string().contains("ann"), is_trusted);
    }
}

#[test]
fn the_openapi_description_has_just_the_routes() {
    let service = with_admin(&[JOBS]);
    let text = get(&service, "/openapi.json").body_mut().read_to_string().unwrap();
    let description: Value = serde_json::from_str(&text).unwrap();
    let mut ops = Vec::new();
    for (route, methods) in description["paths"].as_object().unwrap() {
        let Some(op) = route.strip_prefix("/v1/") else {
            assert_eq!(get(&service, route).status(), 200, "{route}");
            continue;
        };
        ops.push(op);
        let needs_admin = methods["post"]["security"] == json!([{"admin": []}]);
        assert_eq!(service.post(route, None, "{}").status == 401, needs_admin, "{route}");
        let answer = service.post(route, Some("root"), "{}");
        assert!(!answer.body.to_string().contains("unknown op"), "{route}");
    }
    let unknown = service.post("/v1/other", Some("root"), "{}").body;
    let served = unknown["error"].as_str().unwrap().split_once("one of ").unwrap().1;
    assert_eq!(served.split(", ").sorted().collect_vec(), ops);
}

#[test]
#[cfg(unix)]
fn sighup_reloads_whole_or_not_at_all() {
    let policy = dated_policy();
    let mut service = Service::start(serve(&[path(&policy)]));
    let mut log = BufReader::new(service.child.stderr.take().unwrap()).lines().map(Result::unwrap);
    let mut asked = question("ann", "read", "o");
    asked["context"] = json!({"for": "bo"});
    for (place, words, is_granted) in
        [("nowhere", "was not reloaded", false), ("context.for", "reloaded: {", true)]
    {
        let toml = format!("[authzen]\nsubject = \"{place}\"\n");
        fs::write(policy.path().join("wherefore.toml"), toml).unwrap();
        signal(&service, "HUP");
        let line = log.find(|line| line.contains("reloaded")).unwrap();
        assert!(line.contains(words), "{line}");
        assert_eq!(service.ask("/access/v1/evaluation", &asked)["decision"], is_granted);
    }
}

/// Sends a request's headers, and returns once the service waits for its body.
fn begin(service: &Service, body: &str) -> TcpStream {
    let mut stream = TcpStream::connect(service.url.trim_start_matches("http://")).unwrap();
    let headers = "Host: localhost\r\nContent-Type: application/json\r\nExpect: 100-continue";
    let length = body.len();
    write!(stream, "POST /v1/decide HTTP/1.1\r\n{headers}\r\nContent-Length: {length}\r\n\r\n")
        .unwrap();
    stream.read_exact(&mut [0; "HTTP/1.1 100 Continue\r\n\r\n".len()]).unwrap();
    stream
}

#[test]
#[cfg(unix)]
fn sigterm_finishes_what_has_begun() {
    let scratch = TempDir::new().unwrap();
    let journal = scratch.path().join("cases.jsonl");
    let args = [JOBS, "--journal", path(&journal)];
    let mut service = Service::start(serve(&args));
    let body = interview("w").to_string();
    let mut stream = begin(&service, &body);
    signal(&service, "TERM");
    stream.write_all(body.as_bytes()).unwrap();
    assert!(std::io::read_to_string(stream).unwrap().contains(r#""decision":"grant""#));
    assert_eq!(service.child.wait().unwrap().code(), Some(0));

    let restarted = Service::start(serve(&args));
    assert_eq!(restarted.ask("/v1/status", &json!({"case": "w"}))["status"]["grants"], 1);
}

#[test]
fn slow_clients_are_cut_off_and_idle_ones_are_not() {
    let service = Service::start(serve(&[JOBS]));
    let connect = || TcpStream::connect(service.url.trim_start_matches("http://")).unwrap();
    let [mut idle, mut slow, mut slow_later] = [connect(), connect(), connect()];
    let health = "GET /health HTTP/1.1\r\nHost: localhost\r\n";
    for mut stream in [&idle, &slow_later] {
        write!(stream, "{health}\r\n").unwrap();
        BufReader::new(stream).read_until(b'}', &mut Vec::new()).unwrap();
    }
    for stream in [&mut slow, &mut slow_later] {
        stream.write_all(health.as_bytes()).unwrap();
    }
    let without_body = begin(&service, "{}");
    assert_eq!(service.ask("/v1/decide", &interview("w"))["decision"], "grant");
    assert!(std::io::read_to_string(without_body).unwrap().starts_with("HTTP/1.1 408"));
    for stream in [slow, slow_later] {
        assert_eq!(std::io::read_to_string(stream).unwrap(), "");
    }
    write!(idle, "{health}Connection: close\r\n\r\n").unwrap();
    assert!(std::io::read_to_string(idle).unwrap().starts_with("HTTP/1.1 200"));
}

#[test]
fn loading_does_not_use_the_budget_of_a_request() {
    let pairs: String = (0..300).map(|n| format!("p{n},p{}\n", n + 1)).collect();
    let rules = "above(A, B) :- boss(A, B).\nabove(A, C) :- above(A, B), boss(B, C).\n\
                 subjects(A) :- above(A, \"p300\").";
    let policy = folder(&[
        ("boss.csv", &*format!("one,other\n{pairs}")),
        ("rules/above.dl", rules),
        ("cont.csv", "workflow,task\nw,t\n"),
    ]);
    let service = Service::start(serve(&[path(&policy), "--timeout", "0"]));
    assert_eq!(service.ask("/access/v1/evaluation", &question("p0", "t", "o"))["decision"], true);
}

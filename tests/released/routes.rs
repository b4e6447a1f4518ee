//! Each route of the service.
//!
//! A line of a transcript has a `route`, the `body` to post and the `token` to send if any, and the
//! released `status`, and the `reply` unless that was free text.

use serde_json::Value;

use crate::json::{assert_keeps, values};
use crate::service::{Service, serve};
use crate::{answer, copy_of};

/// The status, and the body.
fn send(service: &Service, route: &str, token: &str, body: &Value) -> (u16, String) {
    let bearer = format!("Bearer {token}");
    let mut response = if body.is_null() {
        service.client.get(format!("{}{route}", service.url)).header("Authorization", bearer).call()
    } else {
        service.request(route).header("Authorization", bearer).send(body.to_string())
    }
    .unwrap();
    (response.status().as_u16(), response.body_mut().read_to_string().unwrap())
}

/// Gives the service as the transcript leaves it, with its folder.
fn replay(transcript: &str, example: &str) -> (Service, tempfile::TempDir) {
    let scratch = copy_of(example);
    let mut command = serve(&["policy", "--journal", "cases.jsonl"]);
    command.args(["--at", "2026-03-20", "--trust-time", "--timeout", "60"]);
    command.args(["--public-url", "https://pdp.example.com"]).current_dir(&scratch);
    command.env("WHEREFORE_TOKEN", token("caller")).env("WHEREFORE_ADMIN_TOKEN", token("admin"));
    let service = Service::start(command);
    for exchange in values(&answer(transcript)) {
        let (route, body) = (exchange["route"].as_str().unwrap(), &exchange["body"]);
        let holder = exchange["token"].as_str().unwrap_or("caller");
        let (status, reply) = send(&service, route, &token(holder), body);
        let at = format!("{route} {body}");
        assert_eq!(status, exchange["status"], "{at}: {reply}");
        if let Some(released) = exchange.get("reply") {
            assert_keeps(&values(&reply)[0], released, &at);
        }
    }
    (service, scratch)
}

fn token(holder: &str) -> String {
    format!("{holder}-0123456789abcdef0123456789abcdef")
}

#[test]
fn each_route_gives_the_released_reply_and_metrics() {
    let (service, _folder) = replay("routes.jsonl", "job-hunting");
    let (status, metrics) = send(&service, "/metrics", &token("caller"), &Value::Null);
    assert_eq!(status, 200);
    // A series that depends on timing is listed without its value.
    for released in answer("metrics.txt").lines() {
        let is_kept = |line: &str| format!("{line} ").starts_with(&format!("{released} "));
        assert!(metrics.lines().any(is_kept), "{released}\n{metrics}");
    }
}

#[test]
fn authzen_fields_are_where_the_folder_says() {
    replay("routes-mapped.jsonl", "mapped");
}

/// A token's text is the service's own, so no transcript has one.
#[test]
fn a_search_has_pages_and_a_request_id_comes_back() {
    let service = Service::start(serve(&["tests/released/facts/job-hunting/policy"]));
    let mut search = serde_json::json!({
        "subject": {"type": "user"},
        "action": {"name": "interview"},
        "resource": {"type": "person", "id": "sam"},
        "page": {"limit": 1},
    });
    for subject in ["adam", "bob"] {
        let page = service.ask("/access/v1/search/subject", &search);
        assert_eq!(
            (&page["results"][0]["id"], &page["page"]["count"]),
            (&subject.into(), &1.into())
        );
        search["page"]["token"] = page["page"]["next_token"].clone();
    }
    let response = service.request("/v1/cases").header("X-Request-ID", "r1").send("{}").unwrap();
    assert_eq!(response.headers()["X-Request-ID"], "r1");
}

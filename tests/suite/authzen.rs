//! The service's AuthZEN routes.

use itertools::{Itertools, iproduct};
use serde_json::{Value, json};

use crate::service::{Service, serve};
use crate::support::{folder, path, run};

const JOBS: &str = "facts/job-hunting/policy";
pub(crate) const ONE: &str = "/access/v1/evaluation";
pub(crate) const SEVERAL: &str = "/access/v1/evaluations";

pub(crate) fn question(subject: &str, task: &str, owner: &str) -> Value {
    json!({
        "subject": {"type": "user", "id": subject},
        "action": {"name": task},
        "resource": {"type": "person", "id": owner},
    })
}

pub(crate) fn with(mut request: Value, key: &str, value: Value) -> Value {
    request[key] = value;
    request
}

pub(crate) fn status(service: &Service, route: &str, body: impl ToString) -> u16 {
    service.request(route).send(body.to_string()).unwrap().status().as_u16()
}

#[test]
fn a_denial_has_the_reason_that_the_monitor_gives() {
    let service = Service::start(serve(&[JOBS]));
    let mut reasons = Vec::new();
    for (subject, task, owner, purpose) in iproduct!(
        ["adam", "bob", "sam", "nobody"],
        ["interview", "propJobs", "getExp", "optIn", "dance"],
        ["sam", "lee", "stranger"],
        ["jobHunting", "fishing"]
    ) {
        let asked = with(question(subject, task, owner), "context", json!({"purpose": purpose}));
        let reply = service.ask(ONE, &asked);
        let request = json!({"case": "c", "subject": subject, "task": task, "owner": owner, "purpose": purpose});
        let tried = service.ask("/v1/dry_run", &request);
        let is_authorized =
            matches!(tried["reason"].as_str(), None | Some("workflow" | "dead-end"));
        assert_eq!(reply["decision"], is_authorized, "{request}");
        if !is_authorized {
            assert_eq!(reply["context"]["reason"], tried["reason"], "{request}");
            reasons.push(tried["reason"].to_string());
        }
    }
    assert_eq!(reasons.iter().unique().count(), 6);
}

#[test]
fn with_a_case_it_is_a_dry_run() {
    let service = Service::start(serve(&[JOBS]));
    let in_case =
        |subject| with(question(subject, "interview", "sam"), "context", json!({"case": 1}));
    assert_eq!(service.ask(ONE, &question("adam", "interview", "sam")), json!({"decision": true}));
    assert_eq!(service.ask(ONE, &in_case("adam"))["context"]["reason"], "dead-end");
    assert_eq!(service.ask(ONE, &in_case("bob"))["decision"], true);
    assert_eq!(service.ask("/v1/status", &json!({"case": "1"}))["open"], false);
    let found = service.ask("/access/v1/search/subject", &in_case("ignored"));
    assert_eq!(found["results"], json!([{"type": "user", "id": "bob"}]));
}

#[test]
fn unknown_fields_are_ignored_and_bad_ones_refused() {
    let service = Service::start(serve(&[JOBS]));
    let good = question("adam", "interview", "sam");
    assert_eq!(service.ask(ONE, &with(good.clone(), "later", json!([{}])))["decision"], true);
    for (key, value) in [
        ("subject", json!(null)),
        ("subject", json!("adam")),
        ("subject", json!({"id": "adam"})),
        ("resource", json!({"type": "person"})),
        ("action", json!({"name": 7})),
        ("context", json!("case")),
        ("context", json!({"case": ["w1"]})),
        ("context", json!({"case": 1.5})),
        ("later", (0..40).fold(json!(0), |inner, _| json!([inner]))),
    ] {
        assert_eq!(status(&service, ONE, with(good.clone(), key, value.clone())), 400, "{value}");
    }
    let repeated = good.to_string().replacen('{', r#"{"action":{"name":"dance"},"#, 1);
    for body in ["", "[]", "{", &repeated, &format!("{good} {good}")] {
        assert_eq!(status(&service, ONE, body), 400, "{body}");
    }
    let as_text = service.client.post(format!("{}{ONE}", service.url)).content_type("text/plain");
    let refused = as_text.header("X-Request-ID", "r-1").send(good.to_string()).unwrap();
    assert_eq!(refused.status(), 400);
    assert_eq!(refused.headers()["x-request-id"], "r-1");
}

#[test]
fn a_batch_has_defaults_and_three_semantics() {
    let service = Service::start(serve(&[JOBS]));
    let single = question("adam", "interview", "sam");
    let items = json!([{}, {"action": {"name": "propJobs"}}, 7, {"context": {"case": "w"}}, {}]);
    let batch = with(single.clone(), "evaluations", items);
    let with_semantic =
        |name| with(batch.clone(), "options", json!({"evaluations_semantic": name}));
    let decisions = |batch: &Value| {
        let reply = service.ask(SEVERAL, batch);
        reply["evaluations"].as_array().unwrap().iter().map(|e| e["decision"] == true).collect_vec()
    };
    assert_eq!(decisions(&batch), [true, false, false, false, true]);
    assert_eq!(decisions(&with_semantic("deny_on_first_deny")), [true, false]);
    assert_eq!(decisions(&with_semantic("permit_on_first_permit")), [true]);
    assert_eq!(service.ask(SEVERAL, &batch)["evaluations"][2]["context"]["error"]["status"], 400);
    assert_eq!(status(&service, SEVERAL, with_semantic("any")), 400);

    let of_size = |size| with(single.clone(), "evaluations", vec![json!({}); size].into());
    assert_eq!(service.ask(SEVERAL, &of_size(0)), json!({"decision": true}));
    assert_eq!(decisions(&of_size(1000)).len(), 1000);
    assert_eq!(status(&service, SEVERAL, of_size(1001)), 400);
    let long_default = with(of_size(1000), "context", json!({"case": "c".repeat(10_000)}));
    assert_eq!(status(&service, SEVERAL, long_default), 413);
}

#[test]
fn the_pages_of_a_search_hold_what_evaluations_grant() {
    let service = Service::start(serve(&[JOBS]));
    let people = ["adam", "bob", "kim", "lee", "sam"];
    let derived = run(&["derive", JOBS, "--format", "csv"]).rows(&["task"]).concat();
    let tasks = derived.iter().map(String::as_str).sorted().dedup().collect_vec();
    for (sought, key, names, task) in [
        ("subject", "id", &people[..], "interview"),
        ("subject", "id", &people[..], "optIn"),
        ("resource", "id", &people[2..], "interview"),
        ("action", "name", &tasks[..], ""),
    ] {
        let mut asked = question("bob", task, "sam");
        let is_granted = |name: &&str| {
            let mut one = asked.clone();
            one[sought][key] = (*name).into();
            service.ask(ONE, &one)["decision"] == true
        };
        let expected = names.iter().copied().filter(is_granted).collect_vec();
        assert!(!expected.is_empty());

        let route = format!("/access/v1/search/{sought}");
        let mut found = Vec::new();
        asked["page"] = json!({"limit": 1});
        while asked["page"]["token"] != "" {
            let reply = service.ask(&route, &asked);
            assert_eq!(reply["page"]["count"], 1);
            found.push(reply["results"][0][key].clone());
            asked["page"]["token"] = reply["page"]["next_token"].clone();
        }
        assert_eq!(found, expected, "{sought}");
        asked["page"]["token"] = "of another search".into();
        assert_eq!(status(&service, &route, asked), 400);
    }
}

#[test]
fn the_metadata_names_the_routes() {
    let service = Service::start(serve(&[JOBS]));
    let url = format!("{}/.well-known/authzen-configuration", service.url);
    let text = service.client.get(url).call().unwrap().body_mut().read_to_string().unwrap();
    let mut metadata: serde_json::Map<String, Value> = serde_json::from_str(&text).unwrap();
    assert_eq!(metadata.remove("policy_decision_point").unwrap(), service.url.as_str());
    assert_eq!(metadata.len(), 5);
    for url in metadata.values() {
        let route = url.as_str().unwrap().strip_prefix(&service.url).unwrap();
        assert_eq!(status(&service, route, question("bob", "interview", "sam")), 200);
    }
}

#[test]
fn a_misspelt_place_is_refused() {
    let toml = "[authzen]\nowner = \"resource.owner\"\n";
    let policy = folder(&[("wherefore.toml", toml), ("cont.csv", "workflow,task\nw,t\n")]);
    let error = run(&["check", path(&policy)]).err;
    assert!(error.contains("wherefore.toml:2") && error.contains("no `resource.owner`"), "{error}");
}

//! The monitor's JSON protocol, and AuthZEN's requests.

use fastrand::Rng;
use serde_json::{Value, json};
use wherefore::protocol::{self, Command, Message, Reply};
use wherefore::{Monitor, Policy, Request};

use super::{budget, fuzz_with, mutate};
use crate::pick;

const JOBS: &str = "facts/job-hunting/policy";

/// A changed byte mostly breaks the JSON, so most mutations replace a value instead.
fn mutate_json(rng: &mut Rng, sample: &[u8]) -> Vec<u8> {
    if rng.u8(..3) == 0 {
        return mutate(rng, sample);
    }
    let mut value: Value = serde_json::from_slice(sample).unwrap();
    (0..rng.u8(1..=2)).for_each(|_| replace_a_part(rng, &mut value));
    value.to_string().into_bytes()
}

fn replace_a_part(rng: &mut Rng, value: &mut Value) {
    let part = match value {
        Value::Object(fields) if rng.u8(..10) > 0 => rng.choice(fields.values_mut()),
        Value::Array(items) if rng.u8(..10) > 0 => rng.choice(items),
        Value::String(text) if !text.is_empty() && rng.bool() => {
            *text = String::from_utf8_lossy(&mutate(rng, text.as_bytes())).into_owned();
            return;
        }
        _ => None,
    };
    if let Some(part) = part {
        return replace_a_part(rng, part);
    }
    let odd = json!([null, true, 0, -1, 1.5, 1e308, u64::MAX, [], {}, [[]], {"": {}}]);
    *value = if rng.bool() {
        rng.choice(odd.as_array().unwrap()).unwrap().clone()
    } else {
        pick(rng, &["", " ", "*", "sam", "optIn", "alias", "sod", "9999-12-31T23:59:59Z"]).into()
    };
}

#[test]
fn protocol_lines() {
    let samples = [
        r#"{"id":1,"case":"w1","subject":"bob","task":"interview","owner":"sam","attributes":{"n":1},"key":"k"}"#,
        r#"{"op":"dry_run","case":"w1","subject":"sam","task":"optIn","owner":"sam","time":"2026-03-02T09:00:00Z"}"#,
        r#"{"op":"worklist","case":"w2","task":"interview","owner":"sam","purpose":"jobHunting"}"#,
        r#"{"op":"status","case":"w1"}"#,
        r#"{"op":"close","case":"w1"}"#,
        r#"{"op":"change","add":[{"relation":"rcp","names":["eve","read","x"],"from":"2026-01-01"}],"remove":[{"relation":"dcp","names":["x","sam","jobHunting"]}]}"#,
        r#"{"op":"query","query":"rcp($who, A, O)","params":{"who":"bob"},"limit":2}"#,
        r#"{"op":"explain","subject":"adam","task":"propJobs","owner":"sam"}"#,
        r#"{"op":"explain","case":"w1"}"#,
        r#"{"id":"a","op":"cases"}"#,
    ];
    let policy = Policy::builder().folder(JOBS).budget(budget()).build().unwrap();
    fuzz_with(mutate_json, &samples.map(str::as_bytes), 3000, |bytes| {
        // A monitor for each line lets a failure be repeated from that line alone.
        let monitor = Monitor::new(policy.clone());
        let first = Request::new("w1", "bob", "interview", "sam", "jobHunting");
        assert!(monitor.decide(&first).unwrap().granted);

        let line = String::from_utf8_lossy(bytes);
        let Message { id, command, .. } = Message::parse(&line, Some("jobHunting"));
        let Ok(command) = command else { return false };
        let written = serde_json::to_value(&command).unwrap();
        let read: Command = serde_json::from_value(written.clone()).unwrap();
        assert_eq!(serde_json::to_value(read).unwrap(), written);

        let reply = monitor.batch(|batch| protocol::execute(batch, command)).unwrap();
        let object = reply.to_json(id.clone());
        assert_eq!(object.get("id"), id.as_ref());
        let has_failed = matches!(reply, Reply::Failed { .. });
        assert!(!has_failed || object["decision"] == "deny", "{object}");
        !has_failed
    });
}

#[cfg(feature = "serve")]
#[test]
fn authzen_requests() {
    use crate::service::{Service, serve};

    let service = Service::start(serve(&[JOBS, "--trust-time"]));
    let parts = r#""subject":{"type":"user","id":"bob"},"action":{"name":"interview","properties":{"n":1}},"resource":{"type":"person","id":"sam"}"#;
    let samples = [
        r#""context":{"purpose":"jobHunting","time":"2026-03-02T09:00:00Z"}"#,
        r#""context":{"case":"w1"},"page":{"limit":1,"token":""}"#,
        r#""evaluations":[{},{"action":{"name":"optIn"},"context":{"case":7}}],"options":{"evaluations_semantic":"deny_on_first_deny"}"#,
    ]
    .map(|rest| format!("{{{parts},{rest}}}"));
    for route in ["evaluation", "evaluations", "search/subject", "search/resource", "search/action"]
    {
        fuzz_with(mutate_json, &samples.each_ref().map(String::as_bytes), 200, |bytes| {
            let mut response = service.request(&format!("/access/v1/{route}")).send(bytes).unwrap();
            let text = response.body_mut().read_to_string().unwrap();
            let status = response.status().as_u16();
            assert!([200, 400].contains(&status), "{route}: {status} {text}");
            assert!(status == 400 || serde_json::from_str::<Value>(&text).unwrap().is_object());
            status == 200
        });
    }
}

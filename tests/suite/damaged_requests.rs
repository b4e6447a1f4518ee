//! Sends random requests, intact and damaged, through every way into a monitor.

use fastrand::Rng;
use itertools::Itertools;
use serde_json::{Map, Value, json};
use tempfile::TempDir;
use wherefore::{Monitor, Policy, Request, Situation};

use crate::authzen::{ONE, question, with};
use crate::seeds;
use crate::service::{Service, serve};
use crate::support::{command, feed, folder, path};

type Attributes = Map<String, Value>;

const REQUIREMENTS: &str = r#"[requests]
attributes.amount = { type = "number" }
attributes.vendor = { type = "name" }
attributes.urgent = { type = "flag" }
"#;

/// Conditions under which a payment is forbidden.
const FORBIDDEN: [&str; 5] = [
    r#"attribute(E, "amount", A), A >= 5000"#,
    r#"attribute(E, "amount", A), A * 2 > 900, attribute(E, "urgent", "true")"#,
    r#"attribute(E, "vendor", "shady")"#,
    r#"attribute(E, "amount", A), !(A < 100), !attribute(E, "vendor", "acme")"#,
    r#"attribute(E, "urgent", "false"), attribute(E, "vendor", V), V != "acme""#,
];

fn random_policy(rng: &mut Rng, toml: &str) -> TempDir {
    let rule = |body| format!(r#"violation("c", E) :- event(E, _, _, "pay"), {body}."#);
    let rules = rng.choose_multiple(FORBIDDEN, 2).into_iter().map(rule).join("\n");
    folder(&[
        ("cont.csv", "workflow,task\nw,pay\n"),
        ("subjects.csv", "subject\nann\n"),
        ("controls.csv", "control,enforce\nc,yes\n"),
        ("controls/c.dl", &rules),
        ("wherefore.toml", toml),
    ])
}

fn intact(rng: &mut Rng) -> Attributes {
    let amount = rng.choice([10, 450, 451, 4999, 5000, 90_000]);
    let vendor = rng.choice(["acme", "shady", "other"]);
    let attributes = json!({"amount": amount, "vendor": vendor, "urgent": rng.bool()});
    attributes.as_object().unwrap().clone()
}

fn damage(rng: &mut Rng, mut attributes: Attributes) -> Attributes {
    let count = rng.usize(1..=2);
    for key in rng.choose_multiple(["amount", "vendor", "urgent"], count) {
        let value = attributes.remove(key).unwrap();
        let (key, value) = match rng.u8(..9) {
            0 => continue,
            1 => (key.to_uppercase(), value),
            2 => (key.to_owned(), Value::Null),
            3 => (key.to_owned(), json!([value])),
            4 => (key.to_owned(), json!({"value": value})),
            5 => (key.to_owned(), json!("")),
            // Any other text in `vendor` would be another vendor, which no monitor can notice.
            _ if value.is_string() => continue,
            6 => (key.to_owned(), json!(value.to_string().to_uppercase())),
            7 => (key.to_owned(), json!(format!("${value}"))),
            _ if value.is_number() => (key.to_owned(), json!(true)),
            _ => (key.to_owned(), json!(7)),
        };
        attributes.insert(key, value);
    }
    attributes
}

fn payment(case: usize, attributes: &Attributes) -> Value {
    let case = case.to_string();
    json!({"case": case, "subject": "ann", "task": "pay", "purpose": "w", "attributes": attributes})
}

fn outcome(reason: &Value) -> String {
    reason.as_str().unwrap_or("grant").to_owned()
}

/// The reply to a request, whatever its status.
fn through_standard_input(policy: &TempDir, input: &str) -> Vec<Value> {
    let monitor = command(&["monitor", path(policy), "--format", "json"]);
    let replies = feed(monitor, input.as_bytes()).out;
    replies.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

fn as_csv(request: &Request) -> String {
    let (keys, texts) =
        (request.attributes.keys().join(","), request.attributes.values().join(","));
    format!("case,subject,task,{keys}\n1,ann,pay,{texts}\n")
}

/// Returns the reason for each request's denial, or `grant`, after checking that all ways agree.
fn outcomes(policy: &TempDir, requests: &[Attributes]) -> Vec<String> {
    let monitor = Monitor::new(Policy::load(policy.path()).unwrap());
    let service = Service::start(serve(&[path(policy)]));
    let bodies = requests.iter().enumerate().map(|(case, it)| payment(case, it)).collect_vec();
    let piped = through_standard_input(policy, &bodies.iter().join("\n"));

    let mut outcomes = Vec::new();
    for (body, piped) in bodies.iter().zip_eq(piped) {
        let expected = outcome(&piped["reason"]);
        let mut listing = body.clone();
        listing.as_object_mut().unwrap().remove("task");
        let is_listed =
            service.post("/v1/worklist", None, &listing).body["tasks"] == json!(["pay"]);
        assert_eq!(is_listed, expected == "grant", "{body}");

        let mut evaluation = question("ann", "pay", "sam");
        evaluation["action"]["properties"] = body["attributes"].clone();
        let [alone, in_case] = [json!({}), json!({"case": body["case"]})].map(|context| {
            outcome(&service.ask(ONE, &with(evaluation.clone(), "context", context))["context"]["reason"])
        });
        assert_eq!(alone, in_case, "{body}");
        for route in ["/v1/dry_run", "/v1/decide"] {
            assert_eq!(
                outcome(&service.post(route, None, body).body["reason"]),
                expected,
                "{body}"
            );
        }

        // Only AuthZEN takes a list or an object as an attribute. The other ways refuse it.
        let Ok(request) = serde_json::from_value::<Request>(body.clone()) else {
            assert_eq!(expected, "error", "{body}");
            outcomes.push(alone);
            continue;
        };
        assert_eq!(alone, expected, "{body}");
        let mut situation = Situation::starting(&request.case, "", "w");
        situation.attributes = Some(request.attributes.clone());
        let subjects = monitor.subjects_for(&situation, "pay").unwrap().names;
        assert_eq!(subjects == ["ann"], expected == "grant", "{body}");
        assert_eq!(outcome(&json!(monitor.decide(&request).unwrap().reason)), expected, "{body}");
        let from_csv = through_standard_input(policy, &as_csv(&request));
        assert_eq!(outcome(&from_csv[0]["reason"]), expected, "{body}");
        outcomes.push(expected);
    }
    outcomes
}

#[test]
fn all_ways_agree_and_damage_never_earns_a_grant() {
    let mut seen = Vec::new();
    for (seed, mut rng) in seeds(6) {
        let is_declared = seed % 3 != 0;
        let policy = random_policy(&mut rng, if is_declared { REQUIREMENTS } else { "" });
        let originals = (0..25).map(|_| intact(&mut rng)).collect_vec();
        let damaged = originals.iter().map(|it| damage(&mut rng, it.clone())).collect_vec();
        let (before, after) = (outcomes(&policy, &originals), outcomes(&policy, &damaged));
        for ((before, after), request) in before.iter().zip(&after).zip(&damaged) {
            assert!(before == "grant" || before == "rule", "seed {seed}: {before}");
            let has_slipped = before == "rule" && after == "grant";
            assert!(!(is_declared && has_slipped), "seed {seed}: {request:?}");
        }
        seen.extend(after);
    }
    assert_eq!(seen.iter().sorted().dedup().collect_vec(), ["bad-request", "grant", "rule"]);
}

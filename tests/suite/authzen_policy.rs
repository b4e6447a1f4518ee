//! How controls and `[authzen]` bear on AuthZEN's evaluations and searches.

use serde_json::{Value, json};

use crate::authzen::{ONE, SEVERAL, question, status, with};
use crate::service::{Service, serve};
use crate::support::{folder, path};

const LIMIT: &str = r#"attribute(E, "amount", A), A >= 5000"#;

/// Serves a policy whose enforced control forbids an approval that meets `condition`.
fn forbidding(condition: &str, toml: &str) -> Service {
    let control = format!(r#"violation("c", E) :- event(E, _, _, "approve"), {condition}."#);
    let policy = folder(&[
        ("cont.csv", "workflow,task\nw,prepare\nw,approve\n"),
        ("sod.csv", "workflow,task1,task2\nw,prepare,approve\n"),
        ("subjects.csv", "subject\nann\nbo\ncy\n"),
        ("owners.csv", "owner\nlee\nsam\n"),
        ("controls.csv", "control,enforce\nc,yes\n"),
        ("controls/c.dl", &control),
        ("wherefore.toml", toml),
    ]);
    Service::start(serve(&[path(&policy)]))
}

fn approval(properties: Value, context: Value) -> Value {
    let mut asked = with(question("ann", "approve", "sam"), "context", context);
    asked["resource"]["properties"] = properties;
    asked
}

/// The reason for a denial, or `grant`. An evaluation and a batch must agree on it.
fn outcome(service: &Service, asked: &Value) -> String {
    let reply = service.ask(ONE, asked);
    let batch = service.ask(SEVERAL, &with(asked.clone(), "evaluations", json!([{}])));
    assert_eq!(batch["evaluations"][0], reply);
    assert_eq!(reply["decision"], reply["context"].is_null());
    reply["context"]["reason"].as_str().unwrap_or("grant").to_owned()
}

/// The results of a search, each of which must evaluate to true.
fn found(service: &Service, sought: &str, asked: &Value) -> Value {
    let reply = service.ask(&format!("/access/v1/search/{sought}"), asked);
    for result in reply["results"].as_array().unwrap() {
        assert_eq!(outcome(service, &with(asked.clone(), sought, result.clone())), "grant");
    }
    reply["results"].clone()
}

#[test]
fn a_control_holds_with_a_case_and_without() {
    let service = forbidding(LIMIT, "");
    for context in [json!({}), json!({"case": "1"})] {
        for (amount, expected) in [
            (json!(10), "grant"),
            (json!(9000), "rule"),
            (json!("lots"), "bad-request"),
            (json!([9000]), "bad-request"),
        ] {
            let asked = approval(json!({"amount": amount}), context.clone());
            assert_eq!(outcome(&service, &asked), expected, "{asked}");
            for sought in ["subject", "resource"] {
                assert_eq!(found(&service, sought, &asked) != json!([]), expected == "grant");
            }
        }
    }
}

#[test]
fn a_nested_amount_is_not_the_required_one() {
    let required = "[requests]\nattributes.amount = { type = \"number\" }\n";
    for (toml, expected) in [("", "grant"), (required, "bad-request")] {
        let service = forbidding(LIMIT, toml);
        for context in [json!({}), json!({"case": "1"})] {
            let asked = approval(json!({"amount": {"value": 9000}}), context);
            assert_eq!(outcome(&service, &asked), expected);
        }
    }
}

#[test]
fn properties_must_be_an_object() {
    let plain = Service::start(serve(&["facts/job-hunting/policy"]));
    for service in [forbidding(LIMIT, ""), plain] {
        for bad in [json!(r#"{"amount": 9000}"#), json!([{"amount": 9000}]), json!(7)] {
            let mut requests = vec![approval(json!({}), bad.clone())];
            for context in [json!({}), json!({"case": "1"})] {
                for entity in ["subject", "resource", "action"] {
                    let mut asked = approval(json!({}), context.clone());
                    asked[entity]["properties"] = bad.clone();
                    requests.push(asked);
                }
            }
            for asked in requests {
                let asked = with(asked, "evaluations", json!([{}]));
                for route in [ONE, SEVERAL, "/access/v1/search/resource"] {
                    assert_eq!(status(&service, route, &asked), 400, "{route} {asked}");
                }
            }
        }
    }
}

#[test]
fn a_property_cannot_pass_for_one_of_another_place() {
    let service = forbidding(r#"!attribute(E, "subject.role", "admin")"#, "");
    let mut asked = approval(json!({}), json!({"role": "guest"}));
    asked["subject"]["properties"] = json!({"role": "admin"});
    assert_eq!(outcome(&service, &asked), "grant");
    for forged in [json!({"subject.role": "admin"}), json!({"subject": {"role": "admin"}})] {
        assert_eq!(outcome(&service, &approval(forged.clone(), forged)), "rule");
    }
}

#[test]
fn nested_values_are_flattened_within_limits() {
    let service = forbidding(r#"attribute(E, "a.b", X), attribute(E, "a.c", X)"#, "");
    let asked = approval(json!({"a": {"b": "B", "c": "C"}}), json!({})).to_string();
    let long = "100000000000000000001";
    for (other, is_granted) in [(long, false), ("100000000000000000002", true)] {
        let body = asked.replace("\"B\"", long).replace("\"C\"", other);
        let reply = service.request(ONE).send(body).unwrap().body_mut().read_to_string().unwrap();
        assert_eq!(serde_json::from_str::<Value>(&reply).unwrap()["decision"], is_granted);
    }
    let overridden = approval(json!({"a": {"b": 1, "c": 2}}), json!({"a.c": 1}));
    assert_eq!(outcome(&service, &overridden), "rule");
    assert_eq!(status(&service, ONE, approval(json!({"a": {"b": 1}, "a.b": 2}), json!({}))), 400);
    let members: Value = (0..1000).map(|number| (number.to_string(), 0)).collect();
    let swelling = approval(json!({"k".repeat(100_000): members}), json!({}));
    assert_eq!(status(&service, ONE, swelling), 413);
}

#[test]
fn another_type_or_no_case_is_denied_and_finds_nothing() {
    let good = approval(json!({}), json!({"case": "1"}));
    let toml =
        "[authzen]\nsubject_type = \"user\"\nresource_type = \"person\"\nrequire_case = true\n";
    let (strict, lax) = (forbidding(LIMIT, toml), forbidding(LIMIT, ""));
    assert_eq!(outcome(&strict, &good), "grant");
    for (key, value, field) in [
        ("subject", json!({"type": "service", "id": "ann"}), "subject.type"),
        ("resource", json!({"type": "ship", "id": "sam"}), "resource.type"),
        ("context", json!({}), "context.case"),
    ] {
        let asked = with(good.clone(), key, value);
        assert_eq!(outcome(&lax, &asked), "grant");
        assert_eq!(outcome(&strict, &asked), "bad-request");
        let unknown = with(asked.clone(), "action", json!({"name": "fly"}));
        assert_eq!([&lax, &strict].map(|it| outcome(it, &unknown)), ["unknown-task"; 2]);
        assert!(strict.ask(ONE, &asked)["context"]["detail"].as_str().unwrap().contains(field));
        for sought in ["subject", "resource", "action"] {
            assert_ne!(found(&lax, sought, &asked), json!([]));
            assert_eq!(found(&strict, sought, &asked), json!([]));
        }
    }
}

#[test]
fn a_result_has_its_name_where_the_policy_looks() {
    let toml = "[authzen]\nowner = \"resource.properties.ownerID\"\n\
                subject = \"subject.properties.login.name\"\ntask = \"action.properties.step\"\n";
    let service = forbidding(r#"attribute(E, "resource.ownerID", "lee")"#, toml);
    let mut asked = approval(json!({"ownerID": "sam", "size": 1}), json!({}));
    asked["subject"]["properties"] = json!({"login": {"name": "ann"}});
    asked["action"]["properties"] = json!({"step": "approve"});
    let sam = json!({"type": "person", "id": "sam", "properties": {"ownerID": "sam", "size": 1}});
    assert_eq!(found(&service, "resource", &asked), json!([sam]));
    assert_eq!(found(&service, "subject", &asked)[1]["properties"]["login"]["name"], "bo");
    assert_eq!(found(&service, "action", &asked)[1]["properties"]["step"], "prepare");
}

#[test]
fn a_search_ignores_the_id_that_it_seeks() {
    let toml = "[authzen]\ncase = \"resource.id\"\nowner = \"resource.properties.owner\"\n";
    let service = forbidding(LIMIT, toml);
    for (case, owner) in [("d1", "sam"), ("lee", "lee")] {
        let request = json!({"case": case, "subject": "ann", "task": "prepare", "owner": owner});
        assert_eq!(service.ask("/v1/decide", &request)["decision"], "grant");
    }
    for resource in [json!({"type": "doc"}), json!({"type": "doc", "id": "d1"})] {
        let asked = with(question("ann", "approve", ""), "resource", resource);
        let sam = json!({"type": "doc", "id": "sam", "properties": {"owner": "sam"}});
        assert_eq!(found(&service, "resource", &asked), json!([sam]));
    }
}

#[test]
fn a_page_token_fits_only_its_question() {
    let (service, route) = (forbidding(LIMIT, ""), "/access/v1/search/subject");
    let paged = |page| with(question("ann", "prepare", "sam"), "page", page);
    let nothing = json!({"page": {"count": 0, "next_token": ""}, "results": []});
    assert_eq!(service.ask(route, &paged(json!({"limit": 0}))), nothing);
    let first = service.ask(route, &paged(json!({"limit": 1})));
    let next = paged(json!({"limit": 5, "token": first["page"]["next_token"]}));
    let without_id = with(next.clone(), "subject", json!({"type": "user"}));
    assert_eq!(service.ask(route, &without_id)["page"], json!({"count": 2, "next_token": ""}));
    for (key, value) in [
        ("context", json!({"amount": 1})),
        ("subject", json!({"type": "service"})),
        ("action", json!({"name": "prepare", "properties": {"a": 1}})),
    ] {
        assert_eq!(status(&service, route, with(next.clone(), key, value)), 400, "{key}");
    }
}

#[test]
fn a_blank_value_hides_no_other() {
    let service = forbidding(LIMIT, "");
    for blank in [json!(""), json!(" "), Value::Null] {
        let asked = approval(json!({"amount": 9000}), json!({"amount": blank}));
        assert_eq!(outcome(&service, &asked), "rule");
    }
}

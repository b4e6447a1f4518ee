//! Holds `openapi.json` to what the service accepts and sends.

use std::collections::BTreeSet;

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::service::{Answer, Service, serve};
use crate::support::path;

const CONTENT: &str = "content/application~1json/schema";

struct Described {
    service: Service,
    description: Value,
    _scratch: TempDir,
}

impl Described {
    fn start() -> Self {
        let scratch = TempDir::new().unwrap();
        let journal = scratch.path().join("cases.jsonl");
        let mut command = serve(&["facts/job-hunting/policy", "--journal", path(&journal)]);
        command.arg("--trust-time").env("WHEREFORE_ADMIN_TOKEN", "root");
        let service = Service::start(command);
        let mut response =
            service.client.get(format!("{}/openapi.json", service.url)).call().unwrap();
        let description = serde_json::from_reader(response.body_mut().as_reader()).unwrap();
        Self { service, description, _scratch: scratch }
    }

    fn ops(&self) -> BTreeSet<&str> {
        let routes = self.description["paths"].as_object().unwrap().keys();
        routes.filter_map(|route| route.strip_prefix("/v1/")).collect()
    }

    fn at(&self, pointer: &str) -> &Value {
        self.resolve(self.description.pointer(pointer).expect(pointer))
    }

    fn resolve<'a>(&'a self, schema: &'a Value) -> &'a Value {
        schema["$ref"].as_str().map_or(schema, |reference| self.at(&reference[1..]))
    }

    fn request_schema(&self, op: &str) -> &Value {
        self.at(&format!("/paths/~1v1~1{op}/post/requestBody/{CONTENT}"))
    }

    /// Sends a request, checks the reply against its schema, and returns the status and the reply.
    fn checked_reply(&self, op: &str, body: &Value) -> (u16, Value) {
        let Answer { status, body: reply } =
            self.service.post(&format!("/v1/{op}"), Some("root"), body);
        let schema = match status {
            200 => self.at(&format!("/paths/~1v1~1{op}/post/responses/200/{CONTENT}")),
            _ => self.at(&format!("/components/responses/Failure/{CONTENT}")),
        };
        self.check(schema, &reply, op);
        (status, reply)
    }

    /// Validates a value. Unlike in JSON Schema, a field that is not described fails.
    fn check(&self, schema: &Value, value: &Value, at: &str) {
        let schema = self.resolve(schema);
        let kind = match value {
            Value::Null => "null",
            Value::Bool(_) => "boolean",
            Value::Number(number) if number.is_f64() => "number",
            Value::Number(_) => "integer",
            Value::String(_) => "string",
            Value::Array(_) => "array",
            Value::Object(_) => "object",
        };
        let types = &schema["type"];
        let is_listed = list(types).contains(&json!(kind));
        assert!(types.is_null() || types == kind || is_listed, "{at} is {value}");
        assert!(
            schema["enum"].is_null() || list(&schema["enum"]).contains(value),
            "{at} is {value}"
        );
        for item in list(value) {
            self.check(schema.get("items").expect(at), item, at);
        }
        let Some(members) = value.as_object() else { return };
        for key in list(&schema["required"]) {
            assert!(members.contains_key(key.as_str().unwrap()), "{at} lacks {key}");
        }
        for (key, member) in members {
            let at = format!("{at}.{key}");
            let others = schema.get("additionalProperties").filter(|others| others.is_object());
            self.check(schema["properties"].get(key).or(others).expect(&at), member, &at);
        }
    }
}

fn list(value: &Value) -> &[Value] {
    value.as_array().map_or(&[], Vec::as_slice)
}

#[test]
fn every_field_of_a_reply_is_described() {
    let described = Described::start();
    let request = json!({
        "case": 1, "subject": "bob", "task": "interview", "owner": "sam", "purpose": "jobHunting",
        "time": "2026-01-01", "key": "k", "attributes": {"a": 1.5, "b": "x", "c": true, "d": null},
    });
    let fact = json!({
        "relation": "rcp", "names": ["zoe", "read", "x"], "from": "2020-01-01", "until": "2090-01-01",
    });
    let mut ops = BTreeSet::new();
    for (op, mut body) in [
        ("dry_run", request.clone()),
        ("decide", request.clone()),
        ("decide", request),
        ("decide", json!({"case": 2, "subject": "nobody", "task": "interview"})),
        ("status", json!({"case": 1})),
        ("status", json!({"case": 2})),
        ("worklist", json!({"case": 1, "subject": "bob", "task": null})),
        ("worklist", json!({"case": 1, "task": "propJobs"})),
        ("cases", json!({})),
        ("change", json!({"add": [fact], "remove": [{"relation": "subjects", "names": ["no"]}]})),
        ("changes", json!({})),
        ("query", json!({"query": "can(S, $t)", "params": {"t": "interview"}, "limit": 1})),
        ("explain", json!({"case": 1})),
        ("explain", json!({"owner": "lee"})),
        ("explain", json!({"subject": "bob", "task": "interview", "owner": "sam"})),
        ("reload", json!({})),
        ("compact", json!({})),
        ("close", json!({"case": 1})),
    ] {
        (body["id"], body["op"]) = (json!(7), json!(op));
        described.check(described.request_schema(op), &body, op);
        let (status, reply) = described.checked_reply(op, &body);
        assert_eq!(status, 200, "{body}: {reply}");
        body["misspelt"] = json!(1);
        assert_eq!(described.checked_reply(op, &body).0, 400);
        ops.insert(op);
    }
    assert_eq!(ops, described.ops());
}

#[test]
fn the_described_fields_are_those_that_are_accepted() {
    let described = Described::start();
    let assert_same = |op: &str, body: Value, schema: &Value, more: &[&str]| {
        let (_, reply) = described.checked_reply(op, &body);
        let error = reply["error"].as_str().unwrap();
        let (_, expected) = error.split_once("unknown field `misspelt`").expect(error);
        let accepted = expected.split('`').skip(1).step_by(2).chain(more.iter().copied());
        let fields = schema["properties"].as_object().unwrap().keys().map(String::as_str);
        assert_eq!(fields.collect::<BTreeSet<_>>(), accepted.collect(), "{op}");
        assert_eq!(schema["additionalProperties"], false, "{op}");
    };
    for op in described.ops() {
        assert_same(op, json!({"misspelt": 1}), described.request_schema(op), &["id", "op"]);
    }
    let fact = described.at("/components/schemas/Fact");
    assert_same("change", json!({"add": [{"misspelt": 1}]}), fact, &[]);
}

//! Numbers keep all their digits, on every way in.

use serde::Deserialize;
use serde_json::Value;
use tempfile::TempDir;
use wherefore::{Policy, Request};

use crate::support::{command, feed, folder, path};

const INVOICE: &str = "100000000000000000001";
/// Rounds to the same float as `INVOICE`.
const OTHER: &str = "100000000000000000002";

fn policy() -> TempDir {
    folder(&[
        ("subjects.csv", "subject\nann\n"),
        ("workflows/w.decl", "Precedence[approve, pay] | |same invoice |\n"),
    ])
}

fn request(task: &str, invoice: &str) -> String {
    format!(
        r#"{{"case":"c","subject":"ann","task":"{task}","attributes":{{"invoice":{invoice}}}}}"#
    )
}

#[test]
fn long_ids_differ_in_the_protocol_and_after_a_restart() {
    let (policy, state) = (policy(), tempfile::tempdir().unwrap());
    let journal = state.path().join("journal.jsonl");
    let decisions = |lines: &[String]| -> Vec<Value> {
        let monitor = command(&["monitor", path(&policy), "--journal", path(&journal)]);
        let ran = feed(monitor, lines.join("\n").as_bytes());
        let decision = |line| serde_json::from_str::<Value>(line).unwrap()["decision"].clone();
        ran.out.lines().map(decision).collect()
    };
    assert_eq!(decisions(&[request("approve", INVOICE), request("pay", OTHER)]), ["grant", "deny"]);
    assert_eq!(decisions(&[request("pay", OTHER), request("pay", INVOICE)]), ["deny", "grant"]);
}

#[cfg(feature = "serve")]
#[test]
fn long_ids_differ_in_the_service() {
    use crate::service::{Service, serve};

    let policy = policy();
    let service = Service::start(serve(&[path(&policy)]));
    let decision = |route: &str, body: String| {
        let reply = service.request(route).send(body).unwrap().body_mut().read_to_string().unwrap();
        serde_json::from_str::<Value>(&reply).unwrap()["decision"].clone()
    };
    assert_eq!(decision("/v1/decide", request("approve", INVOICE)), "grant");
    for (invoice, is_granted) in [(OTHER, false), (INVOICE, true)] {
        assert_eq!(decision("/v1/dry_run", request("pay", invoice)) == "grant", is_granted);
        let question = format!(
            r#"{{"subject":{{"type":"user","id":"ann"}},"action":{{"name":"pay"}},
            "resource":{{"type":"invoice","id":"","properties":{{"invoice":{invoice}}}}},
            "context":{{"case":"c"}}}}"#
        );
        assert_eq!(decision("/access/v1/evaluation", question), is_granted);
    }
}

#[test]
fn a_deserialized_request_has_its_numbers_as_they_were_written() {
    for number in [INVOICE, "1.50", "-0", "1E3", &"9".repeat(400)] {
        let request: Request = serde_json::from_str(&request("pay", number)).unwrap();
        assert_eq!(request.attributes["invoice"], number);
    }
}

#[test]
fn a_request_is_still_deserialized_where_there_is_no_source_text() {
    #[derive(Deserialize)]
    #[serde(untagged)]
    enum Buffered {
        Request(Request),
    }

    let expected = Request::new("c", "ann", "pay", "", "").attribute("invoice", 1.5);
    let Buffered::Request(buffered) = serde_json::from_str(&request("pay", "1.5")).unwrap();
    assert_eq!(buffered, expected);
    let text = "case = 'c'\nsubject = 'ann'\ntask = 'pay'\nattributes.invoice = 1.5";
    assert_eq!(toml::from_str::<Request>(text).unwrap(), expected);
}

#[test]
fn rules_order_numbers_of_any_length() {
    let (small, large) = (format!("{}1", "9".repeat(50)), format!("{}2", "9".repeat(50)));
    let rows = format!("n\n{small}\n{large}\n");
    let files = folder(&[("cont.csv", "workflow,task\nw,a\n"), ("n.csv", &*rows)]);
    let policy = Policy::load(&files).unwrap();
    let answers = policy.now().query("n(A), n(B), A < B").unwrap();
    let rows: Vec<Vec<_>> = answers.rows().map(Iterator::collect).collect();
    assert_eq!(rows, [[&*small, &*large]]);
}

//! The OpenID AuthZEN working group's interoperability vectors and certification scenario, over HTTP.

use std::collections::HashMap;

use itertools::Itertools;
use serde_json::Value;

use crate::service::{Service, serve};
use crate::support::{folder, path};
use crate::{data, read};

fn json(name: &str) -> Value {
    serde_json::from_str(&read(data("data/authzen").join(name))).unwrap()
}

fn items(list: &Value) -> &[Value] {
    list.as_array().unwrap()
}

fn text(value: &Value) -> String {
    value.as_str().map_or_else(|| value.to_string(), str::to_owned)
}

/// The files that make each task need just the permission of its own name.
fn tasks(names: &[&str]) -> Vec<(&'static str, String)> {
    let cont: String = names.iter().map(|task| format!("app,{task}\n")).collect();
    let uses: String = names.iter().map(|task| format!("{task},{task},item\n")).collect();
    vec![
        ("cont.csv", format!("workflow,task\n{cont}")),
        ("uses.csv", format!("task,action,object\n{uses}")),
        ("dcp.csv", "object,owner,purpose\n*,*,*\n".to_owned()),
    ]
}

#[test]
#[ignore = "needs WHEREFORE_DATA"]
fn the_todo_decisions() {
    let vectors = json("todo/decisions-1_0-02.json");
    // The scenario's five users, in the order in which they appear. Each reads their own profile last.
    let roles = [&["admin", "evil_genius"][..], &["editor"], &["editor"], &["viewer"], &["viewer"]];
    let requests = items(&vectors["evaluation"]).iter().map(|vector| &vector["request"]);
    let profiles = requests.filter(|request| request["action"]["name"] == "can_read_user");
    let by_user = profiles.chunk_by(|request| text(&request["subject"]["id"]));
    let mut alias = "account,subject\n".to_owned();
    let mut has_role = "subject,role\n".to_owned();
    for ((account, profiles), roles) in by_user.into_iter().zip_eq(roles) {
        let email = text(&profiles.last().unwrap()["resource"]["id"]);
        alias += &format!("{account},{email}\n");
        has_role.extend(roles.iter().map(|role| format!("{email},{role}\n")));
    }
    let role_grant = "role,action,object,relationship
viewer,can_read_user,item,
viewer,can_read_todos,item,
editor,can_create_todo,item,
editor,can_update_todo,item,self
editor,can_delete_todo,item,self
admin,can_delete_todo,item,
evil_genius,can_update_todo,item,
";
    let inherits = "role,parent\neditor,viewer\nadmin,editor\nevil_genius,editor\n";
    let mut files = tasks(&[
        "can_read_user",
        "can_read_todos",
        "can_create_todo",
        "can_update_todo",
        "can_delete_todo",
    ]);
    files.extend([
        ("alias.csv", alias),
        ("has_role.csv", has_role),
        ("role_grant.csv", role_grant.to_owned()),
        ("role_inherits.csv", inherits.to_owned()),
        ("wherefore.toml", "[authzen]\nowner = \"resource.properties.ownerID\"\n".to_owned()),
    ]);
    let policy = folder(&files);
    let service = Service::start(serve(&[path(&policy)]));

    let mut decisions = 0;
    for vector in items(&vectors["evaluation"]) {
        let reply = service.ask("/access/v1/evaluation", &vector["request"]);
        assert_eq!(reply["decision"], vector["expected"], "{vector}: {reply}");
        decisions += 1;
    }
    for vector in items(&vectors["evaluations"]) {
        let reply = service.ask("/access/v1/evaluations", &vector["request"]);
        for (got, expected) in
            items(&reply["evaluations"]).iter().zip_eq(items(&vector["expected"]))
        {
            assert_eq!(got["decision"], expected["decision"], "{vector}: {reply}");
            decisions += 1;
        }
    }
    assert_eq!(decisions, 46);
}

#[test]
#[ignore = "needs WHEREFORE_DATA"]
fn the_searches() {
    let table = |file: &str, columns: [&str; 3]| {
        let rows = json(file);
        let line = |row: &Value| columns.map(|column| text(&row[column])).join(",");
        format!("{}\n{}\n", columns.join(","), items(&rows).iter().map(line).join("\n"))
    };
    let rules = r#"
has_role(U, "user") :- users(U, _, _).
has_role(U, "manager") :- users(U, "manager", _).
owners(R) :- records(R, _, _).
related(U, "owns", R) :- records(R, _, U).
related(U, "department", R) :- users(U, _, D), records(R, D, _).
"#;
    let role_grant = "role,action,object,relationship
user,*,item,owns
user,view,item,department
manager,view,item,
manager,edit,item,department
";
    let mut files = tasks(&["view", "edit", "delete"]);
    files.extend([
        ("users.csv", table("search/users.json", ["id", "role", "department"])),
        ("records.csv", table("search/records.json", ["id", "department", "owner"])),
        ("role_grant.csv", role_grant.to_owned()),
        ("rules/records.dl", rules.to_owned()),
    ]);
    let policy = folder(&files);
    let service = Service::start(serve(&[path(&policy)]));

    let results = |reply: &Value| items(&reply["results"]).iter().map(text).sorted().collect_vec();
    let mut searches = 0;
    for sought in ["subject", "resource", "action"] {
        for vector in items(&json(&format!("search/{sought}.json"))["evaluation"]) {
            let reply = service.ask(&format!("/access/v1/search/{sought}"), &vector["request"]);
            assert_eq!(results(&reply), results(&vector["expected"]), "{vector}");
            searches += 1;
        }
    }
    assert_eq!(searches, 198);
}

/// Alice edits records until they are archived. Bob, an admin, edits only archived ones.
fn certification_policy() -> tempfile::TempDir {
    let controls = r#"
violation("archived", E) :- event(E, _, S, "write"), attribute(E, "resource.status", "archived"),
    !admins(S), !attribute(E, "subject.role", "admin").
violation("active", E) :- event(E, _, S, "write"), admins(S), owner(E, R),
    !archive(R), !attribute(E, "resource.status", "archived").
violation("hard", E) :- event(E, _, _, "delete"), !attribute(E, "action.soft", "true").
"#;
    let mut files = tasks(&["read", "write", "delete"]);
    let more = [
        ("rcp.csv", "subject,action,object\nalice,*,item\nbob,read,item\nbob,write,item\n"),
        ("owners.csv", "owner\nrecord-1\nrecord-2\n"),
        ("admins.csv", "subject\nbob\n"),
        ("archive.csv", "record\nrecord-2\n"),
        ("controls/records.dl", controls),
        ("controls.csv", "control,enforce\narchived,yes\nactive,yes\nhard,yes\n"),
        ("wherefore.toml", "[authzen]\nsubject_type = \"user\"\nresource_type = \"record\"\n"),
    ];
    files.extend(more.map(|(name, content)| (name, content.to_owned())));
    folder(&files)
}

#[test]
#[ignore = "needs WHEREFORE_DATA"]
fn the_certification_scenario() {
    let policy = certification_policy();
    let service = Service::start(serve(&[path(&policy)]));
    let mut replies: HashMap<String, Value> = HashMap::new();
    for test in items(&json("certification.json")) {
        let mut body = test["request"].clone();
        if let Some(earlier) = test.get("page_token_from") {
            body["page"]["token"] = replies[&text(earlier)]["page"]["next_token"].clone();
        }
        let mut request = service.client.post(format!("{}{}", service.url, text(&test["route"])));
        if test["headers"].get("Content-Type").is_none() {
            request = request.content_type("application/json");
        }
        for (name, value) in test["headers"].as_object().into_iter().flatten() {
            request = request.header(name, text(value));
        }
        let mut response = request.send(text(&body)).unwrap();
        let reply = response.body_mut().read_to_string().unwrap();
        let at = format!("{test}: {reply}");
        let reply: Value = serde_json::from_str(&reply).unwrap_or_default();
        for (key, expected) in test["expected"].as_object().unwrap() {
            let holds = match key.as_str() {
                "status" => *expected == response.status().as_u16(),
                "decision" | "results" => reply[key] == *expected,
                // A null stands for either decision.
                "decisions" => {
                    items(&reply["evaluations"]).iter().zip_eq(items(expected)).all(|(got, one)| {
                        got["decision"] == *one || (one.is_null() && got["decision"].is_boolean())
                    })
                }
                "headers" => expected
                    .as_object()
                    .unwrap()
                    .iter()
                    .all(|(name, value)| response.headers()[name] == text(value)),
                "results_include" => {
                    items(expected).iter().all(|one| items(&reply["results"]).contains(one))
                }
                "results_same_as" => reply["results"] == replies[&text(expected)]["results"],
                _ => false,
            };
            assert!(holds, "{key} of {at}");
        }
        replies.insert(text(&test["id"]), reply);
    }
    assert_eq!(replies.len(), 54);
}

//! Attributes of events and requests, and relations that only share a name with the policy's.

use wherefore::protocol::{Command, Message};
use wherefore::{Incoming, ReadOptions, Request, RequestReader, Source};

use crate::support::{folder, path, run};

#[test]
fn a_row_gives_the_attributes_that_are_asked_for_or_else_its_cases() {
    let rows = "case,subject,task,amount,case:amount,note\n1,ann,pay,5,9,x\n1,bo,pay,,9,y\n";
    let options = ReadOptions::default().attributes(["amount", "absent"]);
    let source = Source::new("rows", rows.as_bytes());
    let mut reader = RequestReader::new(source, &options, ["p"].into_iter(), false).unwrap();
    for (subject, amount) in [("ann", 5), ("bo", 9)] {
        let Some((_, Incoming::Request(request))) = reader.read().unwrap() else { unreachable!() };
        assert_eq!(request, Request::new("1", subject, "pay", "", "p").attribute("amount", amount));
    }
}

#[test]
fn json_attributes_become_text() {
    let parse = |attributes: &str| {
        let line = format!(r#"{{"case":"1","subject":"a","task":"t","attributes":{attributes}}}"#);
        Message::parse(&line, Some("p")).command
    };
    let expected = Request::new("1", "a", "t", "", "p").attribute("n", 2.5).attribute("b", true);
    assert_eq!(parse(r#"{"n":2.5,"b":true,"x":null}"#).unwrap(), Command::Decide(expected));
    assert!(parse(r#"{"n":[1]}"#).is_err());
    assert!(parse(r#"{"n":1,"n":2}"#).is_err());
}

#[test]
fn a_users_relation_hides_a_new_one_of_its_name() {
    let policy = folder(&[
        ("cont.csv", "workflow,task\np,t\n"),
        ("group.csv", "name,member\nstaff,ann\n"),
        ("rules/own.dl", "alias(G, M) :- group(G, M).\nrelated(X, Y) :- alias(Y, X).\n"),
    ]);
    let ran = run(&["query", path(&policy), "related(X, Y)", "--format", "csv"]);
    assert_eq!(ran.rows(&["X", "Y"]), [["ann", "staff"]], "{}", ran.err);
}

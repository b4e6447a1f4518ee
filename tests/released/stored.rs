//! Values that a caller has stored with serde. A later field needs a default.

use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};
use wherefore::protocol::Command;
use wherefore::{Decision, Finding, OpenCase, Situation, Status, Summary, Worklist};

use crate::answer;
use crate::json::{assert_keeps, values};

fn assert_reads<T: Serialize + DeserializeOwned>(released: &Value) {
    let name = std::any::type_name::<T>();
    let read: T = serde_json::from_value(released.clone()).expect(name);
    assert_keeps(&serde_json::to_value(read).unwrap(), released, name);
}

#[test]
fn stored_values_are_read_and_written_as_released() {
    let stored = &values(&answer("stored.json"))[0];
    assert_reads::<Vec<Command>>(&stored["commands"]);
    assert_reads::<Decision>(&stored["decision"]);
    assert_reads::<Vec<Finding>>(&stored["findings"]);
    assert_reads::<Vec<OpenCase>>(&stored["cases"]);
    assert_reads::<Situation>(&stored["situation"]);
    assert_reads::<Status>(&stored["status"]);
    assert_reads::<Summary>(&stored["summary"]);
    assert_reads::<Worklist>(&json!({"names": ["optIn"], "undecided": ["optOut"]}));
}

//! Holds JSON against what the release wrote. An object may gain keys.

use serde_json::Value;

/// Keys whose wording, choice of example or measure is free to improve, and an absolute path.
#[rustfmt::skip]
const FREE: [&str; 11] = [
    "detail", "witness", "text", "title", "message", "help", "error", "warnings", "bytes_before",
    "bytes_after", "old_file",
];

/// A `reason` is either a fault's word or a phrase.
fn is_free(key: &str, released: &Value) -> bool {
    FREE.contains(&key)
        || key == "reason" && released.as_str().is_some_and(|text| text.contains(' '))
}

/// The values of one JSON document, or of JSON Lines.
pub(crate) fn values(text: &str) -> Vec<Value> {
    serde_json::Deserializer::from_str(text).into_iter().collect::<Result<_, _>>().expect(text)
}

/// Each released field still has its released value. `at` names the value in a failure.
pub(crate) fn assert_keeps(now: &Value, released: &Value, at: &str) {
    match (now, released) {
        (Value::Object(now), Value::Object(released)) => {
            for (key, released) in released {
                let at = format!("{at}.{key}");
                let compare = if is_free(key, released) { assert_shape } else { assert_keeps };
                compare(now.get(key).expect(&at), released, &at);
            }
        }
        (Value::Array(now), Value::Array(released)) => {
            assert_eq!(now.len(), released.len(), "{at}: {now:?}");
            for (index, (now, released)) in now.iter().zip(released).enumerate() {
                assert_keeps(now, released, &format!("{at}[{index}]"));
            }
        }
        _ => assert_eq!(now, released, "{at}"),
    }
}

/// Each released field still has its released type. The first item of a list stands for all.
pub(crate) fn assert_shape(now: &Value, released: &Value, at: &str) {
    match (now, released) {
        (_, Value::Null) => {}
        (Value::Object(now), Value::Object(released)) => {
            for (key, released) in released {
                let at = format!("{at}.{key}");
                assert_shape(now.get(key).expect(&at), released, &at);
            }
        }
        (Value::Array(now), Value::Array(released)) => {
            if let Some(released) = released.first() {
                assert_shape(now.first().expect(at), released, &format!("{at}[0]"));
            }
        }
        _ => assert_eq!(std::mem::discriminant(now), std::mem::discriminant(released), "{at}"),
    }
}

//! The `[authzen]` table of `wherefore.toml`.

use serde::de::Error;
use serde::{Deserialize, Deserializer};

/// Where an AuthZEN request has each field of ours, as keys with dots between.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct AuthzenPlaces {
    /// By default `subject.id`.
    #[serde(deserialize_with = "place")]
    pub subject: String,
    /// By default `action.name`.
    #[serde(deserialize_with = "place")]
    pub task: String,
    /// By default `resource.id`.
    #[serde(deserialize_with = "place")]
    pub owner: String,
    /// By default `context.purpose`.
    #[serde(deserialize_with = "place")]
    pub purpose: String,
    /// By default `context.case`.
    #[serde(deserialize_with = "place")]
    pub case: String,
}

impl Default for AuthzenPlaces {
    fn default() -> Self {
        Self {
            subject: "subject.id".to_owned(),
            task: "action.name".to_owned(),
            owner: "resource.id".to_owned(),
            purpose: "context.purpose".to_owned(),
            case: "context.case".to_owned(),
        }
    }
}

/// A place that no request has would leave its field blank, and so could switch the duties off.
fn place<'de, D: Deserializer<'de>>(from: D) -> Result<String, D::Error> {
    let text = String::deserialize(from)?;
    let keys: Vec<&str> = text.split('.').collect();
    let is_in_request = matches!(
        keys[..],
        ["subject" | "resource", "id" | "type"]
            | ["action", "name"]
            | ["subject" | "resource" | "action", "properties", _, ..]
            | ["context", _, ..]
    );
    if !is_in_request || keys.contains(&"") {
        return Err(Error::custom(format!(
            "an AuthZEN request has no `{text}`; \
             write it like resource.id, resource.properties.owner or context.case"
        )));
    }
    Ok(text)
}

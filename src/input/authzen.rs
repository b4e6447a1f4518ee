//! Parses the `[authzen]` table of `wherefore.toml`, which maps a request in the AuthZEN
//! authorization API to this crate's `Request`.

use serde::de::Error;
use serde::{Deserialize, Deserializer};

/// Says where to find each field in an AuthZEN request, and what the request must contain. Each
/// field's path is a list of keys joined by dots.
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
    /// If set, a request with any other `subject.type` is denied.
    pub(crate) subject_type: Option<String>,
    /// If set, a request with any other `resource.type` is denied.
    pub(crate) resource_type: Option<String>,
    /// Whether an evaluation without a case is denied.
    pub(crate) require_case: bool,
}

impl Default for AuthzenPlaces {
    fn default() -> Self {
        Self {
            subject: "subject.id".to_owned(),
            task: "action.name".to_owned(),
            owner: "resource.id".to_owned(),
            purpose: "context.purpose".to_owned(),
            case: "context.case".to_owned(),
            subject_type: None,
            resource_type: None,
            require_case: false,
        }
    }
}

/// Deserializes a path, and refuses it if no AuthZEN request can have that path. Such a path would
/// always leave its field blank. With a blank `case`, for example, no duties would be checked.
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

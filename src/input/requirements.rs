//! Parses the `[requests]` table of `wherefore.toml`, which says what every request must carry.

use std::collections::BTreeMap;

use serde::Deserialize;
use toml::Spanned;

use super::value_type::ValueType;
use crate::base::error::{Error, Place, Result};

#[derive(Clone, Debug, Default)]
pub(crate) struct Requirements {
    /// Whether a request must name one of the policy's owners.
    pub(crate) known_owner: bool,
    pub(crate) attributes: BTreeMap<String, RequiredAttribute>,
}

#[derive(Clone, Debug)]
pub(crate) struct RequiredAttribute {
    pub(crate) value_type: ValueType,
    /// The tasks that require the attribute. `None` means every task.
    pub(crate) tasks: Option<Vec<String>>,
    /// Where the attribute is declared.
    pub(crate) place: Place,
}

impl Requirements {
    #[inline]
    pub(crate) fn is_empty(&self) -> bool {
        !self.known_owner && self.attributes.is_empty()
    }
}

/// The `[requests]` table, as serde reads it.
#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct RequestsTable {
    known_owner: bool,
    attributes: BTreeMap<Spanned<String>, AttributeTable>,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct AttributeTable {
    r#type: ValueType,
    tasks: Option<Vec<String>>,
}

impl RequestsTable {
    /// Checks the table. `place_of` turns a byte offset in the file into a place.
    pub(super) fn check(self, place_of: impl Fn(usize) -> Place) -> Result<Requirements> {
        let mut attributes = BTreeMap::new();
        for (key, AttributeTable { r#type, tasks }) in self.attributes {
            let place = place_of(key.span().start);
            if tasks.as_ref().is_some_and(Vec::is_empty) {
                let error = Error::invalid("`tasks` is empty, so nothing requires this attribute");
                return Err(error.help("name the tasks, or leave `tasks` out for all").at(place));
            }
            let required = RequiredAttribute { value_type: r#type, tasks, place };
            attributes.insert(key.into_inner(), required);
        }
        Ok(Requirements { known_owner: self.known_owner, attributes })
    }
}

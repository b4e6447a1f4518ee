//! Flattens the properties and the context of an AuthZEN request into attributes.
//!
//! A *place* is the part of the request that a value comes from: `subject`, `resource`, `action` or
//! `context`.

use std::collections::BTreeMap;

use axum::http::StatusCode;

use super::parts::{PLACES, Parts};
use crate::base::names::trim;
use crate::cli::serve::json::Json;
use crate::cli::serve::refusal::{Refusal, Result};

/// The most bytes of attributes that one HTTP body may produce. A body may be a *batch* of several
/// evaluations, which share this limit. Without a limit, a small body could fill the memory: a key
/// is copied into the name of every value nested under it, and a batch's defaults are copied into
/// every evaluation.
const MAX_BYTES: usize = 8 << 20;

type Attributes = BTreeMap<String, String>;

/// Reads the attributes of one body's evaluations, and keeps count of their size.
#[derive(Default)]
pub(super) struct Flattener {
    bytes: usize,
}

impl Flattener {
    /// Returns each value under a name that includes its place, like `subject.role`. Most values
    /// also get a *plain* name, like `role`. If several places have the same plain name, the last
    /// such place in [`PLACES`] wins.
    pub(super) fn attributes(&mut self, parts: Parts<'_>) -> Result<Attributes> {
        let mut attributes = Attributes::new();
        for (place, path) in PLACES {
            let Some(object) = parts.at(path)? else { continue };
            let mut placed = Attributes::new();
            self.flatten(place, object, &mut placed)?;
            for (name, text) in placed {
                let plain = &name[place.len() + 1..];
                // A blank value counts as missing, so it gets no plain name. Otherwise it could
                // overwrite another place's value under that name.
                if !starts_with_place(plain) && !trim(&text).is_empty() {
                    self.spend(plain.len() + text.len())?;
                    attributes.insert(plain.to_owned(), text.clone());
                }
                attributes.insert(name, text);
            }
        }
        Ok(attributes)
    }

    fn flatten(&mut self, prefix: &str, object: &Json<'_>, into: &mut Attributes) -> Result<()> {
        for (key, value) in object.members() {
            let name = format!("{prefix}.{key}");
            let (name, text) = match value {
                Json::Array(_) => (name + "[]", Some(value.to_text()?)),
                _ => (name, value.scalar()),
            };
            self.spend(name.len() + text.as_ref().map_or(0, String::len))?;
            let Some(text) = text else {
                self.flatten(&name, value, into)?;
                continue;
            };
            // Refuse two values with the same name, as in `{"a.b": 1, "a": {"b": 2}}`. A gateway in
            // front of this service may have checked only one of the values.
            if into.contains_key(&name) {
                return Err(Refusal::bad(format!("the attribute `{name}` is there twice")));
            }
            into.insert(name, text);
        }
        Ok(())
    }

    fn spend(&mut self, text_bytes: usize) -> Result<()> {
        self.bytes += size_of::<(String, String)>() + text_bytes;
        if self.bytes > MAX_BYTES {
            let message = format!("as attributes, the properties are over {MAX_BYTES} bytes");
            return Err(Refusal::new(StatusCode::PAYLOAD_TOO_LARGE, message));
        }
        Ok(())
    }
}

/// Whether a plain name starts with a place, and so could be mistaken for a value from that place.
/// An example is the key `subject.role` inside `context`.
fn starts_with_place(name: &str) -> bool {
    let Some((first, _)) = trim(name).split_once('.') else { return false };
    PLACES.iter().any(|(place, _)| first.eq_ignore_ascii_case(place))
}

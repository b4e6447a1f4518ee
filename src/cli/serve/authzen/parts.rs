//! Finds the values in an AuthZEN request by their paths, and checks the request's form.

use crate::Time;

use crate::cli::serve::json::Json;
use crate::cli::serve::refusal::{Refusal, Result};

/// The name and path of each object that holds attributes. If two objects have the same attribute,
/// its plain name gets the value from the later object.
pub(super) const PLACES: [(&str, &str); 4] = [
    ("subject", "subject.properties"),
    ("resource", "resource.properties"),
    ("action", "action.properties"),
    ("context", "context"),
];

/// An evaluation's JSON object, and the batch's defaults for the parts that it lacks.
#[derive(Clone, Copy)]
pub(super) struct Parts<'a> {
    pub(super) own: &'a Json<'a>,
    pub(super) defaults: Option<&'a Json<'a>>,
}

impl<'a> Parts<'a> {
    fn part(self, name: &str) -> Option<&'a Json<'a>> {
        self.own.get(name).or_else(|| self.defaults?.get(name))
    }

    /// Returns the value at a path such as `resource.properties.owner`.
    pub(super) fn at(self, path: &str) -> Result<Option<&'a Json<'a>>> {
        let mut keys = path.split('.');
        let mut found = keys.next().and_then(|name| self.part(name));
        for key in keys {
            let Some(outer) = found else { break };
            if !outer.is_object() {
                return Err(Refusal::bad(format!("what holds `{path}` must be an object")));
            }
            found = outer.get(key);
        }
        Ok(found)
    }

    /// Returns the string at `path`, and fails if there is none.
    pub(super) fn required(self, path: &str) -> Result<&'a str> {
        let found = self.at(path)?.ok_or_else(|| missing(path))?;
        found.as_text().ok_or_else(|| Refusal::bad(format!("`{path}` must be a string")))
    }

    pub(super) fn name(self, path: &str) -> Result<Option<String>> {
        let not_a_name = || Refusal::bad(format!("`{path}` must be a string or a whole number"));
        match self.at(path)? {
            None => Ok(None),
            // A float cannot be a name: a fraction has several spellings, and an integer that was
            // parsed as a float may have lost digits.
            Some(Json::Number(number)) if number.is_f64() => Err(not_a_name()),
            Some(Json::Decimal(_)) => Err(not_a_name()),
            Some(found) => found.scalar().map(Some).ok_or_else(not_a_name),
        }
    }

    pub(super) fn required_name(self, path: &str) -> Result<String> {
        self.name(path)?.ok_or_else(|| missing(path))
    }

    /// Fails unless the evaluation has every part that AuthZEN requires.
    pub(super) fn check(self) -> Result<()> {
        if !self.own.is_object() {
            return Err(Refusal::bad("an evaluation must be an object"));
        }
        for path in ["subject.type", "resource.type", "subject.id", "resource.id", "action.name"] {
            self.required(path)?;
        }
        self.check_places()
    }

    /// Fails if a `properties` or `context` is no object, since its attributes would be lost.
    pub(super) fn check_places(self) -> Result<()> {
        for (_, path) in PLACES {
            if self.at(path)?.is_some_and(|found| !found.is_object()) {
                return Err(Refusal::bad(format!("`{path}` must be an object")));
            }
        }
        Ok(())
    }

    pub(super) fn time(self) -> Result<Option<Time>> {
        let parse = |text: String| {
            text.parse().map_err(|cause| Refusal::bad(format!("`context.time`: {cause}")))
        };
        self.name("context.time")?.map(parse).transpose()
    }
}

fn missing(path: &str) -> Refusal {
    Refusal::bad(format!("`{path}` is missing"))
}

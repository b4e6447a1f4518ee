//! Finds the values in an AuthZEN request by their paths, and checks the request's form.

use crate::Time;

use crate::cli::serve::json::Json;
use crate::cli::serve::refusal::{Refusal, Result};

/// The name and path of each object that holds attributes. The value at `subject.properties.role`
/// becomes two attributes: `subject.role` and plain `role`. If two objects both have `role`, plain
/// `role` gets its value from the object that is later in this list.
pub(super) const PLACES: [(&str, &str); 4] = [
    ("subject", "subject.properties"),
    ("resource", "resource.properties"),
    ("action", "action.properties"),
    ("context", "context"),
];

/// The JSON object of one *evaluation*, which is AuthZEN's term for one access request. In a batch,
/// `defaults` supplies any top-level member that the evaluation lacks.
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
        let (first, mut rest) = split_first_key(path);
        let mut found = self.part(first);
        while let (Some(outer), Some(keys)) = (found, rest) {
            let (key, later) = split_first_key(keys);
            (found, rest) = (member(outer, key, path)?, later);
        }
        Ok(found)
    }

    /// Returns the string at `path`, and fails if there is none.
    pub(super) fn required(self, path: &str) -> Result<&'a str> {
        required_text(self.at(path)?, path)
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
        let entities @ [subject, resource, action] = self.entities();
        for (entity, key, path) in [
            (subject, "type", "subject.type"),
            (resource, "type", "resource.type"),
            (subject, "id", "subject.id"),
            (resource, "id", "resource.id"),
            (action, "name", "action.name"),
        ] {
            required_text(member(entity.ok_or_else(|| missing(path))?, key, path)?, path)?;
        }
        self.check_places_of(entities)
    }

    /// Fails if one of the [`PLACES`] holds something other than an object, since no attributes
    /// could be read from that value.
    pub(super) fn check_places(self) -> Result<()> {
        self.check_places_of(self.entities())
    }

    fn check_places_of(self, entities: [Option<&Json<'_>>; 3]) -> Result<()> {
        let check = |found: Option<&Json<'_>>, path: &str| match found {
            Some(found) if !found.is_object() => {
                Err(Refusal::bad(format!("`{path}` must be an object")))
            }
            _ => Ok(()),
        };
        for (entity, (_, path)) in entities.into_iter().zip(PLACES) {
            if let Some(entity) = entity {
                check(member(entity, "properties", path)?, path)?;
            }
        }
        check(self.part("context"), "context")
    }

    /// The subject, the resource and the action, in the order of [`PLACES`].
    fn entities(self) -> [Option<&'a Json<'a>>; 3] {
        [self.part("subject"), self.part("resource"), self.part("action")]
    }

    pub(super) fn time(self) -> Result<Option<Time>> {
        let parse = |text: String| {
            text.parse().map_err(|cause| Refusal::bad(format!("`context.time`: {cause}")))
        };
        self.name("context.time")?.map(parse).transpose()
    }
}

/// Splits a path at its first dot. On such short text, a plain loop is faster than `split_once`.
fn split_first_key(path: &str) -> (&str, Option<&str>) {
    match path.bytes().position(|byte| byte == b'.') {
        Some(dot) => (&path[..dot], Some(&path[dot + 1..])),
        None => (path, None),
    }
}

/// Looks `key` up in `outer`, which must be an object. `path` is used only in the error message.
#[inline]
fn member<'a>(outer: &'a Json<'a>, key: &str, path: &str) -> Result<Option<&'a Json<'a>>> {
    if !outer.is_object() {
        return Err(Refusal::bad(format!("what holds `{path}` must be an object")));
    }
    Ok(outer.get(key))
}

fn required_text<'a>(found: Option<&'a Json<'a>>, path: &str) -> Result<&'a str> {
    let found = found.ok_or_else(|| missing(path))?;
    found.as_text().ok_or_else(|| Refusal::bad(format!("`{path}` must be a string")))
}

fn missing(path: &str) -> Refusal {
    Refusal::bad(format!("`{path}` is missing"))
}

//! Names the five relations about events, and their columns.

use crate::datalog::lang::check::{Schema, Schemas};

pub(crate) const EVENT: &str = "event";
pub(crate) const TIME: &str = "time";
pub(crate) const OWNER: &str = "owner";
pub(crate) const ATTRIBUTE: &str = "attribute";
pub(crate) const BEFORE: &str = "before";

const RELATIONS: [(&str, &[&str]); 5] = [
    (EVENT, &["event", "case", "subject", "task"]),
    (TIME, &["event", "time"]),
    (OWNER, &["event", "owner"]),
    (ATTRIBUTE, &["event", "key", "value"]),
    (BEFORE, &["earlier", "later"]),
];

pub(crate) fn schemas() -> Schemas {
    let schema = |(name, headers): (&str, &[&str])| {
        let headers: Vec<String> = headers.iter().map(|&header| header.to_owned()).collect();
        (name.to_owned(), Schema { arity: headers.len(), headers })
    };
    RELATIONS.into_iter().map(schema).collect()
}

//! The record of a case: its grants in order, by name, so that it means the same under any policy.
//!
//! It only grows, and is never copied. All names lie end to end in one string, so that a grant
//! seldom allocates.

use smallvec::SmallVec;

use crate::request::Named;
use crate::time::Time;
use crate::workflow::{Value, Values};

/// Room for the names of about as many grants as are kept inline.
const FIRST_BYTES: usize = 120;
const INLINE_GRANTS: usize = 4;

#[derive(Clone, Copy)]
pub(super) struct Grant<'a> {
    pub(super) names: Named<&'a str>,
    /// The time whose policy judged it.
    pub(super) time: Time,
    /// The attributes that its workflow tests. No live change touches a workflow.
    pub(super) values: &'a [Option<Value>],
    /// The attributes that controls name.
    pub(super) attributes: &'a [(String, String)],
}

/// A grant, with the length of each of its names.
#[derive(Clone)]
struct Packed {
    subject: usize,
    task: usize,
    owner: usize,
    time: Time,
}

#[derive(Clone)]
pub(super) struct History {
    /// The purpose, and then the subject, task and owner of each grant.
    text: String,
    purpose_length: usize,
    grants: SmallVec<[Packed; INLINE_GRANTS]>,
    /// Those of each grant, up to the last that has any.
    values: Vec<Values>,
    /// Likewise.
    attributes: Vec<Vec<(String, String)>>,
}

impl History {
    /// A history is never empty.
    pub(super) fn new(first: Grant<'_>) -> Self {
        let mut text = String::with_capacity(FIRST_BYTES);
        text.push_str(first.names.purpose);
        let mut history = Self {
            purpose_length: text.len(),
            text,
            grants: SmallVec::new(),
            values: Vec::new(),
            attributes: Vec::new(),
        };
        history.push(first);
        history
    }

    pub(super) fn push(&mut self, grant: Grant<'_>) {
        let mut keep = |name: &str| {
            self.text.push_str(name);
            name.len()
        };
        let Grant { names, time, values, attributes } = grant;
        let subject = keep(names.subject);
        let task = keep(names.task);
        let owner = keep(names.owner);
        if !values.is_empty() {
            self.values.resize(self.grants.len(), Vec::new());
            self.values.push(values.to_vec());
        }
        if !attributes.is_empty() {
            self.attributes.resize(self.grants.len(), Vec::new());
            self.attributes.push(attributes.to_vec());
        }
        self.grants.push(Packed { subject, task, owner, time });
    }

    pub(super) fn len(&self) -> usize {
        self.grants.len()
    }

    pub(super) fn purpose(&self) -> &str {
        &self.text[..self.purpose_length]
    }

    /// The owner of the first grant.
    pub(super) fn owner(&self) -> &str {
        self.grants().next().map_or("", |first| first.names.owner)
    }

    pub(super) fn grants(&self) -> impl Iterator<Item = Grant<'_>> {
        let (purpose, mut rest) = self.text.split_at(self.purpose_length);
        self.grants.iter().enumerate().map(move |(nth, packed)| {
            let mut next = |length| {
                let (name, after) = rest.split_at(length);
                rest = after;
                name
            };
            let subject = next(packed.subject);
            let task = next(packed.task);
            let owner = next(packed.owner);
            let values = self.values.get(nth).map_or(&[][..], Vec::as_slice);
            let attributes = self.attributes.get(nth).map_or(&[][..], Vec::as_slice);
            Grant {
                values,
                attributes,
                names: Named { subject, task, owner, purpose },
                time: packed.time,
            }
        })
    }
}

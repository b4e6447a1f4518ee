//! The record of a case: its grants in order, by name, so that it means the same under any policy.
//!
//! It only grows. All names lie end to end in one string, so that a grant seldom allocates.

use compact_str::CompactString;
use smallvec::SmallVec;

use crate::journal::ACCOUNT;
use crate::request::{Named, Request};
use crate::time::Time;

/// Room for the names of about as many grants as are kept inline.
const FIRST_BYTES: usize = 120;
const INLINE_GRANTS: usize = 4;

/// A key and its text.
pub(super) type Attribute = (CompactString, CompactString);

/// The attributes of a request, and its account if that is not its `person`'s own name.
#[inline]
pub(super) fn attributes(request: &Request, person: &str) -> Vec<Attribute> {
    let given = request.attributes.iter();
    let mut all: Vec<Attribute> = given.map(|(key, text)| (key.into(), text.into())).collect();
    if crate::names::trim(&request.subject) != person {
        all.retain(|(key, _)| key != ACCOUNT);
        all.push((ACCOUNT.into(), request.subject.as_str().into()));
    }
    all
}

#[derive(Clone, Copy)]
pub(super) struct Grant<'a> {
    /// Those of its people, so that it stays theirs whatever becomes of an alias.
    pub(super) names: Named<&'a str>,
    /// The time whose policy judged it.
    pub(super) time: Time,
    /// All of them, since a later policy may test any.
    pub(super) attributes: &'a [Attribute],
}

impl<'a> Grant<'a> {
    /// The text of an attribute, or else that of the case's, unless it is blank.
    pub(super) fn attribute(&self, wanted: &str) -> Option<&'a str> {
        let given = || self.attributes.iter().filter(|(_, text)| !text.trim().is_empty());
        let own = given().find(|(key, _)| key == wanted);
        let of_case = || given().find(|(key, _)| key.strip_prefix("case:") == Some(wanted));
        own.or_else(of_case).map(|(_, text)| text.as_str())
    }

    pub(super) fn to_request(self, case: &str) -> Request {
        let Named { subject, task, owner, purpose } = self.names;
        let attributes =
            self.attributes.iter().map(|(key, text)| (key.to_string(), text.to_string()));
        let request = Request::new(case, subject, task, owner, purpose).at(self.time);
        Request { attributes: attributes.collect(), ..request }
    }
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
    attributes: Vec<Vec<Attribute>>,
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
        let Grant { names, time, attributes } = grant;
        let subject = keep(names.subject);
        let task = keep(names.task);
        let owner = keep(names.owner);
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
            let attributes = self.attributes.get(nth).map_or(&[][..], Vec::as_slice);
            Grant { attributes, names: Named { subject, task, owner, purpose }, time: packed.time }
        })
    }
}

//! Stores the history of a case: its granted requests, in order. Names are stored as text, not as
//! interned numbers, so a history means the same under any version of the policy.
//!
//! A history only grows. Its names are concatenated in one string, so adding a grant seldom
//! allocates.

use compact_str::CompactString;
use smallvec::SmallVec;

use crate::base::request::{Named, Request, is_near_miss};
use crate::base::time::Time;
use crate::store::journal::ACCOUNT;

/// The initial capacity of [`History::text`], which fits the names of about `INLINE_GRANTS` grants.
const FIRST_BYTES: usize = 120;
const INLINE_GRANTS: usize = 4;

/// An attribute's key and value.
pub(super) type Attribute = (CompactString, CompactString);

/// Returns a request's attributes. `person` is the request's subject after aliases are resolved. If
/// the request named an alias instead, the alias is added as the attribute [`ACCOUNT`].
#[inline]
pub(super) fn attributes(request: &Request, person: &str) -> Vec<Attribute> {
    let given = request.attributes.iter();
    let mut all: Vec<Attribute> = given.map(|(key, text)| (key.into(), text.into())).collect();
    if crate::base::names::trim(&request.subject) != person {
        all.retain(|(key, _)| key != ACCOUNT);
        all.push((ACCOUNT.into(), request.subject.as_str().into()));
    }
    all
}

/// A request that has been granted, or that is being judged.
#[derive(Clone, Copy)]
pub(super) struct Grant<'a> {
    /// The request's names, with aliases already resolved. The grant therefore still belongs to the
    /// same person if an alias changes.
    pub(super) names: Named<&'a str>,
    /// The time at which the request was judged.
    pub(super) time: Time,
    /// All of the request's attributes, since a later policy may test any of them.
    pub(super) attributes: &'a [Attribute],
}

impl<'a> Grant<'a> {
    /// Returns the value of the attribute `wanted`, or else the value of the same key with the
    /// prefix `case:`. Blank values are skipped.
    pub(super) fn attribute(&self, wanted: &str) -> Option<&'a str> {
        let given = || self.attributes.iter().filter(|(_, text)| !text.trim().is_empty());
        let own = given().find(|(key, _)| key == wanted);
        let of_case = || given().find(|(key, _)| key.strip_prefix("case:") == Some(wanted));
        own.or_else(of_case).map(|(_, text)| text.as_str())
    }

    /// If the grant lacks the attribute `wanted`, returns a key of the grant that is spelt almost
    /// like `wanted`.
    pub(super) fn near_miss(&self, wanted: &str) -> Option<&'a str> {
        if self.attribute(wanted).is_some() {
            return None;
        }
        let given = self.attributes.iter().filter(|(_, text)| !text.trim().is_empty());
        given.map(|(key, _)| key.as_str()).find(|key| is_near_miss(key, wanted))
    }

    pub(super) fn to_request(self, case: &str) -> Request {
        let Named { subject, task, owner, purpose } = self.names;
        let attributes =
            self.attributes.iter().map(|(key, text)| (key.to_string(), text.to_string()));
        let request = Request::new(case, subject, task, owner, purpose).at(self.time);
        Request { attributes: attributes.collect(), ..request }
    }
}

/// A stored grant. `subject`, `task` and `owner` are the lengths in bytes of the grant's names in
/// [`History::text`].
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
    /// The attributes of each grant. The list stops at the last grant that has any.
    attributes: Vec<Vec<Attribute>>,
}

impl History {
    /// Starts a history with its first grant. A history is never empty.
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

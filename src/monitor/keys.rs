//! The answers to requests that have a key, so that a repeat gets the first answer.
//!
//! A key goes when its case is closed. A denied request may have no open case, and nobody need ever
//! close that. Such keys are *loose*, and only the newest are kept. Forgetting one is safe, since
//! its request counted for nothing.
//!
//! The caller has the turn of the request's case. Ordered maps never pause to grow.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::atomic::{AtomicBool, Ordering};

use compact_str::CompactString;
use parking_lot::Mutex;
use serde::{Deserialize, Serialize};

use super::answers::Decision;
use crate::error::{Error, Result};
use crate::names::trim;
use crate::request::Request;

/// No more loose keys than this are kept, whatever the limit on open cases.
pub(super) const MOST_LOOSE: usize = 100_000;

/// A request with a key, as it was asked, and its first answer.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Kept {
    /// Its names are trimmed. It has a time only if the caller gave one.
    pub(crate) asked: Request,
    pub(crate) decision: Decision,
}

/// The request as its repeats are compared with it, if it has a key.
#[inline]
pub(super) fn as_asked(request: &Request) -> Result<Option<Box<Request>>> {
    let Some(key) = &request.key else { return Ok(None) };
    if trim(key).is_empty() {
        return Err(Error::invalid("the key is blank").help("fill it in, or leave it out"));
    }
    let mut asked = Box::new(request.clone());
    let Request { case, subject, task, owner, purpose, .. } = &mut *asked;
    for name in [case, subject, task, owner, purpose] {
        *name = trim(name).to_owned();
    }
    Ok(Some(asked))
}

fn key_of(asked: &Request) -> &str {
    asked.key.as_deref().unwrap_or_default()
}

fn misused(key: &str) -> Error {
    Error::invalid(format!("the key `{key}` belongs to another request"))
        .help("give each request a key of its own, and repeat a request unchanged")
}

#[derive(Default)]
pub(super) struct Keys {
    table: Mutex<Table>,
    /// Spares the lock where nobody uses keys.
    is_used: AtomicBool,
}

/// Tells the order in which keys came.
type Serial = u64;

#[derive(Default)]
struct Table {
    by_key: BTreeMap<CompactString, (Serial, Box<Kept>)>,
    by_case: BTreeMap<(CompactString, Serial), CompactString>,
    loose: BTreeMap<Serial, CompactString>,
    /// The keys of the requests that are being decided.
    held: BTreeSet<CompactString>,
    next: Serial,
}

impl Table {
    fn answer(&self, asked: &Request) -> Result<Option<Decision>> {
        match self.by_key.get(key_of(asked)) {
            Some((_, kept)) if kept.asked == *asked => Ok(Some(kept.decision.clone())),
            Some(_) => Err(misused(key_of(asked))),
            None => Ok(None),
        }
    }

    fn of_case(&self, case: &str) -> Vec<(Serial, CompactString)> {
        let keys = self.by_case.range((case.into(), 0)..=(case.into(), Serial::MAX));
        keys.map(|((_, serial), key)| (*serial, key.clone())).collect()
    }

    fn remove(&mut self, key: &str) {
        if let Some((serial, kept)) = self.by_key.remove(key) {
            self.by_case.remove(&(kept.asked.case.into(), serial));
            self.loose.remove(&serial);
        }
    }
}

/// What a key is found to be.
pub(super) enum Found<'a> {
    Answered(Decision),
    New(Hold<'a>),
}

/// Keeps a key from the requests of other cases, while its own is decided.
pub(super) struct Hold<'a> {
    keys: &'a Keys,
    pub(super) asked: &'a Request,
}

impl Drop for Hold<'_> {
    fn drop(&mut self) {
        self.keys.table.lock().held.remove(key_of(self.asked));
    }
}

impl Keys {
    /// The first answer to a request, if it has had one.
    pub(super) fn answer(&self, asked: &Request) -> Result<Option<Decision>> {
        self.table.lock().answer(asked)
    }

    pub(super) fn find_or_hold<'a>(&'a self, asked: &'a Request) -> Result<Found<'a>> {
        let key = key_of(asked);
        let mut table = self.table.lock();
        if let Some(decision) = table.answer(asked)? {
            return Ok(Found::Answered(decision));
        }
        if !table.held.insert(key.into()) {
            return Err(misused(key));
        }
        Ok(Found::New(Hold { keys: self, asked }))
    }

    /// Keeps an answer, and no more loose keys than there may be open cases.
    pub(super) fn keep(&self, kept: Box<Kept>, is_open: bool, most_open: usize) {
        self.is_used.store(true, Ordering::Relaxed);
        let key = CompactString::from(key_of(&kept.asked));
        let mut table = self.table.lock();
        // A journal may use a key again that the monitor of its day had forgotten.
        table.remove(&key);
        let serial = table.next;
        table.next += 1;
        table.by_case.insert((kept.asked.case.as_str().into(), serial), key.clone());
        if !is_open {
            table.loose.insert(serial, key.clone());
        }
        table.by_key.insert(key, (serial, kept));
        while table.loose.len() > most_open.min(MOST_LOOSE)
            && let Some((_, oldest)) = table.loose.pop_first()
        {
            table.remove(&oldest);
        }
    }

    /// The keys of a case that has just been opened are loose no more.
    #[inline]
    pub(super) fn opened(&self, case: &str) {
        if self.is_used.load(Ordering::Relaxed) {
            let mut table = self.table.lock();
            for (serial, _) in table.of_case(case) {
                table.loose.remove(&serial);
            }
        }
    }

    /// Forgets the keys of a case, and says whether it had any.
    pub(super) fn forget(&self, case: &str) -> bool {
        if !self.is_used.load(Ordering::Relaxed) {
            return false;
        }
        let keys = self.table.lock().of_case(case);
        // One at a time, so that a long case holds up no other.
        for (serial, key) in &keys {
            let mut table = self.table.lock();
            if table.by_key.get(key).is_some_and(|(now, _)| now == serial) {
                table.remove(key);
            }
        }
        !keys.is_empty()
    }
}

//! Stores idempotency keys. A request that is sent again with the same key gets the answer that it
//! got the first time.
//!
//! A key is forgotten when its case is closed. But a denied request may belong to a case that never
//! opens, and so is never closed. Such a request's key is an *orphan*, and only the newest orphans
//! are kept. Forgetting an orphan is safe, because its request changed nothing.
//!
//! A caller that stores or forgets a key must hold the lock of that key's case, except while the
//! monitor is starting up. The tables are B-trees, because a hash map would stall decisions while
//! it rehashes.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::atomic::{AtomicBool, Ordering};

use compact_str::CompactString;
use parking_lot::Mutex;

use crate::base::error::{Error, Result};
use crate::base::names::trim;
use crate::base::request::Request;
use crate::store::{Decision, KeyedAnswer};

/// At most this many orphan keys are kept, even if the limit on open cases is higher.
pub(super) const MAX_ORPHAN_KEYS: usize = 100_000;

/// If the request has a key, returns a copy of the request with its names trimmed. Repeats of the
/// request are compared with this copy.
#[inline]
pub(super) fn keyed_copy(request: &Request) -> Result<Option<Box<Request>>> {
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
pub(super) struct IdempotencyKeys {
    table: Mutex<Table>,
    /// Whether any key has been stored. The flag lets callers who use no keys avoid locking
    /// `table`.
    is_used: AtomicBool,
}

/// A key's number, in order of arrival.
type Serial = u64;

#[derive(Default)]
struct Table {
    by_key: BTreeMap<CompactString, (Serial, Box<KeyedAnswer>)>,
    by_case: BTreeMap<(CompactString, Serial), CompactString>,
    orphans: BTreeMap<Serial, CompactString>,
    /// The keys of the requests that are being decided.
    reserved: BTreeSet<CompactString>,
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
            self.orphans.remove(&serial);
        }
    }
}

/// The result of looking up a key.
pub(super) enum KeyLookup<'a> {
    Answered(Decision),
    New(KeyReservation<'a>),
}

/// Reserves a key while its request is decided, so that no request of another case can use it.
pub(super) struct KeyReservation<'a> {
    keys: &'a IdempotencyKeys,
    pub(super) asked: &'a Request,
}

impl Drop for KeyReservation<'_> {
    fn drop(&mut self) {
        self.keys.table.lock().reserved.remove(key_of(self.asked));
    }
}

impl IdempotencyKeys {
    /// Returns the stored answer to a request, if there is one. Fails if the key belongs to a
    /// different request.
    pub(super) fn answer(&self, asked: &Request) -> Result<Option<Decision>> {
        self.table.lock().answer(asked)
    }

    pub(super) fn find_or_reserve<'a>(&'a self, asked: &'a Request) -> Result<KeyLookup<'a>> {
        let key = key_of(asked);
        let mut table = self.table.lock();
        if let Some(decision) = table.answer(asked)? {
            return Ok(KeyLookup::Answered(decision));
        }
        if !table.reserved.insert(key.into()) {
            return Err(misused(key));
        }
        Ok(KeyLookup::New(KeyReservation { keys: self, asked }))
    }

    /// Stores an answer. Its key is an orphan unless the case `is_open`. Then evicts the oldest
    /// orphans, until their number is within both `max_open` and [`MAX_ORPHAN_KEYS`].
    pub(super) fn keep(&self, kept: Box<KeyedAnswer>, is_open: bool, max_open: usize) {
        self.is_used.store(true, Ordering::Relaxed);
        let key = CompactString::from(key_of(&kept.asked));
        let mut table = self.table.lock();
        // The key may already be in the table when a journal is replayed. A journal has the same
        // key twice if the key was evicted and then used again.
        table.remove(&key);
        let serial = table.next;
        table.next += 1;
        table.by_case.insert((kept.asked.case.as_str().into(), serial), key.clone());
        if !is_open {
            table.orphans.insert(serial, key.clone());
        }
        table.by_key.insert(key, (serial, kept));
        while table.orphans.len() > max_open.min(MAX_ORPHAN_KEYS)
            && let Some((_, oldest)) = table.orphans.pop_first()
        {
            table.remove(&oldest);
        }
    }

    /// Marks the keys of a newly opened case as no longer orphans.
    #[inline]
    pub(super) fn opened(&self, case: &str) {
        if self.is_used.load(Ordering::Relaxed) {
            let mut table = self.table.lock();
            for (serial, _) in table.of_case(case) {
                table.orphans.remove(&serial);
            }
        }
    }

    /// Forgets the keys of a case, and returns whether the case had any.
    pub(super) fn forget(&self, case: &str) -> bool {
        if !self.is_used.load(Ordering::Relaxed) {
            return false;
        }
        let keys = self.table.lock().of_case(case);
        // The table's lock is released after each key, so that closing a case with many keys does
        // not block other requests. Meanwhile a key may be evicted and reused, so its serial is
        // checked.
        for (serial, key) in &keys {
            let mut table = self.table.lock();
            if table.by_key.get(key).is_some_and(|(now, _)| now == serial) {
                table.remove(key);
            }
        }
        !keys.is_empty()
    }
}

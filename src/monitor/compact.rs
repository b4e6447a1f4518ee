//! Decides which records of the journal a restart still needs, so that compaction can drop the
//! others.
//!
//! The choice is made from the journal's own records, not from the monitor's memory, so compaction
//! locks no case.

use std::path::PathBuf;

use foldhash::HashMap;
use serde::Serialize;

use super::idempotency::MAX_ORPHAN_KEYS;
use super::overrides::Overrides;
use super::state::Monitor;
use crate::base::error::{Error, Result};
use crate::base::request::Request;
use crate::store::journal::{ChangeRecord, Record, RecordCopy, Retention};

/// What a compaction kept.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Compacted {
    /// How many cases were open when the compaction began.
    pub cases: usize,
    /// How many grants those cases had.
    pub grants: usize,
    /// How many additions and removals of rows were still in force. These come from *live changes*,
    /// which are changes made while a monitor runs.
    pub changes: usize,
    /// The size of the old file, in bytes.
    pub bytes_before: u64,
    /// The size of the new file, in bytes.
    pub bytes_after: u64,
    /// The path to which the old file was moved. Only an audit needs that file.
    pub old_file: PathBuf,
}

impl Monitor {
    /// Rewrites the journal with only what a restart needs, chiefly the open cases and the live
    /// changes. Decisions go on meanwhile. The old file is kept beside the new one, with the next
    /// number as a suffix: `journal.1`, `journal.2` and so on.
    ///
    /// Fails if the monitor has no journal.
    pub fn compact(&self) -> Result<Compacted> {
        let Some(journal) = &self.journal else {
            return Err(Error::invalid("there is no journal to compact"));
        };
        let mut live = self.live_records();
        let rewritten = journal.compact(&mut live)?;
        Ok(Compacted {
            cases: live.totals.cases,
            grants: live.totals.grants,
            changes: live.totals.changes,
            bytes_before: rewritten.bytes_before,
            bytes_after: rewritten.bytes_after,
            old_file: rewritten.old_file,
        })
    }

    /// Sets the size at which the journal is compacted in the background. The default is 32 MiB,
    /// and `u64::MAX` means never. A compaction also waits until the journal is four times as large
    /// as the previous compaction left it.
    #[must_use]
    pub fn compacting_at(mut self, bytes: u64) -> Self {
        if let Some(journal) = &mut self.journal {
            journal.compact_at(bytes);
        }
        self
    }

    /// Returns the error of the most recent compaction, if that compaction failed. A failure does
    /// not stop decisions, and the compaction is tried again later.
    pub fn compaction_failure(&self) -> Option<Error> {
        self.journal.as_ref()?.compaction_failure()
    }

    /// How many compactions have failed since the start.
    #[cfg(feature = "serve")]
    pub(crate) fn compaction_failures(&self) -> u64 {
        self.journal.as_ref().map_or(0, |journal| journal.compaction_failures())
    }

    pub(super) fn live_records(&self) -> LiveRecords {
        LiveRecords { keeps_closed: self.cases.refuses_closed, ..LiveRecords::default() }
    }
}

/// The journal's records that a restart still needs.
#[derive(Default)]
pub(super) struct LiveRecords {
    cases: HashMap<String, Case>,
    /// The names of closed cases. An existing `Closed` record is always kept, even if this monitor
    /// accepts requests for closed cases, because a later monitor may refuse them.
    closed: HashMap<String, RecordCopy>,
    keeps_closed: bool,
    overrides: Overrides,
    /// The last change record. In its position, the new journal has one record of all the changes
    /// in force.
    last_change: Option<RecordCopy>,
    revisions: Vec<RecordCopy>,
    totals: Totals,
}

#[derive(Default)]
struct Case {
    records: Vec<RecordCopy>,
    grants: usize,
}

#[derive(Default)]
struct Totals {
    cases: usize,
    grants: usize,
    changes: usize,
}

impl LiveRecords {
    fn keep(&mut self, request: &Request, is_grant: bool, copy: RecordCopy) -> Result<()> {
        let case = self.cases.entry(request.checked()?.0.to_owned()).or_default();
        case.records.push(copy);
        case.grants += usize::from(is_grant);
        Ok(())
    }

    fn close(&mut self, case: String, copy: RecordCopy) -> Result<()> {
        let was_open = self.cases.remove(&case).is_some_and(|case| case.grants > 0);
        if was_open && self.keeps_closed {
            let copy = in_place_of(copy, &Record::Closed(case.clone()))?;
            self.closed.insert(case, copy);
        }
        Ok(())
    }

    /// Applies a change record. A record in an older format does not say exactly which rows it
    /// removed, so it may be applied wrongly here. That is harmless: after such a record, start-up
    /// writes an exact list of all the changes in force, which replaces the earlier records.
    fn change(&mut self, entry: &ChangeRecord) {
        self.overrides.record(entry);
    }

    fn all_changes(&mut self) -> Result<Option<RecordCopy>> {
        self.totals.changes = self.overrides.iter().count();
        let Some(last) = self.last_change.take().filter(|_| self.totals.changes > 0) else {
            return Ok(None);
        };
        in_place_of(last, &Record::Change(self.overrides.to_record())).map(Some)
    }
}

fn in_place_of(copy: RecordCopy, record: &Record<Request, ChangeRecord>) -> Result<RecordCopy> {
    let json = serde_json::to_vec(record).map_err(|cause| Error::invalid(cause.to_string()))?;
    Ok(RecordCopy { json: json.into(), ..copy })
}

impl Retention for LiveRecords {
    fn take(&mut self, record: Record<Request, ChangeRecord>, copy: RecordCopy) -> Result<()> {
        match record {
            Record::Grant(request) => self.keep(&request, true, copy)?,
            Record::Keyed { request, kept } => self.keep(&request, kept.decision.granted, copy)?,
            Record::Close(case) => self.close(case, copy)?,
            Record::Closed(case) => drop(self.closed.insert(case, copy)),
            Record::Change(entry) => {
                self.change(&entry);
                self.last_change = Some(copy);
            }
            Record::Revision(_) => self.revisions.push(copy),
            Record::Deny { .. } => {}
            Record::Follows(_) | Record::CarriedFrom(_) | Record::Resumes(_) => {}
        }
        Ok(())
    }

    fn finish(&mut self) -> Result<Vec<RecordCopy>> {
        let (mut copies, mut orphans) = (Vec::new(), Vec::new());
        for case in std::mem::take(&mut self.cases).into_values() {
            if case.grants == 0 {
                orphans.extend(case.records);
                continue;
            }
            self.totals.cases += 1;
            self.totals.grants += case.grants;
            copies.extend(case.records);
        }
        // Orphans are the idempotency keys of denials whose case never opened. Keep only the newest
        // `MAX_ORPHAN_KEYS` of them, as the monitor does in memory.
        orphans.sort_unstable_by_key(|copy| copy.line);
        copies.extend(orphans.into_iter().rev().take(MAX_ORPHAN_KEYS));
        // Keep the latest revision, and the revision of each decision that is kept. `is_needed[n]`
        // is set if exactly `n` revisions precede a kept line, so it refers to `revisions[n - 1]`.
        let mut is_needed = vec![false; self.revisions.len() + 1];
        for line in copies.iter().map(|copy| copy.line).chain([u32::MAX]) {
            is_needed[self.revisions.partition_point(|revision| revision.line < line)] = true;
        }
        let revisions = self.revisions.drain(..).zip(&is_needed[1..]);
        copies.extend(revisions.filter(|(_, is_needed)| **is_needed).map(|(copy, _)| copy));
        copies.extend(std::mem::take(&mut self.closed).into_values());
        copies.extend(self.all_changes()?);
        Ok(copies)
    }
}

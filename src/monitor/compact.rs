//! Compacts the journal to what a restart needs.
//!
//! That is worked out from the journal's own records and not from memory, so no case is locked,
//! and a grant keeps all its attributes, whether or not today's policy tests them.

use std::path::PathBuf;

use foldhash::HashMap;
use serde::Serialize;

use super::keys::MOST_LOOSE;
use super::live::Monitor;
use super::overrides::{Overrides, effect_of, record_of};
use crate::error::{Error, Result};
use crate::journal::{Carried, ChangeRecord, Fold, Record};
use crate::policy::{Effect, effect};
use crate::request::Request;

/// What a compaction kept.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Compacted {
    /// How many cases were open when it began.
    pub cases: usize,
    /// How many grants they had.
    pub grants: usize,
    /// How many live changes were in force.
    pub changes: usize,
    /// The size of the old file.
    pub bytes_before: u64,
    /// The size of the new one.
    pub bytes_after: u64,
    /// Where the old file now is. Only an audit needs it.
    pub old_file: PathBuf,
}

impl Monitor {
    /// Rewrites the journal as its open cases and live changes, while decisions go on. The old file
    /// stays beside it under the next number, as `journal.1`, `journal.2` and so on.
    ///
    /// It fails if the monitor has no journal.
    pub fn compact(&self) -> Result<Compacted> {
        let Some(journal) = &self.journal else {
            return Err(Error::invalid("there is no journal to compact"));
        };
        let mut live = self.live();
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

    /// The journal compacts itself in the background once it has `bytes` (32 MiB unless this is
    /// called), and is four times what the last compaction left. With `u64::MAX` it never does.
    #[must_use]
    pub fn compacting_at(mut self, bytes: u64) -> Self {
        if let Some(journal) = &mut self.journal {
            journal.compact_at(bytes);
        }
        self
    }

    /// Why the last compaction failed, if it did. Decisions go on, and it is tried again later.
    pub fn compaction_failure(&self) -> Option<Error> {
        self.journal.as_ref()?.compaction_failure()
    }

    pub(super) fn live(&self) -> Live {
        Live { keeps_closed: self.cases.refuses_closed, ..Live::default() }
    }
}

/// The records that still matter.
#[derive(Default)]
pub(super) struct Live {
    cases: HashMap<String, Case>,
    /// Once a name is here it stays, so that one run which does not refuse it cannot lose it.
    closed: HashMap<String, Carried>,
    keeps_closed: bool,
    overrides: Overrides,
    /// The one record of all changes takes the place of this.
    last_change: Option<Carried>,
    revisions: Vec<Carried>,
    totals: Totals,
}

#[derive(Default)]
struct Case {
    records: Vec<Carried>,
    grants: usize,
}

#[derive(Default)]
struct Totals {
    cases: usize,
    grants: usize,
    changes: usize,
}

impl Live {
    fn keep(&mut self, request: &Request, is_grant: bool, copy: Carried) -> Result<()> {
        let case = self.cases.entry(request.checked()?.0.to_owned()).or_default();
        case.records.push(copy);
        case.grants += usize::from(is_grant);
        Ok(())
    }

    fn close(&mut self, case: String, copy: Carried) -> Result<()> {
        let was_open = self.cases.remove(&case).is_some_and(|case| case.grants > 0);
        if was_open && self.keeps_closed {
            let copy = in_place_of(copy, &Record::Closed(case.clone()))?;
            self.closed.insert(case, copy);
        }
        Ok(())
    }

    /// A start follows any inexact record with one of all changes in force, so none needs the folder.
    fn change(&mut self, entry: &ChangeRecord) {
        if entry.in_force {
            self.overrides = Overrides::default();
        }
        let removed = entry.remove.iter().map(effect::trimmed).collect();
        let added = entry.add.iter().map(effect::trimmed).collect();
        self.overrides.record(&Effect { removed, added });
    }

    fn all_changes(&mut self) -> Result<Option<Carried>> {
        self.totals.changes = self.overrides.iter().count();
        let Some(last) = self.last_change.take().filter(|_| self.totals.changes > 0) else {
            return Ok(None);
        };
        let all = ChangeRecord { in_force: true, ..record_of(effect_of(self.overrides.iter())) };
        in_place_of(last, &Record::Change(all)).map(Some)
    }
}

fn in_place_of(copy: Carried, record: &Record<Request, ChangeRecord>) -> Result<Carried> {
    let json = serde_json::to_vec(record).map_err(|cause| Error::invalid(cause.to_string()))?;
    Ok(Carried { json: json.into(), ..copy })
}

impl Fold for Live {
    fn take(&mut self, record: Record<Request, ChangeRecord>, copy: Carried) -> Result<()> {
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

    fn finish(&mut self) -> Result<Vec<Carried>> {
        let (mut copies, mut loose) = (Vec::new(), Vec::new());
        for case in std::mem::take(&mut self.cases).into_values() {
            if case.grants == 0 {
                loose.extend(case.records);
                continue;
            }
            self.totals.cases += 1;
            self.totals.grants += case.grants;
            copies.extend(case.records);
        }
        // As in memory, only the newest keys of cases that are not open are kept.
        loose.sort_unstable_by_key(|copy| copy.line);
        copies.extend(loose.into_iter().rev().take(MOST_LOOSE));
        // Those that made a decision which is kept stay, and so does the last.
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

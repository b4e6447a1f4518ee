//! Limits the total memory that threads hold while they read one Parquet file.
//!
//! Each thread may use the file's whole memory budget ([`MemoryBudget`]), so that whether a file is
//! refused does not depend on the number of threads. But only one thread at a time may exceed its
//! *portion*, which is the budget divided by the number of threads.

use std::sync::Arc;

use foldhash::HashSet;
use parking_lot::{Condvar, Mutex};

use crate::base::error::Result;
use crate::input::formats::binary::MemoryBudget;

/// The number of rows that are decoded at once.
pub(super) const RUN: usize = 2048;

pub(super) struct Memory {
    file_size: usize,
    portion: u64,
    /// Whether some thread has more than its portion.
    is_exceeded: Mutex<bool>,
    freed: Condvar,
    /// The offsets of the pages that have been unpacked, and the sum of their sizes.
    unpacked: Mutex<(HashSet<usize>, u64)>,
}

/// The memory that one thread holds while it reads one range of rows.
pub(super) struct Account {
    memory: Arc<Memory>,
    held: Mutex<u64>,
}

/// The memory reserved for one buffer. The reservation never shrinks, since buffers keep their
/// capacity.
pub(super) struct Reservation {
    account: Arc<Account>,
    bytes: u64,
}

impl Memory {
    pub(super) fn new(file_size: usize, threads: usize) -> Arc<Self> {
        let portion = MemoryBudget::for_file(file_size).0 / threads.max(1) as u64;
        let (is_exceeded, freed, unpacked) = Default::default();
        Arc::new(Self { file_size, portion, is_exceeded, freed, unpacked })
    }

    pub(super) fn account(self: &Arc<Self>) -> Arc<Account> {
        Arc::new(Account { memory: self.clone(), held: Mutex::new(0) })
    }
}

impl Account {
    pub(super) fn holding(self: &Arc<Self>) -> Reservation {
        Reservation { account: self.clone(), bytes: 0 }
    }
}

impl Drop for Account {
    fn drop(&mut self) {
        if *self.held.get_mut() > self.memory.portion {
            *self.memory.is_exceeded.lock() = false;
            self.memory.freed.notify_one();
        }
    }
}

impl Reservation {
    /// Grows the reservation to at least `bytes`. If that takes this thread over its portion while
    /// another thread is over its own, this blocks until the other thread drops its [`Account`].
    pub(super) fn grow_to(&mut self, bytes: u64) -> Result<()> {
        if bytes <= self.bytes {
            return Ok(());
        }
        let (memory, mut held) = (&self.account.memory, self.account.held.lock());
        let total = (*held - self.bytes).saturating_add(bytes);
        MemoryBudget::for_file(memory.file_size).take(total)?;
        if *held <= memory.portion && total > memory.portion {
            let mut is_exceeded = memory.is_exceeded.lock();
            memory.freed.wait_while(&mut is_exceeded, |is_exceeded| *is_exceeded);
            *is_exceeded = true;
        }
        (*held, self.bytes) = (total, bytes);
        Ok(())
    }

    /// Adds `bytes` to the file's total decompressed size, and fails if the total is over budget.
    /// The sizes in the footer may be false, so the real sizes are counted here. `offset`
    /// identifies the page, so that a page counts once however many threads decompress it.
    pub(super) fn count_unpacked(&self, offset: usize, bytes: u64) -> Result<()> {
        let memory = &self.account.memory;
        let (offsets, total) = &mut *memory.unpacked.lock();
        if offsets.insert(offset) {
            *total = total.saturating_add(bytes);
        }
        MemoryBudget::for_file(memory.file_size).take_text(*total)
    }
}

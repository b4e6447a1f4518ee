//! Tests what the public interface cannot reach: the lock used on Windows, truncation during a
//! write, and the count of failed compactions.

use std::fs::{self, File};
use std::path::Path;

use super::disk::Failure;
use super::lock::Locking;
use super::{ChangeRecord, Journal, Record, RecordCopy, Retention};
use crate::base::error::Result;
use crate::base::request::Request;

struct KeepNothing;

impl Retention for KeepNothing {
    fn take(&mut self, _: Record<Request, ChangeRecord>, _: RecordCopy) -> Result<()> {
        Ok(())
    }

    fn finish(&mut self) -> Result<Vec<RecordCopy>> {
        Ok(Vec::new())
    }
}

fn open(path: &Path, locking: Locking) -> Result<Journal> {
    Journal::open_locking(path, locking, &mut Vec::new(), |_, _| Ok(()))
}

#[test]
fn a_side_lock_bars_a_second_monitor_and_leaves_the_journal_unlocked() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("j");
    let journal = open(&path, Locking::SideFile).unwrap();
    for _ in 0..2 {
        assert!(open(&path, Locking::SideFile).err().unwrap().to_string().contains("locked"));
        let reader = File::open(&path).unwrap();
        reader.try_lock().unwrap();
        reader.unlock().unwrap();
        journal.writer.append(&Record::Close("1".to_owned())).unwrap();
        journal.compact(&mut KeepNothing).unwrap();
    }
    drop(journal);
    assert!(folder.path().join(".j.lock").exists());
    assert!(open(&path, Locking::SideFile).is_ok());
}

#[test]
fn a_cut_between_the_check_and_the_write_is_noticed() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("j");
    let journal = open(&path, Locking::NATIVE).unwrap();
    fs::write(&path, "").unwrap();
    let written =
        journal.writer.disk.lock().write(&journal.writer.location, b"{\"close\":\"1\"}\n");
    assert!(matches!(written, Err(Failure::Altered)));
    drop(journal);
    assert!(open(&path, Locking::NATIVE).is_err());
}

#[test]
fn every_failed_compaction_is_counted() {
    let folder = tempfile::tempdir().unwrap();
    let journal = open(&folder.path().join("j"), Locking::NATIVE).unwrap();
    let draft = journal.writer.location.draft();
    fs::create_dir(&draft).unwrap();
    assert!(journal.compact(&mut KeepNothing).is_err());
    assert!(journal.compact(&mut KeepNothing).is_err());
    fs::remove_dir(&draft).unwrap();
    journal.compact(&mut KeepNothing).unwrap();
    assert_eq!(journal.compaction_failures(), 2);
}

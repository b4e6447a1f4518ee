//! The journal's file: what happens when it is moved, cut or lost, and who may read it.

use std::fs::{self, File};
use std::io::Write;
use std::path::{Path, PathBuf};

use tempfile::TempDir;
use wherefore::{Monitor, Request};

use crate::monitor::four_eyes;

fn scratch() -> (TempDir, PathBuf) {
    let folder = tempfile::tempdir().unwrap();
    let journal = folder.path().join("j");
    (folder, journal)
}

fn open(journal: &Path) -> wherefore::Result<Monitor> {
    Monitor::with_journal(four_eyes(), journal)
}

fn enter(case: &str) -> Request {
    Request::new(case, "ann", "enter", "", "w")
}

/// A monitor with one open case, whose journal has one kept file.
fn compacted(journal: &Path) -> Monitor {
    let monitor = open(journal).unwrap();
    assert!(monitor.decide(&enter("1")).unwrap().granted);
    monitor.compact().unwrap();
    monitor
}

fn refusal(journal: &Path) -> String {
    open(journal).err().unwrap().to_string()
}

fn cut(journal: &Path, bytes: u64) {
    File::options().write(true).open(journal).unwrap().set_len(bytes).unwrap();
}

#[test]
fn nothing_is_granted_once_the_open_file_is_moved_or_altered() {
    let mishaps: [fn(&Path); 6] = [
        |journal| fs::rename(journal, journal.with_file_name("rotated")).unwrap(),
        |journal| fs::remove_file(journal).unwrap(),
        |journal| {
            fs::copy(journal, journal.with_file_name("copy")).unwrap();
            fs::rename(journal.with_file_name("copy"), journal).unwrap();
        },
        |journal| cut(journal, 0),
        |journal| cut(journal, journal.metadata().unwrap().len() - 1),
        |journal| File::options().append(true).open(journal).unwrap().write_all(b"x").unwrap(),
    ];
    for (index, mishap) in mishaps.into_iter().enumerate() {
        let (_folder, journal) = scratch();
        let monitor = compacted(&journal);
        mishap(&journal);
        let left = fs::read(&journal).ok();
        let error = monitor.decide(&enter("2")).unwrap_err().to_string();
        assert!(error.contains("while it was open"), "{index}: {error}");
        assert!(monitor.dry_run(&enter("3")).is_err() && monitor.compact().is_err(), "{index}");
        assert_eq!(fs::read(&journal).ok(), left, "{index}");
    }
}

#[test]
fn a_batch_that_writes_nothing_notices_too_and_the_failure_lasts() {
    let (folder, journal) = scratch();
    let monitor = compacted(&journal);
    fs::rename(&journal, folder.path().join("rotated")).unwrap();
    assert!(monitor.batch(|_| ()).is_err());
    fs::rename(folder.path().join("rotated"), &journal).unwrap();
    assert!(monitor.decide(&enter("2")).is_err());
    drop(monitor);
    assert_eq!(open(&journal).unwrap().open_cases(), 1);
}

#[test]
fn compaction_is_not_mistaken_for_a_move() {
    let (_folder, journal) = scratch();
    let monitor = compacted(&journal);
    std::thread::scope(|scope| {
        let compactions = scope.spawn(|| (0..20).all(|_| monitor.compact().is_ok()));
        while !compactions.is_finished() {
            monitor.batch(|_| ()).unwrap();
        }
        assert!(compactions.join().unwrap());
    });
}

#[test]
fn a_missing_or_emptied_journal_beside_kept_files_stops_the_start() {
    let (folder, journal) = scratch();
    drop(compacted(&journal));
    // Within the first record, after the header, within the header, and before the header.
    for bytes in [30, 24, 5, 0] {
        cut(&journal, bytes);
        assert!(refusal(&journal).contains("is empty"), "{bytes}");
        assert_eq!(journal.metadata().unwrap().len(), bytes);
    }
    fs::remove_file(&journal).unwrap();
    assert!(refusal(&journal).contains("is missing"));

    let (kept, packed) = (folder.path().join("j.1"), folder.path().join("j.7.gz"));
    let mut packer =
        flate2::write::GzEncoder::new(File::create(&packed).unwrap(), Default::default());
    packer.write_all(&fs::read(&kept).unwrap()).unwrap();
    packer.finish().unwrap();
    fs::remove_file(kept).unwrap();
    assert!(refusal(&journal).contains("j.7.gz") && !journal.exists());
    fs::remove_file(packed).unwrap();
    assert_eq!(open(&journal).unwrap().open_cases(), 0);
}

#[test]
fn other_files_with_such_names_do_not_stop_the_start() {
    let (folder, journal) = scratch();
    drop(compacted(&folder.path().join("j2")));
    fs::write(folder.path().join("j.1"), "mine").unwrap();
    fs::write(folder.path().join("j.2.gz"), "").unwrap();
    fs::create_dir(folder.path().join("j.3")).unwrap();
    drop(open(&journal).unwrap());
    // An interrupted compaction leaves such a link.
    fs::hard_link(&journal, folder.path().join("j.4")).unwrap();
    assert!(open(&journal).is_ok());
}

#[test]
#[cfg(unix)]
fn a_journal_is_watched_through_the_link_that_names_it() {
    use std::os::unix::fs::symlink;
    let (folder, link) = scratch();
    fs::create_dir(folder.path().join("disk")).unwrap();
    symlink("disk/real", &link).unwrap();
    let monitor = compacted(&link);
    fs::remove_file(&link).unwrap();
    assert!(monitor.decide(&enter("2")).is_err());
    drop(monitor);

    symlink("disk/real", &link).unwrap();
    fs::remove_file(folder.path().join("disk/real")).unwrap();
    assert!(refusal(&link).contains("real.1") && !link.exists());
}

#[test]
#[cfg(target_os = "linux")]
fn compaction_keeps_the_acl_and_inherits_none() {
    use rustix::fs::{XattrFlags, getxattr, setxattr};
    const ACCESS: &str = "system.posix_acl_access";
    // Only the owner and one other user may read.
    let shared_with = |user: u32| {
        let entries = [(1, 6, !0), (2, 4, user), (4, 0, !0), (0x10, 4, !0), (0x20, 0, !0)];
        let mut list = vec![2, 0, 0, 0];
        for (tag, rights, id) in entries {
            list.extend([tag, 0, rights, 0]);
            list.extend(id.to_le_bytes());
        }
        list
    };
    let (folder, journal) = scratch();
    let acl = || {
        let mut list = [0; 100];
        getxattr(&journal, ACCESS, &mut list[..]).ok().map(|bytes| list[..bytes].to_vec())
    };
    let monitor = open(&journal).unwrap();
    let flags = XattrFlags::empty();
    match setxattr(folder.path(), "system.posix_acl_default", &shared_with(4321), flags) {
        Err(rustix::io::Errno::NOTSUP) => return,
        set => set.unwrap(),
    }
    monitor.compact().unwrap();
    assert_eq!(acl(), None);
    setxattr(&journal, ACCESS, &shared_with(1234), flags).unwrap();
    monitor.compact().unwrap();
    assert_eq!(acl(), Some(shared_with(1234)));
}

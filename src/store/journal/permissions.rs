//! Compaction replaces a journal with a new file. This module gives the new file the owner and
//! permissions of the old file, so that nobody gains the right to read the journal.

use std::fs::File;
use std::io;

#[cfg(not(unix))]
pub(super) fn copy(old: &File, new: &File) -> io::Result<()> {
    new.set_permissions(old.metadata()?.permissions())
}

/// Copies the permissions. Also copies the owner and the group, if this process is allowed to.
#[cfg(unix)]
pub(super) fn copy(old: &File, new: &File) -> io::Result<()> {
    use std::os::unix::fs::{MetadataExt, fchown};
    let wanted = old.metadata()?;
    let _ = fchown(new, None, Some(wanted.gid()));
    copy_rights(old, new, new.metadata()?.gid() == wanted.gid())?;
    // Change the owner last, because only a file's owner may set its permissions.
    let _ = fchown(new, Some(wanted.uid()), None);
    Ok(())
}

/// Copies the old file's access control list (ACL), or its mode if it has no ACL. If the new file
/// has a different group, that group gets no rights. The old group's members then count as
/// "others", and must not gain by that. So "others" keep only the rights that the old group also
/// had: mode 664 becomes 604, and 604 becomes 600.
#[cfg(unix)]
fn copy_rights(old: &File, new: &File, is_same_group: bool) -> io::Result<()> {
    use std::os::unix::fs::PermissionsExt;
    #[cfg(target_os = "linux")]
    match acl::read(old)? {
        // Writing an ACL sets the mode too.
        Some(list) if is_same_group => return acl::write(new, &list),
        Some(list) => return acl::write(new, &acl::without_group(list)),
        // The new file may have inherited the folder's default ACL.
        None => acl::remove(new)?,
    }
    let mut mode = old.metadata()?.permissions().mode();
    if !is_same_group {
        let others = mode & (mode >> 3) & 0o007;
        mode = (mode & 0o700) | others;
    }
    new.set_permissions(PermissionsExt::from_mode(mode))
}

/// POSIX access control lists, in the form of Linux's extended attribute.
#[cfg(target_os = "linux")]
mod acl {
    use std::fs::File;
    use std::io;

    use rustix::fs::{XattrFlags, fgetxattr, fremovexattr, fsetxattr};
    use rustix::io::Errno;

    const ATTRIBUTE: &str = "system.posix_acl_access";
    /// Linux's limit on the size of an attribute.
    const MAX_BYTES: usize = 64 << 10;
    const HEADER_BYTES: usize = 4;
    /// An entry is a tag (16 bits), rights (16 bits) and an id (32 bits), all little-endian.
    const ENTRY_BYTES: usize = 8;
    const RIGHTS_AT: usize = 2;
    const OWNING_GROUP: u8 = 0x04;
    const MASK: u8 = 0x10;
    const OTHERS: u8 = 0x20;

    pub(super) fn read(file: &File) -> io::Result<Option<Vec<u8>>> {
        let mut list = vec![0; MAX_BYTES];
        match fgetxattr(file, ATTRIBUTE, &mut list[..]) {
            Ok(bytes) => list.truncate(bytes),
            Err(Errno::NODATA | Errno::NOTSUP) => return Ok(None),
            Err(cause) => return Err(cause.into()),
        }
        Ok(Some(list))
    }

    pub(super) fn write(file: &File, list: &[u8]) -> io::Result<()> {
        Ok(fsetxattr(file, ATTRIBUTE, list, XattrFlags::empty())?)
    }

    pub(super) fn remove(file: &File) -> io::Result<()> {
        match fremovexattr(file, ATTRIBUTE) {
            Ok(()) | Err(Errno::NODATA | Errno::NOTSUP) => Ok(()),
            Err(cause) => Err(cause.into()),
        }
    }

    /// Takes away the owning group's rights, and limits others to the rights that the group had.
    pub(super) fn without_group(mut list: Vec<u8>) -> Vec<u8> {
        let entries = list.get_mut(HEADER_BYTES..).unwrap_or_default();
        let mut group_rights = 0;
        // The entries are sorted by tag, so the loop meets the group, then the mask, and then
        // others.
        for entry in entries.chunks_exact_mut(ENTRY_BYTES) {
            match entry[0] {
                OWNING_GROUP => group_rights = std::mem::take(&mut entry[RIGHTS_AT]),
                MASK => group_rights &= entry[RIGHTS_AT],
                OTHERS => entry[RIGHTS_AT] &= group_rights,
                _ => {}
            }
        }
        list
    }
}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use std::os::unix::fs::PermissionsExt;

    use super::*;

    #[test]
    fn another_group_gains_nothing_from_the_mode() {
        for (before, after) in [(0o660, 0o600), (0o664, 0o604), (0o604, 0o600)] {
            let [old, new] = [(); 2].map(|()| tempfile::tempfile().unwrap());
            old.set_permissions(PermissionsExt::from_mode(before)).unwrap();
            copy_rights(&old, &new, false).unwrap();
            assert_eq!(new.metadata().unwrap().permissions().mode() & 0o777, after);
        }
    }

    #[test]
    fn another_group_gains_nothing_from_the_acl() {
        let list = |group: u8, others: u8| {
            let entries = [(1, 6), (2, 4), (4, group), (0x10, 4), (0x20, others)];
            let entries = entries.map(|(tag, rights)| [tag, 0, rights, 0, 9, 0, 0, 0]);
            [&[2, 0, 0, 0], entries.as_flattened()].concat()
        };
        assert_eq!(acl::without_group(list(6, 6)), list(0, 4));
        assert_eq!(acl::without_group(list(0, 4)), list(0, 0));
    }
}

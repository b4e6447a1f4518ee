//! Builds a policy again for a reload, from a folder that may be in the midst of an update.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::model::Policy;
use super::parts::PolicyParts;
use crate::base::error::Result;
use crate::facts::Stamps;

/// The most times that a reload retries because the folder changed while it was being read.
const RETRIES: usize = 3;

impl PolicyParts {
    /// Builds the policy again. If that fails and the folder has changed meanwhile, it retries up
    /// to [`RETRIES`] times.
    pub(crate) fn rebuild(self: &Arc<Self>) -> Result<Policy> {
        let Some(folder) = &self.folder else { return self.build() };
        let mut retries = 0;
        loop {
            let root = without_links(folder);
            // Note the size and times of each file, so that a change during the build is noticed.
            // `settle` waits if a file is so new that a further change could get the same times.
            let stamps = Stamps::of(&root);
            stamps.settle();
            let parts =
                Self { folder: Some(root), stamps: Some(stamps.clone()), ..Self::clone(self) };
            match parts.build() {
                // Keep `self`, which has the unresolved path, so that the next reload follows the
                // symbolic links again.
                Ok(policy) => return Ok(Policy { parts: Some(Arc::clone(self)), ..policy }),
                Err(_) if retries < RETRIES && stamps.is_outdated() => retries += 1,
                Err(error) => return Err(error),
            }
        }
    }
}

/// Resolves the symbolic links in `folder`, if it can. A path with no link is returned unchanged,
/// so that messages show the path as the user wrote it.
fn without_links(folder: &Path) -> PathBuf {
    // `is_symlink` is false for a link written as `link/`, so `components` drops the final slash.
    let has_link = folder.components().as_path().ancestors().any(Path::is_symlink);
    match folder.canonicalize() {
        Ok(resolved) if has_link => resolved,
        _ => folder.to_owned(),
    }
}

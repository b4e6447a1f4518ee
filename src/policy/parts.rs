//! Holds the unchecked inputs of a policy, as plain data.
//!
//! The builder gathers the inputs. A policy that came from a folder keeps a copy, so that a monitor
//! can reload it with the same options and additions.

use std::path::PathBuf;

use crate::base::budget::Budget;
use crate::base::limits;
use crate::facts::{Fact, Folder, Relation, Stamps};
use crate::input::{ReadOptions, Source};
use crate::policy::rules::new_relations_read;
use crate::workflow::Notation;

/// Everything that a [`PolicyBuilder`](crate::PolicyBuilder) is given, except the log that is
/// passed to `open_world`.
#[derive(Clone, Default)]
pub(crate) struct PolicyParts {
    pub(super) folder: Option<PathBuf>,
    pub(super) options: ReadOptions,
    pub(super) facts: Vec<Fact>,
    pub(super) workflows: Vec<WorkflowText>,
    /// The name and text of each file of rules.
    pub(super) rules: Vec<(String, String)>,
    /// The name and text of each file of controls.
    pub(super) controls: Vec<(String, String)>,
    pub(super) for_review: bool,
    pub(super) is_version_2: bool,
    pub(super) budget: Budget,
    /// A snapshot of the metadata of the folder's files, taken when a reload began.
    pub(super) stamps: Option<Stamps>,
}

impl PolicyParts {
    /// Returns those of [`Relation::SINCE_VERSION_2`], the built-in relations that version 2 of the
    /// folder format added, that some rule reads. Looks at the rules and controls in `self` and in
    /// the folder's files.
    pub(super) fn new_relations_read(&self, folder: &Folder) -> Vec<Relation> {
        let given = self.rules.iter().chain(&self.controls).map(|(_, text)| text.clone());
        let is_of_rules =
            |path: &&PathBuf| path.to_string_lossy().to_ascii_lowercase().contains(".dl");
        let read = |path: &PathBuf| {
            Source::open(path).ok()?.text(limits::DOCUMENT_BYTES, &mut Vec::new()).ok()
        };
        let files = folder.rules.iter().chain(&folder.controls).filter(is_of_rules);
        new_relations_read(given.chain(files.filter_map(read)))
    }

    /// Takes the snapshot in `stamps`, or makes a new snapshot if there is none. After loading, the
    /// builder compares the files with the snapshot, to check that no file changed meanwhile.
    /// Returns `None` if there is no folder.
    pub(super) fn take_stamps(&mut self) -> Option<Stamps> {
        self.stamps.take().or_else(|| self.folder.as_deref().map(Stamps::of))
    }
}

/// A workflow that has not been parsed yet.
#[derive(Clone)]
pub(super) struct WorkflowText {
    pub(super) name: String,
    /// The file name to show in messages.
    pub(super) file: String,
    pub(super) notation: Notation,
    pub(super) text: String,
}

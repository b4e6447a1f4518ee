//! Stores what one thread of an audit found in its share of the cases. An audit can have millions
//! of faults, so each is kept as a *breach*: a small record that refers to interned text.

use foldhash::HashMap;

use super::tested::Tested;
use crate::base::bits::{Id, id};
use crate::base::fault::Fault;
use crate::base::names::Name;
use crate::datalog::derive::PurposeId;
use crate::policy::ControlId;
use crate::product::judge::Broken;
use crate::workflow::{LetterId, NodeId};

id! {
    /// The id of a finding's detail text in [`Notes`].
    DetailId
}

id! {
    /// The id of a list of broken controls in [`Notes`].
    BrokenId
}

/// Whether a breach is listed as a finding, and whether exceptions cover it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum BreachStatus {
    /// A finding that needs attention.
    Outstanding,
    /// A finding whose controls are all covered by exceptions.
    Accepted,
    /// A violated workflow constraint that no finding names, which can happen because a case gets
    /// only one `workflow` finding. The breach counts against the constraint's control, but is not
    /// listed as a finding.
    Unlisted,
}

/// One fault of one event: the compact form of a [`Finding`](crate::Finding).
pub(crate) struct EventBreach {
    /// The event's index once the log is sorted by case and time (see `replay.rs`).
    pub(crate) at: u32,
    pub(crate) kind: Fault,
    /// The event's *position*: its line number, counted through all the log's files from 1.
    pub(super) position: u32,
    /// The position of the earlier event that this event conflicts with, or 0 if there is none.
    pub(super) other: u32,
    /// The index of the [`ThreadFindings`] whose notes hold `detail` and `broken`. It is set when
    /// the threads' results are merged.
    pub(super) part: u32,
    pub(super) detail: DetailId,
    pub(super) broken: BrokenId,
    pub(super) status: BreachStatus,
    /// For `no-consent`: whether a consent was withdrawn or has ended, rather than never given.
    pub(super) withdrawn: bool,
}

/// Interns the detail texts and the lists of broken controls, which many findings share.
#[derive(Default)]
pub(crate) struct Notes {
    /// All the detail texts, end to end.
    text: String,
    /// The offset in `text` at which each detail ends.
    ends: Vec<usize>,
    lists: Vec<Broken>,
    known_details: HashMap<String, DetailId>,
    known_lists: HashMap<Broken, BrokenId>,
}

impl Notes {
    pub(super) fn add_detail(&mut self, detail: String) -> DetailId {
        *self.known_details.entry(detail).or_insert_with_key(|detail| {
            self.text.push_str(detail);
            self.ends.push(self.text.len());
            DetailId::new(self.ends.len() - 1)
        })
    }

    pub(super) fn add_broken(&mut self, broken: Broken) -> BrokenId {
        *self.known_lists.entry(broken).or_insert_with_key(|broken| {
            self.lists.push(broken.clone());
            BrokenId::new(self.lists.len() - 1)
        })
    }

    pub(crate) fn detail(&self, found: &EventBreach) -> &str {
        self.text(found.detail)
    }

    pub(super) fn text(&self, detail: DetailId) -> &str {
        let start = detail.index().checked_sub(1).map_or(0, |before| self.ends[before]);
        &self.text[start..self.ends[detail.index()]]
    }

    pub(super) fn broken(&self, found: &EventBreach) -> &[ControlId] {
        &self.lists[found.broken.index()]
    }

    /// Returns every list of controls, indexed by [`BrokenId`].
    pub(super) fn lists(&self) -> &[Broken] {
        &self.lists
    }

    /// Frees the hash maps, once nothing more will be added.
    pub(super) fn seal(&mut self) {
        self.known_details = HashMap::default();
        self.known_lists = HashMap::default();
        self.text.shrink_to_fit();
        self.ends.shrink_to_fit();
    }
}

/// The breaches and counts that one thread has collected.
#[derive(Default)]
pub(crate) struct ThreadFindings {
    pub(crate) found: Vec<EventBreach>,
    pub(crate) notes: Notes,
    /// The breaches whose status is [`BreachStatus::Unlisted`].
    pub(super) unlisted: Vec<EventBreach>,
    /// The number of cases that each control applied to.
    pub(super) tested: Tested,
    /// The number of cases that violate each constraint, keyed by purpose and constraint index.
    pub(super) violations: HashMap<(PurposeId, usize), usize>,
    /// Caches the description of a `workflow` or `incomplete` finding by purpose, automaton state
    /// and letter. Most cases go wrong in the same few ways, and building a description may need a
    /// search.
    pub(super) description_cache: HashMap<(Name, NodeId, Option<LetterId>), (DetailId, BrokenId)>,
}

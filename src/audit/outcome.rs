//! What a run of cases came to, kept small since there can be millions of findings.

use foldhash::HashMap;

use super::tested::Tested;
use crate::bits::{Id, id};
use crate::datalog::PurposeId;
use crate::judge::{Broken, Fault};
use crate::names::Name;
use crate::policy::ControlId;
use crate::workflow::{LetterId, NodeId};

id! {
    /// A finding's words, among its [`Notes`].
    DetailId
}

id! {
    /// The controls that a finding breaks, among its [`Notes`].
    BrokenId
}

/// Whether a breach is a finding, and whether an exception covers it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Standing {
    Outstanding,
    Accepted,
    /// It counts against its controls but is no finding, since a case leaves its workflow only once.
    Unlisted,
}

/// A breach, by the event's place in the replay's order.
pub(crate) struct Flagged {
    pub(crate) at: u32,
    pub(crate) kind: Fault,
    pub(super) position: u32,
    /// The position of the event that it conflicts with, or 0.
    pub(super) other: u32,
    /// Which outcome's notes have its `detail` and `broken`. It is set when outcomes are merged.
    pub(super) part: u32,
    pub(super) detail: DetailId,
    pub(super) broken: BrokenId,
    pub(super) standing: Standing,
    pub(super) withdrawn: bool,
}

/// The words and controls of many findings. Those that are equal are kept once.
#[derive(Default)]
pub(crate) struct Notes {
    text: String,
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

    pub(crate) fn detail(&self, found: &Flagged) -> &str {
        self.text(found.detail)
    }

    pub(super) fn text(&self, detail: DetailId) -> &str {
        let start = detail.index().checked_sub(1).map_or(0, |before| self.ends[before]);
        &self.text[start..self.ends[detail.index()]]
    }

    pub(super) fn broken(&self, found: &Flagged) -> &[ControlId] {
        &self.lists[found.broken.index()]
    }

    /// Every list of controls, in the order of their ids.
    pub(super) fn lists(&self) -> &[Broken] {
        &self.lists
    }

    /// Frees what only adding needs.
    pub(super) fn seal(&mut self) {
        self.known_details = HashMap::default();
        self.known_lists = HashMap::default();
        self.text.shrink_to_fit();
        self.ends.shrink_to_fit();
    }
}

#[derive(Default)]
pub(crate) struct Outcome {
    pub(crate) found: Vec<Flagged>,
    pub(crate) notes: Notes,
    /// The breaches that are [`Standing::Unlisted`].
    pub(super) unlisted: Vec<Flagged>,
    pub(super) tested: Tested,
    /// How many cases violate each constraint of each purpose.
    pub(super) violations: HashMap<(PurposeId, usize), usize>,
    /// Cases that go wrong mostly do so in a few ways, and finding the words can take a search.
    pub(super) ways: HashMap<(Name, NodeId, Option<LetterId>), (DetailId, BrokenId)>,
}

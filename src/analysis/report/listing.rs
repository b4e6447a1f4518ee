//! The report's lists of findings, conflicts and exceptions. When a list is too long to show, this
//! file chooses a sample that represents every control.

use std::collections::{BTreeMap, BTreeSet};

use itertools::Itertools;

use super::controls::ControlRow;
use super::words;

/// Roughly how many items a list shows on screen and in print, to keep the page quick and the
/// printout short. A list can exceed its limit, because each broken control gets at least one item.
const ON_SCREEN: usize = 5000;
const IN_PRINT: usize = 60;
/// The most people that a row of the table of exceptions names.
const NAMED: usize = 5;

/// One finding or conflict.
pub(super) struct Item {
    /// The broken controls, as indexes into the page's table of controls.
    pub(super) controls: Vec<usize>,
    /// The first column: a date, or a person.
    pub(super) lead: String,
    pub(super) headline: String,
    /// The paragraphs under the headline.
    pub(super) lines: Vec<String>,
    pub(super) case: Option<String>,
    pub(super) source: String,
    pub(super) is_printed: bool,
}

#[derive(Default)]
pub(super) struct Listing {
    pub(super) id: &'static str,
    pub(super) title: &'static str,
    pub(super) noun: &'static str,
    pub(super) headings: [&'static str; 4],
    pub(super) items: Vec<Item>,
    /// The number of items, including the items that the page leaves out.
    pub(super) total: usize,
}

impl Listing {
    /// Returns the number of items that the printout shows.
    pub(super) fn printed(&self) -> usize {
        self.items.iter().filter(|item| item.is_printed).count()
    }

    pub(super) fn controls(&self) -> BTreeSet<usize> {
        self.items.iter().flat_map(|item| &item.controls).copied().collect()
    }

    /// Sorts the items by severity, highest first. An item with no control sorts as the most
    /// severe. The sort is stable.
    pub(super) fn gravest_first(mut self, controls: &[ControlRow]) -> Self {
        self.items.sort_by_key(|item| item.controls.iter().map(|&at| controls[at].rank).min());
        self
    }
}

/// Chooses which items of a long list to show. An item's *position* is its index among all the
/// findings or conflicts.
#[derive(Default)]
pub(super) struct Sampler {
    /// For each control, the positions of the first [`ON_SCREEN`] items that break it. The key
    /// `None` holds the items that break no control.
    first_seen: BTreeMap<Option<usize>, Vec<usize>>,
    pub(super) total: usize,
}

/// The positions of the items to keep.
pub(super) struct Selection {
    pub(super) on_screen: BTreeSet<usize>,
    pub(super) in_print: BTreeSet<usize>,
}

impl Sampler {
    pub(super) fn record(&mut self, position: usize, controls: &[usize]) {
        self.total += 1;
        let no_control = controls.is_empty().then_some(None);
        for control in controls.iter().copied().map(Some).chain(no_control) {
            let first_seen = self.first_seen.entry(control).or_default();
            if first_seen.len() < ON_SCREEN {
                first_seen.push(position);
            }
        }
    }

    pub(super) fn select(&self, controls: &[ControlRow]) -> Selection {
        let in_print = self.choose(IN_PRINT, controls);
        Selection { on_screen: &self.choose(ON_SCREEN, controls) | &in_print, in_print }
    }

    /// Chooses about `room` items. Half of the room is shared evenly among the controls, so that a
    /// control with many items cannot hide another control. The rest of the room goes first to
    /// items with no control, and then to the items of the most severe controls. Controls of equal
    /// severity take turns.
    fn choose(&self, room: usize, controls: &[ControlRow]) -> BTreeSet<usize> {
        let share = (room / 2 / self.first_seen.len().max(1)).max(1);
        let shares = self.first_seen.values().flat_map(|positions| positions.iter().take(share));
        let mut chosen: BTreeSet<usize> = shares.copied().collect();
        let queue = self.first_seen.iter().flat_map(|(control, positions)| {
            let rank = control.map(|at| controls[at].rank);
            positions.iter().take(room).enumerate().map(move |(turn, &at)| (rank, turn, at))
        });
        for (_, _, position) in queue.sorted_unstable() {
            if chosen.len() >= room {
                break;
            }
            chosen.insert(position);
        }
        chosen
    }
}

/// One row of the table of exceptions. It counts the accepted items that have the same controls and
/// the same reason.
pub(super) struct Exception {
    pub(super) controls: String,
    pub(super) reason: String,
    pub(super) people: String,
    pub(super) count: usize,
}

/// Groups the accepted items by their controls and reason.
#[derive(Default)]
pub(super) struct Exceptions(BTreeMap<(Vec<usize>, String), Excused>);

#[derive(Default)]
struct Excused {
    people: BTreeSet<String>,
    count: usize,
}

impl Exceptions {
    pub(super) fn record(&mut self, controls: &[usize], reason: &str, person: Option<&str>) {
        let excused = self.0.entry((controls.to_vec(), reason.to_owned())).or_default();
        excused.count += 1;
        excused.people.extend(person.map(|name| words::person(name).to_owned()));
    }

    pub(super) fn rows(self, controls: &[ControlRow]) -> Vec<Exception> {
        let rows = self.0.into_iter().map(|((places, reason), Excused { people, count })| {
            let mut names = people.iter().take(NAMED).cloned().collect_vec();
            if people.len() > NAMED {
                names.push(format!("{} more", words::number(people.len() - NAMED)));
            }
            let controls = places.iter().map(|&at| controls[at].name()).join("; ");
            Exception { controls, reason, people: words::and(&names), count }
        });
        rows.collect()
    }
}

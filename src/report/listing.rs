//! A list of findings or conflicts, and what it keeps when there are too many to show.

use std::collections::{BTreeMap, BTreeSet};

use itertools::Itertools;

use super::page::ControlRow;
use super::words;

/// What keeps the page quick in a browser, and the printout short.
const ON_SCREEN: usize = 5000;
const IN_PRINT: usize = 60;
/// How many people an exception names.
const NAMED: usize = 5;

/// One finding or conflict.
pub(super) struct Item {
    /// Places in the page's table of controls.
    pub(super) controls: Vec<usize>,
    /// The first column: a date, or a person.
    pub(super) lead: String,
    pub(super) headline: String,
    /// What stands under the headline, a paragraph each.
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
    /// With those that are left out.
    pub(super) total: usize,
}

impl Listing {
    pub(super) fn printed(&self) -> usize {
        self.items.iter().filter(|item| item.is_printed).count()
    }

    pub(super) fn controls(&self) -> BTreeSet<usize> {
        self.items.iter().flat_map(|item| &item.controls).copied().collect()
    }

    /// Puts the gravest first, and is otherwise stable.
    pub(super) fn gravest_first(mut self, controls: &[ControlRow]) -> Self {
        self.items.sort_by_key(|item| item.controls.iter().map(|&at| controls[at].rank).min());
        self
    }
}

/// The first pass over a list: the positions of the earliest items of each control.
#[derive(Default)]
pub(super) struct Census {
    earliest: BTreeMap<Option<usize>, Vec<usize>>,
    pub(super) total: usize,
}

/// The positions of the items to keep.
pub(super) struct Selection {
    pub(super) on_screen: BTreeSet<usize>,
    pub(super) in_print: BTreeSet<usize>,
}

impl Census {
    pub(super) fn count(&mut self, position: usize, controls: &[usize]) {
        self.total += 1;
        let no_control = controls.is_empty().then_some(None);
        for control in controls.iter().copied().map(Some).chain(no_control) {
            let earliest = self.earliest.entry(control).or_default();
            if earliest.len() < ON_SCREEN {
                earliest.push(position);
            }
        }
    }

    pub(super) fn select(&self, controls: &[ControlRow]) -> Selection {
        let in_print = self.choose(IN_PRINT, controls);
        Selection { on_screen: &self.choose(ON_SCREEN, controls) | &in_print, in_print }
    }

    /// Half of the room is shared evenly, so that a flood under one control hides no other. The
    /// rest goes to the gravest controls, which take turns.
    fn choose(&self, room: usize, controls: &[ControlRow]) -> BTreeSet<usize> {
        let share = (room / 2 / self.earliest.len().max(1)).max(1);
        let shares = self.earliest.values().flat_map(|positions| positions.iter().take(share));
        let mut chosen: BTreeSet<usize> = shares.copied().collect();
        let queue = self.earliest.iter().flat_map(|(control, positions)| {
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

/// What was accepted under some controls for one reason.
pub(super) struct Exception {
    pub(super) controls: String,
    pub(super) reason: String,
    pub(super) people: String,
    pub(super) count: usize,
}

#[derive(Default)]
pub(super) struct Exceptions(BTreeMap<(Vec<usize>, String), Excused>);

#[derive(Default)]
struct Excused {
    people: BTreeSet<String>,
    count: usize,
}

impl Exceptions {
    pub(super) fn count(&mut self, controls: &[usize], reason: &str, person: Option<&str>) {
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

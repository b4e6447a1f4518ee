//! Fills in the report's page from an access review, which finds *conflicts*: people whose access
//! lets them do two tasks that must be kept apart.

use super::charts::Ranking;
use super::controls::ControlRow;
use super::listing::{Exceptions, Item, Listing, Sampler};
use super::page::{Figure, Page};
use super::words::{self, counted, number};
use crate::analysis::audit::ControlResult;
use crate::analysis::conflicts::tables::conflicts_table;
use crate::analysis::conflicts::{Conflict, Conflicts};
use crate::base::table::Table;

pub(super) fn page(conflicts: &Conflicts) -> Page {
    let (policy, people) = (conflicts.policy(), conflicts.subjects());
    let rows = conflicts.controls().into_iter().map(|row| {
        let (control, failed, accepted) = (row.control.clone(), row.failed, row.accepted);
        ControlRow::new(ControlResult { control, tested: people, failed, accepted })
    });
    let warnings = policy.warnings().iter().chain(conflicts.warnings());
    let mut page = Page::new(rows.collect(), warnings, policy.inputs());
    page.acknowledged = conflicts.acknowledged.iter().map(words::warning).collect();
    page.title = "Access review".to_owned();
    page.scope = format!("Who could do both sides of a duty, on {}", words::day(conflicts.time()));
    page.controls_caption = "The numbers count people.";
    fill_lists(conflicts, &mut page);

    let failed = conflicts.failed_subjects();
    page.figures = vec![
        Figure::new(people, "person", "reviewed"),
        Figure::new(failed, "person", "with a conflict"),
        Figure::new(page.findings.total, "conflict", "to resolve"),
        Figure::new(page.accepted.total, "conflict", "accepted"),
    ];
    let roles = conflicts.roles();
    let causes = roles.iter().map(|role| (role.role.to_owned(), role.conflicts));
    page.rankings.extend(Ranking::new("Conflicts by role", causes));
    let flawed = roles.iter().map(|role| (role.role.to_owned(), role.within.len()));
    page.rankings.extend(Ranking::new("Controls that one role breaks by itself", flawed));

    page.untested = vec![
        "What anyone actually did. This review shows what their access allows.".to_owned(),
        "Controls other than keeping two duties apart, which only an audit can test.".to_owned(),
    ];
    page.conclude(&format!("for {} of {}", number(failed), counted(people, "person")), 0);
    page
}

/// Fills in the lists of conflicts and exceptions. A first pass counts all the conflicts. Then one
/// pass for each list of conflicts builds the text of those that fit on the page.
fn fill_lists(conflicts: &Conflicts, page: &mut Page) {
    let places = page.places();
    let controls_of = |row: &Conflict| Vec::from_iter(places.get(row.control).copied());
    let (mut open, mut accepted) = (Sampler::default(), Sampler::default());
    let mut exceptions = Exceptions::default();
    // `rows_by_subject` has the same order as `rows`, but skips the slow column `via`.
    for (position, row) in conflicts.rows_by_subject().flatten().enumerate() {
        let controls = controls_of(&row);
        if row.accepted.is_empty() {
            open.record(position, &controls);
        } else {
            accepted.record(position, &controls);
            exceptions.record(&controls, row.accepted, Some(row.subject));
        }
    }
    page.exceptions = exceptions.rows(&page.controls);

    let notes = conflicts_table().after("via");
    let headings = ["Person", "Control", "What they could do", "Through"];
    let listing = |id, title, sampler: &Sampler| {
        let selection = sampler.select(&page.controls);
        let rows = conflicts.rows().enumerate();
        let kept = rows.filter(|(position, _)| selection.on_screen.contains(position));
        let items = kept.take(selection.on_screen.len()).map(|(position, row)| {
            item(&row, &notes, controls_of(&row), selection.in_print.contains(&position))
        });
        let items = items.collect();
        Listing { id, title, noun: "conflict", headings, items, total: sampler.total }
            .gravest_first(&page.controls)
    };
    (page.findings, page.accepted) = (
        listing("findings", "Conflicts", &open),
        listing("accepted", "Accepted conflicts", &accepted),
    );
}

fn item<'a>(
    row: &Conflict<'a>,
    notes: &Table<Conflict<'a>>,
    controls: Vec<usize>,
    is_printed: bool,
) -> Item {
    Item {
        controls,
        lead: words::person(row.subject).to_owned(),
        headline: match row.task1 {
            "" => "Access that the control rules out".to_owned(),
            first => format!("Both “{first}” and “{}”", row.task2),
        },
        lines: words::labelled(notes, row, words::heading),
        case: None,
        source: row.via.replace(';', "; "),
        is_printed,
    }
}

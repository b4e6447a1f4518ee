//! Fills in the report's page from an audit.

use std::convert::Infallible;

use foldhash::{HashMap, HashSet};
use itertools::Itertools;

use super::cases::cases;
use super::charts::{Ranking, Trend};
use super::controls::{ControlRow, ControlStatus};
use super::finding::{detail, headline};
use super::listing::{Exceptions, Item, Listing, Sampler};
use super::page::{Figure, Page};
use super::words::{self, counted, number};
use crate::analysis::audit::{Audit, ControlResult, Finding, Summary};
use crate::base::fault::Fault;

pub(super) fn page(audit: &Audit) -> Page {
    let (summary, replay) = (audit.summary(), audit.replay());
    let (policy, log) = (replay.snapshot.policy, replay.log);
    let mut page = Page::new(
        summary.controls.iter().filter_map(|result| control_row(result, summary)).collect(),
        policy.warnings().iter().chain(log.warnings()).chain(audit.warnings()),
        log.inputs().iter().chain(policy.inputs()),
    );
    page.acknowledged = audit.acknowledged.iter().map(words::warning).collect();
    page.title = "Audit report".to_owned();
    page.scope = period(summary);
    page.controls_caption = "The numbers count cases.";
    page.trend = Trend::new(audit.case_starts());
    let tallies = fill_lists(audit, &mut page);

    page.figures = figures(summary);
    page.consent = tallies.consent(summary.affected_owners);
    page.rankings.extend(Ranking::new("Findings by person", tallies.people));
    page.rankings.extend(Ranking::new("Findings by task", tallies.tasks));

    let wanted = page.findings.items.iter().chain(&page.accepted.items);
    page.cases = cases(audit, &wanted.filter_map(|item| item.case.as_deref()).collect());
    page.cases_caption = format!("{} behind the lists above", counted(page.cases.len(), "case"));

    let undecided = summary.kinds.iter().find(|tally| tally.kind == Fault::Undecided);
    let undecided = undecided.map_or(0, |tally| tally.findings);
    page.untested = untested(&page, undecided, replay.options.closed);
    page.notes.push(format!("The policy’s revision is {}.", summary.revision));
    if replay.options.closed {
        page.notes.push("Every case was taken to have ended.".to_owned());
    }
    if policy.open_world {
        page.notes.push("The log’s people and tasks were added to the policy.".to_owned());
    }
    let extent = match summary.faulty_cases {
        0 => "in cases whose other findings were accepted".to_owned(),
        faulty => format!("in {} of {}", number(faulty), counted(summary.cases, "case")),
    };
    page.conclude(&extent, undecided);
    page
}

/// Returns a control's row, or `None` to hide the control. An *automatic* control is built in and
/// named after a fault, such as `dead-end`. Listing them all would crowd out the user's controls.
/// So an automatic control is shown only if it was breached or has a severity.
fn control_row(result: &ControlResult, summary: &Summary) -> Option<ControlRow> {
    let ControlResult { control, failed, accepted, .. } = result;
    let is_described = !control.severity.is_empty();
    if control.is_automatic && !is_described && failed + accepted == 0 {
        return None;
    }
    let mut row = ControlRow::new(result.clone());
    if control.is_automatic && control.id == Fault::Undecided.as_str() && *failed > 0 {
        row.status = ControlStatus::Undecided;
    }
    // The id of a workflow constraint usually repeats its title, so the id is shown only if it has
    // no lower-case letter, like the code `FIN-07`.
    let is_constraint = summary.constraints.iter().any(|it| it.constraint == control.id);
    if is_constraint && control.id.contains(char::is_lowercase) {
        row.code.clear();
    }
    Some(row)
}

fn period(summary: &Summary) -> String {
    let Some((first, last)) = summary.first.zip(summary.last) else {
        return "The period is unknown, because no event has a date".to_owned();
    };
    format!("Period audited: {}", words::days(first, last))
}

fn figures(summary: &Summary) -> Vec<Figure> {
    let mut figures = vec![
        Figure::new(summary.cases, "case", "audited"),
        Figure::new(summary.events, "step", "checked"),
        Figure::new(summary.findings, "finding", "to follow up"),
        Figure::new(summary.accepted, "finding", "accepted"),
    ];
    if summary.affected_owners > 0 {
        figures.push(Figure::new(summary.affected_owners, "person", "whose data was affected"));
    }
    figures
}

/// Returns the lines of the section "What was not tested".
fn untested(page: &Page, undecided: usize, is_closed: bool) -> Vec<String> {
    let untested = page.with_status(ControlStatus::NotTested);
    let mut lines =
        untested.map(|row| format!("{}. No case put it to the test.", row.name())).collect_vec();
    if page.controls.is_empty() {
        lines.push("The policy has no control of its own.".to_owned());
    } else if lines.is_empty() {
        lines.push("No control went untested: each applied to at least one case.".to_owned());
    }
    if undecided > 0 {
        let steps = counted(undecided, "step");
        lines.push(format!("{steps} could not be decided, because the check reached its limit."));
    }
    if !is_closed {
        lines.push("Whether cases were finished: any of them may still be under way.".to_owned());
    }
    lines
}

/// Totals of the findings that are not accepted, whether or not the page has room to list them.
#[derive(Default)]
struct Tallies {
    people: HashMap<String, usize>,
    tasks: HashMap<String, usize>,
    withdrawn: Uses,
    too_early: Uses,
    never_given: Uses,
}

/// Uses of data without consent.
#[derive(Default)]
struct Uses {
    count: usize,
    owners: HashSet<String>,
}

impl Tallies {
    fn record(&mut self, finding: &Finding) {
        if blames_subject(finding) {
            *self.people.entry(words::person(&finding.event.subject).to_owned()).or_default() += 1;
            *self.tasks.entry(finding.event.task.clone()).or_default() += 1;
        }
        if finding.consent_state().is_some() {
            let uses = match finding.consent_begins {
                _ if finding.withdrawn => &mut self.withdrawn,
                Some(_) => &mut self.too_early,
                None => &mut self.never_given,
            };
            uses.count += 1;
            if !finding.event.owner.is_empty() {
                uses.owners.insert(finding.event.owner.clone());
            }
        }
    }

    /// Returns the paragraph on unauthorized uses of data, or `None` if there were none.
    fn consent(&self, affected: usize) -> Option<String> {
        let mut sentences = Vec::new();
        if affected > 0 {
            let people = counted(affected, "person");
            sentences.push(format!(
                "The data of {people} was used without consent, permission or a known purpose."
            ));
        }
        for (uses, how) in [
            (&self.withdrawn, "had been withdrawn or had ended"),
            (&self.too_early, "had not begun yet"),
            (&self.never_given, "was never given"),
        ] {
            let about = match uses.owners.len() {
                0 => String::new(),
                owners => format!(", about {}", counted(owners, "person")),
            };
            if uses.count > 0 {
                let findings = counted(uses.count, "finding");
                sentences.push(format!("Consent {how} in {findings}{about}."));
            }
        }
        (!sentences.is_empty()).then(|| sentences.join(" "))
    }
}

/// Whether the person who acted is at fault, rather than the case as a whole.
fn blames_subject(finding: &Finding) -> bool {
    !matches!(finding.kind, Fault::Incomplete | Fault::DeadEnd | Fault::Undecided)
}

/// Fills in the lists of findings and exceptions, and returns the tallies. A first pass counts all
/// the findings. Then one pass for each list of findings builds the text of those that fit on the
/// page.
fn fill_lists(audit: &Audit, page: &mut Page) -> Tallies {
    let places = page.places();
    let controls_of = |finding: &Finding| {
        let found = finding.controls.iter().filter_map(|id| places.get(id).copied());
        found.sorted().collect_vec()
    };
    let (mut open, mut accepted) = (Sampler::default(), Sampler::default());
    let (mut tallies, mut exceptions) = (Tallies::default(), Exceptions::default());
    for_each_finding(audit, |position, finding| {
        let controls = controls_of(finding);
        if finding.accepted.is_empty() {
            open.record(position, &controls);
            tallies.record(finding);
        } else {
            accepted.record(position, &controls);
            let person = blames_subject(finding).then_some(&*finding.event.subject);
            exceptions.record(&controls, &finding.accepted, person);
        }
    });
    page.exceptions = exceptions.rows(&page.controls);

    let headings = ["Date", "Control", "What happened", "Case and source"];
    let listing = |id, title, sampler: &Sampler| {
        let mut items = Vec::new();
        let selection = sampler.select(&page.controls);
        if sampler.total > 0 {
            for_each_finding(audit, |position, finding| {
                if selection.on_screen.contains(&position) {
                    let is_printed = selection.in_print.contains(&position);
                    items.push((
                        finding.event.time,
                        item(finding, controls_of(finding), is_printed),
                    ));
                }
            });
        }
        items.sort_by_key(|(time, _)| *time);
        let items = items.into_iter().map(|(_, item)| item).collect();
        Listing { id, title, noun: "finding", headings, items, total: sampler.total }
            .gravest_first(&page.controls)
    };
    (page.findings, page.accepted) = (
        listing("findings", "Findings", &open),
        listing("accepted", "Accepted findings", &accepted),
    );
    tallies
}

/// Calls `visit` with each finding and its index.
fn for_each_finding(audit: &Audit, mut visit: impl FnMut(usize, &Finding)) {
    let mut position = 0;
    let Ok(()) = audit.try_for_each(|finding| {
        visit(position, finding);
        position += 1;
        Ok::<(), Infallible>(())
    });
}

fn item(finding: &Finding, controls: Vec<usize>, is_printed: bool) -> Item {
    let date = finding.event.time.map(|time| words::when(time, "%-d %b %Y"));
    Item {
        controls,
        lead: date.unwrap_or_else(|| "No date".to_owned()),
        headline: headline(finding),
        lines: detail(finding),
        case: Some(finding.event.case.clone()),
        source: format!("{}, line {}", words::file(&finding.file), finding.line),
        is_printed,
    }
}

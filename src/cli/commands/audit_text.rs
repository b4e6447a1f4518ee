//! Prints the text output of `wherefore audit`: a headline, the totals, the controls and then the
//! findings.

use std::io;

use crate::{Audit, ControlResult, Fault, Finding, Summary};
use itertools::Itertools;

use crate::analysis::audit::tables::{FINDING_NOTES, controls_table};
use crate::base::table::{Column, ColumnType};
use crate::cli::output::Out;
use crate::cli::output::text::{self, counted, name, number};

/// A control is *quiet* if it passed and has no severity. If there are more quiet controls than
/// this, none of them is listed, and only their number is printed.
const MAX_QUIET_CONTROLS: usize = 5;

pub(super) struct Layout {
    /// The number of warnings, for the headline.
    pub(super) warnings: usize,
    /// Whether each finding names its file, as it must when there are several logs.
    pub(super) names_files: bool,
    /// How many lines of a list to show.
    pub(super) shown: usize,
    pub(super) by_control: bool,
}

pub(super) fn write(out: &mut Out, audit: &Audit, layout: &Layout) -> io::Result<()> {
    let summary = audit.summary();
    out.line(headline(summary, layout.warnings))?;
    if layout.by_control {
        return controls(out, summary.controls.iter().collect(), usize::MAX);
    }
    kinds(out, summary)?;
    if summary.events > 0 {
        notable_controls(out, summary, layout.shown)?;
    }
    if summary.findings > 0 {
        out.line("")?;
        findings(out, audit.outstanding(), summary.findings, layout)?;
    }
    if summary.accepted > 0 {
        out.line("")?;
        out.line("Accepted:")?;
        findings(out, audit.accepted(), summary.accepted, layout)?;
    }
    Ok(())
}

fn headline(summary: &Summary, warnings: usize) -> String {
    let (events, cases) = (counted(summary.events, "event"), counted(summary.cases, "case"));
    let mut line = format!("Audited {events} in {cases}: ");
    line += &match summary.findings {
        0 => "no findings".to_owned(),
        all => format!("{} in {}", counted(all, "finding"), counted(summary.faulty_cases, "case")),
    };
    if summary.accepted > 0 {
        line += &format!(", apart from {} accepted", number(summary.accepted));
    }
    if warnings > 0 {
        line += &format!(", with {}", counted(warnings, "warning"));
    }
    line + "."
}

fn kinds(out: &mut Out, summary: &Summary) -> io::Result<()> {
    let Some(width) = summary.kinds.iter().map(|tally| number(tally.findings).len()).max() else {
        return Ok(());
    };
    let kinds = summary.kinds.iter().map(|tally| {
        vec![
            format!("{:>width$} {}", number(tally.findings), tally.kind),
            format!("in {}", counted(tally.cases, "case")),
            tally.kind.meaning().to_owned(),
        ]
    });
    out.line("")?;
    text::table(out, "  ", &kinds.collect_vec())?;
    if summary.affected_owners == 0 {
        return Ok(());
    }
    let people = counted(summary.affected_owners, "person");
    out.line(format!("  The data of {people} was used without authorization."))
}

/// Prints the table of controls. An automatic (built-in) control, such as `dead-end`, is left out
/// unless it was breached. Controls that passed may be shown only as a count: see
/// [`MAX_QUIET_CONTROLS`].
fn notable_controls(out: &mut Out, summary: &Summary, shown: usize) -> io::Result<()> {
    let is_breached = |result: &ControlResult| result.failed + result.accepted > 0;
    let all = summary.controls.iter();
    let results = all.filter(|result| !result.control.is_automatic || is_breached(result));
    let (notable, quiet): (Vec<_>, Vec<_>) = results.clone().partition(|result| {
        is_breached(result) || result.tested == 0 || !result.control.severity.is_empty()
    });
    if quiet.len() <= MAX_QUIET_CONTROLS {
        return controls(out, results.collect(), shown);
    }
    let (count, which) = (number(quiet.len()), if notable.is_empty() { "" } else { " more" });
    if notable.is_empty() {
        out.line("")?;
    }
    controls(out, notable, shown)?;
    out.line(format!("  {count}{which} controls were tested and held. See them with --by control."))
}

/// Prints a table of controls: first the failed controls, then the untested ones, and then those
/// that passed. The sort is stable, so each group keeps the summary's order, most severe first.
fn controls(out: &mut Out, mut results: Vec<&ControlResult>, shown: usize) -> io::Result<()> {
    if results.is_empty() {
        return Ok(());
    }
    results.sort_by_key(|result| (result.failed == 0, result.tested > 0));
    let mut table = controls_table().without("compares_cases").without("title");
    if results.iter().all(|result| result.control.severity.is_empty()) {
        table = table.without("severity");
    }
    // The title is long, so it comes last. It needs no heading.
    let table = table.text("", |result| &result.control.title);
    let mut rows = vec![table.columns().iter().map(|column| heading(column).to_owned()).collect()];
    for result in results.iter().take(shown) {
        rows.push(table.columns().iter().map(|column| cell(column, result)).collect());
    }
    out.line("")?;
    text::table(out, "  ", &rows)?;
    if results.len() > shown {
        let more = number(results.len() - shown);
        out.line(format!("  ... and {more} more. See them all with --by control."))?;
    }
    Ok(())
}

fn heading(column: &Column<ControlResult>) -> &str {
    if column.name() == "tested" { "cases tested" } else { column.name() }
}

/// Returns a cell of the table of controls. A number is right-aligned under its heading.
fn cell(column: &Column<ControlResult>, result: &ControlResult) -> String {
    let is_untested = column.name() == "tested" && result.tested == 0;
    let text = if is_untested { "not tested".to_owned() } else { text::cell(column, result) };
    match column.column_type() {
        ColumnType::Integer => format!("{text:>width$}", width = heading(column).len()),
        _ => text,
    }
}

fn findings(
    out: &mut Out,
    findings: impl Iterator<Item = Finding>,
    total: usize,
    layout: &Layout,
) -> io::Result<()> {
    for finding in findings.take(layout.shown) {
        let Finding { line, file, kind, event, detail, account, .. } = &finding;
        let file = if layout.names_files { format!("{file}, ") } else { String::new() };
        let account = if account.is_empty() { String::new() } else { format!(" (as {account})") };
        let deed = match kind {
            // Name no subject: whoever acted last is not to blame for the missing tasks.
            Fault::Incomplete => format!("it stopped after {}", event.task),
            _ => format!("{}{account} did {}", name(&event.subject), event.task),
        };
        out.line(format!("{file}line {line}, case {}: {deed}", event.case))?;
        let consent = finding.consent_state().map(|state| format!(" (consent {state})"));
        let consent = consent.unwrap_or_default();
        out.line(format!("  {kind}: {detail}{consent}{}", label(&finding)))?;
        for note in text::labelled(&FINDING_NOTES, &finding, str::to_owned) {
            out.line(format!("  {note}"))?;
        }
    }
    text::print_omitted(out, Some(total.saturating_sub(layout.shown)))
}

/// Returns a label like ` [FIN-01, high]`. The label omits any control that the finding's kind or
/// detail already names.
fn label(Finding { controls, severity, kind, detail, .. }: &Finding) -> String {
    let is_new = |id: &&String| *id != kind.as_str() && !detail.contains(&format!("`{id}`"));
    let named = controls.iter().filter(is_new).join("; ");
    let label = [&named, severity].into_iter().filter(|part| !part.is_empty()).join(", ");
    if label.is_empty() { label } else { format!(" [{label}]") }
}

//! The data that the templates render, and the page's conclusion. The reports on an audit, an
//! access review and the use of data by purpose all share this layout.

use std::cmp::Reverse;
use std::fmt::Write;

use askama::Template;
use foldhash::HashMap;
use indexmap::IndexMap;

use super::cases::Case;
use super::charts::{Ranking, Trend};
use super::controls::{ControlRow, ControlStatus};
use super::listing::{Exception, Item, Listing};
use super::purposes::Purposes;
use super::table::HtmlTable;
use super::words::{self, counted, number};
use crate::analysis::audit::tables::controls_table;
use crate::base::error::Diagnostic;
use crate::base::table::Table;
use crate::input::{Input, PassedOver};

/// The most warnings that the page lists.
const WARNINGS: usize = 200;
const VERSION: &str = env!("CARGO_PKG_VERSION");

#[derive(Default, Template)]
#[template(path = "page.html")]
pub(super) struct Page {
    pub(super) title: String,
    /// The line under the title: the period of an audit, or the day of a review.
    pub(super) scope: String,
    pub(super) conclusion: Conclusion,
    pub(super) figures: Vec<Figure>,
    /// A section for each purpose, in a report on the use of data. If set, these sections replace
    /// the controls, charts and exceptions.
    pub(super) purposes: Option<Purposes>,
    pub(super) controls: Vec<ControlRow>,
    pub(super) controls_caption: &'static str,
    pub(super) warnings: Vec<String>,
    /// The warnings that `allow` in `wherefore.toml` acknowledges.
    pub(super) acknowledged: Vec<String>,
    pub(super) trend: Option<Trend>,
    /// The paragraph on unauthorized uses of data.
    pub(super) consent: Option<String>,
    pub(super) rankings: Vec<Ranking>,
    pub(super) untested: Vec<String>,
    pub(super) exceptions: Vec<Exception>,
    /// The groups of input rows that were not used, each with the path of its file.
    pub(super) passed_over: Vec<(String, PassedOver)>,
    pub(super) findings: Listing,
    pub(super) accepted: Listing,
    pub(super) cases: IndexMap<String, Case>,
    pub(super) cases_caption: String,
    pub(super) notes: Vec<String>,
    pub(super) inputs: Vec<HashedFile>,
    /// The text of `wherefore.toml`.
    pub(super) mapping: Option<String>,
}

#[derive(Default)]
pub(super) struct Conclusion {
    /// The CSS class: `good`, `warn` or `bad`.
    pub(super) tone: &'static str,
    pub(super) sentence: String,
}

/// One of the large numbers at the top of the page.
pub(super) struct Figure {
    pub(super) count: usize,
    pub(super) label: String,
}

pub(super) struct HashedFile {
    pub(super) name: String,
    pub(super) hash: String,
}

impl Figure {
    /// Labels `count` with `noun`, in the singular or plural, followed by `rest`.
    pub(super) fn new(count: usize, noun: &str, rest: &str) -> Self {
        Self { count, label: format!("{} {rest}", words::plural(count, noun)) }
    }
}

impl Page {
    pub(super) fn new<'a>(
        mut controls: Vec<ControlRow>,
        warnings: impl IntoIterator<Item = &'a Diagnostic>,
        inputs: impl IntoIterator<Item = &'a Input>,
    ) -> Self {
        controls.sort_by_key(|row| (row.status, row.rank, Reverse(row.result.failed)));
        let warnings = warnings.into_iter().map(words::warning);
        let passed_over = inputs.into_iter().flat_map(|input| {
            input.passed_over.iter().map(|passed| (input.file.clone(), passed.clone()))
        });
        Self {
            controls,
            warnings: warnings.collect(),
            passed_over: passed_over.collect(),
            ..Self::default()
        }
    }

    /// Returns the index of each control in the table, keyed by the control's id.
    pub(super) fn places(&self) -> HashMap<String, usize> {
        self.controls.iter().map(|row| row.result.control.id.clone()).zip(0..).collect()
    }

    pub(super) fn with_status(&self, status: ControlStatus) -> impl Iterator<Item = &ControlRow> {
        self.controls.iter().filter(move |control| control.status == status)
    }

    /// Sets the page's conclusion from its controls, lists and warnings, so fill those in first.
    /// `extent` says how widespread the failures are, like "in 3 of 6 cases". `undecided` is the
    /// number of `undecided` findings.
    pub(super) fn conclude(&mut self, extent: &str, undecided: usize) {
        let failed = self.with_status(ControlStatus::Failed).count();
        let untested = self.with_status(ControlStatus::NotTested).count();
        let tested = self.controls.len() - untested;

        let mut doubts = Vec::new();
        if undecided > 0 {
            doubts.push(format!("{} could not be decided", counted(undecided, "step")));
        }
        if failed == 0 && self.findings.total > undecided {
            let unexplained = counted(self.findings.total - undecided, self.findings.noun);
            doubts.push(format!("{unexplained} fell under no control"));
        }
        if untested > 0 && tested > 0 {
            doubts.push(format!("{} went untested", counted(untested, "control")));
        }
        let doubts = words::and(&doubts);
        let also = if doubts.is_empty() { String::new() } else { format!("; {doubts}") };
        let excepted = match self.accepted.total {
            0 => String::new(),
            count => format!(
                ", apart from {}",
                counted(count, &format!("accepted {}", self.accepted.noun))
            ),
        };

        let (tone, sentence) = if failed > 0 {
            let share =
                format!("Of {} tested, {} failed", counted(tested, "control"), number(failed));
            ("bad", format!("{share}{}, {extent}{also}.", self.gravest()))
        } else if tested == 0 {
            ("warn", format!("No control was tested, so this report gives no assurance{also}."))
        } else if !doubts.is_empty() {
            ("warn", format!("No failure was found{excepted}, but the result is open: {doubts}."))
        } else if !self.warnings.is_empty() {
            let until = "until every warning is settled";
            ("warn", format!("No failure was found{excepted}, but the result is open {until}."))
        } else if tested == 1 {
            ("good", format!("The one control was tested and passed{excepted}."))
        } else {
            ("good", format!("All {} controls were tested and passed{excepted}.", number(tested)))
        };
        self.conclusion = Conclusion { tone, sentence };
    }

    /// Returns text like " (2 rated high)" for the most severe of the failed controls, or blank if
    /// none of them has a severity.
    fn gravest(&self) -> String {
        let rated =
            || self.with_status(ControlStatus::Failed).filter(|row| !row.severity().is_empty());
        let Some(worst) = rated().next() else { return String::new() };
        let count = rated().filter(|row| row.severity() == worst.severity()).count();
        format!(" ({} rated {})", number(count), worst.severity())
    }

    /// Returns the table of controls without each control's name, severity and status, which the
    /// template lays out by hand.
    fn control_cells(&self) -> HtmlTable {
        let table = controls_table().after("severity").without("title").without("compares_cases");
        HtmlTable::new(&table, self.controls.iter().map(|row| &row.result))
    }

    fn exceptions_table(&self) -> HtmlTable {
        let table = Table::<Exception>::new()
            .text("Control", |row| &row.controls)
            .text("Reason", |row| &row.reason)
            .text("Who", |row| &row.people)
            .integer(self.findings.title, |row| row.count as u64);
        HtmlTable::new(&table, &self.exceptions)
    }

    fn passed_over_table(&self) -> HtmlTable {
        let table = Table::<(String, PassedOver)>::new()
            .text("File", |(path, _)| words::file(path))
            .formatted("Why", |(_, passed), out| out.write_str(&words::plain(&passed.reason)))
            .integer("Rows", |(_, passed)| passed.rows as u64)
            .integer("First on line", |(_, passed)| passed.line.into());
        HtmlTable::new(&table, &self.passed_over)
    }

    fn inputs_table(&self) -> HtmlTable {
        let table = Table::<HashedFile>::new()
            .text("File", |file| &file.name)
            .text("Fingerprint (SHA-256), which changes if the file does", |file| &file.hash);
        HtmlTable::new(&table, &self.inputs)
    }

    fn listings(&self) -> Vec<&Listing> {
        vec![&self.findings, &self.accepted]
    }

    fn has_severities(&self) -> bool {
        self.controls.iter().any(|control| !control.severity().is_empty())
    }

    fn controls_of(&self, item: &Item) -> Vec<&ControlRow> {
        item.controls.iter().map(|&at| &self.controls[at]).collect()
    }

    fn timeline_of(&self, case: &str) -> Option<usize> {
        self.cases.get_index_of(case)
    }
}

//! What the templates show, which is the same for an audit and an access review.

use std::cmp::Reverse;

use askama::Template;
use foldhash::HashMap;
use indexmap::IndexMap;

use super::cases::Case;
use super::charts::{Ranking, Trend};
use super::listing::{Exception, Item, Listing};
use super::words::{self, counted, number};
use crate::error::Diagnostic;
use crate::input::Input;
use crate::policy::{Control, Controls};

const WARNINGS: usize = 200;
const VERSION: &str = env!("CARGO_PKG_VERSION");
/// How the ids begin that nobody chose.
const MADE_UP: [&str; 5] = ["sod:", "bod:", "at-most:", "permission:", "consent:"];

#[derive(Default, Template)]
#[template(path = "page.html")]
pub(super) struct Page {
    pub(super) title: String,
    /// The period, or the day of a review.
    pub(super) scope: String,
    pub(super) conclusion: Conclusion,
    pub(super) figures: Vec<Figure>,
    pub(super) controls: Vec<ControlRow>,
    pub(super) controls_caption: &'static str,
    pub(super) warnings: Vec<String>,
    pub(super) trend: Option<Trend>,
    pub(super) consent: Option<String>,
    pub(super) rankings: Vec<Ranking>,
    pub(super) untested: Vec<String>,
    pub(super) exceptions: Vec<Exception>,
    pub(super) passed_over: Vec<Input>,
    pub(super) findings: Listing,
    pub(super) accepted: Listing,
    pub(super) cases: IndexMap<String, Case>,
    pub(super) cases_caption: String,
    pub(super) notes: Vec<String>,
    pub(super) inputs: Vec<HashedFile>,
    pub(super) mapping: Option<String>,
}

#[derive(Default)]
pub(super) struct Conclusion {
    pub(super) tone: &'static str,
    pub(super) sentence: String,
}

pub(super) struct Figure {
    pub(super) count: usize,
    pub(super) label: String,
}

pub(super) struct HashedFile {
    pub(super) name: String,
    pub(super) hash: String,
}

/// In the order of the table.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Outcome {
    Failed,
    Undecided,
    Excepted,
    NotTested,
    Passed,
}

impl Outcome {
    fn label(self) -> &'static str {
        match self {
            Self::Failed => "Failed",
            Self::Undecided => "Undecided",
            Self::Excepted => "Exceptions only",
            Self::NotTested => "Not tested",
            Self::Passed => "Passed",
        }
    }

    fn tone(self) -> &'static str {
        match self {
            Self::Failed => "bad",
            Self::Passed => "good",
            _ => "warn",
        }
    }
}

pub(super) struct ControlRow {
    pub(super) id: String,
    /// The id, if it would tell a reader anything.
    pub(super) code: String,
    pub(super) title: String,
    pub(super) severity: String,
    /// Low is grave.
    pub(super) rank: usize,
    pub(super) tested: usize,
    pub(super) failed: usize,
    pub(super) accepted: usize,
    pub(super) outcome: Outcome,
}

impl ControlRow {
    pub(super) fn new(control: &Control, tested: usize, failed: usize, accepted: usize) -> Self {
        let outcome = match (tested, failed, accepted) {
            (_, 1.., _) => Outcome::Failed,
            (_, _, 1..) => Outcome::Excepted,
            (0, ..) => Outcome::NotTested,
            _ => Outcome::Passed,
        };
        let Control { id, title, severity, .. } = control;
        let is_made_up = control.is_automatic || MADE_UP.iter().any(|start| id.starts_with(start));
        let is_quoted = title.ends_with(id.as_str());
        Self {
            id: id.clone(),
            code: if is_made_up || is_quoted { String::new() } else { id.clone() },
            title: words::plain(title),
            severity: severity.clone(),
            rank: Controls::severity_rank(severity),
            tested,
            failed,
            accepted,
            outcome,
        }
    }

    pub(super) fn name(&self) -> String {
        if self.code.is_empty() {
            return self.title.clone();
        }
        format!("{}: {}", self.code, self.title)
    }

    fn shade(&self) -> &'static str {
        if self.outcome == Outcome::Passed {
            ""
        } else if self.rank <= Controls::severity_rank("high") {
            "bad"
        } else if self.rank <= Controls::severity_rank("medium") {
            "warn"
        } else {
            ""
        }
    }
}

impl Figure {
    /// A count, a noun that agrees with it, and the rest of the label.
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
        controls.sort_by_key(|row| (row.outcome, row.rank, Reverse(row.failed)));
        let warnings = warnings.into_iter().map(words::warning);
        let passed_over = inputs.into_iter().filter(|input| !input.passed_over.is_empty());
        Self {
            controls,
            warnings: warnings.collect(),
            passed_over: passed_over.cloned().collect(),
            ..Self::default()
        }
    }

    /// Where each control is in the table, by id.
    pub(super) fn places(&self) -> HashMap<String, usize> {
        self.controls.iter().enumerate().map(|(place, row)| (row.id.clone(), place)).collect()
    }

    pub(super) fn with_outcome(&self, outcome: Outcome) -> impl Iterator<Item = &ControlRow> {
        self.controls.iter().filter(move |control| control.outcome == outcome)
    }

    /// Sums up the page. `extent` says how far the failures reach, like "in 3 of 6 cases".
    pub(super) fn conclude(&mut self, extent: &str, undecided: usize) {
        let failed = self.with_outcome(Outcome::Failed).count();
        let untested = self.with_outcome(Outcome::NotTested).count();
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
        if !self.warnings.is_empty() {
            let verb = if self.warnings.len() == 1 { "needs" } else { "need" };
            doubts.push(format!("{} {verb} attention", counted(self.warnings.len(), "warning")));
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
        } else if tested == 1 {
            ("good", format!("The one control was tested and passed{excepted}."))
        } else {
            ("good", format!("All {} controls were tested and passed{excepted}.", number(tested)))
        };
        self.conclusion = Conclusion { tone, sentence };
    }

    /// How many of the failed controls have the worst severity among them.
    fn gravest(&self) -> String {
        let rated = || self.with_outcome(Outcome::Failed).filter(|row| !row.severity.is_empty());
        let Some(worst) = rated().next() else { return String::new() };
        let count = rated().filter(|row| row.severity == worst.severity).count();
        format!(" ({} rated {})", number(count), worst.severity)
    }

    fn listings(&self) -> Vec<&Listing> {
        vec![&self.findings, &self.accepted]
    }

    fn has_severities(&self) -> bool {
        self.controls.iter().any(|control| !control.severity.is_empty())
    }

    fn controls_of(&self, item: &Item) -> Vec<&ControlRow> {
        item.controls.iter().map(|&at| &self.controls[at]).collect()
    }

    fn timeline_of(&self, case: &str) -> Option<usize> {
        self.cases.get_index_of(case)
    }
}

//! One row of the report's table of controls: how the control is named, and its result.

use super::words;
use crate::analysis::audit::ControlResult;
use crate::policy::{Control, Controls};

/// The prefixes of control ids that are generated, and not chosen by a user.
const GENERATED: [&str; 5] = ["sod:", "bod:", "at-most:", "permission:", "consent:"];

/// The outcome of a control. The table of controls is sorted in the order of these variants.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum ControlStatus {
    Failed,
    Undecided,
    /// The control was breached, but exceptions accept every breach.
    Excepted,
    NotTested,
    Passed,
}

impl ControlStatus {
    pub(super) fn label(self) -> &'static str {
        match self {
            Self::Failed => "Failed",
            Self::Undecided => "Undecided",
            Self::Excepted => "Exceptions only",
            Self::NotTested => "Not tested",
            Self::Passed => "Passed",
        }
    }

    /// Returns the CSS class of the status.
    pub(super) fn tone(self) -> &'static str {
        match self {
            Self::Failed => "bad",
            Self::Passed => "good",
            _ => "warn",
        }
    }
}

pub(super) struct ControlRow {
    pub(super) result: ControlResult,
    /// The id to show, or blank if the id is generated or would repeat the title.
    pub(super) code: String,
    pub(super) title: String,
    /// The rank of the severity. A lower rank is more severe.
    pub(super) rank: usize,
    pub(super) status: ControlStatus,
}

impl ControlRow {
    pub(super) fn new(result: ControlResult) -> Self {
        let status = match (result.tested, result.failed, result.accepted) {
            (_, 1.., _) => ControlStatus::Failed,
            (_, _, 1..) => ControlStatus::Excepted,
            (0, ..) => ControlStatus::NotTested,
            _ => ControlStatus::Passed,
        };
        let Control { id, title, severity, is_automatic, .. } = &result.control;
        let is_generated = *is_automatic || GENERATED.iter().any(|start| id.starts_with(start));
        let is_quoted = title.ends_with(id.as_str());
        Self {
            code: if is_generated || is_quoted { String::new() } else { id.clone() },
            title: words::plain(title),
            rank: Controls::severity_rank(severity),
            status,
            result,
        }
    }

    pub(super) fn severity(&self) -> &str {
        &self.result.control.severity
    }

    pub(super) fn name(&self) -> String {
        if self.code.is_empty() {
            return self.title.clone();
        }
        format!("{}: {}", self.code, self.title)
    }

    /// Returns the CSS class of the control's severity label.
    pub(super) fn shade(&self) -> &'static str {
        if self.status == ControlStatus::Passed {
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

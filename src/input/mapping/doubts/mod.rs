//! Warns that a file may have been misread, unless `wherefore.toml` already settles the doubt. An
//! example is the value `cancelled` in an *unread* column, which is a column that no field or
//! filter uses. Each warning shows the value, and the TOML that would resolve the warning.
//!
//! Each detector is a small method of [`Detectors`]. It reads the headers, the [`Profile`] of the
//! unread columns, or the [`Sightings`], which are the suspicious values found in the columns that
//! are read.

mod cells;
mod columns;
mod detectors;
mod statuses;
mod times;

pub(crate) use columns::OwnerSuspect;
use detectors::Detectors;

use super::binding::Binding;
use super::field::Field;
use crate::base::error::Diagnostic;
use crate::input::profile::Profile;
use crate::input::signs::Sightings;

/// The kind of file that is being read. Each kind has its own set of detectors.
pub(crate) enum FileKind<'a> {
    /// A log. `time` and `lifecycle` are the indices of those fields.
    Events { time: usize, lifecycle: usize, has_time_of_day: bool },
    /// A built-in relation. `others` are fields that the relation lacks but that a user may expect,
    /// such as `until`. `denied_rows` is the number of rows that grant nothing because an unread
    /// cell says something like `denied`.
    Facts { others: &'a [Field], denied_rows: usize },
    /// A user-defined relation. Only the user's rules know what its rows mean, so fewer detectors
    /// run.
    Own,
}

impl Binding {
    pub(crate) fn doubts(
        &self,
        profile: &Profile,
        sightings: &Sightings,
        file_kind: &FileKind<'_>,
    ) -> Vec<Diagnostic> {
        let mut detectors = Detectors::new(self, profile, sightings);
        detectors.warnings = self.absent_keys();
        detectors.unsure_columns();
        detectors.ambiguous_columns();
        detectors.unread_zones();
        match *file_kind {
            FileKind::Events { time, lifecycle, has_time_of_day } => {
                detectors.numbered_columns();
                detectors.event_times(time, has_time_of_day);
                detectors.event_statuses(lifecycle);
                detectors.misspelt_columns(&[]);
            }
            FileKind::Facts { others, denied_rows } => {
                detectors.denying_cells(denied_rows);
                detectors.numbered_columns();
                detectors.range_ends();
                detectors.fact_periods();
                detectors.fact_statuses();
                detectors.misspelt_columns(others);
            }
            FileKind::Own => {}
        }
        detectors.odd_names();
        detectors.thousands_dots();
        detectors.odd_times();
        detectors.merged_cells();
        detectors.warnings
    }
}

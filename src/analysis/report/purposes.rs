//! The sections of the report "Use of data, by purpose", which `templates/purposes.html` renders. A
//! purpose is *recorded* if the policy has it. Its *record* is what the policy says about it.

use itertools::Itertools;

use super::table::HtmlTable;
use crate::analysis::usage::PurposeUse;
use crate::base::fault::Fault;
use crate::base::table::Table;

pub(super) struct Purposes {
    pub(super) recorded: Vec<PurposeSection>,
    /// The most frequent uses for purposes that the policy lacks.
    pub(super) unrecorded: Vec<DataRow>,
    /// The number of rows left out of `unrecorded`.
    pub(super) omitted: usize,
}

pub(super) struct PurposeSection {
    pub(super) title: String,
    pub(super) name: String,
    pub(super) basis: &'static str,
    /// The roles that may act for the purpose. Blank if `acts_for` does not reserve the purpose for
    /// certain roles.
    pub(super) roles: String,
    pub(super) rows: Vec<DataRow>,
}

/// One object of one purpose.
pub(super) struct DataRow {
    object: String,
    /// What the policy allows for the object, like "With consent". If the purpose is not recorded,
    /// this field instead holds the purpose that the log states.
    record: String,
    uses: usize,
    owners: usize,
    not_allowed: usize,
    remark: String,
}

impl DataRow {
    /// `lack` is the remark to show if a use has the fault `no-consent`. `used` is `None` if the
    /// object was never used for the purpose.
    pub(super) fn new(object: &str, record: String, lack: &str, used: Option<&PurposeUse>) -> Self {
        let reason = |fault: &Fault| match fault {
            Fault::UnknownPurpose => "the purpose has no tasks",
            Fault::UnknownTask => "not a task of this purpose",
            Fault::UnknownSubject => "unknown user",
            Fault::NoPermission => "user not authorised",
            _ => lack,
        };
        let remark =
            used.map_or("never used".to_owned(), |it| it.reasons.iter().map(reason).join("; "));
        let (uses, owners, not_allowed) =
            used.map_or((0, 0, 0), |used| (used.uses, used.owners, used.not_allowed));
        Self { object: object.to_owned(), record, uses, owners, not_allowed, remark }
    }

    fn table(record_heading: &str) -> Table<Self> {
        Table::<Self>::new()
            .text("Data", |row| &row.object)
            .text(record_heading, |row| &row.record)
            .integer("Uses", |row| row.uses as u64)
            .integer("People", |row| row.owners as u64)
            .integer("Not allowed", |row| row.not_allowed as u64)
    }
}

impl Purposes {
    pub(super) fn unrecorded_table(&self) -> HtmlTable {
        let table = DataRow::table("Stated purpose").starting_with(&["Stated purpose"]);
        HtmlTable::new(&table, &self.unrecorded)
    }
}

impl PurposeSection {
    pub(super) fn table(&self) -> HtmlTable {
        HtmlTable::new(&DataRow::table("Record says").text("Remark", |row| &row.remark), &self.rows)
    }

    pub(super) fn uses(&self) -> usize {
        self.rows.iter().map(|row| row.uses).sum()
    }

    pub(super) fn not_allowed(&self) -> usize {
        self.rows.iter().map(|row| row.not_allowed).sum()
    }
}

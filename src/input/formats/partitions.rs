//! Adds a column for each `key=value` folder on a file's path. For example, every row of
//! `year=2026/log.csv` gets `2026` in a column `year`.

use super::table::{CellType, Head, RowSink, Rows, Table, Wanted};
use crate::base::error::Result;
use crate::input::headers::key;
use crate::input::ledger::Ledger;

pub(super) struct Partitioned<'a> {
    table: Box<dyn Table + 'a>,
    head: Head,
    values: Vec<String>,
}

impl<'a> Partitioned<'a> {
    /// Adds a column for each folder's key, unless the file already has a column of that name.
    pub(super) fn new(table: Box<dyn Table + 'a>, partitions: &[(String, String)]) -> Self {
        let (mut head, mut values) = (table.head().clone(), Vec::new());
        // If several folders have the same key, the innermost one wins.
        for (name, value) in partitions.iter().rev() {
            if head.columns.iter().all(|header| key(header) != key(name)) {
                head.partition_columns.push(head.columns.len());
                head.columns.push(name.clone());
                values.push(value.clone());
            }
        }
        Self { table, head, values }
    }
}

impl Table for Partitioned<'_> {
    fn head(&self) -> &Head {
        &self.head
    }

    fn read(
        self: Box<Self>,
        wanted: &Wanted<'_>,
        sinks: &mut [&mut dyn RowSink],
    ) -> Result<Ledger> {
        let Self { table, values, .. } = *self;
        let uses = |row: &[&str], column| {
            let values = values.iter().map(String::as_str);
            (wanted.uses)(&row.iter().copied().chain(values).collect::<Vec<_>>(), column)
        };
        let own =
            Wanted { needs: wanted.needs[..table.head().columns.len()].to_vec(), uses: &uses };
        let mut wideners: Vec<_> =
            sinks.iter_mut().map(|sink| Widener { values: &values, sink: &mut **sink }).collect();
        table.read(&own, &mut wideners.iter_mut().map(|it| it as _).collect::<Vec<_>>())
    }
}

/// Appends the folders' values to each row, and passes the row on to `sink`.
struct Widener<'a> {
    values: &'a [String],
    sink: &'a mut dyn RowSink,
}

impl RowSink for Widener<'_> {
    fn take(&mut self, own: &Rows<'_>) -> Result<()> {
        let mut rows = Rows::new(own.width + self.values.len());
        rows.is_whole = own.is_whole;
        for (index, &line) in own.lines.iter().enumerate() {
            rows.start_row();
            for (column, cell) in own.row(index).iter().enumerate() {
                rows.set(column, cell, own.cell_type(index, column));
            }
            for (column, value) in (own.width..).zip(self.values) {
                rows.set(column, value, CellType::Text);
            }
            rows.end_row(line, self.sink)?;
        }
        rows.flush(self.sink)
    }

    fn end_block(&mut self) {
        self.sink.end_block();
    }
}

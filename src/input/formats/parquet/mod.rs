//! Reads Parquet on several threads, and decodes only the columns that are needed. Row numbers,
//! counted from 1, serve as line numbers.

mod codecs;
mod column;
mod delta;
mod footer;
mod header;
mod memory;
mod pages;
mod runs;
mod strings;
mod thrift;
mod values;

use std::sync::Arc;

use bytes::Bytes;
use column::Column;
use memory::{Account, Memory, RUN};
use parquet::file::metadata::{ParquetMetaData, ParquetMetaDataReader};

use super::binary::{self, MemoryBudget, damaged, guarded};
use super::table::{Head, Need, RowSink, Rows, Table, Wanted, in_parallel};
use crate::base::error::{Diagnostic, Error, Place, Result};
use crate::base::limits;
use crate::input::decode::check_expansion;
use crate::input::ledger::Ledger;
use crate::input::text::Text;

/// Some columns are needed only to see what kinds of value they hold ([`Need::Sample`]). They are
/// decoded only for about this many rows at the start of the file.
const SAMPLE: usize = 32 * RUN;
/// The bytes that each row is charged against the [`MemoryBudget`], for the event or fact that the
/// row becomes. Limiting the uncompressed size is not enough, since Parquet encodes repeated rows
/// in almost no bytes even before compression.
const ROW_BYTES: u64 = 128;
/// The bytes that each decoded cell costs in the memory budget, in addition to its text.
const CELL_BYTES: usize = 40;

pub(super) struct Parquet {
    file: Bytes,
    footer: ParquetMetaData,
    head: Head,
    /// How many rows each row group has.
    groups: Vec<usize>,
}

/// Consecutive rows of one row group, which one thread reads.
struct Share {
    group: usize,
    /// The number of the group's rows that come before this share.
    skip: usize,
    /// The number of the file's rows that come before this share.
    before: usize,
    rows: usize,
}

pub(super) fn open(text: Text<'_>) -> Result<Parquet> {
    let file = text.name.clone();
    guarded(|| Parquet::open(&file, binary::bytes(text)?))
        .map_err(|error| error.at(Place::file(&file)))
}

impl Parquet {
    fn open(file: &str, bytes: Vec<u8>) -> Result<Self> {
        let (size, mut room) = (bytes.len() as u64, MemoryBudget::for_file(bytes.len()));
        footer::check(&bytes, room)?;
        let bytes = Bytes::from(bytes);
        let footer = ParquetMetaDataReader::new().parse_and_finish(&bytes).map_err(damaged)?;
        let (mut groups, mut rows, mut unpacked) = (Vec::new(), 0_usize, 0_u64);
        for group in footer.row_groups() {
            let count = usize::try_from(group.num_rows()).map_err(damaged)?;
            groups.push(count);
            rows = rows.saturating_add(count);
            for column in group.columns() {
                unpacked = unpacked.saturating_add(column.uncompressed_size().unsigned_abs());
            }
        }
        let metadata = footer.file_metadata();
        let schema = metadata.schema_descr();
        if usize::try_from(metadata.num_rows()) != Ok(rows) {
            return Err(damaged("its counts of rows disagree"));
        } else if rows > limits::ROWS || schema.num_columns() > limits::COLUMNS {
            let (rows, columns) = (limits::ROWS, limits::COLUMNS);
            return Err(Error::limit(format!(
                "the file has more than {rows} rows or {columns} columns"
            )));
        }
        check_expansion("the Parquet file", size, unpacked)?;
        room.take(rows as u64 * ROW_BYTES)?;
        let (mut columns, mut unreadable_columns) = (Vec::new(), Vec::new());
        for column in schema.columns() {
            // A column with a repetition level above 0 is inside a list or a map. Its cells cannot
            // be read, and it is named after its top-level field.
            let (path, repeats) = (column.path().parts(), column.max_rep_level() > 0);
            let path = if repeats { &path[..1] } else { path };
            columns.push(path.join(".").trim().to_owned());
            unreadable_columns.extend(repeats.then_some(columns.len() - 1));
        }
        let head =
            Head { file: file.to_owned(), line: 1, columns, unreadable_columns, ..Head::default() };
        Ok(Self { file: bytes, footer, head, groups })
    }

    /// Divides the rows into shares. A row group is split only if it has more than one thread's
    /// portion of the file's rows.
    fn shares(&self, threads: usize) -> Vec<Share> {
        let most = self.groups.iter().sum::<usize>().div_ceil(threads).max(RUN);
        let (mut shares, mut before) = (Vec::new(), 0);
        for (group, &count) in self.groups.iter().enumerate() {
            // Rows are decoded in batches of `RUN`, and the sample ends at the end of a batch.
            // Split a group only between batches, so that the sample does not depend on the number
            // of threads.
            let most = most.next_multiple_of(RUN);
            for skip in (0..count).step_by(most) {
                shares.push(Share {
                    group,
                    skip,
                    before: before + skip,
                    rows: most.min(count - skip),
                });
            }
            before += count;
        }
        shares
    }

    fn read_share(
        &self,
        share: &Share,
        needs: &[Need],
        account: &Arc<Account>,
        sink: &mut dyn RowSink,
    ) -> Result<()> {
        let (group, mut columns) = (self.footer.row_group(share.group), Vec::new());
        for (index, &need) in needs.iter().enumerate() {
            if need != Need::Nothing && (need != Need::Sample || share.before < SAMPLE) {
                let chunk = group.column(index);
                columns.push((index, Column::open(&self.file, chunk, share.skip, account)?));
            }
        }
        account.holding().grow_to((columns.len() * share.rows.min(RUN) * CELL_BYTES) as u64)?;
        let end = share.before + share.rows;
        for before in (share.before..end).step_by(RUN) {
            let count = RUN.min(end - before);
            let mut rows = Rows::new(needs.len());
            if before >= SAMPLE && needs.contains(&Need::Sample) {
                rows.is_whole = false;
                columns.retain(|(index, _)| needs[*index] != Need::Sample);
            }
            let mut decoded = Vec::new();
            for (index, column) in &mut columns {
                let name = &self.head.columns[*index];
                let in_column = |error: Diagnostic| {
                    let (first, last) = (before + 1, before + count);
                    let message = format!("`{name}`, rows {first} to {last}: {}", error.message);
                    Diagnostic { message, ..error }
                };
                let cell_type = column.cell_type();
                let cells = column.next(count).map_err(|error| error.with(in_column))?;
                decoded.push((*index, cells, cell_type));
            }
            for row in 0..count {
                rows.start_row();
                for (index, cells, cell_type) in &decoded {
                    rows.set(*index, cells[row], *cell_type);
                }
                rows.end_row((before + row + 1) as u32, sink)?;
            }
            rows.flush(sink)?;
            sink.end_block();
        }
        Ok(())
    }
}

impl Table for Parquet {
    fn head(&self) -> &Head {
        &self.head
    }

    fn read(
        self: Box<Self>,
        wanted: &Wanted<'_>,
        sinks: &mut [&mut dyn RowSink],
    ) -> Result<Ledger> {
        let place = || Place::file(&self.head.file);
        let mut needs = wanted.needs.clone();
        for (index, need) in needs
            .iter_mut()
            .enumerate()
            .filter(|(index, _)| self.head.unreadable_columns.contains(index))
        {
            if *need == Need::Read {
                let message = format!("`{}` holds lists or maps", self.head.columns[index]);
                return Err(Error::invalid(message)
                    .help("export one row for each value")
                    .at(place()));
            }
            *need = Need::Nothing;
        }
        let mut shares = self.shares(sinks.len()).into_iter();
        let memory = Memory::new(self.file.len(), sinks.len());
        let read = |share: Share, sink: &mut dyn RowSink, _: &mut Ledger| {
            guarded(|| self.read_share(&share, &needs, &memory.account(), sink))
                .map_err(|error| error.at(place()))
        };
        in_parallel(sinks, || Ok(shares.next()), read)
    }
}

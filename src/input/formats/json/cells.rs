//! Reads JSON that is embedded in the cells of a table, such as a CSV file. Only the columns that
//! `wherefore.toml` lists under `json` are parsed. Each JSON member becomes a column of its own:
//! the member `purpose` in the column `QUERY_TAG` becomes the column `QUERY_TAG.purpose`.

use itertools::Itertools;

use super::flatten::{Flattener, Nesting};
use crate::base::error::{Error, Place, Result};
use crate::input::formats::sparse::{Block, Keys, Sparse};
use crate::input::formats::table::{Head, Layout, Need, RowSink, Rows, Table, Wanted};
use crate::input::headers::{is_inside, is_json_path, key};

/// Receives one thread's rows, and stores them with their JSON cells flattened into columns.
struct Collector<'a> {
    file: &'a str,
    keys: &'a [String],
    flattener: Flattener<'a>,
    blocks: Vec<Block>,
}

impl RowSink for Collector<'_> {
    fn take(&mut self, rows: &Rows<'_>) -> Result<()> {
        for (index, &line) in rows.lines.iter().enumerate() {
            let cell = |column| (rows.row(index)[column], rows.cell_type(index, column));
            let added = self.flattener.add_row(self.keys, cell, line);
            added.map_err(|error| error.at(Place::line(self.file, line)))?;
        }
        Ok(())
    }

    fn end_block(&mut self) {
        self.blocks.push(std::mem::take(&mut self.flattener.block));
    }
}

/// Returns a distinct key for each column. The key is the header itself, but if the header is blank
/// or repeated, a NUL and the column's index are appended. [`Keys`] removes this suffix when it
/// makes the headers.
fn distinct_keys(head: &Head, nesting: &Nesting, layout: &Layout<'_>) -> Result<Vec<String>> {
    let has = |name: &&String| head.columns.iter().any(|it| it.eq_ignore_ascii_case(name));
    let is_nested = |name: &&String| layout.json.iter().any(|outer| is_inside(name, outer));
    if let Some(name) = layout.json.iter().find(|name| !has(name) && !is_nested(name)) {
        let columns = head.columns.iter().map(String::as_str);
        return Err(Error::unknown("column", name, columns).at(head.place()));
    }
    let key = |(column, header): (usize, &String)| {
        if !header.is_empty() && !head.columns[..column].contains(header) {
            Ok(header.clone())
        } else if nesting.is_json(header) {
            Err(Error::invalid(format!("two columns are named `{header}`")).at(head.place()))
        } else {
            Ok(format!("{header}\0{column}"))
        }
    };
    head.columns.iter().enumerate().map(key).collect()
}

/// Flattens the JSON cells of a table. The whole table is read into memory, since any row may add a
/// new key.
pub(crate) fn read_cells(table: Box<dyn Table + '_>, layout: &Layout<'_>) -> Result<Sparse> {
    let (head, nesting) = (table.head().clone(), Nesting::new(layout));
    let keys = distinct_keys(&head, &nesting, layout)?;
    // A column is read if it holds JSON or if the mapping wants it. The mapping wants a column if
    // that header alone raises the number of wanted columns that `fit` finds.
    let is_read = |header: &String| {
        nesting.is_json(header)
            || layout.fit.is_none_or(|fit| fit(&[header]).found > fit(&[]).found)
    };
    let need = |header| if is_read(header) { Need::Read } else { Need::Watch };
    let needs = head.columns.iter().map(need).collect_vec();
    let wanted = Wanted { needs: needs.clone(), uses: &|_, column| needs[column] == Need::Read };
    let collector = |_| Collector {
        file: &head.file,
        keys: &keys,
        flattener: Flattener::new(&nesting),
        blocks: Vec::new(),
    };
    let mut collectors = (0..rayon::current_num_threads()).map(collector).collect_vec();
    let mut sinks = collectors.iter_mut().map(|it| it as &mut dyn RowSink).collect_vec();
    let ledger = table.read(&wanted, &mut sinks)?;
    let blocks = collectors.into_iter().flat_map(|collector| collector.blocks);
    let blocks = blocks.sorted_by_key(Block::first_line).collect();
    Sparse::new(head, keys, blocks, ledger)
}

/// Flattens the JSON cells of a live stream. A stream's columns must be known at the start, so only
/// the JSON values that `wherefore.toml` names become columns.
pub(crate) struct LiveCells {
    nesting: Nesting,
    file: String,
    own_keys: Vec<String>,
    keys: Keys,
}

impl LiveCells {
    /// Adds a column to `head` for each JSON value that `layout` names.
    pub(crate) fn new(head: &mut Head, layout: &Layout<'_>) -> Result<Self> {
        let nesting = Nesting::new(layout);
        let own_keys = distinct_keys(head, &nesting, layout)?;
        let is_nested = |name: &&String| {
            let is_own = head.columns.iter().any(|header| key(header) == key(name));
            is_json_path(name) || (!is_own && layout.json.iter().any(|it| is_inside(name, it)))
        };
        let mut keys = Keys::new(own_keys.iter().chain(layout.named.iter().filter(is_nested)));
        keys.add_hidden(layout.each.len() > 1);
        keys.describe(head);
        head.lists.extend(layout.each.iter().filter(|each| !each.is_empty()).cloned());
        Ok(Self { nesting, file: head.file.clone(), own_keys, keys })
    }

    /// Collects the rows that `parse` produces, flattens their JSON cells, and passes the flattened
    /// rows to `sink`.
    pub(crate) fn pass_on(
        &self,
        sink: &mut dyn RowSink,
        parse: impl FnOnce(&mut dyn RowSink) -> Result<()>,
    ) -> Result<()> {
        let flattener = Flattener::new(&self.nesting);
        let mut collector =
            Collector { file: &self.file, keys: &self.own_keys, flattener, blocks: Vec::new() };
        parse(&mut collector)?;
        self.keys.spread(&collector.flattener.block, sink)
    }
}

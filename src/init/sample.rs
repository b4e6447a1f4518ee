//! The first rows of a file, column by column, and what their values look like.

use std::path::Path;

use indexmap::IndexSet;
use itertools::Itertools;

use super::headers;
use crate::error::Result;
use crate::input::Source;
use crate::input::formats::{self, Fit, Fitter, Layout, Need, RowSink, Rows, Wanted};
use crate::input::mapping::key;
use crate::input::times::{Shape, is_zero_date, shape};

/// How many cells are kept. Blanks are counted in the rest too.
const CELLS: usize = 2_000_000;
/// How many of a column's values show its shape.
const TASTED: usize = 200;
/// A line with this many known headers is the header.
const KNOWN_HEADERS: usize = 3;

#[derive(Default)]
pub(super) struct Column {
    pub(super) header: String,
    /// The header without its case, spacing and punctuation.
    pub(super) key: String,
    pub(super) blanks: usize,
    pub(super) shape: Option<Shape>,
    distinct: IndexSet<String>,
    cells: Vec<usize>,
}

impl Column {
    pub(super) fn cell(&self, row: usize) -> &str {
        &self.distinct[self.cells[row]]
    }

    /// Each value once, without the blank.
    pub(super) fn values(&self) -> impl Iterator<Item = &str> + Clone {
        self.distinct.iter().map(String::as_str).filter(|value| !value.is_empty())
    }

    pub(super) fn is_empty(&self) -> bool {
        self.values().next().is_none()
    }

    pub(super) fn has_dates(&self) -> bool {
        matches!(self.shape, Some(Shape::Date | Shape::DateAndTime))
    }

    pub(super) fn is_numeric(&self) -> bool {
        !self.is_empty() && self.values().all(|value| value.parse().is_ok_and(f64::is_finite))
    }

    fn find_shape(&self) -> Option<Shape> {
        let tasted = self.values().filter(|value| !is_zero_date(value)).take(TASTED).collect_vec();
        let shapes = tasted.iter().filter_map(|value| shape(value)).collect_vec();
        // A number that could be a date is one only under a header that says so.
        let is_credible = !self.is_numeric() || headers::is_timely(&self.header);
        if shapes.len() * 10 <= tasted.len() * 9 || !is_credible {
            return None;
        }
        [Shape::DateAndTime, Shape::Date, Shape::TimeOfDay].into_iter().find(|s| shapes.contains(s))
    }
}

#[derive(Default)]
pub(super) struct Sample {
    /// The file's name up to its first dot.
    pub(super) stem: String,
    pub(super) columns: Vec<Column>,
    pub(super) is_xes: bool,
    pub(super) rows: usize,
    /// How many of the rows were kept.
    pub(super) kept: usize,
}

impl Sample {
    pub(super) fn read(path: &Path) -> Result<Self> {
        let fit = |row: &[&str]| {
            let found = row.iter().filter(|header| headers::is_known(header)).unique().count();
            Fit { found, suffices: found >= KNOWN_HEADERS }
        };
        // Where no header is known, only the shape of the rows can show which line has them.
        match Self::read_with(path, Some(&fit)) {
            Ok(sample) if sample.columns.iter().any(|c| headers::is_known(&c.header)) => Ok(sample),
            by_names => Self::read_with(path, None).or(by_names),
        }
    }

    fn read_with(path: &Path, fit: Option<&Fitter<'_>>) -> Result<Self> {
        let toml = |lines: &str| format!("[[log]]\n{lines}");
        let layout = Layout { fit, has_quotes: true, sheet: None, is_matrix: false, toml: &toml };
        let table = formats::open(Source::open(path)?.decode_table()?, &layout)?;
        let column = |header: &String| Column {
            header: header.clone(),
            key: key(header),
            ..Column::default()
        };
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        let mut sample = Self {
            stem: name.split('.').find(|part| !part.is_empty()).unwrap_or("log").to_owned(),
            columns: table.head().columns.iter().map(column).collect(),
            is_xes: table.head().is_xes,
            ..Self::default()
        };
        // A cell without a value is at fault only once a field is made of it.
        let wanted = Wanted { needs: vec![Need::Watch; sample.columns.len()], uses: &|_, _| false };
        table.read(&wanted, &mut [&mut sample])?;
        sample.columns.retain(|column| !column.header.is_empty());
        for column in &mut sample.columns {
            column.shape = column.find_shape();
        }
        Ok(sample)
    }

    /// The columns that hold something, or all if there are no rows.
    pub(super) fn filled(&self) -> impl Iterator<Item = &Column> + Clone {
        self.columns.iter().filter(|column| column.blanks < self.rows || self.rows == 0)
    }

    /// The column with the earliest of these keys, which are parted by spaces.
    pub(super) fn named(&self, keys: &str) -> Option<&Column> {
        keys.split_whitespace().find_map(|key| self.filled().find(|column| column.key == key))
    }

    /// How many different rows these columns have.
    pub(super) fn combinations(&self, columns: &[&Column]) -> usize {
        let row = |row: usize| columns.iter().map(|column| column.cells[row]).collect_vec();
        (0..self.kept).map(row).unique().count()
    }
}

impl RowSink for Sample {
    fn take(&mut self, rows: &Rows<'_>) -> Result<()> {
        for row in 0..rows.lines.len() {
            let is_kept = self.kept * self.columns.len() < CELLS;
            self.rows += 1;
            self.kept += usize::from(is_kept);
            for (column, cell) in self.columns.iter_mut().zip(rows.row(row)) {
                let cell = cell.trim();
                column.blanks += usize::from(cell.is_empty());
                if is_kept {
                    let known = column.distinct.get_index_of(cell);
                    let index = known.unwrap_or_else(|| column.distinct.insert_full(cell.into()).0);
                    column.cells.push(index);
                }
            }
        }
        Ok(())
    }

    fn end_block(&mut self) {}
}

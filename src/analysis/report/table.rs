//! Prints a [`Table`] as HTML. The template escapes every heading and cell.

use askama::Template;

use super::words;
use crate::base::table::{Column, ColumnType, Table};

#[derive(Template)]
#[template(path = "table.html")]
pub(super) struct HtmlTable {
    pub(super) headings: Vec<Heading>,
    pub(super) rows: Vec<Vec<String>>,
}

pub(super) struct Heading {
    pub(super) text: String,
    pub(super) is_number: bool,
}

impl HtmlTable {
    pub(super) fn new<'a, R: 'a>(table: &Table<R>, rows: impl IntoIterator<Item = &'a R>) -> Self {
        let heading = |column: &Column<R>| Heading {
            text: words::heading(column.name()),
            is_number: matches!(column.column_type(), ColumnType::Integer),
        };
        let cells = |row| table.columns().iter().map(|column| words::cell(column, row)).collect();
        Self {
            headings: table.columns().iter().map(heading).collect(),
            rows: rows.into_iter().map(cells).collect(),
        }
    }
}

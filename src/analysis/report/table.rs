//! Prints a [`Table`] as HTML. The template escapes every heading and cell.

use askama::Template;

use super::words;
use crate::base::table::{Column, ColumnType, Table};

#[derive(Template)]
#[template(path = "table.html")]
pub(super) struct HtmlTable {
    headings: Vec<Heading>,
    rows: Vec<Vec<String>>,
}

struct Heading {
    text: String,
    is_number: bool,
}

impl HtmlTable {
    pub(super) fn new<R>(table: &Table<R>, rows: &[R]) -> Self {
        let heading = |column: &Column<R>| Heading {
            text: column.name().to_owned(),
            is_number: matches!(column.column_type(), ColumnType::Integer),
        };
        let cells = |row| table.columns().iter().map(|column| words::cell(column, row)).collect();
        Self {
            headings: table.columns().iter().map(heading).collect(),
            rows: rows.iter().map(cells).collect(),
        }
    }
}

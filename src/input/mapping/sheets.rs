//! Opens a workbook's sheets. An entry of `wherefore.toml` selects sheets with the pattern in its
//! `sheet` setting, and each sheet is read with only the entries that select it.

use itertools::Itertools;

use super::binding::{Binding, Mapping};
use super::entry::Entry;
use super::read::OpenTable;
use crate::base::error::{Error, Place, Result, listing};
use crate::input::formats::{self, Workbook};
use crate::input::headers::matches;
use crate::input::text::Text;

fn reads(entry: &Entry, sheet: &str) -> bool {
    entry.sheet.as_ref().is_some_and(|pattern| matches(pattern.trim(), sheet.trim()))
}

impl Mapping {
    /// Opens each sheet that an entry matches. If there are several such sheets, messages refer to
    /// each as `FILE[SHEET]`.
    pub(super) fn open_sheets(self, text: Text<'_>) -> Result<Vec<(Binding, OpenTable<'static>)>> {
        let file = text.name.clone();
        let workbook = Workbook::open(text)?;
        let mut sheets = workbook.sheets();
        for entry in &self.entries {
            let Some(pattern) = &entry.sheet else {
                let message = format!("another entry for {file} has a `sheet`, and this has none");
                return Err(entry.error(message).help("say which sheet each entry reads"));
            };
            if !sheets.iter().any(|sheet| reads(entry, sheet)) {
                let all = listing(sheets.iter().map(|name| format!("`{name}`")), 20);
                let error = Error::invalid(format!("no sheet `{pattern}` among {all}"));
                return Err(error.at(Place::file(&file)));
            }
        }
        sheets.retain(|sheet| self.entries.iter().any(|entry| reads(entry, sheet)));
        let mut tables = Vec::new();
        for sheet in &sheets {
            let mut mapping = self.clone();
            mapping.entries.retain(|entry| reads(entry, sheet));
            mapping.others.retain(|entry| entry.sheet.is_none() || reads(entry, sheet));
            let name = if sheets.len() > 1 { format!("{file}[{sheet}]") } else { file.clone() };
            let table = mapping.with_layout(|layout| {
                let table = workbook.sheet(sheet, &name, layout)?;
                table.map(|table| formats::adapt(table, layout)).transpose()
            })?;
            if let Some(table) = table {
                tables.push((mapping.bind(table.head().clone())?, OpenTable(table)));
            }
        }
        if tables.is_empty() {
            let names = sheets.iter().map(|name| format!("`{name}`")).join(", ");
            let error = Error::invalid(format!("there is no header, and no row, in {names}"));
            return Err(error.at(Place::file(&file)));
        }
        Ok(tables)
    }
}

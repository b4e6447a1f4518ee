//! Turns a JSON record into rows. `{"a": {"b": 1}}` gives the column `a.b`. A list is one cell,
//! unless the setting `each` in `wherefore.toml` names that list. In that case each member of the
//! list gives a row.

use std::borrow::Cow;

use serde_json_path::JsonPath;

use super::raw::{self, Key, Object};
use crate::base::error::{Error, Result};
use crate::base::verbatim::is_json_number;
use crate::input::decode::check_expansion;
use crate::input::formats::sparse::{Block, EACH_KEY, FAULT_KEY};
use crate::input::formats::table::{CellType, Layout};
use crate::input::headers::{is_inside, is_json_path};

/// Objects and lists that are nested more deeply than this are kept as text.
const DEPTH: usize = 16;

/// The settings from `wherefore.toml` that say how to read a file's nested values.
pub(super) struct Nesting {
    /// The columns whose text is JSON.
    json: Vec<String>,
    /// The distinct values of `each`. An empty string means one row for the whole record.
    each: Vec<String>,
    /// The columns that are named by a JSONPath, each with its parsed path.
    paths: Vec<(String, JsonPath)>,
}

impl Nesting {
    pub(super) fn new(layout: &Layout<'_>) -> Self {
        let paths = layout.named.iter().filter(|name| is_json_path(name));
        let paths = paths.filter_map(|name| Some((name.clone(), raw::json_path(name).ok()?)));
        let each = if layout.each.is_empty() { vec![String::new()] } else { layout.each.clone() };
        Self { json: layout.json.clone(), each, paths: paths.collect() }
    }

    pub(super) fn is_json(&self, column: &str) -> bool {
        self.json.iter().any(|name| name.eq_ignore_ascii_case(column))
    }
}

/// Adds records to a [`Block`].
pub(super) struct Flattener<'n> {
    nesting: &'n Nesting,
    pub(super) block: Block,
    /// The column name, such as `a.b`, of the value that is being added.
    path: String,
    /// The path of the list whose members are being made into rows.
    each: &'n str,
    /// The path and the text of a deferred list, which is the `each` list or a list that contains
    /// the `each` list. Every row made from the deferred list repeats the cells outside the list,
    /// so those cells are added first.
    waiting: Option<(String, String)>,
    /// Whether the record has a cell that should be JSON and is not.
    has_fault: bool,
    bytes: u64,
}

impl<'n> Flattener<'n> {
    pub(super) fn new(nesting: &'n Nesting) -> Self {
        let (block, path) = Default::default();
        Self { nesting, block, path, each: "", waiting: None, has_fault: false, bytes: 0 }
    }

    pub(super) fn add_record(&mut self, json: &str, line: u32) -> Result<()> {
        self.bytes += json.len() as u64;
        self.add_rows(line, |this| {
            this.add_entries(json, 0)?;
            this.add_paths(json)
        })
    }

    /// Adds a row from a file that is not JSON, such as a CSV file with JSON in a cell. `keys` are
    /// the row's column names.
    pub(super) fn add_row<'t>(
        &mut self,
        keys: &[String],
        cell: impl Fn(usize) -> (&'t str, CellType),
        line: u32,
    ) -> Result<()> {
        self.bytes += (0..keys.len()).map(|column| cell(column).0.len() as u64).sum::<u64>();
        self.add_rows(line, |this| {
            for (column, key) in keys.iter().enumerate() {
                key.clone_into(&mut this.path);
                let (text, cell_type) = cell(column);
                this.add_text(text, cell_type, 0)?;
            }
            if this.nesting.paths.is_empty() || this.has_fault {
                return Ok(());
            }
            // A JSONPath needs one JSON document, so write the whole row as an object.
            let entry = |(column, key): (usize, &String)| {
                let (text, quoted) = (cell(column).0.trim(), |text| serde_json::Value::from(text));
                let is_json = this.nesting.is_json(key) && !text.is_empty();
                let value = if is_json { text.to_owned() } else { quoted(text).to_string() };
                format!("{}:{value}", quoted(key))
            };
            let entries: Vec<String> = keys.iter().enumerate().map(entry).collect();
            this.add_paths(&format!("{{{}}}", entries.join(",")))
        })
    }

    /// Makes a record's rows for each value of `each`. `add_cells` adds the record's own cells.
    fn add_rows(&mut self, line: u32, add_cells: impl Fn(&mut Self) -> Result<()>) -> Result<()> {
        let before = self.block.len();
        for each in &self.nesting.each {
            (self.each, self.has_fault) = (each, false);
            self.path.clear();
            self.block.keep_cells(0);
            if self.nesting.each.len() > 1 {
                self.block.cell(EACH_KEY, each, CellType::Text)?;
            }
            add_cells(self)?;
            if self.has_fault {
                self.waiting = None;
            }
            self.end_rows(line, each.is_empty() || self.has_fault, 0)?;
        }
        if self.block.len() == before {
            self.block.ledger.pass("the list of `each` is empty", line);
        }
        Ok(())
    }

    /// Makes rows from the members of the deferred list in `waiting`. If no list is deferred and
    /// `is_row` is true, makes one row from the cells added so far.
    fn end_rows(&mut self, line: u32, is_row: bool, depth: usize) -> Result<()> {
        let Some((path, json)) = self.waiting.take() else {
            if is_row {
                self.block.end_row(line);
            }
            return Ok(());
        };
        check_expansion("the table that `each` makes", self.bytes, self.block.bytes())?;
        // Some programs write a one-member list as just the member, without brackets.
        let members = if json.starts_with('[') { raw::members(&json)? } else { vec![&*json] };
        let around = self.block.open_cells();
        for member in members {
            self.path.clone_from(&path);
            if member.starts_with('[') && depth < DEPTH {
                self.waiting = Some((path.clone(), member.to_owned()));
            } else {
                self.add_plain(member, depth)?;
            }
            self.end_rows(line, path.eq_ignore_ascii_case(self.each), depth + 1)?;
            self.block.keep_cells(around);
            check_expansion("the table that `each` makes", self.bytes, self.block.bytes())?;
        }
        Ok(())
    }

    fn add_entries(&mut self, object: &str, depth: usize) -> Result<()> {
        let Object(entries) = raw::parse(object)?;
        let length = self.path.len();
        for (Key(key), value) in entries {
            self.path.push_str(&key);
            // JSON can write a NUL only as an escape, and a key with escapes is always
            // `Cow::Owned`. So borrowed keys need no check.
            if matches!(&key, Cow::Owned(key) if key.contains('\0')) {
                return Err(Error::invalid("a key has a NUL character"));
            } else if value.get().starts_with('"') {
                let text = self.string(value.get())?;
                if self.each.is_empty() && self.nesting.json.is_empty() {
                    self.block.cell(&self.path, &text, CellType::Text)?;
                } else {
                    self.add_text(&text, CellType::Text, depth)?;
                }
            } else if !self.defer_list(value.get())? {
                self.add_plain(value.get(), depth)?;
            }
            self.path.truncate(length);
        }
        Ok(())
    }

    /// Adds a text cell. If its column is declared as JSON, also adds the values inside the text.
    fn add_text(&mut self, text: &str, cell_type: CellType, depth: usize) -> Result<()> {
        let is_each = !self.each.is_empty() && self.path.eq_ignore_ascii_case(self.each);
        if text.trim().is_empty() || !(is_each || self.nesting.is_json(&self.path)) {
            return self.block.cell(&self.path, text, cell_type);
        } else if !self.nesting.is_json(&self.path) {
            return self.defer_list(&serde_json::Value::from(text).to_string()).map(drop);
        }
        let json = match serde_json::from_str::<&serde_json::value::RawValue>(text) {
            Ok(json) => json.get(),
            // Store the error in the row. `input::mapping` reports the error later, unless a `keep`
            // or `skip` filter drops the row.
            Err(cause) => {
                if !std::mem::replace(&mut self.has_fault, true) {
                    let shown = &text[..text.floor_char_boundary(60)];
                    let fault =
                        format!("`{}` has `{shown}`, which is not JSON: {cause}", self.path);
                    self.block.cell(FAULT_KEY, &fault, CellType::Text)?;
                }
                return self.block.cell(&self.path, text, cell_type);
            }
        };
        if self.defer_list(json)? { Ok(()) } else { self.add_plain(json, depth) }
    }

    /// Defers a value by storing it in `waiting`, if it is the `each` list or a list that contains
    /// the `each` list. Returns whether the value was deferred.
    fn defer_list(&mut self, json: &str) -> Result<bool> {
        let is_list = json.starts_with('[');
        if is_list {
            self.block.note_list(&self.path);
        }
        let is_each = !self.each.is_empty() && self.path.eq_ignore_ascii_case(self.each);
        if json == "null" || !(is_each || (is_list && is_inside(self.each, &self.path))) {
            return Ok(false);
        }
        self.block.note_list(&self.path);
        match self.waiting.replace((self.path.clone(), json.to_owned())) {
            Some(_) => Err(Error::invalid(format!("the key `{}` is there twice", self.path))),
            None => Ok(true),
        }
    }

    /// Adds a value as one cell, or an object as a cell for each of its values.
    fn add_plain(&mut self, json: &str, depth: usize) -> Result<()> {
        if !json.starts_with('{') || depth >= DEPTH {
            return self.add_cell(json);
        } else if self.nesting.is_json(&self.path) {
            // Also store the object's whole text, so that the `keep` and `skip` filters do not see
            // a blank cell.
            self.add_cell(json)?;
        }
        self.path.push('.');
        self.add_entries(json, depth + 1)
    }

    fn add_cell(&mut self, json: &str) -> Result<()> {
        if json.starts_with('"') {
            return self.block.cell(&self.path, &self.string(json)?, CellType::Text);
        }
        let cell_type = if is_json_number(json) { CellType::Number } else { CellType::Text };
        self.block.cell(&self.path, if json == "null" { "" } else { json }, cell_type)
    }

    fn string<'t>(&self, json: &'t str) -> Result<Cow<'t, str>> {
        // The string was validated with its record, so the string needs parsing only if it has
        // escapes.
        if let Some(plain) = json.get(1..json.len() - 1).filter(|inner| !inner.contains('\\')) {
            return Ok(plain.into());
        }
        let Key(text) = raw::parse(json)?;
        if text.contains('\0') {
            return Err(Error::invalid(format!("`{}` has a NUL character", self.path)));
        }
        Ok(text)
    }

    /// Adds a cell for each JSONPath that finds a value. A path is skipped if the record has a key
    /// that is spelt exactly like the path.
    fn add_paths(&mut self, record: &str) -> Result<()> {
        if self.nesting.paths.is_empty() {
            return Ok(());
        }
        let parsed = raw::parse(record)?;
        for path in &self.nesting.paths {
            if !self.block.has_cell(&path.0)
                && let Some(json) = raw::find(path, record, &parsed)?
            {
                self.path.clone_from(&path.0);
                self.add_cell(json)?;
            }
        }
        Ok(())
    }
}

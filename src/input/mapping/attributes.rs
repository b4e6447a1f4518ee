//! Finds the columns for the event attributes that the caller wants to keep.
//!
//! An attribute has two possible sources. One is a key under `columns` in a `[[log]]` entry, other
//! than a built-in field such as `case` or `task`. The other is a column whose header is the
//! attribute's key, with or without the prefix `case:`.

use std::collections::BTreeSet;

use super::binding::{Attribute, Binding, CellSource, ColumnDeclaration, UnreadColumn};
use crate::base::error::Result;
use crate::base::request::is_near_miss;

/// The prefix of a column that describes the case and not the event, as in XES.
const OF_CASE: &str = "case:";

impl Binding {
    pub(super) fn bind_attributes(&mut self) -> Result<()> {
        let wanted = self.mapping.attributes.clone();
        let mut keys = wanted.named;
        if wanted.near_misses {
            let given = self.other_fields().chain(self.head.columns.iter().map(String::as_str));
            let is_near = |given: &&str| keys.iter().any(|key| is_near_miss(given, key));
            let near: Vec<String> = given.filter(is_near).map(str::to_owned).collect();
            keys.extend(near);
        }
        if wanted.all {
            let is_usable = |unread: &&UnreadColumn| {
                unread.standing != ColumnDeclaration::Unsure
                    && !self.head.unreadable_columns.contains(&unread.column)
            };
            let unread =
                self.unread.iter().filter(is_usable).map(|unread| self.header(unread.column));
            let others = self.other_fields().chain(unread).filter(|key| !key.is_empty());
            keys.extend(others.map(str::to_owned));
        }
        for key in keys {
            let field = self.outputs.get_index_of(&key);
            let mut cells = Vec::from_iter(field.filter(|&at| at >= self.mapping.fields.len()));
            let is_mapped = !cells.is_empty();
            for header in [key.clone(), format!("{OF_CASE}{key}")] {
                let column = self.head.columns.iter().position(|name| *name == header);
                let Some(column) = column else { continue };
                self.check_header_not_repeated(column)?;
                self.unread.retain(|unread| unread.column != column);
                cells.push(self.width());
                for (bound, entry) in self.entries.iter_mut().zip(&self.mapping.entries) {
                    // A key under `columns` overrides a column with the same header.
                    let is_overridden = is_mapped && entry.field_sources.contains_key(&key);
                    bound.cell_sources.push(if is_overridden {
                        CellSource::Blank
                    } else {
                        CellSource::Cell(column)
                    });
                }
            }
            self.attributes.push(Attribute { key, cells });
        }
        Ok(())
    }

    /// Returns the index of the record's cell that holds an attribute. If several cells may hold
    /// it, returns the first.
    pub(crate) fn cell_of_attribute(&self, key: &str) -> Option<usize> {
        self.attributes.iter().find(|attribute| attribute.key == key)?.cells.first().copied()
    }

    fn other_fields(&self) -> impl Iterator<Item = &str> {
        self.outputs.iter().skip(self.mapping.fields.len()).map(String::as_str)
    }

    /// Returns the attribute keys that the file's columns could supply, but that are not kept.
    pub(crate) fn unkept_attributes(&self) -> BTreeSet<String> {
        let headers = self.head.columns.iter().map(String::as_str);
        let of_case = headers.clone().filter_map(|header| header.strip_prefix(OF_CASE));
        let is_unkept = |key: &&str| self.attributes.iter().all(|kept| kept.key != *key);
        let all = self.other_fields().chain(headers).chain(of_case);
        all.filter(is_unkept).map(str::to_owned).collect()
    }
}

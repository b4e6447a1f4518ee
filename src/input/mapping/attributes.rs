//! Finds the attributes of events that are wanted: fields of `columns` that are none of a log's
//! own, and columns by their headers.

use std::collections::BTreeSet;

use super::bind::{Reading, Take};
use crate::error::Result;

/// The header of a column that describes the case starts so, as in XES.
const OF_CASE: &str = "case:";

pub(super) struct Attribute {
    pub(super) key: String,
    /// The cells of a record that may have its value. The first that is not blank does.
    pub(super) cells: Vec<usize>,
}

impl Reading {
    pub(super) fn bind_attributes(&mut self) -> Result<()> {
        let wanted = self.mapping.attributes.clone();
        let mut keys = wanted.named;
        if wanted.all {
            let unread = self.unread.iter().map(|unread| &*self.head.columns[unread.column]);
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
                self.check_unique(column)?;
                self.unread.retain(|unread| unread.column != column);
                cells.push(self.width());
                for (bound, entry) in self.entries.iter_mut().zip(&self.mapping.entries) {
                    // What an entry says of a name overrides a column of that name.
                    let is_overridden = is_mapped && entry.rules.contains_key(&key);
                    bound.takes.push(if is_overridden { Take::Blank } else { Take::Cell(column) });
                }
            }
            self.attributes.push(Attribute { key, cells });
        }
        Ok(())
    }

    fn other_fields(&self) -> impl Iterator<Item = &str> {
        self.outputs.iter().skip(self.mapping.fields.len()).map(String::as_str)
    }

    /// The keys that the file may have values for, and that are not kept.
    pub(crate) fn unkept_attributes(&self) -> BTreeSet<String> {
        let headers = self.head.columns.iter().map(String::as_str);
        let of_case = headers.clone().filter_map(|header| header.strip_prefix(OF_CASE));
        let is_unkept = |key: &&str| self.attributes.iter().all(|kept| kept.key != *key);
        let all = self.other_fields().chain(headers).chain(of_case);
        all.filter(is_unkept).map(str::to_owned).collect()
    }
}

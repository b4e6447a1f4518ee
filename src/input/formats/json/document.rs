//! Finds the records of a JSON document. They are the members of the top-level array, or of the
//! only list of objects in the top-level object. A file may hold several documents, such as pages
//! of results that were concatenated.

use itertools::Itertools;
use rayon::prelude::*;
use serde_json::value::RawValue;

use super::flatten::{Flattener, Nesting};
use super::raw::{self, Key, Object};
use crate::base::error::{Error, Place, Result, listing};
use crate::input::decode::count_lines;
use crate::input::formats::sparse::{BLOCK_ROWS, Block};
use crate::input::formats::table::{Fit, Layout};

/// Top-level keys that only an object-centric event log has, in its versions 1 and 2.
const OCEL_KEYS: [&str; 2] = ["ocel:events", "objectTypes"];
/// How many members of a list are searched for the wanted columns.
const TRIED: usize = 20;

pub(super) struct Finder<'a> {
    pub(super) nesting: &'a Nesting,
    pub(super) layout: &'a Layout<'a>,
}

impl Finder<'_> {
    /// Scores how well the keys of the first [`TRIED`] records match the wanted columns.
    fn fit(&self, records: &[&str]) -> Fit {
        let mut flattener = Flattener::new(self.nesting);
        for record in records.iter().take(TRIED) {
            // Ignore errors here. They are reported when the records are read.
            let _ = flattener.add_record(record, 1);
        }
        let keys = flattener.block.keys().collect_vec();
        self.layout.fit.map(|fit| fit(&keys)).unwrap_or_default()
    }

    /// Returns the records that a top-level object wraps, as in `{"items": [...]}`, or `None` if
    /// the object is itself a record. `is_alone` says whether the object is the file's only
    /// top-level value.
    pub(super) fn wrapped<'t>(&self, top: &'t str, is_alone: bool) -> Result<Option<Vec<&'t str>>> {
        let Object(entries) = raw::parse(top)?;
        let own = self.fit(&[top]);
        if own.suffices {
            return Ok(None);
        } else if entries.iter().any(|(Key(key), _)| OCEL_KEYS.contains(&&**key)) {
            return Err(Error::invalid("this is an object-centric (OCEL) log, which has no cases")
                .help("export the events as XES or CSV, with one type of object as the case"));
        }
        let mut lists = Vec::new();
        for (Key(key), value) in entries.iter().filter(|(_, value)| value.get().starts_with('[')) {
            let members = raw::members(value.get())?;
            if members.iter().any(|member| member.starts_with('{')) || members.is_empty() {
                lists.push((key, members));
            }
        }
        if lists.iter().any(|(_, members)| !members.is_empty()) {
            lists.retain(|(_, members)| !members.is_empty());
        }
        // Whether a list's members make better records than the object itself. If particular
        // columns are wanted, the members must have more of those columns than the object has.
        let is_better = |members: &[&str]| match self.layout.fit {
            None => is_alone && self.layout.each.iter().all(String::is_empty),
            Some(_) if members.is_empty() => own.found == 0,
            Some(_) => self.fit(members).found > own.found,
        };
        if !lists.iter().any(|(_, members)| is_better(members)) {
            return Ok(None);
        } else if lists.len() > 1 && !lists[0].1.is_empty() {
            let names = listing(lists.iter().map(|(key, _)| format!("`{key}`")), 8);
            let toml = (self.layout.toml)(&format!("each = {:?}", lists[0].0));
            return Err(Error::invalid(format!(
                "the document has several lists of objects: {names}"
            ))
            .help("say which gives the rows, and name its columns by their whole path")
            .with(|error| error.toml(toml)));
        }
        Ok(Some(lists.swap_remove(0).1))
    }

    /// Returns each record of a file, with the line on which it starts.
    fn records<'t>(&self, text: &'t str, file: &str) -> Result<Vec<(u32, &'t str)>> {
        let tops = serde_json::Deserializer::from_str(text).into_iter::<&RawValue>();
        let tops: Vec<&RawValue> = tops.try_collect().map_err(|cause| {
            let (line, cause) = (cause.line() as u32, cause.to_string());
            Error::invalid(format!("this is not valid JSON: {cause}")).at(Place::line(file, line))
        })?;
        let (mut line, mut counted) = (1_u32, 0);
        let mut line_of = |json: &str| {
            let start = json.as_ptr().addr() - text.as_ptr().addr();
            line = line.saturating_add(count_lines(&text.as_bytes()[counted..start]));
            counted = start;
            line
        };
        let mut records = Vec::new();
        for top in tops.iter().map(|top| top.get()) {
            let place = Place::line(file, line_of(top));
            let members = if top.starts_with('[') {
                raw::members(top)
            } else {
                self.wrapped(top, tops.len() == 1).map(|members| members.unwrap_or(vec![top]))
            };
            let members = members.map_err(|error| error.at(place))?;
            records.extend(members.into_iter().map(|member| (line_of(member), member)));
        }
        Ok(records)
    }

    pub(super) fn blocks(&self, text: &str, file: &str) -> Result<Vec<Block>> {
        let nesting = self.nesting;
        let block = |records: &[(u32, &str)]| {
            let mut flattener = Flattener::new(nesting);
            for &(line, record) in records {
                let added = if record.starts_with('{') {
                    flattener.add_record(record, line)
                } else {
                    Err(Error::invalid("this member of the list of records is not an object"))
                };
                added.map_err(|error| error.at(Place::line(file, line)))?;
            }
            Ok(flattener.block)
        };
        let blocks: Vec<_> = self.records(text, file)?.par_chunks(BLOCK_ROWS).map(block).collect();
        blocks.into_iter().collect()
    }
}

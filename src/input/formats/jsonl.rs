//! Reads JSON Lines, with one object on each line. Nested keys are flattened: the key `b` in the
//! object under `a` is the column `a.b`.

use std::borrow::Cow;
use std::fmt;

use rayon::prelude::*;
use serde::Deserialize;
use serde::de::{Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;

use super::chunks::{Chunk, Chunks};
use super::sparse::{Block, Sparse};
use super::table::CellType;
use crate::base::error::{Error, Place, Result};
use crate::base::verbatim::is_json_number;
use crate::input::ledger::Ledger;
use crate::input::text::{Text, legacy_warning, to_utf8};

/// How many chunks are read before the threads parse them.
const CHUNKS_AT_ONCE: usize = 64;
/// Objects deeper than this stay as text.
const DEPTH: usize = 16;

/// Whether a file starts like JSON. A CSV header may start with a bracket too, as in `[Case],...`.
pub(super) fn starts(head: &[u8]) -> bool {
    match head {
        [b'{', rest @ ..] => matches!(rest.trim_ascii_start(), [] | [b'"' | b'}', ..]),
        [b'[', rest @ ..] => matches!(rest.trim_ascii_start(), [] | [b'{' | b']', ..]),
        _ => false,
    }
}

pub(super) fn read(text: Text<'_>) -> Result<Sparse> {
    let file = text.name.clone();
    let mut chunks = Chunks { text, quoted_after: None, no_quotes: String::new(), line: 1 };
    let (mut blocks, mut ledger) = (Vec::new(), Ledger::default());
    loop {
        let next = std::iter::from_fn(|| chunks.next().transpose()).take(CHUNKS_AT_ONCE);
        let next: Vec<Chunk> = next.collect::<Result<_>>()?;
        if next.is_empty() {
            return Sparse::new(file, false, blocks, ledger);
        }
        let parsed: Vec<_> = next.into_par_iter().map(|chunk| parse(chunk, &file)).collect();
        for result in parsed {
            let (block, own) = result?;
            blocks.push(block);
            ledger.merge(own);
        }
    }
}

fn parse(chunk: Chunk, file: &str) -> Result<(Block, Ledger)> {
    let (text, legacy) = to_utf8(chunk.bytes, file, chunk.line)?;
    let (mut block, mut ledger) = (Block::default(), Ledger::default());
    if let Some(line) = legacy {
        ledger.warn(legacy_warning(file, line));
    }
    let mut path = String::new();
    for (line, text) in (chunk.line..).zip(text.lines()).filter(|(_, text)| !text.is_empty()) {
        let text = text.trim_start_matches('\u{feff}').trim();
        if text.is_empty() {
            ledger.pass("empty", line);
            continue;
        }
        let added = if text == "{" || text.starts_with('[') {
            Err(Error::invalid("this is one JSON document, and not JSON Lines")
                .help("write one object on each line, as `jq -c '.[]'` does"))
        } else {
            add_object(text, &mut path, 0, &mut block)
        };
        added.map_err(|error| error.at(Place::line(file, line)))?;
        block.end_row(line);
    }
    Ok((block, ledger))
}

/// Adds a cell for each value of an object. `path` is the prefix for the object's keys.
fn add_object(json: &str, path: &mut String, depth: usize, block: &mut Block) -> Result<()> {
    let Object(entries) = serde_json::from_str(json).map_err(malformed)?;
    let length = path.len();
    for (Key(key), value) in entries {
        path.push_str(&key);
        // Values are kept as their source text, since two long ids could become equal as floats.
        match value.get() {
            "null" => block.cell(path, "", CellType::Text)?,
            object if object.starts_with('{') && depth < DEPTH => {
                path.push('.');
                add_object(object, path, depth + 1, block)?;
            }
            string if string.starts_with('"') => {
                let Key(text) = serde_json::from_str(string).map_err(malformed)?;
                if text.contains('\0') {
                    return Err(Error::invalid(format!("`{path}` has a NUL character")));
                }
                block.cell(path, &text, CellType::Text)?;
            }
            number if is_json_number(number) => block.cell(path, number, CellType::Number)?,
            other => block.cell(path, other, CellType::Text)?,
        }
        path.truncate(length);
    }
    Ok(())
}

fn malformed(cause: serde_json::Error) -> Error {
    // Each line is parsed by itself, so serde's line number is always 1. Keep only its column.
    let cause = cause.to_string().replace(" line 1", "");
    Error::invalid(format!("this line is not a JSON object: {cause}"))
}

/// A string, borrowed unless it has escapes.
#[derive(Deserialize)]
struct Key<'a>(#[serde(borrow)] Cow<'a, str>);

/// An object's entries in order, repeated keys included.
struct Object<'a>(Vec<(Key<'a>, &'a RawValue)>);

impl<'de> Deserialize<'de> for Object<'de> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Self(Vec::new()))
    }
}

impl<'de> Visitor<'de> for Object<'de> {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut entries: A) -> Result<Self, A::Error> {
        while let Some(entry) = entries.next_entry()? {
            self.0.push(entry);
        }
        Ok(self)
    }
}

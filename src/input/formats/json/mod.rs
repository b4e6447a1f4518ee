//! Reads JSON in three forms: JSON Lines, whole documents, and JSON text in the cells of another
//! format.

mod cells;
mod document;
mod flatten;
mod raw;

pub(crate) use cells::LiveCells;
pub(super) use cells::read_cells;
use document::Finder;
use flatten::{Flattener, Nesting};
pub(crate) use raw::check_json_path;
use rayon::prelude::*;

use super::chunks::{Chunk, Chunks};
use super::sparse::{Block, Sparse};
use super::table::{Head, Layout};
use crate::base::error::{Error, Place, Result};
use crate::base::limits;
use crate::input::decode::unpacked_name;
use crate::input::ledger::Ledger;
use crate::input::text::{Text, legacy_warning, to_utf8};

/// How many chunks are read before the threads parse them.
const CHUNKS_AT_ONCE: usize = 64;

/// Whether a file starts like JSON. A CSV header may start with a bracket too, as in `[Case],...`.
pub(super) fn starts(head: &[u8]) -> bool {
    match head {
        [b'{', rest @ ..] => matches!(rest.trim_ascii_start(), [] | [b'"' | b'}', ..]),
        [b'[', rest @ ..] => matches!(rest.trim_ascii_start(), [] | [b'{' | b']', ..]),
        _ => false,
    }
}

pub(super) fn read(mut text: Text<'_>, layout: &Layout<'_>) -> Result<Sparse> {
    let head = Head { file: text.name.clone(), is_inferred: true, ..Head::default() };
    let nesting = Nesting::new(layout);
    let finder = Finder { nesting: &nesting, layout };
    let (blocks, legacy, ledger) = if is_lines(&mut text, &finder)? {
        read_lines(Chunks::of_lines(text, layout.footer), &nesting)?
    } else {
        let (text, legacy) = text.into_string(limits::JSON_BYTES)?;
        (finder.blocks(&text, &head.file)?, legacy, Ledger::default())
    };
    let mut ledger: Ledger = ledger;
    if let Some(line) = legacy {
        ledger.warn(legacy_warning(&head.file, line, layout.toml));
    }
    Sparse::new(head, Vec::new(), blocks, ledger)
}

/// Whether the file is JSON Lines. A `.jsonl` or `.ndjson` name settles it. Otherwise the file is
/// JSON Lines if its first line is one whole record, and not a wrapper like `{"items": [...]}`.
fn is_lines(text: &mut Text<'_>, finder: &Finder<'_>) -> Result<bool> {
    let name = unpacked_name(&text.name).to_lowercase();
    if name.ends_with(".jsonl") || name.ends_with(".ndjson") {
        return Ok(true);
    }
    text.fill_to(limits::RECORD_BYTES)?;
    let start = text.pending.trim_ascii_start();
    let (first, rest) = start.split_at(memchr::memchr(b'\n', start).unwrap_or(start.len()));
    let first = String::from_utf8_lossy(first);
    let is_alone = text.ended && rest.trim_ascii().is_empty();
    Ok(matches!(finder.wrapped(&first, is_alone), Ok(None)))
}

/// Returns the blocks of rows, the number of the first line that is not UTF-8, and a ledger (a
/// tally of skipped lines) that counts the lines skipped as the file's footer.
fn read_lines(
    mut chunks: Chunks<'_>,
    nesting: &Nesting,
) -> Result<(Vec<Block>, Option<u32>, Ledger)> {
    let file = chunks.text.name.clone();
    let (mut blocks, mut first_legacy) = (Vec::new(), None);
    loop {
        let next = std::iter::from_fn(|| chunks.next().transpose()).take(CHUNKS_AT_ONCE);
        let next: Vec<Chunk> = next.collect::<Result<_>>()?;
        if next.is_empty() {
            return Ok((blocks, first_legacy, chunks.ledger));
        }
        let parse = |chunk| parse_lines(chunk, &file, nesting);
        for result in next.into_par_iter().map(parse).collect::<Vec<_>>() {
            let (block, legacy) = result?;
            blocks.push(block);
            first_legacy = first_legacy.or(legacy);
        }
    }
}

fn parse_lines(chunk: Chunk, file: &str, nesting: &Nesting) -> Result<(Block, Option<u32>)> {
    let (text, legacy) = to_utf8(chunk.bytes, file, chunk.line)?;
    let mut flattener = Flattener::new(nesting);
    for (line, text) in (chunk.line..).zip(text.lines()).filter(|(_, text)| !text.is_empty()) {
        let text = text.trim_start_matches('\u{feff}').trim();
        if text.is_empty() {
            flattener.block.ledger.pass("empty", line);
            continue;
        }
        let added = if text == "{" || text.starts_with('[') {
            Err(Error::invalid("this starts a JSON document, in a file of JSON Lines")
                .help("write one object on each line, or give a whole document the ending .json"))
        } else {
            flattener.add_record(text, line)
        };
        added.map_err(|error| error.at(Place::line(file, line)))?;
    }
    Ok((flattener.block, legacy))
}

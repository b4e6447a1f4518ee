//! Checks the schema in a file's footer before the parquet crate reads it. That crate recurses for
//! each level of the schema, and copies a group's name for each column in the group. So an
//! unchecked schema could overflow the stack or exhaust memory.

use super::thrift::{BINARY, I32, LIST, STRUCT, malformed};
use crate::base::error::{Error, Result};
use crate::base::limits;
use crate::input::formats::binary::{Fields, MemoryBudget, damaged};

/// The bytes that each name costs in the memory budget ([`MemoryBudget`]), in addition to its text.
const NAME_BYTES: u64 = 64;

pub(super) fn check(file: &[u8], mut room: MemoryBudget) -> Result<()> {
    let cut_short = || damaged("it has no footer");
    let body = file.strip_suffix(b"PAR1").ok_or_else(cut_short)?;
    let (body, length) = body.split_last_chunk().ok_or_else(cut_short)?;
    let start = body.len().checked_sub(u32::from_le_bytes(*length) as usize);
    let (mut footer, mut id) = (Fields(&body[start.ok_or_else(cut_short)?..]), 0);
    while let Some(field) = footer.field(&mut id)? {
        match field {
            // In Parquet's `FileMetaData`, field 2 is the schema.
            (2, LIST) => return check_schema(&mut footer, &mut room),
            (2, _) => break,
            (_, kind) => footer.skip(kind)?,
        }
    }
    Err(malformed())
}

/// Walks the schema's tree, which is stored as a list in depth-first order.
fn check_schema(footer: &mut Fields<'_>, room: &mut MemoryBudget) -> Result<()> {
    let (length, STRUCT) = footer.list()? else { return Err(malformed()) };
    // For each open group: the number of children still to come, and the memory cost of its path.
    let mut groups: Vec<(u32, u64)> = Vec::new();
    for _ in 0..length {
        let (mut name, mut children, mut id) = (0, 0, 0);
        while let Some(field) = footer.field(&mut id)? {
            match field {
                // In a `SchemaElement`, field 4 is the name, and field 5 is the number of children.
                (4, BINARY) => name = footer.binary()?.len() as u64,
                (5, I32) => children = footer.zigzag()?.clamp(0, u32::MAX.into()) as u32,
                (4 | 5, _) => return Err(malformed()),
                (_, kind) => footer.skip(kind)?,
            }
        }
        while groups.pop_if(|(left, _)| *left == 0).is_some() {}
        let mut path = name + NAME_BYTES;
        if let Some((left, parent)) = groups.last_mut() {
            *left -= 1;
            path += *parent;
        }
        // The path (this name and the names of the groups around it) is charged four times, since
        // the parquet crate copies it, and it is also copied into the column's header.
        room.take(4 * path)?;
        groups.push((children, path));
        if groups.len() > limits::SCHEMA_NESTING {
            let most = limits::SCHEMA_NESTING;
            return Err(Error::limit(format!(
                "columns are nested past the limit of {most} levels"
            )));
        }
    }
    Ok(())
}

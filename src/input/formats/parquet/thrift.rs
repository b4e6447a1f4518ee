//! Reads Thrift's compact protocol, in which Parquet stores its footer and its page headers.

use crate::base::error::{Error, Result};
use crate::input::formats::binary::{Fields, damaged};

/// The deepest nesting that is accepted. Parquet's own structs are nested far less deeply.
const NESTING: u32 = 20;

/// The type of a value.
pub(super) type Kind = u8;

const TRUE: Kind = 1;
pub(super) const FALSE: Kind = 2;
const BYTE: Kind = 3;
const I16: Kind = 4;
pub(super) const I32: Kind = 5;
const I64: Kind = 6;
const DOUBLE: Kind = 7;
pub(super) const BINARY: Kind = 8;
pub(super) const LIST: Kind = 9;
const SET: Kind = 10;
pub(super) const STRUCT: Kind = 12;

pub(super) fn malformed() -> Error {
    damaged("its metadata is malformed")
}

impl<'a> Fields<'a> {
    /// Reads a number that is stored seven bits to a byte, lowest bits first. A byte's top bit says
    /// that another byte follows.
    #[inline]
    pub(super) fn varint(&mut self) -> Result<u64> {
        let last = self.0.iter().take(10).position(|&byte| byte < 0x80).ok_or_else(malformed)?;
        Ok(self.bytes(last + 1)?.iter().rfold(0, |all, &byte| all << 7 | u64::from(byte & 0x7f)))
    }

    /// Reads a varint whose lowest bit is its sign.
    pub(super) fn zigzag(&mut self) -> Result<i64> {
        self.varint().map(|bits| (bits >> 1).cast_signed() ^ -(bits & 1).cast_signed())
    }

    /// Reads an [`I32`] that is a count or a size.
    pub(super) fn count(&mut self) -> Result<u32> {
        let count = i32::try_from(self.zigzag()?).map_err(|_| malformed())?;
        u32::try_from(count).map_err(|_| malformed())
    }

    pub(super) fn binary(&mut self) -> Result<&'a [u8]> {
        let length = usize::try_from(self.varint()?).map_err(|_| malformed())?;
        self.bytes(length)
    }

    /// Moves to a struct's next field, and returns its id and type. Returns `None` at the end of
    /// the struct. `id` must hold the previous field's id, and is updated.
    pub(super) fn field(&mut self, id: &mut i16) -> Result<Option<(i16, Kind)>> {
        let header = self.u8()?;
        if header & 15 == 0 {
            return Ok(None);
        }
        // The high four bits are the step from the previous id. If they are 0, the id follows in
        // full.
        *id = match header >> 4 {
            0 => self.zigzag()? as i16,
            step => id.wrapping_add(step.into()),
        };
        Ok(Some((*id, header & 15)))
    }

    /// Starts a list, and returns its length and the type of its items.
    pub(super) fn list(&mut self) -> Result<(u64, Kind)> {
        let header = self.u8()?;
        Ok((if header >> 4 == 15 { self.varint()? } else { (header >> 4).into() }, header & 15))
    }

    /// Passes over the value of a field.
    pub(super) fn skip(&mut self, kind: Kind) -> Result<()> {
        self.skip_within(kind, NESTING)
    }

    fn skip_within(&mut self, kind: Kind, levels: u32) -> Result<()> {
        let levels = levels.checked_sub(1).ok_or_else(malformed)?;
        match kind {
            TRUE | FALSE => Ok(()),
            BYTE => self.u8().map(drop),
            I16 | I32 | I64 => self.varint().map(drop),
            DOUBLE => self.bytes(8).map(drop),
            BINARY => self.binary().map(drop),
            LIST | SET => {
                let (length, kind) = self.list()?;
                // A boolean field of a struct is stored in the field's header byte, but a boolean
                // in a list takes one byte.
                let kind = if matches!(kind, TRUE | FALSE) { BYTE } else { kind };
                (0..length).try_for_each(|_| self.skip_within(kind, levels))
            }
            STRUCT => {
                let mut id = 0;
                while let Some((_, kind)) = self.field(&mut id)? {
                    self.skip_within(kind, levels)?;
                }
                Ok(())
            }
            _ => Err(malformed()),
        }
    }
}

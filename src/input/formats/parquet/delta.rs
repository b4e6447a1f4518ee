//! Rewrites byte arrays from Parquet's two delta encodings into the plain encoding. A few
//! delta-encoded bytes can expand to gigabytes, which the parquet crate would allocate without a
//! check.

use super::header::bad_page;
use super::runs::unpack;
use crate::base::error::Result;
use crate::input::formats::binary::Fields;

/// Delta-encoded values. Each value is a prefix of the previous value, followed by its own suffix.
pub(super) struct Deltas<'a> {
    /// The length of each value's prefix. Empty for the encoding that has no prefixes, where each
    /// suffix is a whole value.
    prefixes: Vec<u32>,
    suffixes: Vec<u32>,
    /// The bytes of all suffixes.
    data: Fields<'a>,
}

impl<'a> Deltas<'a> {
    /// Reads the lengths of at most `most` values.
    pub(super) fn new(mut data: Fields<'a>, has_prefixes: bool, most: u32) -> Result<Self> {
        let prefixes = if has_prefixes { lengths(&mut data, most)? } else { Vec::new() };
        let suffixes = lengths(&mut data, most)?;
        if has_prefixes && prefixes.len() != suffixes.len() {
            return Err(bad_page());
        }
        Ok(Self { prefixes, suffixes, data })
    }

    /// The most bytes that the values take in the plain encoding.
    pub(super) fn plain_size(&self) -> u64 {
        let lengths = self.prefixes.iter().chain(&self.suffixes).map(|&length| u64::from(length));
        lengths.fold(4 * self.suffixes.len() as u64, u64::saturating_add)
    }

    /// Appends the values in the plain encoding. Each value is preceded by its length, unless
    /// `fixed` gives one length for all values.
    pub(super) fn write_plain(mut self, fixed: Option<u32>, out: &mut Vec<u8>) -> Result<()> {
        let mut last = 0..0;
        for (index, &suffix) in self.suffixes.iter().enumerate() {
            let prefix = self.prefixes.get(index).copied().unwrap_or(0);
            let length = prefix.checked_add(suffix).ok_or_else(bad_page)?;
            if prefix as usize > last.len() || fixed.is_some_and(|fixed| fixed != length) {
                return Err(bad_page());
            } else if fixed.is_none() {
                out.extend(length.to_le_bytes());
            }
            let start = out.len();
            out.extend_from_within(last.start..last.start + prefix as usize);
            out.extend_from_slice(self.data.bytes(suffix as usize)?);
            last = start..out.len();
        }
        Ok(())
    }
}

/// Decodes `DELTA_BINARY_PACKED`: a first number, and then blocks of differences. A block is
/// divided into *miniblocks*. It holds its smallest difference, then the bit width of each
/// miniblock, and then the miniblocks. A miniblock packs, at that width, how far each difference
/// exceeds the smallest.
fn lengths(data: &mut Fields<'_>, most: u32) -> Result<Vec<u32>> {
    if data.0.is_empty() {
        return Ok(Vec::new());
    }
    let mut count = || usize::try_from(data.varint()?).map_err(|_| bad_page());
    let (per_block, miniblocks, count) = (count()?, count()?, count()?);
    let mut last = data.zigzag()? as u32;
    let per_miniblock = per_block.checked_div(miniblocks).unwrap_or(0);
    if count > most as usize || per_miniblock == 0 || per_miniblock % 8 != 0 {
        return Err(bad_page());
    }
    let mut numbers = Vec::with_capacity(count);
    numbers.extend((count > 0).then_some(last));
    while numbers.len() < count {
        let least = data.zigzag()? as u32;
        for width in data.bytes(miniblocks)?.iter().copied().map(usize::from) {
            if numbers.len() == count {
                break;
            } else if width > 32 {
                return Err(bad_page());
            }
            let packed = data.bytes((per_miniblock / 8).saturating_mul(width))?;
            for nth in 0..per_miniblock.min(count - numbers.len()) {
                last = last.wrapping_add(least).wrapping_add(unpack(packed, width, nth));
                numbers.push(last);
            }
        }
    }
    Ok(numbers)
}

//! Decodes Parquet's hybrid of run-length encoding and bit-packing. Each run is either one number
//! that repeats, or a list of bit-packed numbers in groups of eight. A few bytes can stand for
//! billions of numbers, so numbers are decoded only on demand.

use bytes::Bytes;

use super::header::bad_page;
use crate::base::error::Result;
use crate::input::formats::binary::Fields;

#[derive(Default)]
pub(super) struct Runs {
    data: Bytes,
    /// The bits in each number.
    width: usize,
    /// The offsets in `data` at which the current run's numbers start and end.
    start: usize,
    end: usize,
    is_packed: bool,
    /// How many numbers the current run has, and how many of them have been read.
    length: usize,
    read: usize,
}

impl Runs {
    pub(super) fn new(data: Bytes, width: usize) -> Self {
        Self { data, width, ..Self::default() }
    }

    /// Replaces `numbers` with the next `count` numbers.
    pub(super) fn read(&mut self, count: usize, numbers: &mut Vec<u32>) -> Result<()> {
        numbers.clear();
        while numbers.len() < count {
            if self.read == self.length {
                self.next_run()?;
            }
            let (run, width) = (&self.data[self.start..], self.width);
            let end = self.read + (self.length - self.read).min(count - numbers.len());
            if self.is_packed {
                numbers.extend((self.read..end).map(|nth| unpack(run, width, nth)));
            } else {
                numbers.resize(
                    numbers.len() + end - self.read,
                    unpack(run, width.next_multiple_of(8), 0),
                );
            }
            self.read = end;
        }
        Ok(())
    }

    fn next_run(&mut self) -> Result<()> {
        let mut rest = Fields(&self.data[self.end..]);
        let header = rest.varint().ok().filter(|_| self.width <= 32).ok_or_else(bad_page)?;
        // The header's low bit is 1 for a packed run. The other bits count the groups of a packed
        // run, or the repeats of any other run.
        let length = usize::try_from(header >> 1).unwrap_or(usize::MAX);
        self.start = self.data.len() - rest.0.len();
        (self.is_packed, self.read) = (header & 1 == 1, 0);
        if self.is_packed {
            // Some writers leave out the padding of the last group.
            let size = length.saturating_mul(self.width).min(rest.0.len());
            self.length = (size * 8).checked_div(self.width).unwrap_or(length.saturating_mul(8));
            self.end = self.start + size;
        } else {
            self.length = length;
            self.end = self.start + rest.bytes(self.width.div_ceil(8))?.len();
        }
        Ok(())
    }
}

/// The `nth` number of `width` bits, for a width of up to 32. Bits past the end are 0.
#[inline]
pub(super) fn unpack(packed: &[u8], width: usize, nth: usize) -> u32 {
    let (rest, shift) = (packed.get(nth * width / 8..).unwrap_or_default(), nth * width % 8);
    let word = rest.first_chunk().map_or_else(
        || rest.iter().rfold(0, |all, &byte| all << 8 | u64::from(byte)),
        |word| u64::from_le_bytes(*word),
    );
    (word >> shift & ((1 << width) - 1)) as u32
}

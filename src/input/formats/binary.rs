//! Helpers for the two binary formats: workbooks and Parquet. Both keep their index at the end of
//! the file, so the whole file is read into memory first.

use std::fmt::Display;
use std::panic::{AssertUnwindSafe, catch_unwind};

use crate::base::error::{Error, Result};
use crate::base::limits;
use crate::input::text::Text;

/// Reads the whole file, up to the size limit.
pub(super) fn bytes(text: Text<'_>) -> Result<Vec<u8>> {
    let bytes = text.into_bytes(limits::BINARY_BYTES + 1)?;
    if bytes.len() as u64 > limits::BINARY_BYTES {
        let most = limits::BINARY_BYTES >> 30;
        return Err(Error::limit(format!("the file is larger than the limit of {most} GiB")));
    }
    Ok(bytes)
}

pub(super) fn damaged(cause: impl Display) -> Error {
    Error::invalid(format!("the file is damaged, or of a kind that cannot be read: {cause}"))
        .help("export it again, or as CSV")
}

/// Runs another crate's decoder, and turns its panic on a damaged file into an error.
pub(super) fn guarded<T>(decode: impl FnOnce() -> Result<T>) -> Result<T> {
    catch_unwind(AssertUnwindSafe(decode)).unwrap_or_else(|_| Err(damaged("its decoder gave up")))
}

/// A memory budget: the number of bytes that reading a file may still allocate. The budget is based
/// on the file's size, so a small file cannot claim a large amount.
#[derive(Clone, Copy)]
pub(super) struct MemoryBudget(pub(super) u64);

impl MemoryBudget {
    pub(super) fn for_file(size: usize) -> Self {
        Self(limits::DECODED_BYTES.max(size as u64 * limits::DECODED_RATIO))
    }

    /// Deducts `bytes` from the budget, or fails if too few are left. Call this before allocating.
    #[inline]
    pub(super) fn take(&mut self, bytes: u64) -> Result<()> {
        self.0 = self.0.checked_sub(bytes).ok_or_else(no_room)?;
        Ok(())
    }

    /// Deducts the size of cell text. Text counts twice, since a name is copied when it is stored.
    #[inline]
    pub(super) fn take_text(&mut self, bytes: u64) -> Result<()> {
        self.take(bytes.saturating_mul(2))
    }
}

fn no_room() -> Error {
    let (most, ratio) = (limits::DECODED_BYTES >> 20, limits::DECODED_RATIO);
    Error::limit(format!(
        "the file decodes past the limit of {ratio} times its size, or {most} MiB"
    ))
    .help("export it as CSV")
}

/// The bytes of a binary record that have not been read yet. Numbers are little-endian.
pub(super) struct Fields<'a>(pub(super) &'a [u8]);

fn cut_short() -> Error {
    damaged("a record is cut short")
}

impl<'a> Fields<'a> {
    #[inline]
    pub(super) fn bytes(&mut self, count: usize) -> Result<&'a [u8]> {
        self.0.split_off(..count).ok_or_else(cut_short)
    }

    #[inline]
    pub(super) fn array<const N: usize>(&mut self) -> Result<[u8; N]> {
        self.bytes(N)?.first_chunk().copied().ok_or_else(cut_short)
    }

    #[inline]
    pub(super) fn u8(&mut self) -> Result<u8> {
        self.array().map(u8::from_le_bytes)
    }

    #[cfg(feature = "excel")]
    #[inline]
    pub(super) fn u16(&mut self) -> Result<u16> {
        self.array().map(u16::from_le_bytes)
    }

    #[inline]
    pub(super) fn u32(&mut self) -> Result<u32> {
        self.array().map(u32::from_le_bytes)
    }
}

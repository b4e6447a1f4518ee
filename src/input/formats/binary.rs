//! Helpers for the binary formats, workbooks and Parquet. Both keep their index at the end of the
//! file, so the whole file is read into memory first.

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

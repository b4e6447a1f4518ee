//! Computes the hashes by which a report identifies its inputs.

use std::fmt;
use std::io::{self, Read};
use std::path::Path;
use std::sync::Arc;

use parking_lot::Mutex;
use sha2::{Digest, Sha256};

use crate::input::Source;

/// The SHA-256 of an input. It displays in hexadecimal.
#[derive(Clone, Default)]
pub struct Fingerprint(Arc<Mutex<Sha256>>);

struct Watched<R> {
    reader: R,
    fingerprint: Fingerprint,
}

impl<R: Read> Read for Watched<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.reader.read(buffer)?;
        self.fingerprint.0.lock().update(&buffer[..count]);
        Ok(count)
    }
}

impl Fingerprint {
    /// Wraps `source` so that its bytes are hashed as they are read. This works for a stream that
    /// can be read only once.
    pub fn watch(&self, source: Source<'static>) -> Source<'static> {
        source.wrap(|reader| Watched { reader, fingerprint: self.clone() })
    }

    pub(super) fn of_file(path: &Path) -> io::Result<Self> {
        let mut file = Watched { reader: std::fs::File::open(path)?, fingerprint: Self::default() };
        io::copy(&mut file, &mut io::sink())?;
        Ok(file.fingerprint)
    }
}

impl fmt::Display for Fingerprint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.lock().clone().finalize().iter().try_for_each(|byte| write!(f, "{byte:02x}"))
    }
}

//! Writes to standard output, and tolerates a pipe that is closed early, as by `head`.

use std::fmt::Display;
use std::io::{self, BufWriter, IsTerminal, Stdout, Write};

use serde::Serialize;

use super::escape::escape;

/// Buffered standard output. Once the pipe is closed, further output is discarded without an error,
/// so that the exit status still says what was found.
pub(crate) struct Out {
    writer: BufWriter<Stdout>,
    pub(crate) closed: bool,
    pub(super) is_terminal: bool,
}

impl Out {
    pub(crate) fn new() -> Self {
        Self {
            writer: BufWriter::with_capacity(1 << 16, io::stdout()),
            closed: false,
            is_terminal: io::stdout().is_terminal(),
        }
    }

    /// Prints a line of text for people, with its control characters escaped.
    pub(crate) fn line(&mut self, text: impl Display) -> io::Result<()> {
        writeln!(self, "{}", escape(text.to_string().trim_end()))
    }

    /// Prints a value as one line of JSON.
    pub(crate) fn json(&mut self, value: &impl Serialize) -> io::Result<()> {
        serde_json::to_writer(&mut *self, value)?;
        writeln!(self)
    }

    /// Prints values as a JSON array, one on each line, without holding them all in memory.
    pub(crate) fn json_array(
        &mut self,
        values: impl Iterator<Item = impl Serialize>,
    ) -> io::Result<()> {
        write!(self, "[")?;
        for (index, value) in values.enumerate() {
            writeln!(self, "{}", if index > 0 { "," } else { "" })?;
            serde_json::to_writer(&mut *self, &value)?;
        }
        write!(self, "\n]")
    }

    fn unless_closed(
        &mut self,
        write: impl FnOnce(&mut BufWriter<Stdout>) -> io::Result<()>,
    ) -> io::Result<()> {
        match (!self.closed).then(|| write(&mut self.writer)) {
            Some(Err(error)) if error.kind() == io::ErrorKind::BrokenPipe => self.closed = true,
            Some(Err(error)) => {
                return Err(io::Error::new(
                    error.kind(),
                    format!("cannot write the output: {error}"),
                ));
            }
            _ => {}
        }
        Ok(())
    }
}

impl Write for Out {
    #[inline]
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.unless_closed(|writer| writer.write_all(bytes)).map(|()| bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.unless_closed(BufWriter::flush)
    }
}

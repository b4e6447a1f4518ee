//! Limits the time from a request's first byte to the end of its headers.
//!
//! hyper's header timeout cannot do this, because it also counts the time that a connection is
//! idle. The limit on idle time must be far longer than the limit on headers.

use std::io::{self, IoSlice};
use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicU8, Ordering::Relaxed};
use std::task::{Context, Poll, ready};

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::TcpStream;
use tokio::time::{Sleep, sleep};

use super::body::CLIENT_TIMEOUT;

const IDLE: u8 = 0;
const READING_HEADERS: u8 = 1;
const ANSWERING: u8 = 2;

/// The state of a connection: `IDLE`, `READING_HEADERS` or `ANSWERING`.
#[derive(Default)]
pub(super) struct Stage(AtomicU8);

impl Stage {
    pub(super) fn begin_answer(&self) {
        self.0.store(ANSWERING, Relaxed);
    }

    pub(super) fn is_answering(&self) -> bool {
        self.0.load(Relaxed) == ANSWERING
    }

    pub(super) fn end_answer(&self) {
        self.0.store(IDLE, Relaxed);
    }
}

/// A stream whose reads fail once a request's headers have taken too long.
pub(super) struct HeaderDeadline {
    stream: TcpStream,
    stage: Arc<Stage>,
    /// The deadline for the headers. The timer is started only when a read of the headers has to
    /// wait for more bytes, so that most requests need no timer.
    timer: Option<Pin<Box<Sleep>>>,
}

impl HeaderDeadline {
    pub(super) fn new(stream: TcpStream, stage: Arc<Stage>) -> Self {
        Self { stream, stage, timer: None }
    }
}

impl AsyncRead for HeaderDeadline {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let read = Pin::new(&mut self.stream).poll_read(context, buffer);
        let stage = self.stage.0.load(Relaxed);
        if read.is_ready() && stage == IDLE {
            self.stage.0.store(READING_HEADERS, Relaxed);
            self.timer = None;
        } else if read.is_pending() && stage == READING_HEADERS {
            let timer = self.timer.get_or_insert_with(|| Box::pin(sleep(CLIENT_TIMEOUT)));
            ready!(timer.as_mut().poll(context));
            return Poll::Ready(Err(io::ErrorKind::TimedOut.into()));
        }
        read
    }
}

impl AsyncWrite for HeaderDeadline {
    fn poll_write(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.stream).poll_write(context, bytes)
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        slices: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.stream).poll_write_vectored(context, slices)
    }

    fn is_write_vectored(&self) -> bool {
        self.stream.is_write_vectored()
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(context)
    }
}

//! Runs a call into the library without the GIL, and stops it on Ctrl-C. Also turns the library's
//! errors and warnings into Python's.
//!
//! Python handles signals only on its main thread. So the work runs on a second thread, while the
//! calling thread polls for signals and sets a stop flag if a handler raises.

use std::io::{self, Read, Write};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::SeqCst};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use pyo3::exceptions::{PyRuntimeError, PyValueError};
use pyo3::prelude::*;
use serde_json::{Value, json};
use wherefore::{Budget, Diagnostic, Error};

const POLL_INTERVAL: Duration = Duration::from_millis(50);
/// The stack size of worker threads, which matches the command's main thread.
const STACK_BYTES: usize = 8 << 20;

/// The stop flag, which every budget checks. The flag is set from the moment of an interruption
/// until the interrupted work has ended.
static STOP: AtomicBool = AtomicBool::new(false);
/// A counter that is incremented before `STOP` is set and after `STOP` is cleared, like a sequence
/// lock. A call that sees an odd or changed value knows that an interruption overlapped the call.
static STOP_SEQUENCE: AtomicU64 = AtomicU64::new(0);

pub(crate) fn is_stopped() -> bool {
    STOP.load(SeqCst)
}

/// A reader or writer that fails once the call is interrupted.
pub(crate) struct Stoppable<R>(pub(crate) R);

impl<R: Read> Read for Stoppable<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if is_stopped() { Err(io::Error::other("stopped")) } else { self.0.read(buffer) }
    }
}

impl<W: Write> Write for Stoppable<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if is_stopped() { Err(io::Error::other("stopped")) } else { self.0.write(bytes) }
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}

/// The time and threads that a call may use.
#[derive(Clone, Copy, FromPyObject)]
pub(crate) struct Effort {
    timeout: f64,
    threads: Option<u16>,
}

impl Effort {
    pub(crate) fn budget(self) -> PyResult<Budget> {
        let timeout = Duration::try_from_secs_f64(self.timeout)
            .map_err(|_| PyValueError::new_err("timeout must be a number of seconds"))?;
        let budget = Budget::default().timeout(timeout).stopped_by(&STOP);
        match self.threads {
            None => Ok(budget),
            Some(threads @ 1..=1024) => Ok(budget.threads(threads.into())),
            Some(_) => Err(PyValueError::new_err("threads must be from 1 to 1024")),
        }
    }

    /// Like [`run`], but in a new thread pool, because Rayon's global pool would hang in a forked
    /// process.
    pub(crate) fn run<T: Send>(
        self,
        py: Python<'_>,
        work: impl FnOnce() -> Result<T, Error> + Send,
    ) -> PyResult<T> {
        let pool = rayon::ThreadPoolBuilder::new()
            .num_threads(self.threads.unwrap_or(0).into())
            .stack_size(STACK_BYTES)
            .build()
            .map_err(|cause| PyRuntimeError::new_err(cause.to_string()))?;
        run(py, || pool.install(work))
    }
}

/// Runs `work` on another thread, while this one lets Python handle signals.
pub(crate) fn run<T: Send>(
    py: Python<'_>,
    work: impl FnOnce() -> Result<T, Error> + Send,
) -> PyResult<T> {
    let sequence = STOP_SEQUENCE.load(SeqCst);
    let result = py.detach(|| supervise(work))?;
    // `STOP` is global, so an interruption also stops calls from other Python threads. The
    // results of those calls may then be partial.
    if sequence % 2 == 1 || STOP_SEQUENCE.load(SeqCst) != sequence {
        let message = "stopped, because a call on the main thread was interrupted";
        return Err(exception(py, "Undecided", &json!({"message": message})));
    }
    result.map_err(|error| failure(py, &error))
}

/// Runs `work` on a new thread, and polls for signals until that thread ends. If a handler raises,
/// stops the work and returns that exception.
fn supervise<T: Send>(work: impl FnOnce() -> T + Send) -> PyResult<T> {
    let (running, ended) = mpsc::channel::<()>();
    std::thread::scope(|scope| {
        let thread = std::thread::Builder::new().stack_size(STACK_BYTES);
        let worker = thread.spawn_scoped(scope, || {
            let _running = running;
            work()
        })?;
        while ended.recv_timeout(POLL_INTERVAL) == Err(RecvTimeoutError::Timeout) {
            if let Err(raised) = Python::attach(|py| py.check_signals()) {
                STOP_SEQUENCE.fetch_add(1, SeqCst);
                STOP.store(true, SeqCst);
                drop(worker.join());
                STOP.store(false, SeqCst);
                STOP_SEQUENCE.fetch_add(1, SeqCst);
                return Err(raised);
            }
        }
        Ok(worker.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
    })
}

/// Converts a library error into the package's exception.
pub(crate) fn failure(py: Python<'_>, error: &Error) -> PyErr {
    exception(py, &format!("{:?}", error.kind()), &diagnostic(error.diagnostic()))
}

fn exception(py: Python<'_>, kind: &str, diagnostic: &Value) -> PyErr {
    let made = py
        .import("wherefore._errors")
        .and_then(|errors| errors.call_method1("error_of", (kind, diagnostic.to_string())));
    made.map_or_else(|other| other, PyErr::from_value)
}

fn diagnostic(diagnostic: &Diagnostic) -> Value {
    let mut object = json!(diagnostic);
    let settings = diagnostic.settings.iter().map(|setting| json!([setting.name, setting.value]));
    object["settings"] = settings.collect();
    object
}

pub(crate) fn diagnostics(all: &[Diagnostic]) -> Value {
    all.iter().map(diagnostic).collect()
}

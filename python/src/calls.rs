//! How a call runs: without the GIL, until it is done or a signal handler raises.

use std::io::{self, Read};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::SeqCst};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use pyo3::exceptions::{PyRuntimeError, PyValueError};
use pyo3::prelude::*;
use serde_json::{Value, json};
use wherefore::{Budget, Diagnostic, Error};

const BETWEEN_LOOKS: Duration = Duration::from_millis(50);
/// As much as the command has on its main thread.
const STACK_BYTES: usize = 8 << 20;

/// Set from an interruption until the interrupted work has ended. Every budget watches it.
static STOP: AtomicBool = AtomicBool::new(false);
/// Counts each setting and clearing of `STOP`, so it is odd whenever that is set.
static TURNS: AtomicU64 = AtomicU64::new(0);

pub(crate) fn is_stopped() -> bool {
    STOP.load(SeqCst)
}

/// A reader that fails once the call is interrupted.
pub(crate) struct Stoppable<R>(pub(crate) R);

impl<R: Read> Read for Stoppable<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if is_stopped() { Err(io::Error::other("stopped")) } else { self.0.read(buffer) }
    }
}

/// What a call may spend.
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

    /// As [`run`], in a pool of its own. Rayon's global pool would hang in a forked process.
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
    let turns = TURNS.load(SeqCst);
    let result = py.detach(|| supervise(work))?;
    // An interruption stops the work of other threads too, whose results may then be partial.
    if turns % 2 == 1 || TURNS.load(SeqCst) != turns {
        let message = "stopped, because a call on the main thread was interrupted";
        return Err(exception(py, "Undecided", &json!({"message": message})));
    }
    result.map_err(|error| failure(py, &error))
}

fn supervise<T: Send>(work: impl FnOnce() -> T + Send) -> PyResult<T> {
    let (running, ended) = mpsc::channel::<()>();
    std::thread::scope(|scope| {
        let thread = std::thread::Builder::new().stack_size(STACK_BYTES);
        let worker = thread.spawn_scoped(scope, || {
            let _running = running;
            work()
        })?;
        while ended.recv_timeout(BETWEEN_LOOKS) == Err(RecvTimeoutError::Timeout) {
            if let Err(raised) = Python::attach(|py| py.check_signals()) {
                TURNS.fetch_add(1, SeqCst);
                STOP.store(true, SeqCst);
                drop(worker.join());
                STOP.store(false, SeqCst);
                TURNS.fetch_add(1, SeqCst);
                return Err(raised);
            }
        }
        Ok(worker.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
    })
}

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

//! The only ways into the core: they map its errors, catch its panics and watch for Ctrl-C.

use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::{Duration, Instant};

use moels_core::base::{Error, Result, Stop};
use pyo3::exceptions::{PyKeyboardInterrupt, PyRuntimeError, PyTimeoutError, PyValueError};
use pyo3::prelude::*;

const SIGNAL_POLL: Duration = Duration::from_millis(50);

/// A job that leaves its result elsewhere. What takes one is compiled once, not for each caller.
type Job<'a> = &'a mut (dyn FnMut(&Stop) -> Result<()> + Send);

/// Runs `job` on this thread. A panic becomes a `RuntimeError`, which `except Exception` catches.
pub fn guarded<T>(job: impl FnOnce() -> Result<T>) -> PyResult<T> {
    match catch_unwind(AssertUnwindSafe(job)) {
        Ok(Ok(value)) => Ok(value),
        Ok(Err(error)) => Err(exception(error)),
        Err(panic) => Err(internal_error(panic)),
    }
}

fn exception(error: Error) -> PyErr {
    match error {
        Error::Invalid(message) => PyValueError::new_err(message),
        Error::Interrupted => PyKeyboardInterrupt::new_err(()),
    }
}

fn internal_error(panic: Box<dyn Any + Send>) -> PyErr {
    let text = panic.downcast_ref::<String>().map(String::as_str);
    let text = text.or(panic.downcast_ref::<&str>().copied());
    PyRuntimeError::new_err(format!(
        "internal error in moels, please report it: {}",
        text.unwrap_or("no details")
    ))
}

/// Runs `job` without the GIL. One that may be `long` gets a thread of its own, since only the
/// calling thread can see signals, and is stopped when one arrives.
pub fn interruptible<T: Send>(
    py: Python<'_>,
    long: bool,
    job: impl FnOnce(&Stop) -> Result<T> + Send,
) -> PyResult<T> {
    time_limited(py, long, f64::INFINITY, job)
}

/// The same, and a `long` job is stopped with a `TimeoutError` after `seconds`.
pub fn time_limited<T: Send>(
    py: Python<'_>,
    long: bool,
    seconds: f64,
    job: impl FnOnce(&Stop) -> Result<T> + Send,
) -> PyResult<T> {
    let (mut job, mut value) = (Some(job), None);
    detached(py, long, seconds, &mut |stop| {
        value = job.take().map(|job| job(stop)).transpose()?;
        Ok(())
    })?;
    Ok(value.expect("the job has run"))
}

fn detached(py: Python<'_>, long: bool, seconds: f64, job: Job<'_>) -> PyResult<()> {
    let stop = &Stop::default();
    py.detach(|| {
        if !long {
            return guarded(|| job(stop));
        }
        std::thread::scope(|scope| {
            let started = Instant::now();
            let (sender, receiver) = channel();
            std::thread::Builder::new()
                .spawn_scoped(scope, move || sender.send(guarded(|| job(stop))).ok())?;
            loop {
                match receiver.recv_timeout(SIGNAL_POLL) {
                    Ok(outcome) => return outcome,
                    Err(RecvTimeoutError::Timeout) if started.elapsed().as_secs_f64() > seconds => {
                        stop.request();
                        return Err(PyTimeoutError::new_err("the time is up"));
                    }
                    Err(RecvTimeoutError::Timeout) => {
                        Python::attach(|py| py.check_signals()).inspect_err(|_| stop.request())?;
                    }
                    Err(RecvTimeoutError::Disconnected) => unreachable!("the job always answers"),
                }
            }
        })
    })
}

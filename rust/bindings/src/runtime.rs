//! Runs core work without the GIL, while the calling thread watches for Ctrl-C and reports progress.

use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::{Duration, Instant};

use acefit_core::base::{Control, Error, recycling};
use pyo3::exceptions::{PyKeyboardInterrupt, PyMemoryError, PyRuntimeError, PyValueError};
use pyo3::import_exception;
use pyo3::prelude::*;

use crate::pools::Lease;

import_exception!(acefit._backend.protocol, ColumnError);

const WATCH_EVERY: Duration = Duration::from_millis(40);
/// Below this many values, handing over to a pool costs more than it saves.
const SMALL_WORK: usize = 20_000;

/// How a call may run: the Python side's `acefit._backend.threads.Job`.
#[derive(FromPyObject)]
pub struct Job(Py<PyAny>);

struct Watcher<'a> {
    progress: Option<&'a Py<PyAny>>,
    last_look: Instant,
    reported: usize,
    raised: Option<PyErr>,
}

impl Watcher<'_> {
    fn look(&mut self, control: &Control) {
        self.last_look = Instant::now();
        if self.raised.is_some() {
            return;
        }
        let outcome = Python::try_attach(|py| {
            py.check_signals()?;
            let done = control.done();
            if let Some(progress) = self.progress.filter(|_| done > self.reported) {
                self.reported = done;
                progress.call1(py, (done,))?;
            }
            Ok(())
        });
        match outcome {
            Some(Ok(())) => {}
            Some(Err(error)) => {
                self.raised = Some(error);
                control.cancel();
            }
            // The interpreter is shutting down, so nobody is left to want the result.
            None => control.cancel(),
        }
    }
}

/// `faer` and the core's dense matrices report a failed allocation by unwinding.
fn is_out_of_memory(payload: &(dyn Any + Send)) -> bool {
    payload.is::<Error>()
        || payload.downcast_ref::<String>().is_some_and(|text| text.contains("AllocError"))
}

/// Run once, on import.
pub fn prepare() {
    acefit_core::base::linalg::reserve_work_space();
    let report = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        if !is_out_of_memory(panic.payload()) {
            report(panic);
        }
    }));
}

/// Runs `work`, which touches about `size` values.
pub fn run<T: Send>(
    py: Python<'_>,
    job: &Job,
    size: usize,
    work: impl FnOnce(&Control) -> acefit_core::base::Result<T> + Send,
) -> PyResult<T> {
    let job = job.0.bind(py);
    let (n_jobs, progress): (Option<Py<PyAny>>, Option<Py<PyAny>>) = job.extract()?;
    let threads = if size < SMALL_WORK { 1 } else { job.getattr("threads")?.extract()? };
    // Without `n_jobs`, the cores that other calls in this process are using are left out.
    let lease = Lease::new(py, threads, n_jobs.is_none());
    let mut watcher = Watcher {
        progress: progress.as_ref(),
        last_look: Instant::now(),
        reported: 0,
        raised: None,
    };
    let outcome = py.detach(|| {
        recycling::start();
        let outcome = catch_unwind(AssertUnwindSafe(|| match lease.pool() {
            Some(pool) => run_in_pool(pool, &mut watcher, work),
            None => run_here(&mut watcher, size < SMALL_WORK, work),
        }));
        recycling::stop();
        outcome
    });
    lease.release(py);
    if let Some(error) = watcher.raised {
        return Err(error);
    }
    outcome
        .map_err(|payload| match is_out_of_memory(&*payload) {
            true => PyMemoryError::new_err("acefit could not allocate a matrix"),
            false => PyRuntimeError::new_err("internal error in acefit; please report this input"),
        })?
        .map_err(to_python)
}

fn run_here<T>(watcher: &mut Watcher, small: bool, work: impl FnOnce(&Control) -> T) -> T {
    let (watcher, checks) = (Mutex::new(watcher), AtomicUsize::new(0));
    let hook = |control: &Control| {
        // Small work checks so often that reading the clock every time would show.
        let count = checks.load(Relaxed) + 1;
        checks.store(count, Relaxed);
        if (!small || count % 8 == 0)
            && let Ok(mut watcher) = watcher.try_lock()
            && watcher.last_look.elapsed() >= WATCH_EVERY
        {
            watcher.look(control);
        }
    };
    let control = Control::with_hook(&hook);
    let result = work(&control);
    if let Ok(mut watcher) = watcher.lock()
        && watcher.progress.is_some()
    {
        watcher.look(&control);
    }
    result
}

fn run_in_pool<T: Send>(
    pool: &rayon::ThreadPool,
    watcher: &mut Watcher,
    work: impl FnOnce(&Control) -> acefit_core::base::Result<T> + Send,
) -> acefit_core::base::Result<T> {
    let control = &Control::default();
    let (sender, receiver) = channel();
    let result = pool.in_place_scope(|scope| {
        scope.spawn(move |_| drop(sender.send(work(control))));
        loop {
            match receiver.recv_timeout(WATCH_EVERY) {
                Ok(result) => break result,
                Err(RecvTimeoutError::Timeout) => watcher.look(control),
                // The worker panicked; the scope raises that when it ends.
                Err(RecvTimeoutError::Disconnected) => break Err(Error::Cancelled),
            }
        }
    });
    if watcher.progress.is_some() {
        watcher.look(control);
    }
    result
}

pub fn to_python(error: Error) -> PyErr {
    match error {
        Error::Invalid(text) => PyValueError::new_err(text),
        Error::Infinite { column, row } => ColumnError::new_err(("infinite", column, row)),
        Error::ConstantResponse { column } => ColumnError::new_err(("constant", column, 0)),
        Error::OutOfMemory(_) => PyMemoryError::new_err(format!("acefit {error}")),
        Error::Cancelled => PyKeyboardInterrupt::new_err(()),
    }
}

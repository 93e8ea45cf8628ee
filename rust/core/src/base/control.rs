//! Cancellation and progress, shared between a computation and whoever waits for it.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

use super::{Error, Result};

type Hook<'a> = &'a (dyn Fn(&Control) + Sync);

#[derive(Default)]
pub struct Control<'a> {
    cancelled: AtomicBool,
    done: AtomicUsize,
    hook: Option<Hook<'a>>,
}

impl<'a> Control<'a> {
    /// A control that calls `hook` at every check, for callers with no thread to spare for watching.
    pub fn with_hook(hook: Hook<'a>) -> Self {
        Self { hook: Some(hook), ..Self::default() }
    }

    pub fn cancel(&self) {
        self.cancelled.store(true, Relaxed);
    }

    /// Fails once cancelled. Long loops call this at least every few tens of milliseconds.
    pub fn check(&self) -> Result<()> {
        if let Some(hook) = self.hook {
            hook(self);
        }
        if self.cancelled.load(Relaxed) { Err(Error::Cancelled) } else { Ok(()) }
    }

    /// Counts one finished step: an iteration of a single fit, or one of many fits.
    pub fn advance(&self) {
        self.done.fetch_add(1, Relaxed);
    }

    pub fn done(&self) -> usize {
        self.done.load(Relaxed)
    }
}

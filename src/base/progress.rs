//! How another thread watches or stops a run.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

use crate::base::error::{Result, bail};

/// The state that a run shares with the thread that watches it.
#[derive(Default)]
pub(crate) struct Progress {
    /// The work done so far. In the search, a step is one row in one round.
    pub steps: AtomicUsize,
    /// Set by the watcher to end the run.
    pub is_cancelled: AtomicBool,
}

impl Progress {
    /// Counts finished steps, and fails if the run was cancelled.
    pub fn advance(&self, steps: usize) -> Result<()> {
        self.steps.fetch_add(steps, Relaxed);
        self.check_cancelled()
    }

    pub fn check_cancelled(&self) -> Result<()> {
        if self.is_cancelled.load(Relaxed) {
            bail!("interrupted");
        }
        Ok(())
    }
}

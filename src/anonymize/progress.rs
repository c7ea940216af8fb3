//! How another thread watches or stops a run.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

use crate::base::error::{Result, bail};

#[derive(Default)]
pub(crate) struct Progress {
    pub steps: AtomicUsize,
    pub is_cancelled: AtomicBool,
}

impl Progress {
    pub fn advance(&self, steps: usize) -> Result<()> {
        self.steps.fetch_add(steps, Relaxed);
        if self.is_cancelled.load(Relaxed) {
            bail!("interrupted");
        }
        Ok(())
    }
}

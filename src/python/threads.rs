//! Our threads beside Python's and Polars'.

use std::sync::Once;
use std::sync::atomic::Ordering;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::time::Duration;

use pyo3::prelude::*;

use crate::base::error::{Error, Result};
use crate::base::progress::Progress;

const SIGNAL_CHECK_INTERVAL: Duration = Duration::from_millis(100);

/// Keeps to the limit that Polars was given. This is not done at import, since threads do not
/// survive a fork.
pub(super) fn limit_threads() {
    static ONCE: Once = Once::new();
    ONCE.call_once(|| {
        if let Ok(limit) = std::env::var("POLARS_MAX_THREADS")
            && let Ok(thread_count) = limit.parse()
        {
            // This fails only if the pool already runs.
            let _ = rayon::ThreadPoolBuilder::new()
                .num_threads(thread_count)
                .build_global();
        }
    });
}

/// Runs `work` on another thread while this one listens for Ctrl-C, which cancels it.
pub(super) fn run_interruptibly<T: Send>(
    py: Python,
    work: impl FnOnce(&Progress) -> Result<T> + Send,
) -> PyResult<T> {
    let progress = &Progress::default();
    let (sender, receiver) = mpsc::channel();
    py.detach(move || {
        std::thread::scope(|scope| {
            scope.spawn(move || {
                let outcome = work(progress);
                // Sending cannot fail, since the receiver outlives the scope.
                let _ = sender.send(outcome);
            });
            wait_for_outcome(&receiver, progress)
        })
    })
}

fn wait_for_outcome<T>(receiver: &Receiver<Result<T>>, progress: &Progress) -> PyResult<T> {
    loop {
        match receiver.recv_timeout(SIGNAL_CHECK_INTERVAL) {
            Ok(outcome) => return Ok(outcome?),
            Err(RecvTimeoutError::Disconnected) => {
                return Err(Error::new("an internal fault; please report it").into());
            }
            Err(RecvTimeoutError::Timeout) => {
                if let Err(interrupt) = Python::attach(|py| py.check_signals()) {
                    progress.is_cancelled.store(true, Ordering::Relaxed);
                    return Err(interrupt);
                }
            }
        }
    }
}

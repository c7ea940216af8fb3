//! Our threads beside Python's and Polars'.

use std::sync::atomic::Ordering;
use std::sync::{Once, mpsc};
use std::time::Duration;

use pyo3::prelude::*;

use crate::anonymize::progress::Progress;
use crate::base::error::{Error, Result};

/// Keeps to the limit that Polars was given. Not at import, since threads do not survive a fork.
pub(super) fn limit_threads() {
    static LIMITED: Once = Once::new();
    LIMITED.call_once(|| {
        if let Some(threads) = std::env::var("POLARS_MAX_THREADS")
            .ok()
            .and_then(|threads| threads.parse().ok())
        {
            // This fails only if the pool already runs.
            let _ = rayon::ThreadPoolBuilder::new()
                .num_threads(threads)
                .build_global();
        }
    });
}

/// Works on another thread while this one listens for Ctrl-C.
pub(super) fn interruptible<T: Send>(
    py: Python,
    work: impl FnOnce(&Progress) -> Result<T> + Send,
) -> PyResult<T> {
    let (progress, (sender, receiver)) = (&Progress::default(), mpsc::channel());
    py.detach(move || {
        std::thread::scope(|scope| {
            scope.spawn(move || sender.send(work(progress)).is_ok());
            loop {
                match receiver.recv_timeout(Duration::from_millis(100)) {
                    Ok(outcome) => return Ok(outcome?),
                    Err(mpsc::RecvTimeoutError::Disconnected) => {
                        return Err(Error::new("an internal fault; please report it").into());
                    }
                    Err(_) => Python::attach(|py| py.check_signals())
                        .inspect_err(|_| progress.is_cancelled.store(true, Ordering::Relaxed))?,
                }
            }
        })
    })
}

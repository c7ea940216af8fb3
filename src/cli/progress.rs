//! A line on the terminal while work goes on. Nothing is drawn when standard error is not one.

use std::sync::Mutex;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use crate::anonymize::progress::Progress;
use crate::base::cache::lock;
use crate::base::error::grouped_digits;

/// Quick commands stay quiet.
const PATIENCE: Duration = Duration::from_millis(400);

pub(super) async fn shown<T>(work: impl Future<Output = T>, status: impl Fn() -> String) -> T {
    let draw = async {
        tokio::time::sleep(PATIENCE).await;
        let style = ProgressStyle::with_template("{spinner} {elapsed} {wide_msg}")
            .unwrap_or_else(|_| ProgressStyle::default_spinner());
        let line = ProgressBar::new_spinner()
            .with_style(style)
            .with_elapsed(PATIENCE)
            .with_finish(ProgressFinish::AndClear);
        while !line.is_hidden() {
            line.set_message(status());
            line.tick();
            tokio::time::sleep(Duration::from_millis(100)).await;
        }
        std::future::pending().await
    };
    tokio::select! { biased; result = work => result, never = draw => never }
}

/// Work in stages on a blocking thread.
#[derive(Default)]
pub(super) struct Status {
    pub progress: Progress,
    /// Its name, and all its steps if they are known.
    stage: Mutex<(&'static str, Option<usize>)>,
}

struct CancelUnlessDone<'a>(Option<&'a Progress>);

impl Drop for CancelUnlessDone<'_> {
    fn drop(&mut self) {
        self.0
            .inspect(|progress| progress.is_cancelled.store(true, Relaxed));
    }
}

impl Status {
    pub fn start(&self, stage: &'static str, steps: Option<usize>) {
        self.progress.steps.store(0, Relaxed);
        *lock(&self.stage) = (stage, steps);
    }

    pub fn line(&self) -> String {
        match (*lock(&self.stage), self.progress.steps.load(Relaxed)) {
            ((stage, Some(all)), steps) => {
                format!("{stage}: {}%", 100 * steps as u64 / all.max(1) as u64)
            }
            ((stage, None), rows) => format!("{stage}: {} rows", grouped_digits(rows as u64)),
        }
    }

    /// An interrupt drops this future, which tells the thread to stop.
    pub async fn shown<T>(&self, work: impl Future<Output = T>) -> T {
        let mut guard = CancelUnlessDone(Some(&self.progress));
        let result = shown(work, || self.line()).await;
        guard.0.take();
        result
    }
}

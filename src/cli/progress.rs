//! A line on the terminal while work goes on. Nothing is drawn if standard error is no terminal.

use std::sync::Mutex;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use crate::base::cache::lock;
use crate::base::error::grouped_digits;
use crate::base::progress::Progress;

/// Work that ends sooner than this shows nothing.
const QUIET_PERIOD: Duration = Duration::from_millis(400);
const REDRAW_INTERVAL: Duration = Duration::from_millis(100);

/// Awaits `work`, and meanwhile shows what `message` gives.
pub(super) async fn show_while<T>(
    work: impl Future<Output = T>,
    message: impl Fn() -> String,
) -> T {
    let draw_forever = async {
        tokio::time::sleep(QUIET_PERIOD).await;
        let spinner = new_spinner();
        while !spinner.is_hidden() {
            spinner.set_message(message());
            spinner.tick();
            tokio::time::sleep(REDRAW_INTERVAL).await;
        }
        std::future::pending().await
    };
    tokio::select! {
        biased;
        result = work => result,
        never = draw_forever => never,
    }
}

/// The spinner clears its line when it is dropped.
fn new_spinner() -> ProgressBar {
    let style = ProgressStyle::with_template("{spinner} {elapsed} {wide_msg}")
        .unwrap_or_else(|_| ProgressStyle::default_spinner());
    ProgressBar::new_spinner()
        .with_style(style)
        .with_elapsed(QUIET_PERIOD)
        .with_finish(ProgressFinish::AndClear)
}

/// How far a blocking thread has come in work that has several stages.
#[derive(Default)]
pub(super) struct Status {
    pub progress: Progress,
    stage: Mutex<Stage>,
}

#[derive(Clone, Copy, Default)]
struct Stage {
    name: &'static str,
    /// Without a total, the steps are shown as rows rather than as a percentage.
    total_steps: Option<usize>,
}

impl Status {
    pub fn start_stage(&self, name: &'static str, total_steps: Option<usize>) {
        self.progress.steps.store(0, Relaxed);
        *lock(&self.stage) = Stage { name, total_steps };
    }

    pub fn message(&self) -> String {
        let Stage { name, total_steps } = *lock(&self.stage);
        let steps = self.progress.steps.load(Relaxed) as u64;
        match total_steps {
            Some(total) => format!("{name}: {}%", 100 * steps / total.max(1) as u64),
            None => format!("{name}: {} rows", grouped_digits(steps)),
        }
    }

    /// Awaits `work`, and meanwhile shows this status. An interrupt drops the future, which tells
    /// the thread to stop.
    pub async fn show_while<T>(&self, work: impl Future<Output = T>) -> T {
        let mut guard = CancelUnlessDone {
            progress: &self.progress,
            is_done: false,
        };
        let result = show_while(work, || self.message()).await;
        guard.mark_done();
        result
    }
}

struct CancelUnlessDone<'a> {
    progress: &'a Progress,
    is_done: bool,
}

impl CancelUnlessDone<'_> {
    fn mark_done(&mut self) {
        self.is_done = true;
    }
}

impl Drop for CancelUnlessDone<'_> {
    fn drop(&mut self) {
        if !self.is_done {
            self.progress.is_cancelled.store(true, Relaxed);
        }
    }
}

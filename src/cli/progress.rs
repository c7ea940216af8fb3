//! A line on the terminal while work goes on. Nothing is drawn when standard error is not one.

use std::time::Duration;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

/// Quick commands stay quiet.
const PATIENCE: Duration = Duration::from_millis(400);

pub(super) async fn shown<T>(work: impl Future<Output = T>, status: impl Fn() -> String) -> T {
    let draw = async {
        tokio::time::sleep(PATIENCE).await;
        let style = ProgressStyle::with_template("{spinner} {elapsed} {wide_msg}")
            .unwrap_or_else(|_| ProgressStyle::default_spinner());
        let line =
            ProgressBar::new_spinner().with_style(style).with_elapsed(PATIENCE).with_finish(ProgressFinish::AndClear);
        while !line.is_hidden() {
            line.set_message(status());
            line.tick();
            tokio::time::sleep(Duration::from_millis(100)).await;
        }
        std::future::pending().await
    };
    tokio::select! { biased; result = work => result, never = draw => never }
}

//! The threads on which a command's work runs.

use std::sync::Mutex;
use std::time::Duration;

use datafusion::common::Result;
use tokio::runtime::{Builder, Handle, Runtime};

use super::feed::run_blocking;
use crate::base::cache::lock;

const THREAD_STACK_BYTES: usize = 16 << 20;

pub(super) struct Workers {
    runtime: Mutex<Runtime>,
}

impl Workers {
    pub fn start() -> Result<Self> {
        let runtime = Mutex::new(new_runtime()?);
        Ok(Self { runtime })
    }

    pub fn handle(&self) -> Handle {
        lock(&self.runtime).handle().clone()
    }

    /// Ends all work so far, and goes on with new threads.
    ///
    /// Aborting a query's tasks is not enough, since files are written on blocking threads that no
    /// task waits for. Only the shutdown of their runtime does, here for at most `patience`.
    pub async fn restart(&self, patience: Duration) -> Result<()> {
        let old_runtime = std::mem::replace(&mut *lock(&self.runtime), new_runtime()?);
        run_blocking(move || {
            old_runtime.shutdown_timeout(patience);
            Ok(())
        })
        .await
    }

    pub fn shut_down(self, patience: Duration) {
        if let Ok(runtime) = self.runtime.into_inner() {
            runtime.shutdown_timeout(patience);
        }
    }
}

fn new_runtime() -> Result<Runtime> {
    let mut builder = Builder::new_multi_thread();
    builder.enable_all().thread_stack_size(THREAD_STACK_BYTES);
    Ok(builder.build()?)
}

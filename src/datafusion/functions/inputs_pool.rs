//! Keeps the [`Inputs`] of a scalar or window function between its batches.
//!
//! DataFusion gives these functions no state of their own, so each batch would look up its labels
//! and unpack its samples again. Instead, each thread borrows its inputs from a shared pool.

use std::sync::{Arc, Mutex};

use super::call::Call;
use super::inputs::Inputs;
use crate::base::cache::{Footprint, lock};

const MAX_IDLE: usize = 16;
const MAX_IDLE_BYTES: usize = 256 << 20;

/// Clones share their contents.
#[derive(Clone, Default)]
pub(super) struct InputsPool {
    /// The inputs that no thread is using, oldest first.
    idle: Arc<Mutex<Vec<Inputs>>>,
}

impl InputsPool {
    /// Takes out the inputs that last served this call.
    pub fn take(&self, call: &Call) -> Option<Inputs> {
        let mut idle = lock(&self.idle);
        let position = idle.iter().rposition(|inputs| *inputs.call == *call)?;
        Some(idle.remove(position))
    }

    pub fn put_back(&self, mut inputs: Inputs) {
        inputs.release_rows();

        let mut idle = lock(&self.idle);
        idle.push(inputs);
        while is_overfull(&idle) {
            idle.remove(0);
        }
    }
}

/// The newest inputs always stay, however large they are.
fn is_overfull(idle: &[Inputs]) -> bool {
    let bytes = || idle.iter().map(Footprint::footprint).sum::<usize>();
    idle.len() > MAX_IDLE || (idle.len() > 1 && bytes() > MAX_IDLE_BYTES)
}

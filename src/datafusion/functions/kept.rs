//! The inputs of a scalar or window function between its batches, with their look-ups and unpacked samples.

use std::sync::{Arc, Mutex};

use super::call::Call;
use super::inputs::Inputs;
use crate::base::cache::{Footprint, lock};

const MOST_KEPT: usize = 16;
const MOST_BYTES: usize = 256 << 20;

#[derive(Clone, Default)]
pub(super) struct Kept(Arc<Mutex<Vec<Inputs>>>);

impl Kept {
    pub fn take(&self, call: &Call) -> Option<Inputs> {
        let mut kept = lock(&self.0);
        kept.iter()
            .rposition(|own| *own.call == *call)
            .map(|at| kept.remove(at))
    }

    pub fn keep(&self, mut inputs: Inputs) {
        inputs.release_rows();
        let mut kept = lock(&self.0);
        kept.push(inputs);
        while kept.len() > MOST_KEPT
            || (kept.len() > 1 && kept.iter().map(Footprint::footprint).sum::<usize>() > MOST_BYTES)
        {
            kept.remove(0);
        }
    }
}

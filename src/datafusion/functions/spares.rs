//! Inputs that have already looked their values up, kept for the next batch, partition or query.

use std::sync::{Arc, Mutex};

use super::call::Call;
use super::inputs::Inputs;
use crate::cache::{Footprint, lock};

const MOST_SPARES: usize = 16;
const MOST_BYTES: usize = 256 << 20;

#[derive(Clone, Default)]
pub(super) struct Spares(Arc<Mutex<Vec<Inputs>>>);

impl Spares {
    pub fn take(&self, call: &Call) -> Option<Inputs> {
        let mut spares = lock(&self.0);
        spares.iter().rposition(|spare| *spare.call == *call).map(|at| spares.remove(at))
    }

    pub fn keep(&self, mut inputs: Inputs) {
        (inputs.columns, inputs.weights) = (Vec::new(), None);
        let mut spares = lock(&self.0);
        spares.push(inputs);
        while spares.len() > MOST_SPARES
            || (spares.len() > 1 && spares.iter().map(Footprint::footprint).sum::<usize>() > MOST_BYTES)
        {
            spares.remove(0);
        }
    }
}

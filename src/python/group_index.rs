//! The groups of a table that streams past, numbered as they come.
//!
//! A key may have any type, so Polars hashes it. Each key column has two hashes with different
//! seeds, and the 128 bits that those combine to stand for the key.

use std::hash::BuildHasher;
use std::sync::{PoisonError, RwLock};

use foldhash::HashMap;
use foldhash::quality::FixedState;
use polars::prelude::PlSmallStr;
use pyo3::prelude::*;
use pyo3_polars::PySeries;

use crate::base::error::Result;
use crate::polars::series::{number_series, to_slice};
use crate::stats::two_passes::checksum::rows_changed;

type Key = [u64; 2];

#[derive(Default)]
#[pyclass(frozen, module = "marginality._native")]
pub(super) struct GroupIndex {
    numbers: RwLock<HashMap<Key, u32>>,
}

#[pymethods]
impl GroupIndex {
    #[new]
    fn new() -> Self {
        Self::default()
    }

    /// The number of each row's group. A new key gets the next one.
    fn add(&self, py: Python, hashes: Vec<PySeries>) -> Result<PySeries> {
        py.detach(|| {
            let keys = combine_hashes(&hashes)?;
            let mut numbers = self.numbers.write().unwrap_or_else(PoisonError::into_inner);
            let find_or_add = |key| {
                let next_number = numbers.len() as u32;
                *numbers.entry(key).or_insert(next_number)
            };
            group_series(keys.into_iter().map(find_or_add).collect())
        })
    }

    /// The number of each row's group, which must have been added.
    fn find(&self, py: Python, hashes: Vec<PySeries>) -> Result<PySeries> {
        py.detach(|| {
            let keys = combine_hashes(&hashes)?;
            let numbers = self.numbers.read().unwrap_or_else(PoisonError::into_inner);
            let groups: Option<Vec<u32>> =
                keys.iter().map(|key| numbers.get(key).copied()).collect();
            group_series(groups.ok_or_else(rows_changed)?)
        })
    }
}

fn group_series(groups: Vec<u32>) -> Result<PySeries> {
    number_series(&PlSmallStr::EMPTY, groups).map(PySeries)
}

/// `hashes` has two series for each key column in turn.
fn combine_hashes(hashes: &[PySeries]) -> Result<Vec<Key>> {
    let row_count = hashes.first().map_or(0, |column| column.0.len());
    let mut keys = vec![Key::default(); row_count];
    let hasher = FixedState::default();
    for (position, column) in hashes.iter().enumerate() {
        let half = position % 2;
        for (key, &hash) in keys
            .iter_mut()
            .zip(to_slice::<u64>(column.as_ref())?.iter())
        {
            key[half] = hasher.hash_one((key[half], hash));
        }
    }
    Ok(keys)
}

//! The labels of an Enum or a Categorical column.
//!
//! Such a column enters the plugin as its integer keys, since Polars would otherwise rebuild it
//! row by row. The labels are fetched from Python, and kept for later batches. A Categorical gains
//! labels while a query runs, so they are fetched again when a batch has a key that they lack.

use std::sync::{Arc, Mutex};

use polars::prelude::Series;

use super::series::to_chunks;
use crate::base::cache::lock;
use crate::base::error::{Result, bail};
use crate::column::chunk::{Chunk, Values, widen, with_ints};
use crate::hierarchy::value::Cell;

pub(crate) struct Categories {
    /// Gives the labels as they are now, in the order of their keys.
    fetch: Box<dyn Fn() -> Result<Series> + Send + Sync>,
    latest: Mutex<Option<Arc<Snapshot>>>,
}

impl Categories {
    pub fn new(fetch: impl Fn() -> Result<Series> + Send + Sync + 'static) -> Self {
        Self {
            fetch: Box::new(fetch),
            latest: Mutex::default(),
        }
    }

    /// The labels by key, recent enough to have one for each of `keys`.
    pub fn labels_for(&self, keys: &Series) -> Result<Series> {
        let keys = to_chunks(keys, None)?;
        let latest = lock(&self.latest).clone();
        if let Some(snapshot) = latest
            && snapshot.covers(&keys)
        {
            return Ok(snapshot.labels.clone());
        }

        let labels = (self.fetch)()?.rechunk();
        let snapshot = Snapshot::new(labels.clone(), &keys)?;
        *lock(&self.latest) = Some(Arc::new(snapshot));
        Ok(labels)
    }
}

/// The labels as they were when they were fetched.
struct Snapshot {
    labels: Series,
    /// Keys whose label may be out of date: a category that another thread is still adding has an
    /// empty label.
    doubtful_keys: Vec<i128>,
}

impl Snapshot {
    /// `keys` were in use before `labels` were fetched, so their labels are final, even if empty.
    fn new(labels: Series, keys: &[Chunk]) -> Result<Self> {
        let label_count = labels.len() as i128;
        if largest_key(keys) >= Some(label_count) && has_key(keys, |key| key >= label_count) {
            bail!("the column has a category that its type does not list; cast it to String");
        }

        let mut doubtful_keys = Vec::new();
        for (label, label_key) in labels.str()?.iter().zip(0..) {
            if label.is_none_or(str::is_empty) && !has_key(keys, |key| key == label_key) {
                doubtful_keys.push(label_key);
            }
        }
        Ok(Self {
            labels,
            doubtful_keys,
        })
    }

    fn covers(&self, keys: &[Chunk]) -> bool {
        if largest_key(keys) >= Some(self.labels.len() as i128) {
            return false;
        }
        self.doubtful_keys.is_empty() || !has_key(keys, |key| self.doubtful_keys.contains(&key))
    }
}

/// Whether a row that is not null has a wanted key.
fn has_key(chunks: &[Chunk], is_wanted: impl Fn(i128) -> bool) -> bool {
    chunks.iter().any(|chunk| {
        let Values::Ints(keys) = &chunk.values else {
            return false;
        };
        with_ints!(keys, |keys| {
            keys.iter()
                .enumerate()
                .any(|(row, &key)| is_wanted(widen(key)) && chunk.get(row) != Cell::Null)
        })
    })
}

/// A quick upper bound: it also reads whatever lies under a null.
fn largest_key(chunks: &[Chunk]) -> Option<i128> {
    let largest_in_chunk = |chunk: &Chunk| {
        let Values::Ints(keys) = &chunk.values else {
            return None;
        };
        with_ints!(keys, |keys| {
            keys.iter().copied().reduce(Ord::max).map(widen)
        })
    };
    chunks.iter().filter_map(largest_in_chunk).max()
}

//! The rows of a dictionary column, counted by their keys.
//!
//! A row then costs one increment. Each value is looked up once, when the dictionary changes or the
//! counts are needed.

use arrow::array::{ArrayRef, BooleanArray};
use arrow::buffer::BooleanBuffer;
use arrow::compute::nullif;

use super::arrow::is_same_array;
use super::chunk::{Bits, Chunk, MOST_VALUES_PER_ROW, Values, widen, with_ints};
use crate::base::error::{Error, Result};

/// The counts for one dictionary.
pub(crate) struct KeyCounts {
    dictionary: ArrayRef,
    /// The rows that have come with this dictionary, whether or not they were counted here.
    rows_offered: usize,
    /// It is empty until counting starts. Its last slot takes the nulls.
    rows_by_key: Vec<u32>,
}

/// The values of a dictionary, each with its number of rows. A value without any is null.
pub(crate) struct CountedValues {
    pub values: ArrayRef,
    pub rows_by_key: Vec<u32>,
}

impl KeyCounts {
    pub fn new(dictionary: &ArrayRef) -> Self {
        Self {
            dictionary: dictionary.clone(),
            rows_offered: 0,
            rows_by_key: Vec::new(),
        }
    }

    /// Goes on to so many more rows with this dictionary, if they can be added to these counts.
    pub fn continue_with(&mut self, dictionary: &ArrayRef, rows: usize) -> bool {
        let has_room = u32::try_from(self.rows_offered.saturating_add(rows)).is_ok();
        // Each row group of an Enum has its own copy of the one dictionary.
        let is_same =
            is_same_array(&self.dictionary, dictionary) || *self.dictionary == **dictionary;
        if has_room && is_same {
            self.dictionary = dictionary.clone();
        }
        has_room && is_same
    }

    /// Counts the rows of a chunk, and says whether it did. It declines while there have been too
    /// few rows to pay for a pass over the dictionary.
    pub fn try_add(&mut self, chunk: &Chunk) -> bool {
        self.rows_offered += chunk.len;
        let Values::Dictionary { keys, values } = &chunk.values else {
            return false;
        };
        let is_worthwhile = values.len / MOST_VALUES_PER_ROW <= self.rows_offered;
        if !is_worthwhile || u32::try_from(self.rows_offered).is_err() {
            return false;
        }

        self.rows_by_key.resize(values.len + 1, 0);
        let rows_by_key = self.rows_by_key.as_mut_slice();
        with_ints!(keys, |keys| count_keys(keys, chunk.validity, rows_by_key));
        true
    }

    /// `None` if nothing was counted.
    pub fn finish(mut self) -> Result<Option<CountedValues>> {
        if self.rows_by_key.pop().is_none() {
            return Ok(None);
        }
        let rows_by_key = self.rows_by_key;
        // An unknown value is no error while no row has it.
        let is_unused = BooleanBuffer::collect_bool(rows_by_key.len(), |key| rows_by_key[key] == 0);
        let values = nullif(&self.dictionary, &BooleanArray::new(is_unused, None))
            .map_err(|error| Error::new(error.to_string()))?;
        Ok(Some(CountedValues {
            values,
            rows_by_key,
        }))
    }

    pub fn footprint(&self) -> usize {
        self.rows_by_key.capacity() * size_of::<u32>()
    }
}

fn count_keys<K: Copy + Into<i128>>(keys: &[K], validity: Option<Bits>, rows_by_key: &mut [u32]) {
    let null_slot = rows_by_key.len() - 1;
    let Some(validity) = validity else {
        for &key in keys {
            rows_by_key[widen(key) as usize] += 1;
        }
        return;
    };
    for (row, &key) in keys.iter().enumerate() {
        let key = widen(key) as usize;
        rows_by_key[std::hint::select_unpredictable(validity.get(row), key, null_slot)] += 1;
    }
}

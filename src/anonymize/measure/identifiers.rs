//! Columns that are published unchanged, and may single a row out: names, ids, e-mail addresses.

use std::hash::{BuildHasher, Hash};

use crate::base::error::quote_list;

/// In fewer rows, any column may well have no value twice.
const FEWEST_ROWS: u64 = 10;
/// A column is nearly unique with this many distinct values for each row that has one.
const LEAST_DISTINCT_SHARE: f64 = 0.8;
/// The count is exact up to so many values, and beyond that good to about two percent.
const MOST_KEPT_HASHES: usize = 1 << 13;
const MOST_NAMED_COLUMNS: usize = 20;

/// A column that is no attribute.
pub(crate) struct UnchangedColumn {
    pub name: String,
    pub is_nearly_unique: bool,
}

pub(crate) fn is_nearly_unique(distinct_values: u64, filled_rows: u64) -> bool {
    filled_rows >= FEWEST_ROWS
        && distinct_values as f64 >= LEAST_DISTINCT_SHARE * filled_rows as f64
}

/// Says which columns are nearly unique, if any is. It never shows a value.
pub(crate) fn describe_identifiers(columns: &[UnchangedColumn]) -> Option<String> {
    let identifiers = columns.iter().filter(|column| column.is_nearly_unique);
    let names: Vec<&str> = identifiers.map(|column| column.name.as_str()).collect();
    let subject = match names.len() {
        0 => return None,
        1 => format!("the column {} is", quote_list(&names, 1)),
        _ => format!("the columns {} are", quote_list(&names, MOST_NAMED_COLUMNS)),
    };
    Some(format!(
        "{subject} published unchanged and nearly unique, and may identify people whatever k is"
    ))
}

/// Counts the distinct values of a column of any length, in bounded memory.
///
/// Only the hashes with enough leading zeros are kept. Whenever there are too many, one more zero
/// is needed, so that each kept hash stands for twice as many values.
#[derive(Default)]
pub(crate) struct DistinctValues {
    filled_rows: u64,
    hashes: foldhash::HashSet<u64>,
    leading_zeros: u32,
}

impl DistinctValues {
    pub fn add(&mut self, value: impl Hash) {
        self.filled_rows += 1;
        let hash = foldhash::quality::FixedState::default().hash_one(value);
        if hash.leading_zeros() >= self.leading_zeros {
            self.hashes.insert(hash);
        }
        if self.hashes.len() > MOST_KEPT_HASHES {
            self.leading_zeros += 1;
            self.hashes
                .retain(|hash| hash.leading_zeros() >= self.leading_zeros);
        }
    }

    pub fn is_nearly_unique(&self) -> bool {
        is_nearly_unique(
            (self.hashes.len() as u64) << self.leading_zeros,
            self.filled_rows,
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn long_columns_are_judged_from_a_sample_of_their_values() {
        for (distinct_values, expected) in [(85_000, true), (75_000, false)] {
            let mut values = DistinctValues::default();
            for row in 0..100_000 {
                values.add(row % distinct_values);
            }
            assert_eq!(values.is_nearly_unique(), expected);
        }
    }
}

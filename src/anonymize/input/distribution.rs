//! The sensitive values of some rows, counted.
//!
//! One list, sorted by key, holds the values of all sensitive columns. A key starts with its
//! column, so each column is a range of the list, and an exchange of rows is one merge of lists.

/// Identifies a sensitive value: its column's index in the high 32 bits, and its code in the low.
pub(crate) type Key = u64;

/// The key of a null, which counts for nothing.
pub(super) const NULL_KEY: Key = Key::MAX;

const CODE_BITS: u32 = 32;

pub(super) fn make_key(column: usize, code: u32) -> Key {
    (column as Key) << CODE_BITS | Key::from(code)
}

/// A sensitive value, and the number of rows that have it.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct ValueCount {
    key: Key,
    pub count: u32,
}

impl ValueCount {
    /// The value's node if its column is flat or hierarchical, and else its rank.
    #[inline]
    pub(super) fn code(self) -> u32 {
        self.key as u32
    }

    #[inline]
    fn column(self) -> usize {
        (self.key >> CODE_BITS) as usize
    }
}

/// The number of rows that have any of these values.
pub(crate) fn total_count(values: &[ValueCount]) -> u64 {
    values.iter().map(|value| u64::from(value.count)).sum()
}

/// The distinct sensitive values of some rows, each with its count.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub(crate) struct Distribution {
    /// Sorted by key. No count is 0.
    values: Vec<ValueCount>,
}

impl FromIterator<Key> for Distribution {
    fn from_iter<I: IntoIterator<Item = Key>>(keys: I) -> Self {
        let mut keys: Vec<Key> = keys.into_iter().filter(|&key| key != NULL_KEY).collect();
        keys.sort_unstable();

        let values = keys.chunk_by(|a, b| a == b).map(|run| ValueCount {
            key: run[0],
            count: run.len() as u32,
        });
        Self {
            values: values.collect(),
        }
    }
}

impl Distribution {
    /// The number of distinct values, over all columns.
    pub fn distinct_count(&self) -> usize {
        self.values.len()
    }

    /// The values of one sensitive column, in the order of their codes.
    #[inline]
    pub fn column(&self, column: usize) -> &[ValueCount] {
        let start = self.values.partition_point(|value| value.column() < column);
        let end = self
            .values
            .partition_point(|value| value.column() <= column);
        &self.values[start..end]
    }

    /// Overwrites `self` with `base - leaving + joining`. `base` must contain `leaving`.
    #[inline]
    pub fn assign_exchange(&mut self, base: &Self, leaving: &Self, joining: &Self) {
        self.values.clear();
        let mut leaving = leaving.values.as_slice();
        let mut joining = joining.values.as_slice();

        for &ValueCount { key, count } in &base.values {
            while let [new_value, rest @ ..] = joining
                && new_value.key < key
            {
                self.values.push(*new_value);
                joining = rest;
            }

            let added = take_count(&mut joining, key);
            let removed = take_count(&mut leaving, key);
            let count = count + added - removed;
            if count > 0 {
                self.values.push(ValueCount { key, count });
            }
        }
        self.values.extend(joining);
    }

    /// Adds the values of more rows.
    pub fn add(&mut self, other: Self) {
        if self.values.is_empty() {
            *self = other;
        } else {
            let before = std::mem::take(self);
            self.assign_exchange(&before, &Self::default(), &other);
        }
    }
}

/// If `values` starts with `key`, removes that entry and returns its count. Otherwise returns 0.
#[inline]
fn take_count(values: &mut &[ValueCount], key: Key) -> u32 {
    match values.split_first() {
        Some((first, rest)) if first.key == key => {
            *values = rest;
            first.count
        }
        _ => 0,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn distribution(keys: &[Key]) -> Distribution {
        keys.iter().copied().collect()
    }

    #[test]
    fn columns_are_counted_apart_and_nulls_not_at_all() {
        let values = distribution(&[make_key(1, 5), make_key(0, 5), NULL_KEY, make_key(1, 5)]);

        assert_eq!(values.distinct_count(), 2);
        assert_eq!(total_count(values.column(0)), 1);
        assert_eq!(total_count(values.column(1)), 2);
    }

    #[test]
    fn an_exchange_removes_and_adds_values() {
        let mut result = Distribution::default();
        result.assign_exchange(
            &distribution(&[2, 2, 4, 6]),
            &distribution(&[2, 4]),
            &distribution(&[1, 5, 6, 9]),
        );
        assert!(result == distribution(&[1, 2, 5, 6, 6, 9]));
    }
}

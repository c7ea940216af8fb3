//! The sensitive values of some rows, counted.

/// A sensitive column's number in the high half, and a value's code in the low one.
pub(crate) type Key = u64;
/// Stands for a null, which counts for nothing.
pub(crate) const NO_KEY: Key = Key::MAX;

/// In the order of the keys.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub(crate) struct Mix(Vec<(Key, u32)>);

impl FromIterator<Key> for Mix {
    fn from_iter<I: IntoIterator<Item = Key>>(keys: I) -> Self {
        let mut keys: Vec<_> = keys.into_iter().filter(|&key| key != NO_KEY).collect();
        keys.sort_unstable();
        Self(
            keys.chunk_by(|a, b| a == b)
                .map(|same| (same[0], same.len() as u32))
                .collect(),
        )
    }
}

impl Mix {
    pub fn distinct(&self) -> usize {
        self.0.len()
    }

    #[inline]
    pub fn column(&self, column: usize) -> &[(Key, u32)] {
        let start = |column: usize| {
            self.0
                .partition_point(|entry| entry.0 >> 32 < column as u64)
        };
        &self.0[start(column)..start(column + 1)]
    }

    /// Becomes `from`, without `leaving`, which it must hold, and with `joining`.
    #[inline]
    pub fn set_exchanged(&mut self, from: &Self, leaving: &Self, joining: &Self) {
        self.0.clear();
        let (mut leaving, mut joining) = (leaving.0.as_slice(), joining.0.as_slice());
        let take = |list: &mut &[(Key, u32)], key: Key| match list.split_first() {
            Some((first, rest)) if first.0 == key => (*list = rest, first.1).1,
            _ => 0,
        };
        for &(key, count) in &from.0 {
            while let Some((&earlier, rest)) =
                joining.split_first().filter(|(first, _)| first.0 < key)
            {
                self.0.push(earlier);
                joining = rest;
            }
            let count = count + take(&mut joining, key) - take(&mut leaving, key);
            if count > 0 {
                self.0.push((key, count));
            }
        }
        self.0.extend(joining);
    }

    pub fn add(&mut self, other: Self) {
        match std::mem::take(self) {
            before if before.0.is_empty() => *self = other,
            before => self.set_exchanged(&before, &Self::default(), &other),
        }
    }
}

pub(super) fn rows_of(values: &[(Key, u32)]) -> u64 {
    values.iter().map(|value| u64::from(value.1)).sum()
}

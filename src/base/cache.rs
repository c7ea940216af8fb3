//! A cache of the most recently used values, bounded in bytes.

use std::collections::VecDeque;
use std::sync::{Mutex, MutexGuard, PoisonError};

use crate::base::error::Result;

const MOST_ENTRIES: usize = 64;
const MOST_BYTES: usize = 512 << 20;

/// A value that knows how much memory it holds.
pub(crate) trait Footprint {
    /// The size in bytes.
    fn footprint(&self) -> usize;
}

pub(crate) struct Cache<K, V> {
    /// The most recently used entry comes first.
    entries: Mutex<VecDeque<(K, V)>>,
}

impl<K: PartialEq, V: Clone + Footprint> Cache<K, V> {
    pub const fn new() -> Self {
        Self {
            entries: Mutex::new(VecDeque::new()),
        }
    }

    /// Holds the lock while making a value, so that threads asking together make it once.
    pub fn get_or_make(&self, key: K, make: impl FnOnce() -> Result<V>) -> Result<V> {
        let mut entries = lock(&self.entries);
        let position = entries.iter().position(|(known, _)| *known == key);
        let cached = match position {
            Some(position) => entries.remove(position),
            None => None,
        };
        let value = match cached {
            Some((_, value)) => value,
            None => make()?,
        };

        entries.push_front((key, value.clone()));
        Self::evict(&mut entries);
        Ok(value)
    }

    /// Drops the oldest entries until both bounds hold. The newest stays, however large it is.
    fn evict(entries: &mut VecDeque<(K, V)>) {
        let mut bytes = 0;
        let mut fitting = 0;
        for (_, value) in entries.iter().take(MOST_ENTRIES) {
            bytes += value.footprint();
            if bytes > MOST_BYTES {
                break;
            }
            fitting += 1;
        }
        entries.truncate(fitting.max(1));
    }
}

/// Locks even a poisoned mutex: all that this crate locks stays valid if its holder unwinds.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

#[cfg(test)]
mod tests {
    use super::*;

    impl Footprint for usize {
        fn footprint(&self) -> usize {
            *self
        }
    }

    #[test]
    fn keeps_recent_values_within_both_bounds() {
        let cache = Cache::new();
        for key in 0..1000 {
            cache.get_or_make(key, || Ok(1)).unwrap();
        }
        assert_eq!(lock(&cache.entries).len(), MOST_ENTRIES);
        assert_eq!(cache.get_or_make(999, || Ok(2)).unwrap(), 1);
        cache.get_or_make(-1, || Ok(MOST_BYTES + 1)).unwrap();
        assert_eq!(lock(&cache.entries).len(), 1);
    }
}

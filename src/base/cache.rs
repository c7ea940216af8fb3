//! A cache of the most recently used values, bounded in bytes.

use std::collections::VecDeque;
use std::sync::{Mutex, MutexGuard, PoisonError};

use crate::base::error::Result;

const MOST_ENTRIES: usize = 64;
const MOST_BYTES: usize = 512 << 20;

pub(crate) trait Footprint {
    fn footprint(&self) -> usize;
}

pub(crate) struct Cache<K, V>(Mutex<VecDeque<(K, V)>>);

impl<K: PartialEq, V: Clone + Footprint> Cache<K, V> {
    pub const fn new() -> Self {
        Self(Mutex::new(VecDeque::new()))
    }

    /// Holds the lock while making a value, so that threads asking together make it once.
    pub fn get_or_make(&self, key: K, make: impl FnOnce() -> Result<V>) -> Result<V> {
        let mut entries = lock(&self.0);
        let known = entries
            .iter()
            .position(|(k, _)| *k == key)
            .and_then(|at| entries.remove(at));
        let value = match known {
            Some((_, value)) => value,
            None => make()?,
        };
        entries.push_front((key, value.clone()));
        let mut bytes = 0;
        let fitting = entries.iter().take(MOST_ENTRIES).take_while(|(_, value)| {
            bytes += value.footprint();
            bytes <= MOST_BYTES
        });
        let kept = fitting.count().max(1);
        entries.truncate(kept);
        Ok(value)
    }
}

/// Everything kept behind a lock here stays valid if its holder unwinds.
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
        assert_eq!(lock(&cache.0).len(), MOST_ENTRIES);
        assert_eq!(cache.get_or_make(999, || Ok(2)).unwrap(), 1);
        cache.get_or_make(-1, || Ok(MOST_BYTES + 1)).unwrap();
        assert_eq!(lock(&cache.0).len(), 1);
    }
}

//! Swapping: the rows of each group exchange their attributes, in a uniformly random order.
//!
//! Each row draws a lot, which is a keyed hash of its number in the input. A group's rows then take
//! their attributes from its rows in the order of those lots. Without the key, nobody can tell the
//! lots from random ones, even if they know where some rows went.

use crate::base::error::{Error, Result, bail, quote};

const KEY_CONTEXT: &str = "marginality swap 1";

/// The secret behind the order of a swap.
#[derive(Clone, Copy)]
pub(crate) struct SwapKey([u8; blake3::KEY_LEN]);

impl SwapKey {
    /// Takes a whole number of any length, so that it can be too long to guess. Without one, the
    /// key comes from the system's entropy.
    pub fn new(seed: Option<&str>) -> Result<Self> {
        let Some(seed) = seed else {
            let mut key = [0; blake3::KEY_LEN];
            getrandom::fill(&mut key).map_err(|error| {
                Error::new(format!(
                    "the system gives no random numbers ({error}); give a seed"
                ))
            })?;
            return Ok(Self(key));
        };

        if seed.is_empty() || !seed.bytes().all(|byte| byte.is_ascii_digit()) {
            bail!("a seed is a whole number from 0 up, not {}", quote(seed));
        }
        let digits = seed.trim_start_matches('0');
        Ok(Self(blake3::derive_key(KEY_CONTEXT, digits.as_bytes())))
    }

    fn lot(&self, row_number: u64) -> [u8; blake3::OUT_LEN] {
        blake3::keyed_hash(&self.0, &row_number.to_le_bytes()).into()
    }

    /// For each row, the row whose attributes it gets. `row_number` gives a row's place in the
    /// input.
    pub fn draw_sources(&self, groups: &[Vec<u32>], row_number: impl Fn(usize) -> u64) -> Vec<u32> {
        let mut source_of_row = vec![0; groups.iter().map(Vec::len).sum()];
        for rows in groups {
            let mut sources = rows.clone();
            sources.sort_by_cached_key(|&row| self.lot(row_number(row as usize)));
            for (&row, source) in rows.iter().zip(sources) {
                source_of_row[row as usize] = source;
            }
        }
        source_of_row
    }
}

/// Fails unless every row is the source of exactly one row, and that one is in its group.
pub(crate) fn check_swap(group_of_row: &[u32], source_of_row: &[u32]) -> Result<()> {
    let mut is_taken = vec![false; group_of_row.len()];
    for (&group, &source) in group_of_row.iter().zip(source_of_row) {
        let was_taken = std::mem::replace(&mut is_taken[source as usize], true);
        if was_taken || group_of_row[source as usize] != group {
            return Err(faulty_swap_error());
        }
    }
    Ok(())
}

pub(crate) fn faulty_swap_error() -> Error {
    Error::new(
        "a group's rows have not just exchanged their attributes, so the result is withheld; this \
         is a fault in marginality, please report it",
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_order_of_a_group_is_equally_likely() {
        let groups: Vec<Vec<u32>> = (0..6000)
            .map(|group| (3 * group..3 * group + 3).collect())
            .collect();
        let key = SwapKey::new(Some("7")).unwrap();
        let sources = key.draw_sources(&groups, |row| row as u64);

        let mut counts = std::collections::BTreeMap::<Vec<u32>, u32>::new();
        for order in sources.chunks(3) {
            *counts
                .entry(order.iter().map(|row| row % 3).collect())
                .or_default() += 1;
        }
        // Each count has a mean of 1000, and a standard deviation of 29.
        assert_eq!(counts.len(), 6);
        assert!(counts.values().all(|count| count.abs_diff(1000) < 120));
    }
}

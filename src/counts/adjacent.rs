//! Adding up counts that are already sorted by key.

use crate::base::float::Sum;

/// Adds up the counts of neighbours that have the same key.
pub(crate) fn sum_adjacent<K: PartialEq>(
    counts: impl Iterator<Item = (K, Sum)>,
) -> impl Iterator<Item = (K, Sum)> {
    let mut counts = counts.peekable();
    std::iter::from_fn(move || {
        let (key, mut sum) = counts.next()?;
        while let Some((_, count)) = counts.next_if(|(next_key, _)| *next_key == key) {
            sum += count;
        }
        Some((key, sum))
    })
}

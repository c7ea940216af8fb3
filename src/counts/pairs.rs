//! The distinct pairs of nodes in two columns, with their counts.

use crate::base::float::Sum;
use crate::hierarchy::tree::Node;

pub(crate) type Pair = (Node, Node, Sum);

/// Adds up the counts of neighbours that have the same key.
pub(crate) fn merged<K: PartialEq>(
    counted: impl Iterator<Item = (K, Sum)>,
) -> impl Iterator<Item = (K, Sum)> {
    let mut counted = counted.peekable();
    std::iter::from_fn(move || {
        let (key, mut sum) = counted.next()?;
        while let Some((_, count)) = counted.next_if(|next| next.0 == key) {
            sum += count;
        }
        Some((key, sum))
    })
}

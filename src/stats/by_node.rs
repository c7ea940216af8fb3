//! From a result per entry of a sample to a result per row: a look-up by the row's node.

use crate::counts::histogram::is_dense;
use crate::counts::sample::Sample;
use crate::hierarchy::tree::{NULL, Node};

/// A result that a row can have: a number or a node.
pub(crate) trait RowResult: bytemuck::Pod + Send + Sync {
    /// The result of a row outside the sample.
    const NULL: Self;
}

impl RowResult for f64 {
    const NULL: Self = f64::NAN;
}

impl RowResult for Node {
    const NULL: Self = NULL;
}

/// A result for each node of a sample, and null for any other.
pub(super) struct ByNode<'a, T> {
    sample: &'a Sample,
    by_position: Vec<T>,
    /// A slot for each node up to the sample's last, and a null for all later ones. It is empty if
    /// there are too few look-ups to pay for it, and the sample is searched instead.
    by_node: Vec<T>,
}

impl<'a, T: RowResult> ByNode<'a, T> {
    /// `by_position` has a result for each entry of the sample.
    pub fn new(sample: &'a Sample, by_position: Vec<T>, estimated_lookups: usize) -> Self {
        let bound = sample
            .entries
            .last()
            .map_or(0, |entry| entry.node as usize + 1);
        let mut by_node = Vec::new();
        if is_dense(estimated_lookups, bound as u64) {
            by_node = vec![T::NULL; bound + 1];
            for (entry, &result) in sample.entries.iter().zip(&by_position) {
                by_node[entry.node as usize] = result;
            }
        }
        Self {
            sample,
            by_position,
            by_node,
        }
    }

    #[inline(always)]
    pub fn get(&self, node: Node) -> T {
        match self.array_lookup() {
            Some(look_up) => look_up(node),
            None => match self.sample.position(node) {
                Some(position) => self.by_position[position],
                None => T::NULL,
            },
        }
    }

    /// The look-up in the array, if there is one. It has no branch.
    #[inline(always)]
    pub fn array_lookup(&self) -> Option<impl Fn(Node) -> T> {
        let by_node = self.by_node.as_slice();
        let null_slot = by_node.len().checked_sub(1)?;
        Some(move |node: Node| by_node[null_slot.min(node as usize)])
    }

    /// The results in the order of the sample's entries.
    pub fn results(&self) -> &[T] {
        &self.by_position
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::counts::example::{self, ALL, FLU, RESP};

    #[test]
    fn the_array_and_the_search_agree() {
        let sample = example::sample(&[RESP, FLU]);
        for (lookups, has_array) in [(0, false), (100, true)] {
            let results = ByNode::<Node>::new(&sample, vec![40, 70], lookups);
            assert_eq!(results.array_lookup().is_some(), has_array);
            assert_eq!(
                [RESP, FLU, ALL, NULL].map(|node| results.get(node)),
                [40, 70, NULL, NULL]
            );
        }
    }
}

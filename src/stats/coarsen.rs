//! coarsen: from the deepest level to the first, a node with fewer than min_count rows hands them
//! to its parent.

use super::subtotals::subtotals;
use crate::base::error::{Result, bail};
use crate::base::float::Sum;
use crate::counts::sample::Sample;
use crate::hierarchy::tree::Node;

pub(crate) fn check_min_count(min_count: f64) -> Result<f64> {
    if !(min_count > 0.0 && min_count.is_finite()) {
        bail!(
            "min_count must be a positive number, but it is {min_count}; it is the fewest rows \
             that a value may keep"
        );
    }
    Ok(min_count)
}

/// For each entry of the sample, the node where its rows end up.
pub(crate) fn coarsen_entries(sample: &Sample, min_count: f64) -> Vec<Node> {
    let mut tree = Vec::new();
    subtotals(&sample.hierarchy, sample.node_counts(), &mut tree);

    // Upwards: a node holds its own rows, and those that its children have handed to it.
    let mut held_rows: Vec<Sum> = tree.iter().map(|subtotal| subtotal.own).collect();
    for (position, subtotal) in tree.iter().enumerate().skip(1).rev() {
        let rows = held_rows[position];
        if rows.value() < min_count {
            held_rows[subtotal.parent] += rows;
        }
    }

    // Downwards: rows that were handed on end up where the parent's do.
    let mut destinations: Vec<Node> = Vec::with_capacity(tree.len());
    for (position, subtotal) in tree.iter().enumerate() {
        let is_handed_on = position > 0 && held_rows[position].value() < min_count;
        let destination = if is_handed_on {
            destinations[subtotal.parent]
        } else {
            subtotal.node
        };
        destinations.push(destination);
    }

    // The entries are the nodes that have rows of their own.
    tree.iter()
        .zip(destinations)
        .filter(|(subtotal, _)| subtotal.own.value() > 0.0)
        .map(|(_, destination)| destination)
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::counts::example::{self, ALL, FLU, RESP, X};

    #[test]
    fn the_worked_example() {
        // The entries are stroke, resp, asthma and flu.
        assert_eq!(
            coarsen_entries(&example::sample(&X), 2.0),
            [ALL, RESP, RESP, FLU]
        );
    }

    #[test]
    fn only_the_root_can_end_with_too_few_rows() {
        assert_eq!(coarsen_entries(&example::sample(&X), 9.0), [ALL; 4]);
    }
}

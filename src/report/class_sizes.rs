//! How many rows lie in classes of which size, in bands that reveal no small count.

use std::collections::BTreeMap;

use super::bars::runs;
use crate::base::error::grouped_digits;

/// After the bands that start at 1 and 2, the others start at these multiples of k.
const MULTIPLES_OF_K: [u64; 5] = [1, 2, 5, 20, 100];

/// A range of class sizes.
pub(super) struct Band {
    pub label: String,
    pub rows: u64,
}

/// Sorts the rows into bands, and joins neighbouring bands until each has `fewest_rows`.
pub(super) fn bands(rows_by_size: &BTreeMap<u64, u64>, k: u64, fewest_rows: u64) -> Vec<Band> {
    let mut starts = vec![1, 2];
    starts.extend(MULTIPLES_OF_K.map(|multiple| k.saturating_mul(multiple)));
    starts.dedup();

    let mut rows_by_band = vec![0; starts.len()];
    for (size, rows) in rows_by_size {
        let band = starts.partition_point(|start| start <= size) - 1;
        rows_by_band[band] += rows;
    }

    let mut bands = Vec::new();
    for run in runs(&rows_by_band, fewest_rows) {
        // The label leaves out the empty bands at both ends of the run.
        let mut filled = run.clone().filter(|&band| rows_by_band[band] > 0);
        let first = filled.next().unwrap_or(run.start);
        let last = filled.next_back().unwrap_or(first);
        let largest_size = starts.get(last + 1).map(|next_start| next_start - 1);
        bands.push(Band {
            label: label(starts[first], largest_size),
            rows: rows_by_band[run].iter().sum(),
        });
    }
    bands
}

fn label(smallest_size: u64, largest_size: Option<u64>) -> String {
    let from = grouped_digits(smallest_size);
    match largest_size {
        Some(largest) if largest == smallest_size => from,
        Some(largest) => format!("{from} to {}", grouped_digits(largest)),
        None => format!("{from} and over"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_band_with_few_rows_joins_the_next() {
        let rows_by_size = [(1, 2), (3, 6), (12, 24), (600, 600)].into();
        let bands = bands(&rows_by_size, 5, 5);
        let shown: Vec<_> = bands.iter().map(|band| (&*band.label, band.rows)).collect();
        assert_eq!(
            shown,
            [("1 to 4", 8), ("10 to 24", 24), ("500 and over", 600)]
        );
    }
}

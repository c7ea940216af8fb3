//! coarsen: from the deepest level to the first, a node with fewer than min_count rows hands them to its parent.

use super::subtotals::subtotals;
use crate::base::error::{Result, bail};
use crate::counts::sample::Sample;

pub(crate) fn check_min_count(min_count: f64) -> Result<f64> {
    if !(min_count > 0.0 && min_count.is_finite()) {
        bail!(
            "min_count must be a positive number, but it is {min_count}; it is the fewest rows that a value may keep"
        );
    }
    Ok(min_count)
}

/// The node where each entry's rows end up, as a point.
pub(crate) fn coarsen(sample: &Sample, min_count: f64) -> Vec<f64> {
    let mut all = Vec::new();
    subtotals(&sample.hierarchy, sample.counted(), &mut all);
    let mut held = Vec::from_iter(all.iter().map(|one| one.own));
    for (at, one) in all.iter().enumerate().skip(1).rev() {
        let own = held[at];
        if own.value() < min_count {
            held[one.parent] += own;
        }
    }
    let mut ends = Vec::with_capacity(all.len());
    for (at, one) in all.iter().enumerate() {
        ends.push(if at > 0 && held[at].value() < min_count {
            ends[one.parent]
        } else {
            f64::from(one.node)
        });
    }
    all.iter()
        .zip(ends)
        .filter(|(one, _)| one.own.value() > 0.0)
        .map(|(_, end)| end)
        .collect()
}

//! explained_m = 1 - (the sum over parts of their var_m) / var_m, all at the full depth: the share of the spread that
//! lies between the parts.

use super::var_m::{at_full_depth, var_m};
use crate::base::float::Sum;
use crate::counts::pairs::{Pair, merged};
use crate::counts::sample::Sample;
use crate::hierarchy::Hierarchy;

/// From distinct pairs of a value and its part, in ascending order. `None` if there is no spread.
pub(crate) fn explained_m(hierarchy: &Hierarchy, mut pairs: Vec<Pair>) -> Option<f64> {
    let mut sample = Sample::new(hierarchy);
    let mut spread = |pairs: &[Pair]| {
        sample.clear();
        merged(pairs.iter().map(|pair| (pair.0, pair.2)))
            .for_each(|(node, count)| sample.push(node, count));
        var_m(&sample).map_or(0.0, |own| at_full_depth(own, &sample))
    };
    let whole = Some(spread(&pairs)).filter(|&whole| whole > 0.0)?;
    pairs.sort_unstable_by_key(|pair| (pair.1, pair.0));
    let mut parts = Vec::from_iter(pairs.chunk_by(|a, b| a.1 == b.1).map(spread));
    // Parts are numbered as they were met, which must not show in the last digit.
    parts.sort_unstable_by(f64::total_cmp);
    Some((1.0 - parts.into_iter().collect::<Sum>().value() / whole).max(0.0))
}

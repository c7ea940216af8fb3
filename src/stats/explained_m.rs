//! explained_m = 1 - (the sum over parts of their var_m) / var_m: the share of the spread that lies
//! between the parts.
//!
//! A part is the rows that have one value in a second column. Every var_m is taken at the full
//! depth, so that all parts are on one scale.

use super::var_m::{scale_to_full_depth, var_m};
use crate::base::float::Sum;
use crate::counts::adjacent::sum_adjacent;
use crate::counts::pairs::Pair;
use crate::counts::sample::Sample;
use crate::hierarchy::Hierarchy;

/// Takes distinct pairs in ascending order: a value first, and its part second. The result is
/// `None` if there is no spread.
pub(crate) fn explained_m(hierarchy: &Hierarchy, mut pairs: Vec<Pair>) -> Option<f64> {
    let mut scratch = Sample::new(hierarchy);
    let total_spread = Some(spread(&pairs, &mut scratch)).filter(|&spread| spread > 0.0)?;

    pairs.sort_unstable_by_key(|pair| (pair.second, pair.first));
    let mut part_spreads: Vec<f64> = pairs
        .chunk_by(|a, b| a.second == b.second)
        .map(|part| spread(part, &mut scratch))
        .collect();

    // Parts are numbered as they were met, which must not show in the last digit of their sum.
    part_spreads.sort_unstable_by(f64::total_cmp);
    let within_parts: Sum = part_spreads.into_iter().collect();
    Some((1.0 - within_parts.value() / total_spread).max(0.0))
}

/// var_m at the full depth of the pairs' first nodes, which must ascend.
fn spread(pairs: &[Pair], sample: &mut Sample) -> f64 {
    sample.clear();
    for (node, count) in sum_adjacent(pairs.iter().map(|pair| (pair.first, pair.count))) {
        sample.push(node, count);
    }
    var_m(sample).map_or(0.0, |variance| scale_to_full_depth(variance, sample))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::counts::example::{self, FLU, X, assert_close};

    #[test]
    fn the_worked_example() {
        let pairs = example::pairs(&X, &[1, 1, 1, 2, 2]);
        assert_close(
            explained_m(&example::hierarchy(), pairs).unwrap(),
            13.0 / 36.0,
        );
    }

    #[test]
    fn a_column_explains_itself_unless_it_is_constant() {
        let hierarchy = example::hierarchy();
        assert_eq!(explained_m(&hierarchy, example::pairs(&X, &X)), Some(1.0));
        assert_eq!(explained_m(&hierarchy, example::pairs(&[FLU; 5], &X)), None);
    }
}

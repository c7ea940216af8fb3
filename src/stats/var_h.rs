//! var_h = the sum over depths i of b^(2(L-i)) times the sample variance of the values' i-th
//! digits.
//!
//! b is the most children that any node has. At every node, the children are ranked by the rows
//! below them. The largest gets the middle digit, and the others get the digits on either side of
//! it in turn. A value's digits are those on its path, padded with the middle digit.
//!
//! A shift or a mirror changes no variance, so the digits here are 0, -1, 1, -2, 2 and so on.
//! Padding then adds nothing to any sum, and the subtraction in the variance cancels little.

use crate::base::error::{Result, bail};
use crate::base::float::Sum;
use crate::counts::sample::Sample;
use crate::hierarchy::Depth;

/// `None` unless n > 1. It is an error if the result is too large for a float.
pub(crate) fn var_h(sample: &Sample) -> Result<Option<f64>> {
    let Some(degrees_of_freedom) = sample.degrees_of_freedom() else {
        return Ok(None);
    };
    let base = f64::from(sample.hierarchy.tree().max_children);

    // Horner's rule gives depth i its factor b^(2(L-i)).
    let mut total = 0.0;
    for depth in 1..=digit_count(sample) {
        total = total * base * base + squared_deviations(sample, depth);
    }

    let variance = total / (sample.size() * degrees_of_freedom);
    if !variance.is_finite() {
        bail!(
            "the result is too large for a 64-bit float; roll the values up with generalize, or \
             use var_m"
        );
    }
    Ok(Some(variance))
}

/// L, the number of digits of each value.
fn digit_count(sample: &Sample) -> u8 {
    let options = sample.hierarchy.options();
    if matches!(options.depth, Depth::Full) && options.edge_weights.is_none() {
        sample.hierarchy.depth() as u8
    } else {
        sample.max_depth
    }
}

/// n times the sum of the squared deviations of the digits at one depth.
fn squared_deviations(sample: &Sample, depth: u8) -> f64 {
    let mut sums = DigitSums::default();
    // The counts below the nodes at this depth that have the current parent.
    let mut siblings: Vec<Sum> = Vec::new();

    for entry in &sample.entries {
        let has_other_parent = entry.shared_depth + 1 < depth;
        if has_other_parent {
            sums.add_siblings(&mut siblings);
        }

        let is_below_last_sibling = entry.shared_depth >= depth;
        if is_below_last_sibling && let Some(count) = siblings.last_mut() {
            *count += entry.count;
        } else if entry.depth >= depth {
            siblings.push(Sum::new(entry.count));
        }
    }
    sums.add_siblings(&mut siblings);

    sample.size() * sums.squares.value() - sums.digits.value() * sums.digits.value()
}

/// The sums over rows of the digit at one depth, and of its square.
#[derive(Default)]
struct DigitSums {
    digits: Sum,
    squares: Sum,
}

impl DigitSums {
    /// Ranks the children of one node by their counts and adds their rows. It empties `counts`.
    fn add_siblings(&mut self, counts: &mut Vec<Sum>) {
        counts.sort_unstable_by(|a, b| b.value().total_cmp(&a.value()));
        for (rank, count) in counts.drain(..).enumerate() {
            let sign = if rank % 2 == 0 { 1.0 } else { -1.0 };
            let digit = rank.div_ceil(2) as f64 * sign;
            self.digits += count.value() * digit;
            self.squares += count.value() * digit * digit;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::counts::example::{self, FLU, STROKE, X};

    #[test]
    fn the_worked_example() {
        assert_eq!(var_h(&example::sample(&X)).unwrap(), Some(2.0));
    }

    #[test]
    fn the_first_digit_weighs_b_squared() {
        // The first digits are 0, 0, 0, -1, -1, -1, whose variance is 0.3, and b is 3.
        let sample = example::sample(&[FLU, FLU, FLU, STROKE, STROKE, STROKE]);
        assert_eq!(var_h(&sample).unwrap(), Some(2.7));
    }
}

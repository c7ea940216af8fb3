//! var_h = the sum over depths i of b^(2(L-i)) times the sample variance of the values' i-th digits.
//!
//! b is the most children that any node has. A child's digit is nearer the middle the more rows lie below it.

use crate::base::error::{Result, bail};
use crate::base::float::Sum;
use crate::counts::sample::Sample;
use crate::hierarchy::{Depth, Options};

/// n times the sum of squared deviations of the digits at one depth.
///
/// Digits are taken relative to the middle one, since a shift or a mirror changes no variance. The
/// largest child of every node then has digit 0, so the subtraction at the end cancels little.
fn squared_deviations(sample: &Sample, depth: u8) -> f64 {
    let (mut sum, mut squares) = (Sum::default(), Sum::default());
    let mut rank = |siblings: &mut Vec<Sum>| {
        siblings.sort_unstable_by(|a, b| b.value().total_cmp(&a.value()));
        for (rank, count) in siblings.drain(..).enumerate() {
            let digit = rank.div_ceil(2) as f64 * if rank % 2 == 0 { 1.0 } else { -1.0 };
            sum += count.value() * digit;
            squares += count.value() * digit * digit;
        }
    };
    let mut siblings = Vec::new();
    for entry in &sample.entries {
        if entry.join + 1 < depth {
            rank(&mut siblings);
        }
        match siblings.last_mut() {
            Some(child) if entry.join >= depth => *child += entry.count,
            _ if entry.depth >= depth => siblings.push(Sum::of(entry.count)),
            _ => {}
        }
    }
    rank(&mut siblings);
    sample.size() * squares.value() - sum.value() * sum.value()
}

fn var_h(sample: &Sample) -> Option<f64> {
    let (freedom, hierarchy) = (sample.degrees_of_freedom()?, &sample.hierarchy);
    let base = f64::from(hierarchy.tree().max_children);
    let length = match hierarchy.options() {
        Options {
            depth: Depth::Full,
            edge_weights: None,
            ..
        } => hierarchy.depth() as u8,
        _ => sample.deepest,
    };
    let total = (1..=length).fold(0.0, |above, depth| {
        above * base * base + squared_deviations(sample, depth)
    });
    Some(total / (sample.size() * freedom))
}

pub(crate) fn checked_var_h(sample: &Sample) -> Result<Option<f64>> {
    match var_h(sample) {
        Some(value) if !value.is_finite() => {
            bail!(
                "the result is too large for a 64-bit float; roll the values up with generalize, or use var_m"
            )
        }
        value => Ok(value),
    }
}

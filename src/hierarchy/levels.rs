//! The distance of each level from the root, in whole numbers.
//!
//! All edges into one level have the same weight, so a distance depends only on depths. Every float
//! is a whole number times a power of two. With the smallest such power among the edge weights as
//! the step, all of them are whole numbers of steps, and sums of them are exact. The weights 1.5
//! and 0.25 are 6 and 1 steps of 2^-2, which puts the three levels at 0, 6 and 7.

use super::tree::MOST_DEPTH;
use crate::base::error::{Result, bail};
use crate::base::float::{odd_mantissa_and_exponent, times_power_of_two};

pub(crate) struct Levels {
    /// For each depth, its distance from the root in steps.
    steps_from_root: Vec<u128>,
    /// One step is `2^exponent`.
    pub exponent: i32,
}

impl Levels {
    /// Without `edge_weights`, the deepest edges weigh 1, and each level above doubles that.
    pub(super) fn new(depth: u8, edge_weights: Option<&[f64]>) -> Result<Self> {
        let default_weights: Vec<f64> = (0..depth)
            .rev()
            .map(|levels_below| times_power_of_two(1.0, levels_below.into()))
            .collect();
        let edge_weights = edge_weights.unwrap_or(&default_weights);
        check_edge_weights(edge_weights, depth.into())?;

        let exponents = edge_weights.iter().map(|&weight| {
            let (_mantissa, exponent) = odd_mantissa_and_exponent(weight);
            exponent
        });
        let exponent = exponents.min().unwrap_or(0);

        let mut steps = 0;
        let mut steps_from_root = vec![steps];
        for &weight in edge_weights {
            steps += times_power_of_two(weight, -exponent) as u128;
            steps_from_root.push(steps);
        }
        Ok(Self {
            steps_from_root,
            exponent,
        })
    }

    /// The steps from a node at depth `upper` down to a descendant at depth `lower`.
    #[inline]
    pub fn span(&self, upper: u8, lower: u8) -> u128 {
        self.steps_from_root[usize::from(lower)] - self.steps_from_root[usize::from(upper)]
    }
}

fn check_edge_weights(edge_weights: &[f64], depth: usize) -> Result<()> {
    if edge_weights.len() != depth {
        bail!(
            "edge_weights needs one weight per level: \
             the hierarchy has depth {depth}, but {} were given",
            edge_weights.len()
        );
    }

    for weight in edge_weights {
        if !(1e-100..=1e100).contains(weight) {
            bail!(
                "edge_weights must be positive and finite, from 1e-100 to 1e100, \
                 but one is {weight:?}"
            );
        }
    }

    // This keeps every distance within 128 bits of steps.
    let smallest = edge_weights.iter().copied().fold(f64::INFINITY, f64::min);
    let largest_allowed = times_power_of_two(smallest, MOST_DEPTH as i32);
    if edge_weights.iter().any(|&weight| weight > largest_allowed) {
        bail!("the largest of edge_weights may be at most 2^{MOST_DEPTH} times the smallest");
    }
    Ok(())
}

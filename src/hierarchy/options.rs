//! The options of a hierarchy, and the edge lengths that follow from them.

use std::collections::BTreeSet;
use std::str::FromStr;

use super::tree::MOST_DEPTH;
use crate::base::error::{Error, Result, bail, quoted};
use crate::base::float::{dyadic, scaled};

/// Where L, the depth that edge weights count down from, comes from.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Depth {
    /// The deepest value of each sample, as in the paper.
    #[default]
    Sample,
    /// The deepest node of the hierarchy, so that groups share one scale.
    Full,
}

/// What happens to a value that matches no label.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Unknown {
    /// An error names it and the labels near it.
    #[default]
    Error,
    /// It counts as null.
    Null,
}

impl FromStr for Depth {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        match text.to_lowercase().as_str() {
            "sample" => Ok(Self::Sample),
            "full" => Ok(Self::Full),
            _ => bail!("depth must be 'sample' or 'full', not {}", quoted(text)),
        }
    }
}

impl FromStr for Unknown {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        match text.to_lowercase().as_str() {
            "error" => Ok(Self::Error),
            "null" => Ok(Self::Null),
            _ => bail!("unknown must be 'error' or 'null', not {}", quoted(text)),
        }
    }
}

/// The options of a [`Hierarchy`](crate::Hierarchy); both engines follow them.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct Options {
    /// Where L comes from. It has no effect with `edge_weights`.
    pub depth: Depth,
    /// What happens to a value that matches no label.
    pub unknown: Unknown,
    /// One positive weight per level, from the root down, in place of 2^(L-i).
    pub edge_weights: Option<Vec<f64>>,
    /// Values that count as null, such as `""` and `"?"`. None may be a label.
    pub null_values: Vec<String>,
    /// Characters that are dropped from values and labels where there is no other match, so that with
    /// `"."` the value `I509` finds `I50.9`.
    pub ignore: String,
}

impl Options {
    /// Both lists are sets.
    pub(super) fn normalised(self) -> Self {
        let null_values =
            BTreeSet::from_iter(self.null_values.iter().map(|text| text.trim().to_owned()));
        Self {
            null_values: Vec::from_iter(null_values),
            ignore: BTreeSet::from_iter(self.ignore.chars())
                .into_iter()
                .collect(),
            ..self
        }
    }
}

/// Each level's distance from the root, as a whole number of units of `2^exponent`.
pub(crate) struct Levels {
    from_root: Vec<u128>,
    pub exponent: i32,
}

impl Levels {
    pub(super) fn new(depth: u8, edge_weights: Option<&[f64]>) -> Result<Self> {
        let depth = usize::from(depth);
        let halving: Vec<f64> = (0..depth)
            .rev()
            .map(|below| scaled(1.0, below as i32))
            .collect();
        let weights = edge_weights.unwrap_or(&halving);
        if weights.len() != depth {
            bail!(
                "edge_weights needs one weight per level: the hierarchy has depth {depth}, but {} were given",
                weights.len()
            );
        }
        if let Some(bad) = weights
            .iter()
            .find(|weight| !(1e-100..=1e100).contains(*weight))
        {
            bail!(
                "edge_weights must be positive and finite, from 1e-100 to 1e100, but one is {bad:?}"
            );
        }
        let least = weights.iter().copied().fold(f64::INFINITY, f64::min);
        if weights
            .iter()
            .any(|&weight| weight > scaled(least, MOST_DEPTH as i32))
        {
            bail!("the largest of edge_weights may be at most 2^{MOST_DEPTH} times the smallest");
        }
        let exponent = weights
            .iter()
            .map(|&weight| dyadic(weight).1)
            .min()
            .unwrap_or(0);
        let mut from_root = vec![0];
        for (level, &weight) in weights.iter().enumerate() {
            from_root.push(from_root[level] + scaled(weight, -exponent) as u128);
        }
        Ok(Self {
            from_root,
            exponent,
        })
    }

    /// The units from a node at depth `upper` down to a descendant at depth `lower`.
    #[inline]
    pub fn span(&self, upper: u8, lower: u8) -> u128 {
        self.from_root[usize::from(lower)] - self.from_root[usize::from(upper)]
    }
}

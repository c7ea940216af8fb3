//! The options of a hierarchy.

use std::collections::BTreeSet;
use std::str::FromStr;

use crate::base::error::{Error, Result, bail, quote};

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
            _ => bail!("depth must be 'sample' or 'full', not {}", quote(text)),
        }
    }
}

impl FromStr for Unknown {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        match text.to_lowercase().as_str() {
            "error" => Ok(Self::Error),
            "null" => Ok(Self::Null),
            _ => bail!("unknown must be 'error' or 'null', not {}", quote(text)),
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
    /// Characters that are dropped from values and labels where there is no other match, so that
    /// with `"."` the value `I509` finds `I50.9`.
    pub ignore: String,
}

impl Options {
    /// Trims the null values, and sorts them and the ignored characters without repeats. Both are
    /// sets, so their order must not affect equality or the stored bytes.
    pub(super) fn into_canonical(self) -> Self {
        let null_values: BTreeSet<String> = self
            .null_values
            .iter()
            .map(|text| text.trim().to_owned())
            .collect();
        let ignore: BTreeSet<char> = self.ignore.chars().collect();
        Self {
            null_values: null_values.into_iter().collect(),
            ignore: ignore.into_iter().collect(),
            ..self
        }
    }
}

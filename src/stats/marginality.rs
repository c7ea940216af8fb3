//! m(x) = the sum of d(x, y) over the sample's rows y.

use super::sweep::{Amount, Arithmetic};
use crate::base::float::{Sum, rounded, scaled};
use crate::counts::histogram::is_dense;
use crate::counts::sample::Sample;
use crate::hierarchy::tree::Node;

/// Each entry's marginality, in the sample's order.
pub(crate) struct Marginalities {
    /// They sort as the marginalities do, and tie only where those do.
    pub(super) keys: Vec<u128>,
    is_floating: bool,
    exponent: i32,
}

fn to_earlier_and_later<A: Amount>(sample: &Sample, exponent: i32) -> Vec<u128> {
    let mut to_earlier = Vec::with_capacity(sample.entries.len());
    sample.sweep::<A>(false, exponent, |_, _, distance| to_earlier.push(distance));
    let mut keys = vec![0; to_earlier.len()];
    sample.sweep::<A>(true, exponent, |position, _, distance| {
        keys[position] = (to_earlier[position] + distance).key()
    });
    keys
}

impl Marginalities {
    pub fn of(sample: &Sample) -> Self {
        let arithmetic = sample.arithmetic();
        let (keys, exponent) = match arithmetic {
            Arithmetic::Narrow => (to_earlier_and_later::<u64>(sample, 0), 0),
            Arithmetic::Broad(exponent) => {
                (to_earlier_and_later::<u128>(sample, exponent), exponent)
            }
            Arithmetic::Floating => (to_earlier_and_later::<Sum>(sample, 0), 0),
        };
        Self {
            keys,
            is_floating: arithmetic == Arithmetic::Floating,
            exponent: exponent + sample.unit(),
        }
    }

    pub fn get(&self, position: usize) -> f64 {
        let key = self.keys[position];
        scaled(
            if self.is_floating {
                f64::from_bits(key as u64)
            } else {
                rounded(key)
            },
            self.exponent,
        )
    }
}

pub(crate) fn marginalities(sample: &Sample) -> Vec<f64> {
    let marginalities = Marginalities::of(sample);
    (0..sample.entries.len())
        .map(|position| marginalities.get(position))
        .collect()
}

/// A number for each node of a sample, and NaN for any other.
pub(crate) struct ByNode<'a> {
    sample: &'a Sample,
    by_position: Vec<f64>,
    by_node: Vec<f64>,
}

impl<'a> ByNode<'a> {
    /// For about `uses` look-ups.
    pub fn of(sample: &'a Sample, by_position: Vec<f64>, uses: usize) -> Self {
        let bound = sample
            .entries
            .last()
            .map_or(0, |entry| entry.node as usize + 1);
        let mut by_node = Vec::new();
        if is_dense(uses, bound as u64) {
            by_node = vec![f64::NAN; bound + 1];
            sample
                .entries
                .iter()
                .zip(&by_position)
                .for_each(|(entry, &value)| by_node[entry.node as usize] = value);
        }
        Self {
            sample,
            by_position,
            by_node,
        }
    }

    #[inline(always)]
    pub fn get(&self, node: Node) -> f64 {
        match self.by_node.len().checked_sub(1) {
            Some(last) => self.by_node[last.min(node as usize)],
            None => self
                .sample
                .position(node)
                .map_or(f64::NAN, |position| self.by_position[position]),
        }
    }

    /// `get` without its branch, if there is an array.
    pub fn by_node(&self) -> Option<impl Fn(Node) -> f64> {
        let (by_node, last) = (self.by_node.as_slice(), self.by_node.len().checked_sub(1)?);
        Some(move |node: Node| by_node[last.min(node as usize)])
    }

    /// The least and the greatest.
    pub fn range(&self) -> Option<(f64, f64)> {
        self.by_position
            .iter()
            .map(|&value| (value, value))
            .reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))
    }
}

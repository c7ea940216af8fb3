//! covar_m = (the sum of sqrt(m(a) m(b)) over rows) / n, from rows or from counts of pairs alike.
//! corr_m = covar_m / sqrt(var_m(a) var_m(b)). covar_matrix_m has var_m on its diagonal and covar_m elsewhere.

use super::marginality::{ByNode, marginalities};
use super::var_m::var_m;
use crate::base::float::{Sum, Wide, geometric_mean, parts, scaled, whole};
use crate::counts::sample::Sample;
use crate::counts::state::State;
use crate::hierarchy::tree::Node;

/// The marginalities of two samples that were taken from the same rows.
pub(crate) struct Covariance<'a> {
    marginalities: [ByNode<'a>; 2],
    size: f64,
    /// Every term is a whole multiple of two to this power, and fits 128 bits as one.
    unit: Option<i32>,
    /// Whether it fits 80 bits, and no product of marginalities leaves the range of floats.
    is_narrow: bool,
}

/// Terms with whole counts are summed exactly, so that rows and counts of pairs give the same bits.
#[derive(Clone, Copy, Default)]
pub(crate) struct Terms {
    exact: Wide,
    shares: Sum,
}

impl Terms {
    pub fn merged(mut self, other: Self) -> Self {
        self.exact.merge(other.exact);
        Self {
            exact: self.exact,
            shares: self.shares + other.shares,
        }
    }
}

impl<'a> Covariance<'a> {
    /// For about `terms` calls of `add`. `None` if the samples are empty.
    pub fn new(samples: [&'a Sample; 2], terms: usize) -> Option<Self> {
        let marginalities = samples.map(|sample| ByNode::of(sample, marginalities(sample), terms));
        let [(a_least, a_most), (b_least, b_most)] =
            [marginalities[0].range()?, marginalities[1].range()?];
        let [unit, top] = [
            geometric_mean(a_least, b_least),
            geometric_mean(a_most, b_most),
        ]
        .map(|term| parts(term).1);
        Some(Self {
            marginalities,
            size: samples[0].size(),
            unit: (top - unit < 70).then_some(unit - 1),
            is_narrow: top - unit < 26
                && (a_least * b_least).is_normal()
                && (a_most * b_most).is_normal(),
        })
    }

    #[inline(always)]
    pub fn add(&self, terms: &mut Terms, a: Node, b: Node, count: f64) {
        let term = geometric_mean(self.marginalities[0].get(a), self.marginalities[1].get(b));
        match (self.unit, whole(count)) {
            // A row with a null has no marginality.
            _ if term.is_nan() => {}
            (Some(unit), Some(count)) => {
                let (mantissa, exponent) = parts(term);
                terms
                    .exact
                    .add_product(u128::from(mantissa) << (exponent - unit), count.into());
            }
            _ => terms.shares += count / self.size * term,
        }
    }

    /// As `add` for each row with a count of 1. Where terms are of like size, it sums their halves in 64 bits.
    pub fn add_rows<I: Copy + Into<Node>>(&self, terms: &mut Terms, a: &[I], b: &[I]) {
        let (Some(unit), true, [Some(of_a), Some(of_b)]) = (
            self.unit,
            self.is_narrow && a.len() >= 256,
            self.marginalities.each_ref().map(ByNode::by_node),
        ) else {
            return a
                .iter()
                .zip(b)
                .for_each(|(&a, &b)| self.add(terms, a.into(), b.into(), 1.0));
        };
        for (a, b) in a.chunks(512).zip(b.chunks(512)) {
            let mut products = [f64::NAN; 512];
            for (product, (&a, &b)) in products.iter_mut().zip(a.iter().zip(b)) {
                *product = of_a(a.into()) * of_b(b.into());
            }
            let [high, low] = crate::base::cpu::vectorised(
                #[inline(always)]
                || {
                    products.iter().fold([0, 0], |[high, low], product| {
                        let (mantissa, exponent) = parts(product.sqrt());
                        let (mantissa, shift) = (
                            if product.is_nan() { 0 } else { mantissa },
                            (exponent - unit) & 63,
                        );
                        [
                            high + (mantissa >> 26 << shift),
                            low + ((mantissa & ((1 << 26) - 1)) << shift),
                        ]
                    })
                },
            );
            terms
                .exact
                .add_product((u128::from(high) << 26) + u128::from(low), 1);
        }
    }

    pub fn finish(&self, terms: Terms) -> f64 {
        scaled(terms.exact.value() / self.size, self.unit.unwrap_or(0)) + terms.shares.value()
    }
}

/// Of two columns, `a` before `b`, in the group that the state has loaded.
pub(crate) fn covar_m(state: &State, group: usize, a: usize, b: usize) -> Option<f64> {
    let (pairs, about) = state.pairs(group, a, b);
    let (covariance, mut terms) = (
        Covariance::new([state.sample(a), state.sample(b)], about)?,
        Terms::default(),
    );
    pairs.for_each(|(a, b, count)| covariance.add(&mut terms, a, b, count));
    Some(covariance.finish(terms))
}

pub(crate) fn corr_m(covariance: Option<f64>, samples: [&Sample; 2]) -> Option<f64> {
    let spread = geometric_mean(var_m(samples[0])?, var_m(samples[1])?);
    covariance
        .filter(|_| spread > 0.0)
        .map(|covariance| (covariance / spread).min(1.0))
}

pub(crate) fn covar_matrix_m(state: &State, group: usize) -> Option<Vec<Vec<f64>>> {
    matrix(state.nodes.len(), |a, b| {
        if a == b {
            var_m(state.sample(a))
        } else {
            covar_m(state, group, a, b)
        }
    })
}

/// The rows of a symmetric matrix, from its entries with `a <= b`.
pub(super) fn matrix(
    width: usize,
    mut entry: impl FnMut(usize, usize) -> Option<f64>,
) -> Option<Vec<Vec<f64>>> {
    let mut matrix = vec![vec![0.0; width]; width];
    for (a, b) in (0..width).flat_map(|b| (0..=b).map(move |a| (a, b))) {
        matrix[a][b] = entry(a, b)?;
        matrix[b][a] = matrix[a][b];
    }
    Some(matrix)
}

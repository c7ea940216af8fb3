//! covar_m = (the sum of sqrt(m(a) m(b)) over rows) / n.
//!
//! corr_m = covar_m / sqrt(var_m(a) var_m(b)).
//!
//! covar_matrix_m has var_m on its diagonal and covar_m elsewhere.
//!
//! The sum has a term sqrt(m(a) m(b)) for each row. One engine adds the terms row by row and
//! another adds each distinct pair times its count, on any number of threads, and all must get the
//! same bits. So the terms are summed as integers. Each is a float, that is a whole mantissa times
//! a power of two, and none is less than the term of the two least marginalities. All are therefore
//! whole multiples of one small unit, and their sum in that unit is exact.
//!
//! Only fractional counts, and terms that differ too much in size, are summed as floats.

use super::by_node::ByNode;
use super::marginality::marginalities;
use super::var_m::var_m;
use crate::base::cpu;
use crate::base::float::{
    Sum, Wide, exact_integer, geometric_mean, mantissa_and_exponent, times_power_of_two,
};
use crate::counts::sample::Sample;
use crate::counts::state::State;
use crate::hierarchy::tree::Node;

/// While the exponents of the terms differ by less than this, a term in units fits 128 bits.
const EXACT_EXPONENT_RANGE: i32 = 70;
/// While they differ by less than this, half of a term in units fits 53 bits, and a batch of such
/// halves can be summed in 64.
const BATCH_EXPONENT_RANGE: i32 = 26;
/// The bits in the lower half of a mantissa.
const LOW_BITS: u32 = 26;
const BATCH_ROWS: usize = 512;
/// A batch always costs `BATCH_ROWS` square roots, so fewer rows than this are added one by one.
const LEAST_BATCHED_ROWS: usize = 256;

/// The sum of some terms.
#[derive(Clone, Copy, Default)]
pub(super) struct TermSum {
    /// The terms that were summed exactly, in units.
    pub exact: Wide,
    /// The other terms, each divided by n already.
    pub inexact: Sum,
}

impl TermSum {
    pub fn merge(&mut self, other: Self) {
        self.exact.merge(other.exact);
        self.inexact += other.inexact;
    }
}

/// The least and the greatest of some marginalities.
#[derive(Clone, Copy)]
pub(super) struct Extremes {
    pub least: f64,
    pub greatest: f64,
}

impl Extremes {
    /// `None` if there are no marginalities.
    pub fn new(marginalities: &[f64]) -> Option<Self> {
        Some(Self {
            least: marginalities.iter().copied().reduce(f64::min)?,
            greatest: marginalities.iter().copied().reduce(f64::max)?,
        })
    }
}

/// How the terms of two samples are summed.
#[derive(Clone, Copy)]
pub(super) struct Summation {
    size: f64,
    /// The unit is two to this power. It is `None` if the terms differ too much to have one.
    unit_exponent: Option<i32>,
    /// Whether the terms are of like size, and every product m(a) m(b) is a normal float.
    can_batch: bool,
}

impl Summation {
    pub fn new([a, b]: [Extremes; 2], size: f64) -> Self {
        let (_, least_exponent) = mantissa_and_exponent(geometric_mean(a.least, b.least));
        let (_, greatest_exponent) = mantissa_and_exponent(geometric_mean(a.greatest, b.greatest));
        let exponent_range = greatest_exponent - least_exponent;
        let products_are_normal =
            (a.least * b.least).is_normal() && (a.greatest * b.greatest).is_normal();
        Self {
            size,
            unit_exponent: (exponent_range < EXACT_EXPONENT_RANGE).then_some(least_exponent - 1),
            can_batch: exponent_range < BATCH_EXPONENT_RANGE && products_are_normal,
        }
    }

    /// Adds the term of two marginalities, `count` times.
    #[inline(always)]
    pub fn add_term(&self, sum: &mut TermSum, [a, b]: [f64; 2], count: f64) {
        let term = geometric_mean(a, b);
        if term.is_nan() {
            // A row with a null has no marginality.
            return;
        }

        if let Some(unit_exponent) = self.unit_exponent
            && let Some(count) = exact_integer(count)
        {
            let (mantissa, exponent) = mantissa_and_exponent(term);
            let units = u128::from(mantissa) << (exponent - unit_exponent);
            sum.exact.add_product(units, count.into());
        } else {
            sum.inexact += count / self.size * term;
        }
    }

    /// Does what `add_term` does for each row with a count of 1, in batches where it can.
    #[inline(always)]
    pub fn add_rows<T: Copy>(
        &self,
        sum: &mut TermSum,
        [rows_a, rows_b]: [&[T]; 2],
        marginalities: impl Fn(T, T) -> [f64; 2],
    ) {
        if self.can_batch
            && rows_a.len() >= LEAST_BATCHED_ROWS
            && let Some(unit_exponent) = self.unit_exponent
        {
            for (batch_a, batch_b) in rows_a.chunks(BATCH_ROWS).zip(rows_b.chunks(BATCH_ROWS)) {
                let mut products = [f64::NAN; BATCH_ROWS];
                for (product, (&a, &b)) in products.iter_mut().zip(batch_a.iter().zip(batch_b)) {
                    let [a, b] = marginalities(a, b);
                    *product = a * b;
                }
                sum.exact
                    .add_product(sum_square_roots(&products, unit_exponent), 1);
            }
        } else {
            for (&a, &b) in rows_a.iter().zip(rows_b) {
                self.add_term(sum, marginalities(a, b), 1.0);
            }
        }
    }

    /// covar_m, from the sum of all terms.
    pub fn finish(&self, sum: TermSum) -> f64 {
        let exact = times_power_of_two(
            sum.exact.value() / self.size,
            self.unit_exponent.unwrap_or(0),
        );
        exact + sum.inexact.value()
    }
}

/// The marginalities of two samples that were taken from the same rows, and how to sum their terms.
pub(super) struct Covariance<'a> {
    marginalities_a: ByNode<'a, f64>,
    marginalities_b: ByNode<'a, f64>,
    summation: Summation,
}

impl<'a> Covariance<'a> {
    /// `None` if the samples are empty.
    pub fn new(samples: [&'a Sample; 2], estimated_terms: usize) -> Option<Self> {
        let [marginalities_a, marginalities_b] =
            samples.map(|sample| ByNode::new(sample, marginalities(sample), estimated_terms));
        let a = Extremes::new(marginalities_a.results())?;
        let b = Extremes::new(marginalities_b.results())?;
        Some(Self {
            marginalities_a,
            marginalities_b,
            summation: Summation::new([a, b], samples[0].size()),
        })
    }

    /// Adds the term of a pair of nodes, `count` times.
    #[inline(always)]
    pub fn add_pair(&self, sum: &mut TermSum, a: Node, b: Node, count: f64) {
        let marginalities = [self.marginalities_a.get(a), self.marginalities_b.get(b)];
        self.summation.add_term(sum, marginalities, count);
    }

    /// Does what `add_pair` does for each row with a count of 1.
    pub fn add_rows<I: Copy + Into<Node>>(&self, sum: &mut TermSum, ids_a: &[I], ids_b: &[I]) {
        if let Some(marginality_a) = self.marginalities_a.array_lookup()
            && let Some(marginality_b) = self.marginalities_b.array_lookup()
        {
            let marginalities = |a: I, b: I| [marginality_a(a.into()), marginality_b(b.into())];
            self.summation.add_rows(sum, [ids_a, ids_b], marginalities);
        } else {
            for (&a, &b) in ids_a.iter().zip(ids_b) {
                self.add_pair(sum, a.into(), b.into(), 1.0);
            }
        }
    }

    /// covar_m, from the sum of all terms.
    pub fn finish(&self, sum: TermSum) -> f64 {
        self.summation.finish(sum)
    }
}

/// The sum of the square roots of the products that are not NaN, in units.
///
/// This spells the term of `add_term` a second time, in a form that is vectorised: it has no
/// branch, and sums the two halves of the mantissas in 64 bits. For a normal product,
/// `geometric_mean` is this same square root.
#[inline(always)]
fn sum_square_roots(products: &[f64; BATCH_ROWS], unit_exponent: i32) -> u128 {
    let [high_halves, low_halves] = cpu::vectorised(
        #[inline(always)]
        || {
            let mut high_halves = 0_u64;
            let mut low_halves = 0_u64;
            for product in products {
                let (mantissa, exponent) = mantissa_and_exponent(product.sqrt());
                let mantissa = if product.is_nan() { 0 } else { mantissa };
                // The mask matters only for a NaN, whose shift would be out of range.
                let shift = (exponent - unit_exponent) & 63;
                high_halves += (mantissa >> LOW_BITS) << shift;
                low_halves += (mantissa & ((1 << LOW_BITS) - 1)) << shift;
            }
            [high_halves, low_halves]
        },
    );
    (u128::from(high_halves) << LOW_BITS) + u128::from(low_halves)
}

/// covar_m of the columns `first` and `second`, in that order, of a state that has loaded `group`.
pub(crate) fn covar_m(state: &State, group: usize, first: usize, second: usize) -> Option<f64> {
    let samples = [state.sample(first), state.sample(second)];
    let covariance = Covariance::new(samples, state.estimated_pairs(group, first, second))?;

    let mut sum = TermSum::default();
    for pair in state.pairs(group, first, second) {
        covariance.add_pair(&mut sum, pair.first, pair.second, pair.count.value());
    }
    Some(covariance.finish(sum))
}

/// corr_m, from covar_m and the two samples. It is `None` if a variance is 0.
pub(crate) fn corr_m(covariance: Option<f64>, samples: [&Sample; 2]) -> Option<f64> {
    let [a, b] = samples;
    corr_m_from_variances(covariance?, [var_m(a)?, var_m(b)?])
}

pub(super) fn corr_m_from_variances(covariance: f64, [a, b]: [f64; 2]) -> Option<f64> {
    let spread = geometric_mean(a, b);
    (spread > 0.0).then(|| (covariance / spread).min(1.0))
}

/// covar_matrix_m of all columns of a state that has loaded `group`.
pub(crate) fn covar_matrix_m(state: &State, group: usize) -> Option<Vec<Vec<f64>>> {
    symmetric_matrix(state.nodes.len(), |first, second| {
        if first == second {
            var_m(state.sample(first))
        } else {
            covar_m(state, group, first, second)
        }
    })
}

/// The rows of a symmetric matrix, from its cells with `a <= b`. It is `None` if any cell is.
pub(super) fn symmetric_matrix(
    width: usize,
    mut cell: impl FnMut(usize, usize) -> Option<f64>,
) -> Option<Vec<Vec<f64>>> {
    let mut matrix = vec![vec![0.0; width]; width];
    let upper_triangle = (0..width).flat_map(|b| (0..=b).map(move |a| (a, b)));
    for (a, b) in upper_triangle {
        let value = cell(a, b)?;
        matrix[a][b] = value;
        matrix[b][a] = value;
    }
    Some(matrix)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::counts::example::{self, X, Y, assert_close};
    use crate::hierarchy::tree::NULL;

    const COVAR_M: f64 = 11.756376543401597;

    fn loaded_state(a: &[Node], b: &[Node], weights: Option<&[f64]>) -> State {
        let mut state = State::new(vec![example::nodes(); 2]);
        state.grow_to(1);
        state.add(None, &[a.to_vec(), b.to_vec()], weights);
        state.flush();
        state.load(0);
        state
    }

    #[test]
    fn the_worked_example() {
        let state = loaded_state(&X, &Y, None);
        let covariance = covar_m(&state, 0, 0, 1).unwrap();
        assert_close(covariance, COVAR_M);
        assert_eq!(
            covar_matrix_m(&state, 0).unwrap(),
            [[12.0, covariance], [covariance, 12.8]]
        );

        let correlation = corr_m(Some(covariance), [state.sample(0), state.sample(1)]).unwrap();
        assert_close(correlation, COVAR_M / (12.0_f64 * 12.8).sqrt());
    }

    #[test]
    fn fractional_weights_scale_it() {
        let state = loaded_state(&X, &Y, Some(&[0.1; 5]));
        assert_close(covar_m(&state, 0, 0, 1).unwrap(), COVAR_M / 10.0);
    }

    #[test]
    fn batches_of_rows_give_the_same_bits_as_counts_of_pairs() {
        let [a, b] = [X, Y].map(|column| [&column[..], &[NULL]].concat().repeat(200));
        let state = loaded_state(&a, &b, None);
        let covariance = Covariance::new([state.sample(0), state.sample(1)], a.len()).unwrap();
        assert!(covariance.summation.can_batch);

        let mut sum = TermSum::default();
        covariance.add_rows(&mut sum, &a, &b);
        assert_eq!(Some(covariance.finish(sum)), covar_m(&state, 0, 0, 1));
        assert_close(covariance.finish(sum), 200.0 * COVAR_M);
    }
}

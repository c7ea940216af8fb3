//! The covariances of one group's columns, summed from the marginalities of its rows.
//!
//! The first pass tells each column's variance, and how its terms must be summed. The second adds
//! the terms, in any order and in any number of parts, with the bits that counts of pairs give.

use crate::base::float::{Sum, Wide};
use crate::base::wire::{self, Reader};
use crate::counts::pairs::{column_pair_index, column_pairs};
use crate::counts::sample::Sample;
use crate::stats::covar_m::{
    Extremes, Summation, TermSum, corr_m_from_variances, symmetric_matrix,
};
use crate::stats::var_m::var_m;

/// What the first pass has learnt of one column.
#[derive(Clone, Copy)]
struct ColumnSummary {
    size: f64,
    var_m: f64,
    extremes: Extremes,
}

#[derive(Clone)]
struct PairSum {
    columns: [usize; 2],
    summation: Summation,
    sum: TermSum,
}

#[derive(Clone)]
pub(crate) struct Covariances {
    columns: Vec<ColumnSummary>,
    pairs: Vec<PairSum>,
}

impl Covariances {
    /// Sums without any term yet, or `None` if the samples are empty.
    pub(super) fn new(samples: &[Sample], marginalities: &[Vec<f64>]) -> Option<Self> {
        let mut columns = Vec::new();
        for (sample, marginalities) in samples.iter().zip(marginalities) {
            columns.push(ColumnSummary {
                size: sample.size(),
                var_m: var_m(sample)?,
                extremes: Extremes::new(marginalities)?,
            });
        }
        Some(Self::from_summaries(columns))
    }

    fn from_summaries(columns: Vec<ColumnSummary>) -> Self {
        let empty_sum = |[first, second]: [usize; 2]| {
            let (a, b) = (columns[first], columns[second]);
            PairSum {
                columns: [first, second],
                summation: Summation::new([a.extremes, b.extremes], a.size),
                sum: TermSum::default(),
            }
        };
        let pairs = column_pairs(columns.len()).map(empty_sum).collect();
        Self { columns, pairs }
    }

    /// Adds one row, from the marginalities of each column. A row outside the sample has NaN there.
    #[inline]
    pub fn add_row(&mut self, marginalities: &[&[f64]], row: usize, weight: f64) {
        for pair in &mut self.pairs {
            let [a, b] = pair.columns;
            let of_row = [marginalities[a][row], marginalities[b][row]];
            pair.summation.add_term(&mut pair.sum, of_row, weight);
        }
    }

    /// Adds all rows.
    pub fn add_rows(&mut self, marginalities: &[&[f64]], weights: Option<&[f64]>) {
        if let Some(weights) = weights {
            for (row, &weight) in weights.iter().enumerate() {
                self.add_row(marginalities, row, weight);
            }
            return;
        }
        for pair in &mut self.pairs {
            let columns = pair.columns.map(|column| marginalities[column]);
            pair.summation
                .add_rows(&mut pair.sum, columns, |a, b| [a, b]);
        }
    }

    /// Adds the terms of other rows of the same group.
    pub fn merge(&mut self, other: &Self) {
        for (pair, other) in self.pairs.iter_mut().zip(&other.pairs) {
            pair.sum.merge(other.sum);
        }
    }

    /// covar_m of two columns, of which `first` is not after `second`.
    pub fn covar_m(&self, first: usize, second: usize) -> f64 {
        if first == second {
            return self.columns[first].var_m;
        }
        let pair = &self.pairs[column_pair_index(first, second)];
        pair.summation.finish(pair.sum)
    }

    /// corr_m of the first two columns.
    pub fn corr_m(&self) -> Option<f64> {
        let variances = [self.columns[0].var_m, self.columns[1].var_m];
        corr_m_from_variances(self.covar_m(0, 1), variances)
    }

    pub fn covar_matrix_m(&self) -> Option<Vec<Vec<f64>>> {
        symmetric_matrix(self.columns.len(), |a, b| Some(self.covar_m(a, b)))
    }

    /// The form in which it travels between operators. It is never stored.
    pub fn to_bytes(&self) -> Vec<u8> {
        let mut bytes = Vec::new();
        wire::put_number(&mut bytes, self.columns.len() as u64);
        for column in &self.columns {
            let Extremes { least, greatest } = column.extremes;
            for number in [column.size, column.var_m, least, greatest] {
                wire::put_float(&mut bytes, number);
            }
        }
        for PairSum { sum, .. } in &self.pairs {
            bytes.extend(sum.exact.low.to_le_bytes());
            bytes.extend(sum.exact.high.to_le_bytes());
            wire::put_float(&mut bytes, sum.inexact.high);
            wire::put_float(&mut bytes, sum.inexact.low);
        }
        bytes
    }

    /// `None` if the bytes are damaged.
    pub fn from_bytes(bytes: &[u8]) -> Option<Self> {
        let mut reader = Reader(bytes);
        let mut columns = Vec::new();
        for _ in 0..reader.size()? {
            columns.push(ColumnSummary {
                size: reader.float()?,
                var_m: reader.float()?,
                extremes: Extremes {
                    least: reader.float()?,
                    greatest: reader.float()?,
                },
            });
        }

        let mut covariances = Self::from_summaries(columns);
        for PairSum { sum, .. } in &mut covariances.pairs {
            sum.exact = Wide {
                low: u128::from_le_bytes(reader.array()?),
                high: u128::from_le_bytes(reader.array()?),
            };
            sum.inexact = Sum {
                high: reader.float()?,
                low: reader.float()?,
            };
        }
        Some(covariances)
    }

    /// The bytes that it holds beside itself.
    pub fn footprint(&self) -> usize {
        self.columns.capacity() * size_of::<ColumnSummary>()
            + self.pairs.capacity() * size_of::<PairSum>()
    }
}

//! The formulas applied to rows that are all in memory, on several threads if they are many.

use rayon::prelude::*;

use super::by_node::{ByNode, RowResult};
use super::covar_m::{Covariance, TermSum, symmetric_matrix};
use super::var_m::var_m;
use crate::counts::complete_rows::keep_complete_rows;
use crate::counts::histogram::Histogram;
use crate::counts::id_column::{Id, IdColumn, PIECE_ROWS, count_group, total_rows};
use crate::counts::sample::Sample;
use crate::hierarchy::nodes::Nodes;
use crate::hierarchy::tree::Node;

/// Writes each row's result, from a formula that gives a number or a node for each entry of the
/// sample. A row outside the sample gets null.
pub(crate) fn per_row<I: Id, T: RowResult>(
    rows: IdColumn<I>,
    formula: impl Fn(&Sample) -> Vec<T>,
    histogram: &mut Histogram,
    sample: &mut Sample,
    out: &mut [T],
) {
    rows.count(histogram, sample);
    let results = ByNode::new(sample, formula(sample), out.len());

    if out.len() <= PIECE_ROWS {
        write_results(rows, &results, out);
    } else {
        rows.par_pieces()
            .zip(out.par_chunks_mut(PIECE_ROWS))
            .for_each(|(piece, out)| write_results(piece, &results, out));
    }
}

fn write_results<I: Id, T: RowResult>(rows: IdColumn<I>, results: &ByNode<T>, out: &mut [T]) {
    for (result, &id) in out.iter_mut().zip(rows.ids) {
        *result = results.get(id.into());
    }
    // A row that weighs nothing is outside the sample, even if other rows have its node.
    for (result, &weight) in out.iter_mut().zip(rows.weights.unwrap_or_default()) {
        if weight == 0.0 {
            *result = T::NULL;
        }
    }
}

/// covar_m of one group's column and its partner, whose ids are below `partner_bound`. It leaves
/// the samples of the two in `samples`.
pub(crate) fn covar_m<I: Id>(
    pieces: &[IdColumn<I>],
    partner_bound: usize,
    histogram: &mut Histogram,
    samples: &mut [Sample; 2],
) -> Option<f64> {
    let [sample, partner_sample] = samples;
    count_group(pieces, histogram, sample);
    if let [whole] = pieces {
        // Most groups are in one piece, and need no list of pieces.
        whole
            .swap_with_partner(partner_bound)
            .count(histogram, partner_sample);
    } else {
        let partner_pieces: Vec<_> = pieces
            .iter()
            .map(|piece| piece.swap_with_partner(partner_bound))
            .collect();
        count_group(&partner_pieces, histogram, partner_sample);
    }

    let covariance = Covariance::new([sample, partner_sample], total_rows(pieces))?;
    let sum = match pieces {
        [whole] if whole.ids.len() <= PIECE_ROWS => sum_terms(&covariance, *whole),
        _ => sum_terms_in_parallel(&covariance, pieces),
    };
    Some(covariance.finish(sum))
}

fn sum_terms<I: Id>(covariance: &Covariance, rows: IdColumn<I>) -> TermSum {
    let mut sum = TermSum::default();
    let partners = rows.partner.unwrap_or_default();
    match rows.weights {
        None => covariance.add_rows(&mut sum, rows.ids, partners),
        Some(weights) => {
            for ((&id, &partner), &weight) in rows.ids.iter().zip(partners).zip(weights) {
                covariance.add_pair(&mut sum, id.into(), partner.into(), weight);
            }
        }
    }
    sum
}

fn sum_terms_in_parallel<I: Id>(covariance: &Covariance, pieces: &[IdColumn<I>]) -> TermSum {
    let piece_sums: Vec<TermSum> = pieces
        .par_iter()
        .flat_map(|piece| piece.par_pieces())
        .map(|piece| sum_terms(covariance, piece))
        .collect();

    // Merging in the order of the rows keeps the result independent of the threads.
    let mut sum = TermSum::default();
    for piece_sum in piece_sums {
        sum.merge(piece_sum);
    }
    sum
}

/// covar_matrix_m of the rows where no column is null, or `None` if there are none.
pub(crate) fn covar_matrix_m(
    mut columns: Vec<Vec<Node>>,
    weights: Option<&[f64]>,
    nodes: &[&Nodes],
) -> Option<Vec<Vec<f64>>> {
    keep_complete_rows(&mut columns, |_| true);
    let mut histogram = Histogram::default();

    symmetric_matrix(columns.len(), |a, b| {
        let mut samples = [a, b].map(|column| Sample::new(&nodes[column].hierarchy));
        let rows = IdColumn {
            ids: &columns[a],
            partner: Some(&columns[b]),
            weights,
            bound: nodes[a].len(),
        };
        if a == b {
            rows.count(&mut histogram, &mut samples[0]);
            var_m(&samples[0])
        } else {
            covar_m(&[rows], nodes[b].len(), &mut histogram, &mut samples)
        }
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::counts::example::{self, ALL, FLU, RESP, X, Y, assert_close};
    use crate::hierarchy::tree::NULL;
    use crate::stats::coarsen::coarsen_entries;
    use crate::stats::marginality::marginalities;

    fn results<T: RowResult>(
        ids: &[Node],
        weights: Option<&[f64]>,
        formula: impl Fn(&Sample) -> Vec<T>,
    ) -> Vec<T> {
        let rows = IdColumn {
            ids,
            partner: None,
            weights,
            bound: 8,
        };
        let mut sample = Sample::new(&example::hierarchy());
        let mut out = vec![T::NULL; ids.len()];
        per_row(
            rows,
            formula,
            &mut Histogram::default(),
            &mut sample,
            &mut out,
        );
        out
    }

    #[test]
    fn each_row_gets_its_marginality() {
        assert_eq!(
            results(&X, None, marginalities),
            [9.0, 9.0, 11.0, 23.0, 8.0]
        );
        assert_eq!(
            results(&Y, None, marginalities),
            [24.0, 10.0, 10.0, 10.0, 10.0]
        );
    }

    #[test]
    fn a_row_outside_the_sample_gets_null() {
        let ids = [&X[..], &[FLU, NULL]].concat();
        let weights = [1.0, 1.0, 1.0, 1.0, 1.0, 0.0, 1.0];
        let nodes = results(&ids, Some(&weights), |sample| coarsen_entries(sample, 2.0));
        assert_eq!(nodes, [FLU, FLU, RESP, ALL, RESP, NULL, NULL]);
    }

    #[test]
    fn the_matrix_leaves_out_incomplete_rows() {
        let columns = vec![[&X[..], &[FLU]].concat(), [&Y[..], &[NULL]].concat()];
        let nodes = example::nodes();
        let matrix = covar_matrix_m(columns, None, &[&nodes, &nodes]).unwrap();
        assert_eq!([matrix[0][0], matrix[1][1]], [12.0, 12.8]);
        assert_close(matrix[1][0], 11.756376543401597);
    }
}

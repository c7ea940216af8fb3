//! The formulas applied to rows that are all at hand, on several threads if they are many.

use rayon::prelude::*;

use super::covar_m::{Covariance, Terms};
use super::marginality::ByNode;
use crate::counts::histogram::Histogram;
use crate::counts::id_column::{Id, IdColumn, PIECE, count_all};
use crate::counts::sample::Sample;
use {
    super::covar_m::matrix,
    super::var_m::var_m,
    crate::counts::state::keep_complete_rows,
    crate::hierarchy::{nodes::Nodes, tree::Node},
};

/// Writes each row's number, from a formula that gives one per entry of the sample. A row outside it gets NaN.
pub(crate) fn per_row<I: Id>(
    rows: IdColumn<I>,
    formula: impl Fn(&Sample) -> Vec<f64>,
    histogram: &mut Histogram,
    sample: &mut Sample,
    out: &mut [f64],
) {
    rows.count(histogram, sample);
    let numbers = ByNode::of(sample, formula(sample), out.len());
    let write = |(rows, out): (IdColumn<I>, &mut [f64])| {
        out.iter_mut()
            .zip(rows.ids)
            .for_each(|(out, &id)| *out = numbers.get(id.into()));
        let weighed = out.iter_mut().zip(rows.weights.unwrap_or_default());
        weighed
            .filter(|(_, weight)| **weight == 0.0)
            .for_each(|(out, _)| *out = f64::NAN);
    };
    if out.len() <= PIECE {
        write((rows, out))
    } else {
        rows.pieces().zip(out.par_chunks_mut(PIECE)).for_each(write)
    }
}

/// Of one group with a partner column, whose ids are below `partner_bound`. It leaves both samples filled.
pub(crate) fn covar_m<I: Id>(
    pieces: &[IdColumn<I>],
    partner_bound: usize,
    histogram: &mut Histogram,
    samples: &mut [Sample; 2],
) -> Option<f64> {
    let [own, other] = samples;
    count_all(pieces, histogram, own);
    match pieces {
        [whole] => whole.swapped(partner_bound).count(histogram, other),
        _ => count_all(
            &Vec::from_iter(pieces.iter().map(|piece| piece.swapped(partner_bound))),
            histogram,
            other,
        ),
    }
    let covariance = Covariance::new(
        [own, other],
        pieces.iter().map(|piece| piece.ids.len()).sum(),
    )?;
    let terms_of = |rows: IdColumn<I>| {
        let (mut terms, partner) = (Terms::default(), rows.partner.unwrap_or_default());
        match rows.weights {
            None => covariance.add_rows(&mut terms, rows.ids, partner),
            Some(weights) => {
                (rows.ids.iter().zip(partner).zip(weights)).for_each(|((&a, &b), &weight)| {
                    covariance.add(&mut terms, a.into(), b.into(), weight)
                })
            }
        }
        terms
    };
    Some(covariance.finish(match pieces {
        [whole] if whole.ids.len() <= PIECE => terms_of(*whole),
        _ => {
            let all: Vec<_> = pieces
                .par_iter()
                .flat_map(|piece| piece.pieces())
                .map(terms_of)
                .collect();
            all.into_iter().fold(Terms::default(), Terms::merged)
        }
    }))
}

pub(crate) fn covar_matrix_m(
    mut columns: Vec<Vec<Node>>,
    weights: Option<&[f64]>,
    nodes: &[&Nodes],
) -> Option<Vec<Vec<f64>>> {
    keep_complete_rows(&mut columns, |_| true);
    let histogram = &mut Histogram::default();
    matrix(columns.len(), |a, b| {
        let mut samples = [a, b].map(|column| Sample::new(&nodes[column].hierarchy));
        let rows = IdColumn {
            ids: &columns[a],
            partner: Some(&columns[b]),
            weights,
            bound: nodes[a].len(),
        };
        if a != b {
            return covar_m(&[rows], nodes[b].len(), histogram, &mut samples);
        }
        rows.count(histogram, &mut samples[0]);
        var_m(&samples[0])
    })
}

//! The formulas applied to rows that are all at hand, on several threads if they are many.

use rayon::prelude::*;

use super::marginality::ByNode;
use crate::counts::histogram::Histogram;
use crate::counts::id_column::{Id, IdColumn, PIECE};
use crate::counts::sample::Sample;
#[cfg(feature = "python")]
use {
    super::covar_m::{Covariance, Terms, matrix},
    super::var_m::var_m,
    crate::counts::state::keep_complete_rows,
    crate::hierarchy::{nodes::Nodes, tree::Node},
};

/// Writes each row's marginality, and NaN for a row outside the sample.
pub(crate) fn marginality<I: Id>(rows: IdColumn<I>, histogram: &mut Histogram, sample: &mut Sample, out: &mut [f64]) {
    rows.count(histogram, sample);
    let marginalities = ByNode::of(sample, out.len());
    let write = |(rows, out): (IdColumn<I>, &mut [f64])| {
        out.iter_mut().zip(rows.ids).for_each(|(out, &id)| *out = marginalities.get(id.into()));
        let weighed = out.iter_mut().zip(rows.weights.unwrap_or_default());
        weighed.filter(|(_, weight)| **weight == 0.0).for_each(|(out, _)| *out = f64::NAN);
    };
    if out.len() <= PIECE { write((rows, out)) } else { rows.pieces().zip(out.par_chunks_mut(PIECE)).for_each(write) }
}

/// With the partner column, whose ids are below `partner_bound`. It leaves both samples filled.
#[cfg(feature = "python")]
pub(crate) fn covar_m<I: Id>(
    rows: IdColumn<I>,
    partner_bound: usize,
    histogram: &mut Histogram,
    samples: &mut [Sample; 2],
) -> Option<f64> {
    let [own, other] = samples;
    rows.count(histogram, own);
    IdColumn { ids: rows.partner?, partner: Some(rows.ids), bound: partner_bound, ..rows }.count(histogram, other);
    let covariance = Covariance::new([own, other], rows.ids.len())?;
    let terms_of = |rows: IdColumn<I>| {
        let (mut terms, pairs) = (Terms::default(), rows.ids.iter().zip(rows.partner.unwrap_or_default()));
        let mut add = |(&a, &b): (&I, &I), weight| covariance.add(&mut terms, a.into(), b.into(), weight);
        match rows.weights {
            None => pairs.for_each(|pair| add(pair, 1.0)),
            Some(weights) => pairs.zip(weights).for_each(|(pair, &weight)| add(pair, weight)),
        }
        terms
    };
    Some(covariance.finish(match rows.ids.len() {
        ..=PIECE => terms_of(rows),
        _ => rows.pieces().map(terms_of).collect::<Vec<_>>().into_iter().fold(Terms::default(), Terms::merged),
    }))
}

#[cfg(feature = "python")]
pub(crate) fn covar_matrix_m(
    mut columns: Vec<Vec<Node>>,
    weights: Option<&[f64]>,
    nodes: &[&Nodes],
) -> Option<Vec<Vec<f64>>> {
    keep_complete_rows(&mut columns, |_| true);
    let histogram = &mut Histogram::default();
    matrix(columns.len(), |a, b| {
        let mut samples = [a, b].map(|column| Sample::new(&nodes[column].hierarchy));
        let rows = IdColumn { ids: &columns[a], partner: Some(&columns[b]), weights, bound: nodes[a].len() };
        if a != b {
            return covar_m(rows, nodes[b].len(), histogram, &mut samples);
        }
        rows.count(histogram, &mut samples[0]);
        var_m(&samples[0])
    })
}

//! Functions of one row at a time, from wide node ids or from points.

use polars::prelude::*;
use pyo3_polars::derive::polars_expr;

use super::encode::float_field;
use super::grouped::text_field;
use super::job::Kwargs;
use super::series::{at, common_len, nullable_floats, slice_of};
use crate::error::{Error, Result};
use crate::hierarchy::tree::{NULL, Node};
use crate::stats::sse;

#[polars_expr(output_type_func=float_field)]
fn tree_distance(inputs: &[Series], kwargs: Kwargs) -> PolarsResult<Series> {
    kwargs.run(|job| {
        let (a, b, hierarchy) = (slice_of(&inputs[0])?, slice_of(&inputs[1])?, &job.sources[0].nodes()?.hierarchy);
        nullable_floats(
            inputs[0].name(),
            (0..common_len(inputs)?).map(|row| hierarchy.distance(at(&a, row), at(&b, row))).collect(),
        )
    })
}

#[polars_expr(output_type_func=text_field)]
fn generalize(inputs: &[Series], kwargs: Kwargs) -> PolarsResult<Series> {
    kwargs.run(|job| {
        let (values, nodes) = (slice_of::<Node>(&inputs[0])?, job.sources[0].nodes()?);
        let (depths, len): (Vec<_>, _) = (inputs[1].i64()?.iter().collect(), common_len(inputs)?);
        let mut labels = StringChunkedBuilder::new(inputs[0].name().clone(), len);
        for (node, depth) in (0..len).map(|row| (at(&values, row), at(&depths, row))) {
            labels
                .append_option(depth.filter(|_| node != NULL).map(|depth| nodes.generalized(node, depth)).transpose()?);
        }
        Ok(labels.finish().into_series())
    })
}

#[polars_expr(output_type_func=float_field)]
fn marginality_against(inputs: &[Series], kwargs: Kwargs) -> PolarsResult<Series> {
    kwargs.run(|job| {
        let scorer = job.scorer.get().ok_or_else(|| Error::new("there is no sample to score against"))?;
        nullable_floats(inputs[0].name(), slice_of(&inputs[0])?.iter().map(|&node| scorer.score(node)).collect())
    })
}

/// The inputs are the left record's points, then the right record's.
#[polars_expr(output_type_func=float_field)]
fn sse_distance(inputs: &[Series], kwargs: Kwargs) -> PolarsResult<Series> {
    kwargs.run(|job| {
        let points: Vec<_> = inputs.iter().map(slice_of::<f64>).collect::<Result<_>>()?;
        let (left, right) = points.split_at(kwargs.scales.len());
        let share = |row: usize, axis: usize| {
            job.sources[axis].kind.share(at(&left[axis], row), at(&right[axis], row), kwargs.scales[axis])
        };
        let distances = (0..common_len(inputs)?).map(|row| sse::distance((0..left.len()).map(|axis| share(row, axis))));
        nullable_floats(inputs[0].name(), distances.collect())
    })
}

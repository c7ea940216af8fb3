//! Functions of one row at a time, each of them one call.

use polars::prelude::*;
use polars_arrow::array::BooleanArray;
use polars_arrow::bitmap::Bitmap;
use pyo3_polars::derive::polars_expr;

use super::encode::{float_field, ids, like_first, points};
use super::grouped::text_field;
use super::series::{at, common_len, nullable_floats};
use super::state::{ExprState, Kwargs};
use crate::base::error::{Error, Result};
use crate::hierarchy::tree::{NULL, Node};
use crate::stats::sse;

fn nodes_of(state: &ExprState, inputs: &[Series], at: usize) -> Result<Vec<Node>> {
    ids(&state.sources[at], &inputs[at], |_| true)
}

#[polars_expr(output_type_func=float_field)]
fn tree_distance(inputs: &[Series], kwargs: Kwargs) -> PolarsResult<Series> {
    kwargs.run_rowwise(inputs, |state, inputs| {
        let (a, b, hierarchy) = (
            nodes_of(state, inputs, 0)?,
            nodes_of(state, inputs, 1)?,
            &state.sources[0].nodes()?.hierarchy,
        );
        nullable_floats(
            inputs[0].name(),
            (0..common_len(inputs)?)
                .map(|row| hierarchy.distance(at(&a, row), at(&b, row)))
                .collect(),
        )
    })
}

#[polars_expr(output_type_func=text_field)]
fn generalize(inputs: &[Series], kwargs: Kwargs) -> PolarsResult<Series> {
    kwargs.run_rowwise(inputs, |state, inputs| {
        let (values, nodes) = (nodes_of(state, inputs, 0)?, state.sources[0].nodes()?);
        let (depths, len): (Vec<_>, _) = (inputs[1].i64()?.iter().collect(), common_len(inputs)?);
        let mut labels = StringChunkedBuilder::new(inputs[0].name().clone(), len);
        for (node, depth) in (0..len).map(|row| (at(&values, row), at(&depths, row))) {
            labels.append_option(
                depth
                    .filter(|_| node != NULL)
                    .map(|depth| nodes.generalized(node, depth))
                    .transpose()?,
            );
        }
        Ok(labels.finish().into_series())
    })
}

#[polars_expr(output_type_func=float_field)]
fn marginality_against(inputs: &[Series], kwargs: Kwargs) -> PolarsResult<Series> {
    kwargs.run_rowwise(inputs, |state, inputs| {
        let scorer = state
            .scorer
            .get()
            .ok_or_else(|| Error::new("there is no sample to score against"))?;
        nullable_floats(
            inputs[0].name(),
            nodes_of(state, inputs, 0)?
                .iter()
                .map(|&node| scorer.score(node))
                .collect(),
        )
    })
}

fn truth_field(fields: &[Field]) -> PolarsResult<Field> {
    like_first(fields, DataType::Boolean)
}

/// A second input has a node for each row.
#[polars_expr(output_type_func=truth_field)]
fn is_under(inputs: &[Series], kwargs: Kwargs) -> PolarsResult<Series> {
    kwargs.run_rowwise(inputs, |state, inputs| {
        let (values, name) = (nodes_of(state, inputs, 0)?, inputs[0].name().clone());
        if inputs.len() > 1 {
            let (tops, hierarchy) = (
                nodes_of(state, inputs, 1)?,
                &state.sources[0].nodes()?.hierarchy,
            );
            let truths = (0..common_len(inputs)?).map(|row| {
                crate::stats::is_under::is_under(hierarchy, at(&values, row), at(&tops, row))
            });
            return Ok(BooleanChunked::from_iter_options(name, truths).into_series());
        }
        let branches = state
            .branches
            .get()
            .ok_or_else(|| Error::new("there are no nodes to look under"))?;
        let validity = values
            .contains(&NULL)
            .then(|| Bitmap::from_trusted_len_iter(values.iter().map(|&node| node != NULL)));
        let truths =
            Bitmap::from_trusted_len_iter(values.iter().map(|&node| branches.contain(node)));
        Ok(Series::from_arrow(
            name,
            BooleanArray::new(ArrowDataType::Boolean, truths, validity).boxed(),
        )?)
    })
}

/// The inputs are the left record's values, then the right record's.
#[polars_expr(output_type_func=float_field)]
fn sse_distance(inputs: &[Series], kwargs: Kwargs) -> PolarsResult<Series> {
    kwargs.run_rowwise(inputs, |state, inputs| {
        let points: Vec<_> = state
            .sources
            .iter()
            .zip(inputs)
            .map(|(source, series)| points(source, series))
            .collect::<Result<_>>()?;
        let (left, right) = points.split_at(kwargs.scales.len());
        let share = |row: usize, axis: usize| {
            state.sources[axis].kind.share(
                at(&left[axis], row),
                at(&right[axis], row),
                kwargs.scales[axis],
            )
        };
        let distances = (0..common_len(inputs)?)
            .map(|row| sse::distance((0..left.len()).map(|axis| share(row, axis))));
        nullable_floats(inputs[0].name(), distances.collect())
    })
}

//! Functions of one row at a time. Each is a single call, which also reads its columns.
//!
//! Any input may be a literal, which arrives with length 1.

use polars::prelude::*;
use polars_arrow::array::BooleanArray;
use polars_arrow::bitmap::Bitmap;
use pyo3_polars::derive::polars_expr;

use super::fields::{boolean_field, float_field, text_field};
use super::kwargs::Kwargs;
use super::series::{common_len, nullable_float_series, value_in_row};
use super::state::ExprState;
use crate::base::error::{Result, bail};
use crate::hierarchy::tree::{NULL, Node};
use crate::stats::sse;

/// The node of each row of one input. Every unknown value is an error here.
fn read_nodes(state: &ExprState, inputs: &[Series], column: usize) -> Result<Vec<Node>> {
    state.sources[column].read_ids(&inputs[column], |_| true)
}

#[polars_expr(output_type_func=float_field)]
fn tree_distance(inputs: &[Series], kwargs: Kwargs) -> PolarsResult<Series> {
    kwargs.run_rowwise(inputs, |state, inputs| {
        let a = read_nodes(state, inputs, 0)?;
        let b = read_nodes(state, inputs, 1)?;
        let hierarchy = &state.sources[0].nodes()?.hierarchy;

        let distances = (0..common_len(inputs)?)
            .map(|row| hierarchy.distance(value_in_row(&a, row), value_in_row(&b, row)));
        nullable_float_series(inputs[0].name(), distances.collect())
    })
}

/// The inputs are the values and the depths.
#[polars_expr(output_type_func=text_field)]
fn generalize(inputs: &[Series], kwargs: Kwargs) -> PolarsResult<Series> {
    kwargs.run_rowwise(inputs, |state, inputs| {
        let row_nodes = read_nodes(state, inputs, 0)?;
        let nodes = state.sources[0].nodes()?;
        let depths: Vec<Option<i64>> = inputs[1].i64()?.iter().collect();
        let len = common_len(inputs)?;

        let mut labels = StringChunkedBuilder::new(inputs[0].name().clone(), len);
        for row in 0..len {
            let node = value_in_row(&row_nodes, row);
            match value_in_row(&depths, row) {
                Some(depth) if node != NULL => {
                    labels.append_value(nodes.generalized_label(node, depth)?)
                }
                _ => labels.append_null(),
            }
        }
        Ok(labels.finish().into_series())
    })
}

#[polars_expr(output_type_func=float_field)]
fn marginality_against(inputs: &[Series], kwargs: Kwargs) -> PolarsResult<Series> {
    kwargs.run_rowwise(inputs, |state, inputs| {
        let Some(scorer) = state.scorer.get() else {
            bail!("there is no sample to score against");
        };
        let row_nodes = read_nodes(state, inputs, 0)?;
        let scores = row_nodes.iter().map(|&node| scorer.score(node));
        nullable_float_series(inputs[0].name(), scores.collect())
    })
}

/// The nodes to look under are in a second input, one per row, or else in the state.
#[polars_expr(output_type_func=boolean_field)]
fn is_under(inputs: &[Series], kwargs: Kwargs) -> PolarsResult<Series> {
    kwargs.run_rowwise(inputs, |state, inputs| {
        if inputs.len() > 1 {
            is_under_node_in_row(state, inputs)
        } else {
            is_under_fixed_nodes(state, inputs)
        }
    })
}

fn is_under_node_in_row(state: &ExprState, inputs: &[Series]) -> Result<Series> {
    let row_nodes = read_nodes(state, inputs, 0)?;
    let branch_roots = read_nodes(state, inputs, 1)?;
    let hierarchy = &state.sources[0].nodes()?.hierarchy;

    let answers = (0..common_len(inputs)?).map(|row| {
        let node = value_in_row(&row_nodes, row);
        let branch_root = value_in_row(&branch_roots, row);
        crate::stats::is_under::is_under(hierarchy, node, branch_root)
    });
    Ok(BooleanChunked::from_iter_options(inputs[0].name().clone(), answers).into_series())
}

fn is_under_fixed_nodes(state: &ExprState, inputs: &[Series]) -> Result<Series> {
    let row_nodes = read_nodes(state, inputs, 0)?;
    let Some(branches) = state.branches.get() else {
        bail!("there are no nodes to look under");
    };

    let validity = row_nodes
        .contains(&NULL)
        .then(|| Bitmap::from_trusted_len_iter(row_nodes.iter().map(|&node| node != NULL)));
    let answers = row_nodes.iter().map(|&node| branches.contains(node));
    let answers = Bitmap::from_trusted_len_iter(answers);
    let array = BooleanArray::new(ArrowDataType::Boolean, answers, validity);
    Ok(Series::from_arrow(inputs[0].name().clone(), array.boxed())?)
}

/// The inputs are the attributes of the left record, then those of the right record.
#[polars_expr(output_type_func=float_field)]
fn sse_distance(inputs: &[Series], kwargs: Kwargs) -> PolarsResult<Series> {
    kwargs.run_rowwise(inputs, |state, inputs| {
        let mut columns = Vec::with_capacity(inputs.len());
        for (source, series) in state.sources.iter().zip(inputs) {
            columns.push(source.read_points(series)?);
        }
        let (left, right) = columns.split_at(kwargs.scales.len());

        let distances = (0..common_len(inputs)?).map(|row| {
            let shares = (0..left.len()).map(|attribute| {
                state.sources[attribute].kind.share(
                    value_in_row(&left[attribute], row),
                    value_in_row(&right[attribute], row),
                    kwargs.scales[attribute],
                )
            });
            sse::distance(shares)
        });
        nullable_float_series(inputs[0].name(), distances.collect())
    })
}

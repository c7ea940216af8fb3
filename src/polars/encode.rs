//! The first stage of a statistic: batches of columns become node ids, points or weights.
//!
//! Several columns are encoded by one call and come out as one struct, since Polars spells out
//! every call of a plugin in its errors.

use polars::prelude::*;
use polars_arrow::types::NativeType;
use pyo3_polars::derive::polars_expr;

use super::fields::result_field;
use super::kwargs::Kwargs;
use super::series::{NegativeWeights, common_len, number_series, read_weights};
use super::state::ExprState;
use crate::base::error::Result;
use crate::stats::statistic::Reads;

/// What one input column becomes.
#[derive(Clone, Copy)]
enum Encoding {
    NarrowIds,
    WideIds,
    Points,
    Weights,
}

impl Encoding {
    fn for_column(column: usize, column_count: usize, kwargs: &Kwargs) -> Self {
        if kwargs.points {
            Self::Points
        } else if kwargs.weighted && column + 1 == column_count {
            Self::Weights
        } else if kwargs.wide {
            Self::WideIds
        } else {
            Self::NarrowIds
        }
    }

    fn dtype(self) -> DataType {
        match self {
            Self::NarrowIds => DataType::UInt16,
            Self::WideIds => DataType::UInt32,
            Self::Points | Self::Weights => DataType::Float64,
        }
    }
}

#[polars_expr(output_type_func_with_kwargs=encoded_field)]
fn encode(inputs: &[Series], kwargs: Kwargs) -> PolarsResult<Series> {
    kwargs.run(|state| encode_columns(state, inputs, &kwargs))
}

fn encoded_field(inputs: &[Field], kwargs: Kwargs) -> PolarsResult<Field> {
    let dtype = |column| Encoding::for_column(column, inputs.len(), &kwargs).dtype();
    if inputs.len() == 1 {
        return result_field(inputs, dtype(0));
    }
    let fields = (0..inputs.len()).map(|column| Field::new(field_name(column), dtype(column)));
    result_field(inputs, DataType::Struct(fields.collect()))
}

fn field_name(column: usize) -> PlSmallStr {
    column.to_string().into()
}

fn encode_columns(state: &ExprState, inputs: &[Series], kwargs: &Kwargs) -> Result<Series> {
    let len = common_len(inputs)?;
    let sources = &state.sources[kwargs.first_source..];

    let mut columns = Vec::with_capacity(inputs.len());
    for (column, (series, source)) in inputs.iter().zip(sources).enumerate() {
        // A literal stands for all rows, so it must be known whichever of them are left out.
        let is_literal = series.len() < len;
        let must_be_known = |row| is_literal || is_in_sample(inputs, row, kwargs);

        let name = field_name(column);
        let encoded = match Encoding::for_column(column, inputs.len(), kwargs) {
            Encoding::NarrowIds => {
                broadcast(&name, source.read_ids::<u16>(series, must_be_known)?, len)
            }
            Encoding::WideIds => {
                broadcast(&name, source.read_ids::<u32>(series, must_be_known)?, len)
            }
            Encoding::Points => broadcast(&name, source.read_points(series)?, len),
            Encoding::Weights => {
                let weights = read_weights(&source.name, series, negative_weights(state))?;
                broadcast(&name, weights, len)
            }
        };
        columns.push(encoded?);
    }

    let name = inputs[0].name().clone();
    match &columns[..] {
        [column] => Ok(column.clone().with_name(name)),
        _ => Ok(StructChunked::from_series(name, len, columns.iter())?.into_series()),
    }
}

/// Whether a row has no null and no weight of zero. It is slow, and asked only about rows with an
/// unknown value.
fn is_in_sample(inputs: &[Series], row: usize, kwargs: &Kwargs) -> bool {
    let values: Vec<_> = inputs
        .iter()
        .filter_map(|input| input.get(row.min(input.len().saturating_sub(1))).ok())
        .collect();
    let has_zero_weight = kwargs.weighted && values.last().and_then(AnyValue::extract) == Some(0.0);
    let has_null = values.iter().any(AnyValue::is_null);
    !has_zero_weight && !has_null
}

fn negative_weights(state: &ExprState) -> NegativeWeights {
    match state.reads() {
        Some(Reads::SignedSample) => NegativeWeights::Allowed,
        _ => NegativeWeights::Refused,
    }
}

/// A series of `len` rows, for which the only value of a literal is repeated.
fn broadcast<T: NativeType>(name: &PlSmallStr, values: Vec<T>, len: usize) -> Result<Series> {
    match values[..] {
        [literal] => number_series(name, vec![literal; len]),
        _ => number_series(name, values),
    }
}

//! The names and types of results, which Polars asks for while it plans a query.

use polars::prelude::*;

/// A result of type `dtype`. As everywhere in Polars, it is named after the first input.
pub(super) fn result_field(inputs: &[Field], dtype: DataType) -> PolarsResult<Field> {
    Ok(Field::new(inputs[0].name().clone(), dtype))
}

pub(super) fn boolean_field(inputs: &[Field]) -> PolarsResult<Field> {
    result_field(inputs, DataType::Boolean)
}

pub(super) fn float_field(inputs: &[Field]) -> PolarsResult<Field> {
    result_field(inputs, DataType::Float64)
}

pub(super) fn text_field(inputs: &[Field]) -> PolarsResult<Field> {
    result_field(inputs, DataType::String)
}

pub(super) fn list_field(inputs: &[Field], item: DataType) -> PolarsResult<Field> {
    result_field(inputs, DataType::List(Box::new(item)))
}

pub(super) fn float_list_field(inputs: &[Field]) -> PolarsResult<Field> {
    list_field(inputs, DataType::Float64)
}

pub(super) fn integer_list_field(inputs: &[Field]) -> PolarsResult<Field> {
    list_field(inputs, DataType::Int64)
}

pub(super) fn text_list_field(inputs: &[Field]) -> PolarsResult<Field> {
    list_field(inputs, DataType::String)
}

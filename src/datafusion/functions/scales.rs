//! The result of `sse_scale`.

use std::sync::Arc;

use arrow::array::{ArrayRef, Float64Array, StructArray, UInt64Array};
use arrow::datatypes::{DataType, Field, Fields};

use crate::column::points::Kind;

fn scale_fields() -> Fields {
    vec![
        Field::new("scale", DataType::Float64, true),
        Field::new("attribute", DataType::UInt64, true),
    ]
    .into()
}

pub(super) fn scale_type() -> DataType {
    DataType::Struct(scale_fields())
}

pub(super) fn fingerprint(kind: &Kind) -> u64 {
    u64::from_le_bytes(kind.digest().as_bytes().as_chunks().0[0])
}

/// A scale says what it was computed for, so that it cannot be used with anything else.
pub(super) fn scales(kind: &Kind, scales: Float64Array) -> ArrayRef {
    let attribute = UInt64Array::from_value(fingerprint(kind), scales.len());
    Arc::new(StructArray::new(
        scale_fields(),
        vec![Arc::new(scales), Arc::new(attribute)],
        None,
    ))
}

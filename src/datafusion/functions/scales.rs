//! The result of `sse_scale`: a struct of the scale and a fingerprint of the kind that it was
//! computed for, so that it cannot be used with any other.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, Float64Array, StructArray, UInt64Array};
use arrow::datatypes::{DataType, Field, Fields, Float64Type, UInt64Type};

use super::call::Role;
use super::parser::Parser;
use crate::base::error::{Result, bail};
use crate::column::points::Kind;

const SCALE_FIELD: usize = 0;
const FINGERPRINT_FIELD: usize = 1;

fn scale_fields() -> Fields {
    Fields::from(vec![
        Field::new("scale", DataType::Float64, true),
        Field::new("attribute", DataType::UInt64, true),
    ])
}

pub(super) fn scale_type() -> DataType {
    DataType::Struct(scale_fields())
}

pub(super) fn take_scale(parser: &mut Parser) -> Result<usize> {
    parser.take_input(
        Role::Parameter,
        "the result of sse_scale or sse_balanced_scale",
        |data_type| data_type.equals_datatype(&scale_type()),
    )
}

/// The first eight bytes of the kind's digest.
fn fingerprint(kind: &Kind) -> u64 {
    let digest = kind.digest();
    let (words, _) = digest.as_bytes().as_chunks();
    u64::from_le_bytes(words[0])
}

/// Marks each scale as computed for `kind`.
pub(super) fn scale_array(kind: &Kind, scales: Float64Array) -> ArrayRef {
    let fingerprints = UInt64Array::from_value(fingerprint(kind), scales.len());
    let columns: Vec<ArrayRef> = vec![Arc::new(scales), Arc::new(fingerprints)];
    Arc::new(StructArray::new(scale_fields(), columns, None))
}

/// The scale of each row, with NaN for a null. All must have been computed for `kind`.
pub(super) fn read_scales(kind: &Kind, array: &ArrayRef) -> Result<Vec<f64>> {
    let structs = array.as_struct();
    let scales = structs.column(SCALE_FIELD).as_primitive::<Float64Type>();
    let fingerprints = structs
        .column(FINGERPRINT_FIELD)
        .as_primitive::<UInt64Type>();
    let expected = Some(fingerprint(kind));

    let mut numbers = Vec::with_capacity(structs.len());
    for (row, (scale, found)) in scales.iter().zip(fingerprints).enumerate() {
        let scale = scale.filter(|_| structs.is_valid(row));
        if scale.is_some() && found != expected {
            bail!(
                "the scale was computed for another hierarchy or kind of attribute; \
                 give sse_scale and this call the same one"
            );
        }
        numbers.push(scale.unwrap_or(f64::NAN));
    }
    Ok(numbers)
}

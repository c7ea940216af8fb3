//! Fingerprints, by which rows of any type and width are sorted as two numbers.
//!
//! A fingerprint is 128 bits of a cryptographic hash of a row's values. Rows with equal
//! fingerprints are taken to be equal.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, RecordBatch};
use arrow::datatypes::Float64Type;
use arrow::row::{RowConverter, SortField};
use datafusion::common::Result;

use super::columns::column_array;
use crate::anonymize::input::table::null_unit_error;
use crate::column::arrow::cast_to_floats;

/// The two halves of each row's fingerprint.
pub(super) struct Fingerprints {
    pub high: Vec<u64>,
    pub low: Vec<u64>,
}

/// Gives the fingerprint of each row's values in the named columns.
pub(super) fn fingerprint_rows(batch: &RecordBatch, names: &[String]) -> Result<Fingerprints> {
    let mut columns = Vec::new();
    for name in names {
        columns.push(canonicalize_floats(column_array(batch, name)?)?);
    }

    // Arrow's row format gives equal values equal bytes, whatever their type.
    let fields = columns
        .iter()
        .map(|column| SortField::new(column.data_type().clone()))
        .collect();
    let rows = RowConverter::new(fields)?.convert_columns(&columns)?;

    let mut high = Vec::with_capacity(rows.num_rows());
    let mut low = Vec::with_capacity(rows.num_rows());
    for row in rows.iter() {
        let hash = blake3::hash(row.data());
        let (words, _) = hash.as_bytes().as_chunks();
        high.push(u64::from_le_bytes(words[0]));
        low.push(u64::from_le_bytes(words[1]));
    }
    Ok(Fingerprints { high, low })
}

/// Gives the fingerprint of each row's unit. A null unit is an error, which names its row by
/// counting on from `first_row`.
pub(super) fn fingerprint_units(
    batch: &RecordBatch,
    unit_column: &String,
    first_row: u64,
) -> Result<Fingerprints> {
    if let Some(nulls) = column_array(batch, unit_column)?.logical_nulls()
        && let Some(row) = nulls.iter().position(|is_valid| !is_valid)
    {
        return Err(null_unit_error(unit_column, first_row + row as u64).into());
    }
    fingerprint_rows(batch, std::slice::from_ref(unit_column))
}

/// Gives all NaNs the same bits, and so too 0 and -0. Other types of column stay as they are.
fn canonicalize_floats(column: &ArrayRef) -> Result<ArrayRef> {
    if !column.data_type().is_floating() {
        return Ok(column.clone());
    }

    // Adding 0 turns -0 into 0.
    let canonicalize = |float: f64| {
        if float.is_nan() {
            f64::NAN
        } else {
            float + 0.0
        }
    };
    let floats = cast_to_floats(column)?;
    let floats = floats.as_primitive::<Float64Type>();
    Ok(Arc::new(floats.unary::<_, Float64Type>(canonicalize)))
}

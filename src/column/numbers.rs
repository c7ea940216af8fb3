//! Columns of weights and of measurements.

use rayon::prelude::*;

use super::chunk::{Chunk, Values, with_ints};
use super::unmatched::MOST_NAMED_VALUES;
use crate::base::error::{Result, bail, quote};
use crate::hierarchy::value::Cell;

/// The largest number accepted. It is so far below the largest float that no sum or square
/// overflows.
const LARGEST: f64 = 1e100;

/// Appends a weight per row: 0 for a null, and where `row_counts` is false.
pub(crate) fn read_weights(
    chunk: &Chunk,
    row_counts: impl Fn(usize) -> bool,
    out: &mut Vec<f64>,
) -> Result<()> {
    read_weights_from(0.0, chunk, row_counts, out)
}

/// Appends a weight per row as `read_weights` does, but accepts negative ones if `is_signed`.
pub(crate) fn read_amounts(
    is_signed: bool,
    chunk: &Chunk,
    row_counts: impl Fn(usize) -> bool,
    out: &mut Vec<f64>,
) -> Result<()> {
    let least = if is_signed { -LARGEST } else { 0.0 };
    read_weights_from(least, chunk, row_counts, out)
}

fn read_weights_from(
    least: f64,
    chunk: &Chunk,
    row_counts: impl Fn(usize) -> bool,
    out: &mut Vec<f64>,
) -> Result<()> {
    let start = out.len();
    append_floats(chunk, 0.0, out);
    let weights = &mut out[start..];
    for (row, weight) in weights.iter_mut().enumerate() {
        if !row_counts(row) {
            *weight = 0.0;
        }
    }

    let bad_rows = (0..chunk.len).filter(|&row| !(least..=LARGEST).contains(&weights[row]));
    let Some(bad_values) = list_values(chunk, bad_rows) else {
        return Ok(());
    };
    let least = if least == 0.0 {
        "0".into()
    } else {
        format!("{least:e}")
    };
    bail!(
        "a weight must be a finite number from {least} to {LARGEST:e}, but found {bad_values}; \
         correct those rows or filter them out"
    )
}

/// Appends a number per row, and NaN for a null.
pub(crate) fn read_measurements(chunk: &Chunk, out: &mut Vec<f64>) -> Result<()> {
    let start = out.len();
    append_floats(chunk, f64::NAN, out);

    let bad_rows = (0..chunk.len).filter(|&row| {
        !(-LARGEST..=LARGEST).contains(&out[start + row]) && chunk.get(row) != Cell::Null
    });
    if let Some(bad_values) = list_values(chunk, bad_rows) {
        bail!(
            "a numeric attribute takes finite numbers up to {LARGEST:e}, but found {bad_values}; \
             correct those rows or make them null"
        );
    }
    Ok(())
}

/// Appends each row as a float, and `null` for a null. Text becomes NaN, which no caller accepts.
fn append_floats(chunk: &Chunk, null: f64, out: &mut Vec<f64>) {
    match (&chunk.values, chunk.validity) {
        (Values::F64(floats), None) => out.extend_from_slice(floats),
        (Values::Ints(ints), None) => {
            with_ints!(ints, |ints| out.extend(ints.iter().map(|&int| int as f64)))
        }
        (Values::Ints(ints), Some(validity)) => with_ints!(ints, |ints| {
            let rows = ints.iter().enumerate();
            out.extend(rows.map(|(row, &int)| if validity.get(row) { int as f64 } else { null }))
        }),
        _ => out.extend((0..chunk.len).map(|row| match chunk.get(row) {
            Cell::Null => null,
            Cell::Int(int) => int as f64,
            Cell::Float(float) => float,
            Cell::Float32(float) => float.into(),
            Cell::Decimal(digits, scale) => digits as f64 / 10f64.powi(scale.into()),
            Cell::Bool(truth) => f64::from(truth),
            Cell::Text(_) => f64::NAN,
        })),
    }
}

/// Lists the first few distinct values of `rows` for a message, if there are any rows.
fn list_values(chunk: &Chunk, rows: impl Iterator<Item = usize>) -> Option<String> {
    let mut values: Vec<String> = Vec::new();
    for row in rows {
        let text = match chunk.get(row) {
            Cell::Text(text) => quote(text),
            Cell::Float(float) => format!("{float:?}"),
            cell => cell.text().into(),
        };
        if !values.contains(&text) {
            values.push(text);
        }
        if values.len() == MOST_NAMED_VALUES {
            break;
        }
    }
    (!values.is_empty()).then(|| values.join(", "))
}

/// Whether any number is NaN, so that a result needs a mask of nulls.
pub(crate) fn has_nan(numbers: &[f64]) -> bool {
    // Without an early exit, the inner loop is vectorised.
    numbers.par_chunks(1 << 18).any(|piece| {
        piece
            .iter()
            .fold(false, |found, number| found | number.is_nan())
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_negative_weight_is_an_error_only_in_a_row_that_counts() {
        let chunk = Chunk {
            len: 2,
            validity: None,
            values: Values::F64(&[2.0, -1.5]),
        };
        let mut out = Vec::new();
        read_weights(&chunk, |row| row == 0, &mut out).unwrap();
        read_amounts(true, &chunk, |_| true, &mut out).unwrap();
        assert_eq!(out, [2.0, 0.0, 2.0, -1.5]);

        let error = read_weights(&chunk, |_| true, &mut out).unwrap_err();
        assert!(
            error
                .to_string()
                .contains("from 0 to 1e100, but found -1.5; correct")
        );
    }
}

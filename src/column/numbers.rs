//! Columns of weights and of measurements.

use rayon::prelude::*;

use super::chunk::{Chunk, Values, with_ints};
use crate::base::error::{Result, bail, quoted};
use crate::hierarchy::value::Cell;

/// Far enough below the largest float that no sum or square overflows.
const LARGEST: f64 = 1e100;

/// Appends each row as a float, and `null` for a null. Text becomes NaN, which no caller accepts.
fn floats(chunk: &Chunk, null: f64, out: &mut Vec<f64>) {
    match (&chunk.values, chunk.validity) {
        (Values::F64(floats), None) => out.extend_from_slice(floats),
        (Values::Ints(ints), None) => {
            with_ints!(ints, |ints| out.extend(ints.iter().map(|&int| int as f64)))
        }
        (Values::Ints(ints), Some(validity)) => with_ints!(ints, |ints| {
            out.extend(
                ints.iter()
                    .enumerate()
                    .map(|(row, &int)| if validity.get(row) { int as f64 } else { null }),
            )
        }),
        _ => out.extend((0..chunk.len).map(|row| match chunk.get(row) {
            Cell::Null => null,
            Cell::Int(int) => int as f64,
            Cell::Float(float) => float,
            Cell::Single(float) => float.into(),
            Cell::Decimal(digits, scale) => digits as f64 / 10f64.powi(scale.into()),
            Cell::Bool(truth) => f64::from(truth),
            Cell::Text(_) => f64::NAN,
        })),
    }
}

fn offenders(chunk: &Chunk, rows: impl Iterator<Item = usize>) -> Option<String> {
    let mut named: Vec<String> = Vec::new();
    for row in rows {
        let text = match chunk.get(row) {
            Cell::Text(text) => quoted(text),
            Cell::Float(float) => format!("{float:?}"),
            cell => cell.text().into(),
        };
        if !named.contains(&text) {
            named.push(text);
        }
        if named.len() == super::unmatched::MOST_NAMED_VALUES {
            break;
        }
    }
    (!named.is_empty()).then(|| named.join(", "))
}

/// Appends a weight per row: 0 for a null, and for a row that does not `count`.
pub(crate) fn weights(
    chunk: &Chunk,
    counts: impl Fn(usize) -> bool,
    out: &mut Vec<f64>,
) -> Result<()> {
    weights_from(0.0, chunk, counts, out)
}

/// Like `weights`, and with `is_signed` they may be negative.
pub(crate) fn amounts(
    is_signed: bool,
    chunk: &Chunk,
    counts: impl Fn(usize) -> bool,
    out: &mut Vec<f64>,
) -> Result<()> {
    weights_from(if is_signed { -LARGEST } else { 0.0 }, chunk, counts, out)
}

fn weights_from(
    least: f64,
    chunk: &Chunk,
    counts: impl Fn(usize) -> bool,
    out: &mut Vec<f64>,
) -> Result<()> {
    let start = out.len();
    floats(chunk, 0.0, out);
    let weights = &mut out[start..];
    weights
        .iter_mut()
        .enumerate()
        .filter(|(row, _)| !counts(*row))
        .for_each(|(_, weight)| *weight = 0.0);
    match offenders(
        chunk,
        (0..chunk.len).filter(|&row| !(least..=LARGEST).contains(&weights[row])),
    ) {
        Some(named) => bail!(
            "a weight must be a finite number from {} to {LARGEST:e}, but found {named}; correct those rows or filter them out",
            if least == 0.0 {
                "0".into()
            } else {
                format!("{least:e}")
            }
        ),
        None => Ok(()),
    }
}

/// Appends a number per row, and NaN for a null.
pub(crate) fn measurements(chunk: &Chunk, out: &mut Vec<f64>) -> Result<()> {
    let start = out.len();
    floats(chunk, f64::NAN, out);
    let is_bad = |&row: &usize| {
        !(-LARGEST..=LARGEST).contains(&out[start + row]) && chunk.get(row) != Cell::Null
    };
    match offenders(chunk, (0..chunk.len).filter(is_bad)) {
        Some(named) => bail!(
            "a numeric attribute takes finite numbers up to {LARGEST:e}, but found {named}; correct those rows or make them null"
        ),
        None => Ok(()),
    }
}

/// Whether a result needs a mask of nulls.
pub(crate) fn has_nan(numbers: &[f64]) -> bool {
    // Without an early exit, the inner loop is vectorised.
    numbers.par_chunks(1 << 18).any(|numbers| {
        numbers
            .iter()
            .fold(false, |found, number| found | number.is_nan())
    })
}

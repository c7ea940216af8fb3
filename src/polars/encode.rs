//! The first stage: batches of a column to node ids, points or weights.

use polars::prelude::*;
use polars_arrow::types::NativeType;
use pyo3_polars::derive::polars_expr;
use rayon::prelude::*;

use super::job::{Job, Kwargs};
use super::series::{chunks_of, common_len, series_of};
use crate::column::{Chunk, numbers};
use crate::error::{Result, quoted};
use crate::stats::rows::Id;
use crate::stats::sse::PointReader;

/// Rows read at once: few enough to stay in the cache between their two passes.
const BLOCK: usize = 1 << 15;
/// The streaming engine calls with shorter batches, from its own threads.
const LEAST_SHARED: usize = 1 << 19;

pub(super) fn like_first(fields: &[Field], dtype: DataType) -> PolarsResult<Field> {
    Ok(Field::new(fields[0].name().clone(), dtype))
}

pub(super) fn float_field(fields: &[Field]) -> PolarsResult<Field> {
    like_first(fields, DataType::Float64)
}

fn id_field(fields: &[Field], kwargs: Kwargs) -> PolarsResult<Field> {
    like_first(fields, if kwargs.wide { DataType::UInt32 } else { DataType::UInt16 })
}

/// A literal is repeated to the length of the other inputs.
fn repeated<T: NativeType>(inputs: &[Series], mut values: Vec<T>) -> Result<Series> {
    if let [only] = values[..] {
        values = vec![only; common_len(inputs)?];
    }
    series_of(inputs[0].name(), values)
}

/// Reads the first input in blocks. `read` gets a block, its first row, and where to write.
fn read_blocks<T: NativeType>(
    job: &Job,
    source: usize,
    inputs: &[Series],
    read: impl Fn(&mut PointReader, &Chunk, usize, &mut [T]) -> Result<()> + Sync,
) -> Result<Series> {
    let (source, series) = (&job.sources[source], &inputs[0]);
    common_len(inputs)?;
    let labels = source.categories.as_ref().map(|categories| categories.covering(series)).transpose()?;
    let (mut values, mut blocks, mut first_row) = (vec![T::default(); series.len()], Vec::new(), 0);
    let mut rest = values.as_mut_slice();
    for chunk in chunks_of(series, labels.as_ref())? {
        let (own, after) = rest.split_at_mut(chunk.len);
        for (out, start) in own.chunks_mut(BLOCK).zip((0..).step_by(BLOCK)) {
            blocks.push((chunk.slice(start..start + out.len()), first_row + start, out));
        }
        (rest, first_row) = (after, first_row + chunk.len);
    }
    let read = |blocks: &mut [(Chunk, usize, &mut [T])]| {
        source.with_reader(|reader| {
            blocks.iter_mut().try_for_each(|(chunk, first_row, out)| read(reader, chunk, *first_row, out))
        })
    };
    let outcome = match series.len() {
        ..LEAST_SHARED => read(&mut blocks),
        _ => blocks.par_chunks_mut(8).map(read).find_first(Result::is_err).unwrap_or(Ok(())),
    };
    outcome.map_err(|error| error.at(format_args!("column {}", quoted(&source.name))))?;
    drop(blocks);
    repeated(inputs, values)
}

fn ids<I: Id + NativeType>(job: &Job, inputs: &[Series], kwargs: &Kwargs) -> Result<Series> {
    let counts = |row: usize| {
        let values: Vec<_> =
            inputs[1..].iter().filter_map(|other| other.get(row.min(other.len().saturating_sub(1))).ok()).collect();
        let weighs_nothing = kwargs.weighted && values.last().and_then(AnyValue::extract) == Some(0.0);
        !(weighs_nothing || values.iter().any(AnyValue::is_null))
    };
    let is_literal = inputs[0].len() < common_len(inputs)?;
    read_blocks(job, kwargs.source, inputs, |reader, chunk, first_row, out: &mut [I]| {
        let nodes = reader.nodes(chunk, &|row| is_literal || counts(first_row + row))?;
        out.iter_mut().zip(nodes).for_each(|(out, &node)| *out = I::of(node));
        Ok(())
    })
}

/// The other inputs only tell which rows are outside the sample, where an unknown value is no error.
#[polars_expr(output_type_func_with_kwargs=id_field)]
fn encode(inputs: &[Series], kwargs: Kwargs) -> PolarsResult<Series> {
    kwargs.run(|job| if kwargs.wide { ids::<u32>(job, inputs, &kwargs) } else { ids::<u16>(job, inputs, &kwargs) })
}

#[polars_expr(output_type_func=float_field)]
fn points(inputs: &[Series], kwargs: Kwargs) -> PolarsResult<Series> {
    kwargs.run(|job| {
        read_blocks(job, kwargs.source, inputs, |reader, chunk, _, out: &mut [f64]| {
            let mut points = Vec::with_capacity(out.len());
            reader.read(chunk, &mut points).map(|()| out.copy_from_slice(&points))
        })
    })
}

/// The other inputs only give the length.
#[polars_expr(output_type_func=float_field)]
fn weights(inputs: &[Series], kwargs: Kwargs) -> PolarsResult<Series> {
    kwargs.run(|job| {
        let mut weights = Vec::with_capacity(inputs[0].len());
        for chunk in chunks_of(&inputs[0], None)? {
            let name = &job.sources[kwargs.source].name;
            numbers::weights(&chunk, |_| true, &mut weights)
                .map_err(|error| error.at(format_args!("column {}", quoted(name))))?;
        }
        repeated(inputs, weights)
    })
}

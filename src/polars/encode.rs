//! The first stage: batches of columns to node ids, points or weights.

use polars::prelude::*;
use polars_arrow::types::NativeType;
use pyo3_polars::derive::polars_expr;
use rayon::prelude::*;

use super::series::{chunks_of, common_len, series_of, weights_of};
use super::state::{ExprState, Kwargs, Source};
use crate::base::error::Result;
use crate::column::chunk::Chunk;
use crate::column::points::PointReader;
use crate::counts::id_column::Id;
use crate::stats::statistic::Reads;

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

/// `read` gets a block, its first row, and where to write.
fn read_blocks<T: NativeType>(
    source: &Source,
    series: &Series,
    read: impl Fn(&mut PointReader, &Chunk, usize, &mut [T]) -> Result<()> + Sync,
) -> Result<Vec<T>> {
    let labels = source
        .categories
        .as_ref()
        .map(|categories| categories.covering(series))
        .transpose()?;
    let (mut values, mut blocks, mut first_row) = (vec![T::default(); series.len()], Vec::new(), 0);
    let mut rest = values.as_mut_slice();
    for chunk in chunks_of(series, labels.as_ref())?
        .into_iter()
        .map(|chunk| chunk.with_scale(source.scale))
    {
        let (own, after) = rest.split_at_mut(chunk.len);
        for (out, start) in own.chunks_mut(BLOCK).zip((0..).step_by(BLOCK)) {
            blocks.push((
                chunk.slice(start..start + out.len()),
                first_row + start,
                out,
            ));
        }
        (rest, first_row) = (after, first_row + chunk.len);
    }
    let read = |blocks: &mut [(Chunk, usize, &mut [T])]| {
        source.with_reader(|reader| {
            let mut last = None;
            blocks.iter_mut().try_for_each(|(chunk, first_row, out)| {
                if let (Some(encoder), Some(last)) = (&mut reader.encoder, last.replace(&*chunk)) {
                    encoder.has_same_buffers = chunk.shares_buffers_with(last);
                }
                read(reader, chunk, *first_row, out)
            })
        })
    };
    let outcome = match series.len() {
        ..LEAST_SHARED => read(&mut blocks),
        _ => blocks
            .par_chunks_mut(8)
            .map(read)
            .find_first(Result::is_err)
            .unwrap_or(Ok(())),
    };
    outcome.map_err(|error| error.in_column(&source.name))?;
    drop(blocks);
    Ok(values)
}

/// An unknown value is no error in a row that does not `count`.
pub(super) fn ids<I: Id + NativeType>(
    source: &Source,
    series: &Series,
    counts: impl Fn(usize) -> bool + Sync,
) -> Result<Vec<I>> {
    read_blocks(source, series, |reader, chunk, first_row, out: &mut [I]| {
        let nodes = reader.nodes(chunk, &|row| counts(first_row + row))?;
        out.iter_mut()
            .zip(nodes)
            .for_each(|(out, &node)| *out = I::of(node));
        Ok(())
    })
}

pub(super) fn points(source: &Source, series: &Series) -> Result<Vec<f64>> {
    read_blocks(source, series, |reader, chunk, _, out: &mut [f64]| {
        let mut points = Vec::with_capacity(out.len());
        reader
            .read(chunk, source.measure, &mut points)
            .map(|()| out.copy_from_slice(&points))
    })
}

fn encoded_type(at: usize, width: usize, kwargs: &Kwargs) -> DataType {
    match () {
        () if kwargs.points || (kwargs.weighted && at + 1 == width) => DataType::Float64,
        () if kwargs.wide => DataType::UInt32,
        () => DataType::UInt16,
    }
}

fn encoded_field(fields: &[Field], kwargs: Kwargs) -> PolarsResult<Field> {
    let own = |at: usize| {
        Field::new(
            at.to_string().into(),
            encoded_type(at, fields.len(), &kwargs),
        )
    };
    like_first(
        fields,
        if fields.len() == 1 {
            own(0).dtype
        } else {
            DataType::Struct((0..fields.len()).map(own).collect())
        },
    )
}

/// A literal is repeated to the length of the other inputs.
fn repeated<T: NativeType>(at: usize, len: usize, values: Vec<T>) -> Result<Series> {
    series_of(
        &at.to_string().into(),
        if let [only] = values[..] {
            vec![only; len]
        } else {
            values
        },
    )
}

fn encoded(state: &ExprState, inputs: &[Series], kwargs: &Kwargs) -> Result<Series> {
    let len = common_len(inputs)?;
    let is_in_sample = |row: usize| {
        let values: Vec<_> = inputs
            .iter()
            .filter_map(|own| own.get(row.min(own.len().saturating_sub(1))).ok())
            .collect();
        let weighs_nothing =
            kwargs.weighted && values.last().and_then(AnyValue::extract) == Some(0.0);
        !(weighs_nothing || values.iter().any(AnyValue::is_null))
    };
    let column = |(at, (series, source)): (usize, (&Series, &Source))| {
        let counts = |row: usize| series.len() < len || is_in_sample(row);
        match encoded_type(at, inputs.len(), kwargs) {
            DataType::UInt16 => repeated(at, len, ids::<u16>(source, series, counts)?),
            DataType::UInt32 => repeated(at, len, ids::<u32>(source, series, counts)?),
            _ if kwargs.points => repeated(at, len, points(source, series)?),
            _ => repeated(
                at,
                len,
                weights_of(
                    &source.name,
                    series,
                    state.reads() == Some(Reads::SignedSample),
                )?,
            ),
        }
    };
    let sources = &state.sources[kwargs.first_source..];
    let columns = inputs
        .iter()
        .zip(sources)
        .enumerate()
        .map(column)
        .collect::<Result<Vec<_>>>()?;
    Ok(match &columns[..] {
        [only] => only.clone().with_name(inputs[0].name().clone()),
        _ => {
            StructChunked::from_series(inputs[0].name().clone(), len, columns.iter())?.into_series()
        }
    })
}

/// Several columns become one struct, since Polars spells out every call of a plugin in its errors.
#[polars_expr(output_type_func_with_kwargs=encoded_field)]
fn encode(inputs: &[Series], kwargs: Kwargs) -> PolarsResult<Series> {
    kwargs.run(|state| encoded(state, inputs, &kwargs))
}

//! One input column of an expression, and how its values become node ids or points.

use std::sync::Mutex;

use polars::prelude::Series;
use polars_arrow::types::NativeType;
use rayon::prelude::*;

use super::categories::Categories;
use super::series::to_chunks;
use crate::base::cache::{Footprint, lock};
use crate::base::error::{Result, bail, quote};
use crate::column::chunk::Chunk;
use crate::column::measure::Measure;
use crate::column::points::{Kind, PointReader};
use crate::column::spelling::Spelling;
use crate::counts::id_column::Id;
use crate::hierarchy::nodes::Nodes;

/// Rows that are read at once: few enough to stay in the cache between their two passes.
const SLICE_ROWS: usize = 1 << 15;
const SLICES_PER_TASK: usize = 8;
/// The streaming engine calls with shorter batches than this, and from its own threads.
const MIN_PARALLEL_ROWS: usize = 1 << 19;

/// What is known of an input column before its rows arrive.
pub(crate) struct Source {
    pub name: String,
    pub kind: Kind,
    pub spelling: Spelling,
    /// The digits after the point of a Decimal, or else 0.
    pub scale: u8,
    pub measure: Measure,
    pub categories: Option<Categories>,
    /// Readers whose memos are already filled, one per thread that was at work.
    pub idle_readers: Mutex<Vec<PointReader>>,
}

/// Up to `SLICE_ROWS` rows of a series, with the place for their results.
struct Slice<'a, T> {
    chunk: Chunk<'a>,
    first_row: usize,
    output: &'a mut [T],
}

impl Source {
    pub fn nodes(&self) -> Result<&Nodes> {
        match &self.kind {
            Kind::Hierarchical(nodes) => Ok(nodes),
            _ => bail!("column {} needs a hierarchy", quote(&self.name)),
        }
    }

    /// The node of each row. An unknown value is an error only in a row that `is_in_sample`.
    pub(super) fn read_ids<I: Id + NativeType>(
        &self,
        series: &Series,
        is_in_sample: impl Fn(usize) -> bool + Sync,
    ) -> Result<Vec<I>> {
        self.read_in_slices(series, |reader, slice| {
            let first_row = slice.first_row;
            let nodes = reader.nodes(&slice.chunk, &|row| is_in_sample(first_row + row))?;
            for (id, &node) in slice.output.iter_mut().zip(nodes) {
                *id = I::from_node(node);
            }
            Ok(())
        })
    }

    pub(super) fn read_points(&self, series: &Series) -> Result<Vec<f64>> {
        self.read_in_slices(series, |reader, slice| {
            let mut points = Vec::with_capacity(slice.output.len());
            reader.read(&slice.chunk, self.measure, &mut points)?;
            slice.output.copy_from_slice(&points);
            Ok(())
        })
    }

    /// The bytes that the idle readers' memos hold.
    pub(super) fn memo_footprint(&self) -> usize {
        lock(&self.idle_readers)
            .iter()
            .filter_map(|reader| reader.encoder.as_ref())
            .map(Footprint::footprint)
            .sum()
    }

    /// A result per row, from `read_slice`, which fills in the output of one slice.
    fn read_in_slices<T: NativeType>(
        &self,
        series: &Series,
        read_slice: impl Fn(&mut PointReader, &mut Slice<T>) -> Result<()> + Sync,
    ) -> Result<Vec<T>> {
        let labels = match &self.categories {
            Some(categories) => Some(categories.labels_for(series)?),
            None => None,
        };
        let mut results = vec![T::default(); series.len()];
        let chunks = to_chunks(series, labels.as_ref())?;
        let mut slices = self.cut_into_slices(chunks, &mut results);

        let outcome = if series.len() < MIN_PARALLEL_ROWS {
            self.read_with_one_reader(&mut slices, &read_slice)
        } else {
            // The earliest error is reported, whichever thread finds its error first.
            slices
                .par_chunks_mut(SLICES_PER_TASK)
                .map(|slices| self.read_with_one_reader(slices, &read_slice))
                .find_first(Result::is_err)
                .unwrap_or(Ok(()))
        };
        outcome.map_err(|error| error.in_column(&self.name))?;
        Ok(results)
    }

    fn cut_into_slices<'a, T>(
        &self,
        chunks: Vec<Chunk<'a>>,
        mut results: &'a mut [T],
    ) -> Vec<Slice<'a, T>> {
        let mut slices = Vec::new();
        let mut rows_before_chunk = 0;
        for chunk in chunks {
            let chunk = chunk.with_scale(self.scale);
            let (chunk_results, later_results) = results.split_at_mut(chunk.len);
            for (index, output) in chunk_results.chunks_mut(SLICE_ROWS).enumerate() {
                let start = index * SLICE_ROWS;
                slices.push(Slice {
                    chunk: chunk.slice(start..start + output.len()),
                    first_row: rows_before_chunk + start,
                    output,
                });
            }
            results = later_results;
            rows_before_chunk += chunk.len;
        }
        slices
    }

    /// Reads slices in order, with an idle reader or a new one. A reader that fails is dropped.
    fn read_with_one_reader<T>(
        &self,
        slices: &mut [Slice<T>],
        read_slice: &impl Fn(&mut PointReader, &mut Slice<T>) -> Result<()>,
    ) -> Result<()> {
        let idle_reader = lock(&self.idle_readers).pop();
        let mut reader = idle_reader.unwrap_or_else(|| PointReader::new(&self.kind));

        let mut previous_chunk = None;
        for slice in slices {
            if let Some(encoder) = &mut reader.encoder
                && let Some(previous_chunk) = previous_chunk
            {
                encoder.has_same_buffers = slice.chunk.shares_buffers_with(previous_chunk);
            }
            read_slice(&mut reader, slice)?;
            previous_chunk = Some(&slice.chunk);
        }

        lock(&self.idle_readers).push(reader);
        Ok(())
    }
}

//! Divides batches into parts on disk by a hash of their keys, and puts the parts' results back in
//! the order of the rows.
//!
//! A part keeps its rows in their order. So the result of a row is the next one of its part.

use arrow::array::{ArrayRef, RecordBatch, UInt32Array};
use arrow::compute::{concat_batches, interleave_record_batch, take_record_batch};
use arrow::datatypes::SchemaRef;
use datafusion::common::hash_utils::{RandomState, create_hashes};
use datafusion::common::{Result, internal_err};
use datafusion::execution::SendableRecordBatchStream;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use futures::{StreamExt, TryStreamExt};

use super::spool::{Spool, Spooled, Storage};

const PART_COUNT: usize = 16;

/// Says which part a row goes to. A batch's keys are its first columns.
#[derive(Clone, Copy)]
pub(super) struct Division {
    pub key_count: usize,
    /// How often these groups have been divided before. Each time takes another hash.
    pub depth: u64,
}

impl Division {
    fn parts_of(self, batch: &RecordBatch) -> Result<Vec<usize>> {
        let keys: &[ArrayRef] = &batch.columns()[..self.key_count];
        let mut hashes = vec![0; batch.num_rows()];
        create_hashes(keys, &RandomState::with_seed(self.depth), &mut hashes)?;
        // The low bits of such a hash may have chosen the partition already.
        Ok(hashes
            .iter()
            .map(|hash| (hash >> 32) as usize % PART_COUNT)
            .collect())
    }
}

pub(super) struct Scatter {
    division: Division,
    spools: Vec<Spool>,
}

impl Scatter {
    pub fn new(division: Division, schema: &SchemaRef, storage: &Storage) -> Self {
        let spools = (0..PART_COUNT).map(|_| storage.spool(schema.clone(), 0));
        Self {
            division,
            spools: spools.collect(),
        }
    }

    pub fn push(&mut self, batch: &RecordBatch) -> Result<()> {
        let mut rows_by_part = vec![Vec::new(); PART_COUNT];
        for (row, part) in (0..).zip(self.division.parts_of(batch)?) {
            rows_by_part[part].push(row);
        }
        for (spool, rows) in self.spools.iter_mut().zip(rows_by_part) {
            if !rows.is_empty() {
                spool.push(&take_record_batch(batch, &UInt32Array::from(rows))?)?;
            }
        }
        Ok(())
    }

    pub fn finish(mut self) -> Result<Vec<Spooled>> {
        self.spools.iter_mut().map(Spool::finish).collect()
    }
}

/// The rows of a part, in batches as long as those that were divided.
pub(super) fn in_full_batches(part: Spooled) -> SendableRecordBatchStream {
    let schema = part.schema();
    let join = {
        let schema = schema.clone();
        move |pieces: Vec<Result<RecordBatch>>| {
            let pieces: Vec<RecordBatch> = pieces.into_iter().collect::<Result<_>>()?;
            Ok(concat_batches(&schema, &pieces)?)
        }
    };
    let batches = part.read().chunks(PART_COUNT).map(join);
    Box::pin(RecordBatchStreamAdapter::new(schema, batches))
}

pub(super) struct Gather {
    division: Division,
    parts: Vec<PartResults>,
}

impl Gather {
    /// From the results of each part.
    pub fn new(division: Division, results: Vec<Spooled>) -> Self {
        let start = |results: Spooled| PartResults {
            unused: RecordBatch::new_empty(results.schema()),
            later: results.read(),
        };
        Self {
            division,
            parts: results.into_iter().map(start).collect(),
        }
    }

    /// The results of the next batch that was divided.
    pub async fn results(&mut self, batch: &RecordBatch) -> Result<RecordBatch> {
        let mut rows_by_part = [0; PART_COUNT];
        let mut places = Vec::with_capacity(batch.num_rows());
        for part in self.division.parts_of(batch)? {
            places.push((part, rows_by_part[part]));
            rows_by_part[part] += 1;
        }

        let mut results = Vec::new();
        for (part, row_count) in self.parts.iter_mut().zip(rows_by_part) {
            results.push(part.take(row_count).await?);
        }
        let results: Vec<&RecordBatch> = results.iter().collect();
        Ok(interleave_record_batch(&results, &places)?)
    }
}

struct PartResults {
    unused: RecordBatch,
    later: SendableRecordBatchStream,
}

impl PartResults {
    async fn take(&mut self, row_count: usize) -> Result<RecordBatch> {
        let mut pieces = Vec::new();
        let mut missing = row_count;
        while self.unused.num_rows() < missing {
            let Some(next) = self.later.try_next().await? else {
                return internal_err!("a part has fewer results than rows");
            };
            missing -= self.unused.num_rows();
            pieces.push(std::mem::replace(&mut self.unused, next));
        }
        pieces.push(self.unused.slice(0, missing));
        self.unused = self.unused.slice(missing, self.unused.num_rows() - missing);
        Ok(concat_batches(&self.unused.schema(), &pieces)?)
    }
}

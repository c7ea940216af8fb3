//! The counts of the first pass, made ready for the look-ups of the second.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, BinaryViewArray, make_array, new_empty_array};
use arrow::compute::concat;
use arrow::datatypes::FieldRef;
use datafusion::common::Result;
use datafusion::common::cast::as_large_binary_array;
use datafusion::common::scalar::copy_array_data;
use datafusion::execution::TaskContext;
use futures::TryStreamExt;

use super::job::{Job, Task};
use super::room::Room;
use super::spool::Spooled;
use crate::base::cache::Footprint;
use crate::column::points::Kind;
use crate::counts::state::State;
use crate::datafusion::functions::inputs::Inputs;
use crate::stats::two_passes::covariances::Covariances;
use crate::stats::two_passes::table::ScoreTable;

/// What each stream's index of the groups takes for each of them, beside the keys themselves.
const INDEX_BYTES_PER_GROUP: usize = 48;

pub(super) struct Tables {
    /// The key columns of the groups, in the order of their numbers and in several pieces.
    pub keys: Vec<Vec<ArrayRef>>,
    /// One for each task.
    pub tables: Vec<Table>,
    _room: Room,
}

pub(super) enum Table {
    /// A result for each group.
    ByGroup(ArrayRef),
    ByNode(Box<NodeTable>),
}

pub(super) struct NodeTable {
    pub scores: ScoreTable,
    /// The nodes of a flat hierarchy are those that these kinds have numbered.
    pub kinds: Vec<Kind>,
    /// For a covariance, each group's empty sums as bytes.
    pub empty_sums: BinaryViewArray,
}

impl Tables {
    /// `None` if the tables of several groups do not fit in memory together. Each of
    /// `stream_count` streams will index their keys.
    pub async fn build(
        job: &Job,
        counts: Spooled,
        stream_count: usize,
        context: &TaskContext,
    ) -> Result<Option<Self>> {
        let room = Room::new(context);
        let schema = counts.schema();
        let tasks = job.tasks.iter().zip(&schema.fields()[job.key_count..]);
        let mut builders: Vec<Builder> = tasks.map(Builder::new).collect::<Result<_>>()?;
        let mut keys = Vec::new();
        let mut key_bytes = 0;
        let mut group_count = 0;

        let mut batches = counts.read();
        while let Some(batch) = batches.try_next().await? {
            let (batch_keys, results) = batch.columns().split_at(job.key_count);
            let batch_keys: Vec<ArrayRef> = batch_keys.iter().map(copy_of).collect();
            let bytes: usize = batch_keys.iter().map(Array::get_array_memory_size).sum();
            key_bytes += (1 + stream_count) * bytes;
            keys.push(batch_keys);

            for row in 0..batch.num_rows() {
                group_count += 1;
                let mut bytes = key_bytes + stream_count * group_count * INDEX_BYTES_PER_GROUP;
                for (builder, results) in builders.iter_mut().zip(results) {
                    builder.push_group(results, row)?;
                    bytes += builder.footprint();
                }

                if !room.holds(bytes, group_count)? {
                    return Ok(None);
                }
                tokio::task::consume_budget().await;
            }
        }

        Ok(Some(Self {
            keys,
            tables: builders
                .into_iter()
                .map(Builder::finish)
                .collect::<Result<_>>()?,
            _room: room,
        }))
    }
}

/// A batch that was read from a file is one buffer, which any of its columns would keep alive.
fn copy_of(array: &ArrayRef) -> ArrayRef {
    match array.as_string_view_opt() {
        Some(texts) => Arc::new(texts.gc()),
        None => make_array(copy_array_data(&array.to_data())),
    }
}

enum Builder {
    ByGroup {
        /// The first is empty, and gives the type.
        pieces: Vec<ArrayRef>,
        bytes: usize,
    },
    ByNode {
        /// It holds one group at a time.
        state: Box<State>,
        scores: ScoreTable,
        kinds: Vec<Kind>,
    },
}

impl Builder {
    fn new((task, result): (&Task, &FieldRef)) -> Result<Self> {
        let Some(counted) = task.counted_nodes() else {
            let pieces = vec![new_empty_array(result.data_type())];
            return Ok(Self::ByGroup { pieces, bytes: 0 });
        };
        let inputs = Inputs::new(counted.call.clone())?;
        Ok(Self::ByNode {
            state: Box::new(State::without_pairs(inputs.nodes_per_hierarchy())),
            scores: ScoreTable::new(counted.score, inputs.kinds.len()),
            kinds: inputs.kinds,
        })
    }

    /// It must be called for each row of `results` in turn.
    fn push_group(&mut self, results: &ArrayRef, row: usize) -> Result<()> {
        match self {
            Self::ByGroup { pieces, bytes } => {
                if row == 0 {
                    let piece = copy_of(results);
                    *bytes += piece.get_array_memory_size();
                    pieces.push(piece);
                }
            }
            Self::ByNode { state, scores, .. } => {
                state.grow_to(1);
                state.merge_bytes(0, as_large_binary_array(results)?.value(row))?;
                state.flush();
                state.load(0);
                scores.push_group(state.samples());
                state.remove_first(1);
            }
        }
        Ok(())
    }

    fn footprint(&self) -> usize {
        match self {
            Self::ByGroup { bytes, .. } => *bytes,
            Self::ByNode { state, scores, .. } => {
                scores.footprint() + state.nodes.iter().map(Footprint::footprint).sum::<usize>()
            }
        }
    }

    fn finish(self) -> Result<Table> {
        match self {
            Self::ByGroup { pieces, .. } => {
                let pieces: Vec<&dyn Array> = pieces.iter().map(AsRef::as_ref).collect();
                Ok(Table::ByGroup(concat(&pieces)?))
            }
            Self::ByNode { scores, kinds, .. } => {
                let to_bytes =
                    |sums: &Option<Covariances>| sums.as_ref().map(Covariances::to_bytes);
                Ok(Table::ByNode(Box::new(NodeTable {
                    empty_sums: scores.empty_sums().iter().map(to_bytes).collect(),
                    scores,
                    kinds,
                })))
            }
        }
    }
}

//! From counts to the result of an aggregate.

use std::sync::Arc;

use arrow::array::{
    ArrayRef, BinaryViewBuilder, Float64Array, Float64Builder, LargeBinaryArray, ListBuilder,
    StringBuilder,
};
use arrow::buffer::OffsetBuffer;
use arrow::datatypes::{DataType, FieldRef};
use datafusion_common::Result;

use super::baselines::Baselines;
use super::tables::{self, value_type};
use crate::column::arrow::{cast, spelling_for};
use crate::column::points::Kind;
use crate::counts::state::State;
use crate::counts::stored_sample;
use crate::datafusion::functions::scales::{scale_array, scale_type};
use crate::stats::covar_m::{corr_m, covar_m, covar_matrix_m};
use crate::stats::mean_m::mean_m;
use crate::stats::sse::hierarchical_scale;
use crate::stats::statistic::{GroupInput, MovingFormula, Reads, Returns, Statistic};
use crate::stats::table::join_tables;
use crate::stats::two_passes::covariances::Covariances;

/// What an aggregate computes from the counts of each group.
#[derive(Clone, Copy)]
pub(crate) enum Output {
    /// A number or a table, as the core defines it.
    Statistic(&'static Statistic),
    Mean,
    Covariances(Covariant),
    PackedSample,
    Scale {
        balanced: bool,
    },
    /// The counts of each column as bytes, for a second pass.
    NodeCounts,
}

/// The statistics that are made of covariances.
#[derive(Clone, Copy)]
pub(crate) enum Covariant {
    Covariance,
    Correlation,
    Matrix,
}

impl Covariant {
    /// The result of each group, from the sums of a second pass.
    pub fn results<'a>(self, groups: impl Iterator<Item = Option<&'a Covariances>>) -> ArrayRef {
        match self {
            Self::Covariance => {
                let numbers = groups.map(|sums| Some(sums?.covar_m(0, 1)));
                Arc::new(numbers.collect::<Float64Array>())
            }
            Self::Correlation => {
                let numbers = groups.map(|sums| sums?.corr_m());
                Arc::new(numbers.collect::<Float64Array>())
            }
            Self::Matrix => matrix_array(groups.map(|sums| sums?.covar_matrix_m())),
        }
    }
}

impl Output {
    /// What the statistic reads, if it is one of the core's.
    pub fn reads(self) -> Option<Reads> {
        match self {
            Self::Statistic(statistic) => Some(statistic.reads),
            _ => None,
        }
    }

    pub fn moving_formula(self) -> Option<MovingFormula> {
        match self {
            Self::Statistic(statistic) => statistic.moving_formula,
            _ => None,
        }
    }

    pub fn data_type(self, arguments: &[FieldRef]) -> DataType {
        match self {
            Self::Statistic(statistic) => match statistic.returns {
                Returns::Number(_) => DataType::Float64,
                Returns::Table { columns, .. } => {
                    list_type(DataType::Struct(tables::fields(columns, arguments)))
                }
            },
            Self::Mean => value_type(arguments),
            Self::Covariances(Covariant::Matrix) => list_type(list_type(DataType::Float64)),
            Self::Covariances(_) => DataType::Float64,
            Self::PackedSample => DataType::BinaryView,
            Self::Scale { .. } => scale_type(),
            Self::NodeCounts => DataType::LargeBinary,
        }
    }

    /// The results of the first `group_count` groups.
    pub(super) fn evaluate(
        self,
        state: &mut State,
        baselines: &Baselines,
        group_count: usize,
        arguments: &[FieldRef],
    ) -> Result<ArrayRef> {
        state.flush();
        match self {
            Self::Statistic(statistic) => {
                statistic_results(statistic, state, baselines, group_count, arguments)
            }
            Self::Mean => means(state, group_count, &value_type(arguments)),
            Self::Covariances(Covariant::Covariance) => covariances(state, group_count),
            Self::Covariances(Covariant::Correlation) => correlations(state, group_count),
            Self::Covariances(Covariant::Matrix) => Ok(covariance_matrices(state, group_count)),
            Self::PackedSample => Ok(packed_samples(state, group_count)),
            Self::Scale { balanced } => {
                let scales = number_per_group(state, group_count, |state, _| {
                    Ok(hierarchical_scale(state.sample(0), balanced))
                })?;
                let kind = Kind::Hierarchical(state.nodes[0].clone());
                Ok(scale_array(&kind, scales))
            }
            Self::NodeCounts => Ok(exported_counts(state, group_count)),
        }
    }
}

fn list_type(item: DataType) -> DataType {
    DataType::new_list(item, true)
}

/// Loads each group in turn, and collects the number that `formula` gives for it.
fn number_per_group(
    state: &mut State,
    group_count: usize,
    formula: impl Fn(&State, usize) -> Result<Option<f64>>,
) -> Result<Float64Array> {
    let mut numbers = Float64Builder::with_capacity(group_count);
    for group in 0..group_count {
        state.load(group);
        numbers.append_option(formula(state, group)?);
    }
    Ok(numbers.finish())
}

fn statistic_results(
    statistic: &Statistic,
    state: &mut State,
    baselines: &Baselines,
    group_count: usize,
    arguments: &[FieldRef],
) -> Result<ArrayRef> {
    match statistic.returns {
        Returns::Number(formula) => {
            let mut numbers = Float64Builder::with_capacity(group_count);
            for group in 0..group_count {
                let counts = group_counts(statistic.reads, state, baselines, group)?;
                numbers.append_option(formula(counts)?);
            }
            Ok(Arc::new(numbers.finish()))
        }
        Returns::Table { columns, formula } => {
            let mut group_tables = Vec::with_capacity(group_count);
            for group in 0..group_count {
                let counts = group_counts(statistic.reads, state, baselines, group)?;
                group_tables.push(formula(counts));
            }
            let fields = tables::fields(columns, arguments);
            tables::list_array(join_tables(columns, &group_tables), fields, &state.nodes[0])
        }
    }
}

/// What a statistic reads of the group.
fn group_counts<'a>(
    reads: Reads,
    state: &'a mut State,
    baselines: &'a Baselines,
    group: usize,
) -> Result<GroupInput<'a>> {
    // A statistic of pairs reads no sample.
    if !matches!(reads, Reads::Pairs) {
        state.load(group);
    }
    let first_nodes = &state.nodes[0];
    let last_nodes = &state.nodes[state.nodes.len() - 1];
    // Only a signed state has a second sample of its column, for the rows with negative weights.
    let negative_sample = match reads {
        Reads::SignedSample => state.sample(1),
        _ => state.sample(0),
    };
    let pairs = match reads {
        Reads::Pairs => state.distinct_pairs(group),
        _ => Vec::new(),
    };

    Ok(GroupInput {
        nodes: [first_nodes, last_nodes],
        sample: state.sample(0),
        negative_sample,
        baseline: baselines.get(group, first_nodes)?,
        pairs,
    })
}

fn means(state: &mut State, group_count: usize, value_type: &DataType) -> Result<ArrayRef> {
    let mut labels = StringBuilder::new();
    for group in 0..group_count {
        state.load(group);
        let nodes = &state.nodes[0];
        let mean = mean_m(state.sample(0), nodes);
        labels.append_option(mean.map(|node| nodes.spell_as(node, spelling_for(value_type))));
    }
    Ok(cast(&labels.finish(), value_type)?)
}

fn covariances(state: &mut State, group_count: usize) -> Result<ArrayRef> {
    let numbers = number_per_group(state, group_count, |state, group| {
        Ok(covar_m(state, group, 0, 1))
    })?;
    Ok(Arc::new(numbers))
}

fn correlations(state: &mut State, group_count: usize) -> Result<ArrayRef> {
    let numbers = number_per_group(state, group_count, |state, group| {
        let covariance = covar_m(state, group, 0, 1);
        Ok(corr_m(covariance, [state.sample(0), state.sample(1)]))
    })?;
    Ok(Arc::new(numbers))
}

fn covariance_matrices(state: &mut State, group_count: usize) -> ArrayRef {
    matrix_array((0..group_count).map(|group| {
        state.load(group);
        covar_matrix_m(state, group)
    }))
}

fn matrix_array(groups: impl Iterator<Item = Option<Vec<Vec<f64>>>>) -> ArrayRef {
    let mut matrices = ListBuilder::new(ListBuilder::new(Float64Builder::new()));
    for matrix in groups {
        let Some(matrix) = matrix else {
            matrices.append_null();
            continue;
        };
        for row in matrix {
            matrices.values().append_value(row.into_iter().map(Some));
        }
        matrices.append(true);
    }
    Arc::new(matrices.finish())
}

fn packed_samples(state: &mut State, group_count: usize) -> ArrayRef {
    let mut packed = BinaryViewBuilder::new();
    for group in 0..group_count {
        state.load(group);
        let sample = state.sample(0);
        if sample.is_empty() {
            packed.append_null();
        } else {
            packed.append_value(stored_sample::pack(sample, &state.nodes[0]));
        }
    }
    Arc::new(packed.finish())
}

/// The counts of the first `group_count` groups as bytes. The state must have been flushed.
pub(super) fn exported_counts(state: &State, group_count: usize) -> ArrayRef {
    binary_array(group_count, |group, out| state.export(group, out))
}

/// An array whose rows are written by `append_row`, straight into the array's buffer.
pub(super) fn binary_array(
    row_count: usize,
    mut append_row: impl FnMut(usize, &mut Vec<u8>),
) -> ArrayRef {
    let mut bytes = Vec::new();
    let mut offsets = vec![0];
    for row in 0..row_count {
        append_row(row, &mut bytes);
        offsets.push(bytes.len() as i64);
    }
    bytes.shrink_to_fit();

    let offsets = OffsetBuffer::new(offsets.into());
    Arc::new(LargeBinaryArray::new(offsets, bytes.into(), None))
}

//! From counts to the result of an aggregate.

use std::sync::Arc;

use arrow::array::{
    ArrayRef, BinaryViewBuilder, Float64Array, Float64Builder, ListArray, ListBuilder, StringBuilder, StructArray,
};
use arrow::buffer::{NullBuffer, OffsetBuffer};
use arrow::compute::cast;
use arrow::datatypes::{DataType, Field, FieldRef, Fields};
use datafusion_common::Result;

use super::call::is_number;
use super::scales::{scale_type, scales};
use crate::column::arrow::{label_type, labels_as, spelling_for};
use crate::column::points::Kind;
use crate::counts::state::State;
use crate::counts::stored_sample;
use crate::stats::covar_m::{corr_m, covar_m, covar_matrix_m};
use crate::stats::mean_m::{marginality_table, mean_m};
use crate::stats::sse::hierarchical_scale;
use crate::stats::statistic::Statistic;

#[derive(Clone, Copy)]
pub(crate) enum Output {
    Number(Statistic),
    Mean,
    Table,
    Covariance,
    Correlation,
    Matrix,
    Packed,
    Scale { balanced: bool },
}

fn list_of(item: DataType) -> DataType {
    DataType::new_list(item, true)
}

fn table_fields(arguments: &[FieldRef]) -> Fields {
    let is_weighted = arguments.iter().skip(1).any(|argument| is_number(argument.data_type()));
    let count = if is_weighted { DataType::Float64 } else { DataType::Int64 };
    let fields = [("value", value_type(arguments)), ("count", count), ("marginality", DataType::Float64)];
    fields.into_iter().map(|(name, data_type)| Field::new(name, data_type, true)).collect()
}

fn value_type(arguments: &[FieldRef]) -> DataType {
    arguments.first().map_or(DataType::Utf8, |column| label_type(column.data_type()))
}

impl Output {
    pub fn data_type(self, arguments: &[FieldRef]) -> DataType {
        match self {
            Self::Number(_) | Self::Covariance | Self::Correlation => DataType::Float64,
            Self::Mean => value_type(arguments),
            Self::Table => list_of(DataType::Struct(table_fields(arguments))),
            Self::Matrix => list_of(list_of(DataType::Float64)),
            Self::Packed => DataType::BinaryView,
            Self::Scale { .. } => scale_type(),
        }
    }

    /// The results of the first `groups`.
    pub fn evaluate(self, state: &mut State, groups: usize, arguments: &[FieldRef]) -> Result<ArrayRef> {
        let nodes = state.nodes[0].clone();
        let mut each = |visit: &mut dyn FnMut(&State, usize) -> Result<()>| {
            state.settle();
            (0..groups).try_for_each(|group| {
                state.load(group);
                visit(state, group)
            })
        };
        let mut numbers = |number: &dyn Fn(&State, usize) -> Result<Option<f64>>| {
            let mut numbers = Float64Builder::with_capacity(groups);
            each(&mut |state, group| number(state, group).map(|number| numbers.append_option(number)))
                .map(|()| numbers.finish())
        };
        let (value_type, mut labels) = (value_type(arguments), StringBuilder::new());
        let spelled = |node| nodes.spelled(node, spelling_for(&value_type));
        Ok(match self {
            Self::Number(statistic) => Arc::new(numbers(&|state, _| Ok(statistic.of(state.sample(0))?))?),
            Self::Covariance => Arc::new(numbers(&|state, group| Ok(covar_m(state, group, 0, 1)))?),
            Self::Correlation => Arc::new(numbers(&|state, group| {
                Ok(corr_m(covar_m(state, group, 0, 1), [state.sample(0), state.sample(1)]))
            })?),
            Self::Scale { balanced } => scales(
                &Kind::Hierarchical(nodes.clone()),
                numbers(&|state, _| Ok(hierarchical_scale(state.sample(0), balanced)))?,
            ),
            Self::Mean => {
                each(&mut |state, _| {
                    labels.append_option(mean_m(state.sample(0), &nodes).map(spelled));
                    Ok(())
                })?;
                labels_as(&labels.finish(), &value_type)?
            }
            Self::Table => {
                let (mut lengths, mut counts, mut marginalities) = (Vec::new(), Vec::new(), Vec::new());
                each(&mut |state, _| {
                    lengths.push(state.sample(0).entries.len());
                    for (node, count, marginality) in marginality_table(state.sample(0), &nodes) {
                        labels.append_value(spelled(node));
                        counts.push(count);
                        marginalities.push(marginality);
                    }
                    Ok(())
                })?;
                let fields = table_fields(arguments);
                let counts = cast(&Float64Array::from(counts), fields[1].data_type())?;
                let columns = vec![
                    labels_as(&labels.finish(), &value_type)?,
                    counts,
                    Arc::new(Float64Array::from(marginalities)),
                ];
                let item = Arc::new(Field::new_list_field(DataType::Struct(fields.clone()), true));
                let nulls: NullBuffer = lengths.iter().map(|&length| length > 0).collect();
                let rows = Arc::new(StructArray::try_new(fields, columns, None)?);
                Arc::new(ListArray::try_new(item, OffsetBuffer::from_lengths(lengths), rows, Some(nulls))?)
            }
            Self::Matrix => {
                let mut matrices = ListBuilder::new(ListBuilder::new(Float64Builder::new()));
                each(&mut |state, group| {
                    matrices.append_option(
                        covar_matrix_m(state, group)
                            .map(|rows| rows.into_iter().map(|row| Some(row.into_iter().map(Some)))),
                    );
                    Ok(())
                })?;
                Arc::new(matrices.finish())
            }
            Self::Packed => {
                let mut samples = BinaryViewBuilder::new();
                each(&mut |state, _| {
                    samples.append_option(
                        Some(state.sample(0))
                            .filter(|sample| !sample.is_empty())
                            .map(|sample| stored_sample::pack(sample, &nodes)),
                    );
                    Ok(())
                })?;
                Arc::new(samples.finish())
            }
        })
    }
}

//! From counts to the result of an aggregate.

use std::sync::Arc;

use arrow::array::{
    ArrayRef, BinaryViewBuilder, Float64Array, Float64Builder, ListArray, ListBuilder, StringBuilder, StructArray,
    UInt64Array,
};
use arrow::buffer::{NullBuffer, OffsetBuffer};
use arrow::compute::cast;
use arrow::datatypes::{DataType, Field, FieldRef, Fields};
use datafusion_common::Result;

use super::call::is_number;
use crate::column::arrow::{label_type, labels_as, spelling_for};
use crate::stats::covariance::corr_m;
use crate::stats::sse::{Kind, hierarchical_scale};
use crate::stats::tallies::Tallies;
use crate::stats::{Statistic, packed};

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

fn scale_fields() -> Fields {
    vec![Field::new("scale", DataType::Float64, true), Field::new("attribute", DataType::UInt64, true)].into()
}

pub(super) fn scale_type() -> DataType {
    DataType::Struct(scale_fields())
}

pub(super) fn fingerprint(kind: &Kind) -> u64 {
    u64::from_le_bytes(kind.digest().as_bytes().as_chunks().0[0])
}

/// A scale says what it was computed for, so that it cannot be used with anything else.
pub(super) fn scales(kind: &Kind, scales: Float64Array) -> ArrayRef {
    let attribute = UInt64Array::from_value(fingerprint(kind), scales.len());
    Arc::new(StructArray::new(scale_fields(), vec![Arc::new(scales), Arc::new(attribute)], None))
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
    pub fn evaluate(self, tallies: &mut Tallies, groups: usize, arguments: &[FieldRef]) -> Result<ArrayRef> {
        let nodes = tallies.nodes[0].clone();
        let mut each = |visit: &mut dyn FnMut(&Tallies, usize) -> Result<()>| {
            tallies.settle();
            (0..groups).try_for_each(|group| {
                tallies.load(group);
                visit(tallies, group)
            })
        };
        let mut numbers = |number: &dyn Fn(&Tallies, usize) -> Result<Option<f64>>| {
            let mut numbers = Float64Builder::with_capacity(groups);
            each(&mut |tallies, group| number(tallies, group).map(|number| numbers.append_option(number)))
                .map(|()| numbers.finish())
        };
        let (value_type, mut labels) = (value_type(arguments), StringBuilder::new());
        let spelled = |node| nodes.spelled(node, spelling_for(&value_type));
        Ok(match self {
            Self::Number(statistic) => Arc::new(numbers(&|tallies, _| Ok(statistic.of(tallies.sample(0))?))?),
            Self::Covariance => Arc::new(numbers(&|tallies, group| Ok(tallies.covariance(group, 0, 1)))?),
            Self::Correlation => Arc::new(numbers(&|tallies, group| {
                Ok(tallies
                    .covariance(group, 0, 1)
                    .and_then(|covariance| corr_m(covariance, [tallies.sample(0), tallies.sample(1)])))
            })?),
            Self::Scale { balanced } => scales(
                &Kind::Hierarchical(nodes.clone()),
                numbers(&|tallies, _| Ok(hierarchical_scale(tallies.sample(0), balanced)))?,
            ),
            Self::Mean => {
                each(&mut |tallies, _| {
                    labels.append_option(tallies.sample(0).mean_m(&nodes).map(spelled));
                    Ok(())
                })?;
                labels_as(&labels.finish(), &value_type)?
            }
            Self::Table => {
                let (mut lengths, mut counts, mut marginalities) = (Vec::new(), Vec::new(), Vec::new());
                each(&mut |tallies, _| {
                    lengths.push(tallies.sample(0).entries.len());
                    for (node, count, marginality) in tallies.sample(0).table(&nodes) {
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
                each(&mut |tallies, group| {
                    matrices.append_option(
                        tallies.matrix(group).map(|rows| rows.into_iter().map(|row| Some(row.into_iter().map(Some)))),
                    );
                    Ok(())
                })?;
                Arc::new(matrices.finish())
            }
            Self::Packed => {
                let mut samples = BinaryViewBuilder::new();
                each(&mut |tallies, _| {
                    samples.append_option(
                        Some(tallies.sample(0))
                            .filter(|sample| !sample.is_empty())
                            .map(|sample| packed::pack(sample, &nodes)),
                    );
                    Ok(())
                })?;
                Arc::new(samples.finish())
            }
        })
    }
}

//! The rows of a statistic's table, as a list of structs per group.

use std::sync::Arc;

use arrow::array::{ArrayRef, Float64Array, ListArray, StringArray, StructArray};
use arrow::buffer::{NullBuffer, OffsetBuffer};
use arrow::datatypes::{DataType, Field, FieldRef, Fields};
use datafusion_common::Result;

use super::call::is_number;
use crate::column::arrow::{cast, label_type, spelling_for};
use crate::hierarchy::nodes::Nodes;
use crate::hierarchy::tree::Node;
use crate::stats::statistic::{Columns, Entry};

pub(super) fn value_type(arguments: &[FieldRef]) -> DataType {
    arguments
        .first()
        .map_or(DataType::Utf8, |column| label_type(column.data_type()))
}

pub(super) fn fields(columns: Columns, arguments: &[FieldRef]) -> Fields {
    let is_weighted = arguments
        .iter()
        .skip(1)
        .any(|argument| is_number(argument.data_type()));
    let data_type = |entry: Entry| match entry {
        Entry::Value => value_type(arguments),
        Entry::Label => DataType::Utf8,
        Entry::Depth => DataType::Int32,
        Entry::Count if !is_weighted => DataType::Int64,
        Entry::Count | Entry::Number => DataType::Float64,
    };
    columns
        .iter()
        .map(|&(name, entry)| Field::new(name, data_type(entry), true))
        .collect()
}

pub(super) fn lists(
    columns: Columns,
    arguments: &[FieldRef],
    nodes: &Nodes,
    tables: &[Option<Vec<f64>>],
) -> Result<ArrayRef> {
    let fields = fields(columns, arguments);
    let column = |(at, field): (usize, &FieldRef)| {
        let (own, to) = (
            tables
                .iter()
                .flatten()
                .flat_map(|rows| rows.iter().skip(at).step_by(columns.len())),
            field.data_type(),
        );
        let label = |&point: &f64| {
            (!point.is_nan()).then(|| nodes.spelled(point as Node, spelling_for(to)))
        };
        match columns[at].1 {
            Entry::Value | Entry::Label => {
                cast(&StringArray::from_iter(Vec::from_iter(own.map(label))), to)
            }
            _ => cast(&Float64Array::from_iter_values(own.copied()), to),
        }
    };
    let arrays = fields
        .iter()
        .enumerate()
        .map(column)
        .collect::<Result<_, _>>()?;
    let item = Arc::new(Field::new_list_field(
        DataType::Struct(fields.clone()),
        true,
    ));
    let offsets = OffsetBuffer::from_lengths(
        tables
            .iter()
            .map(|rows| rows.as_ref().map_or(0, Vec::len) / columns.len()),
    );
    let nulls: NullBuffer = tables.iter().map(Option::is_some).collect();
    Ok(Arc::new(ListArray::try_new(
        item,
        offsets,
        Arc::new(StructArray::try_new(fields, arrays, None)?),
        Some(nulls),
    )?))
}

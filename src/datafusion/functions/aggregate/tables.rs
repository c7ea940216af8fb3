//! The rows of a statistic's table, as a list of structs per group.

use std::sync::Arc;

use arrow::array::{ArrayRef, Float64Array, ListArray, StringArray, StructArray};
use arrow::buffer::{NullBuffer, OffsetBuffer};
use arrow::datatypes::{DataType, Field, FieldRef, Fields};
use datafusion_common::Result;

use crate::column::arrow::{cast, label_type, spelling_for};
use crate::datafusion::functions::parser::is_number;
use crate::hierarchy::nodes::Nodes;
use crate::hierarchy::tree::Node;
use crate::stats::statistic::{Columns, Entry};

/// The type in which a result gives values of the column that was counted.
pub(super) fn value_type(arguments: &[FieldRef]) -> DataType {
    match arguments.first() {
        Some(column) => label_type(column.data_type()),
        None => DataType::Utf8,
    }
}

/// The fields of the struct that is one row of a table.
pub(super) fn fields(columns: Columns, arguments: &[FieldRef]) -> Fields {
    // After the column, only a weight can be a number.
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

/// A list for each group, which is null where the group has no table. Each table holds its cells
/// row by row.
pub(super) fn list_array(
    columns: Columns,
    arguments: &[FieldRef],
    nodes: &Nodes,
    tables: &[Option<Vec<f64>>],
) -> Result<ArrayRef> {
    let fields = fields(columns, arguments);
    let width = columns.len();

    let mut arrays = Vec::new();
    for (column, &(_, entry)) in columns.iter().enumerate() {
        let cells = tables
            .iter()
            .flatten()
            .flat_map(|table| table.iter().copied().skip(column).step_by(width));
        let data_type = fields[column].data_type();
        let array = match entry {
            Entry::Value | Entry::Label => cast(&labels(cells, nodes, data_type), data_type)?,
            _ => cast(&Float64Array::from_iter_values(cells), data_type)?,
        };
        arrays.push(array);
    }
    let rows = StructArray::try_new(fields.clone(), arrays, None)?;

    let row_counts = tables
        .iter()
        .map(|table| table.as_ref().map_or(0, Vec::len) / width);
    let offsets = OffsetBuffer::from_lengths(row_counts);
    let nulls: NullBuffer = tables.iter().map(Option::is_some).collect();
    let item = Arc::new(Field::new_list_field(DataType::Struct(fields), true));
    let lists = ListArray::try_new(item, offsets, Arc::new(rows), Some(nulls))?;
    Ok(Arc::new(lists))
}

/// The labels of cells that hold nodes, spelled so that they can be cast to `data_type`.
fn labels(cells: impl Iterator<Item = f64>, nodes: &Nodes, data_type: &DataType) -> StringArray {
    let label = |cell: f64| {
        if cell.is_nan() {
            None
        } else {
            Some(nodes.spelled(cell as Node, spelling_for(data_type)))
        }
    };
    // Arrow needs to know the length in advance.
    let labels: Vec<_> = cells.map(label).collect();
    labels.into_iter().collect()
}

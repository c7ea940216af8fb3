//! The rows of a statistic's table, as a list of structs per group.

use std::sync::Arc;

use arrow::array::{ArrayRef, Float64Array, Int32Array, ListArray, StringArray, StructArray};
use arrow::buffer::{NullBuffer, OffsetBuffer};
use arrow::datatypes::{DataType, Field, FieldRef, Fields};
use datafusion_common::Result;

use crate::column::arrow::{cast, label_type, spelling_for};
use crate::datafusion::functions::parser::is_number;
use crate::hierarchy::nodes::Nodes;
use crate::hierarchy::tree::Node;
use crate::stats::table::{ColumnDefinition, ColumnKind, JoinedTables, TableColumn};

/// The type in which a result gives values of the column that was counted.
pub(super) fn value_type(arguments: &[FieldRef]) -> DataType {
    match arguments.first() {
        Some(column) => label_type(column.data_type()),
        None => DataType::Utf8,
    }
}

/// The fields of the struct that is one row of a table.
pub(super) fn fields(columns: &[ColumnDefinition], arguments: &[FieldRef]) -> Fields {
    // After the column, only a weight can be a number.
    let is_weighted = arguments
        .iter()
        .skip(1)
        .any(|argument| is_number(argument.data_type()));

    let data_type = |kind: ColumnKind| match kind {
        ColumnKind::Value => value_type(arguments),
        ColumnKind::Label => DataType::Utf8,
        ColumnKind::Depth => DataType::Int32,
        ColumnKind::Count if !is_weighted => DataType::Int64,
        ColumnKind::Count | ColumnKind::Number => DataType::Float64,
    };
    columns
        .iter()
        .map(|column| Field::new(column.name, data_type(column.kind), true))
        .collect()
}

/// A list for each group, which is null where the group has no table.
pub(super) fn list_array(tables: JoinedTables, fields: Fields, nodes: &Nodes) -> Result<ArrayRef> {
    let mut arrays = Vec::new();
    for (column, field) in tables.columns.into_iter().zip(&fields) {
        let data_type = field.data_type();
        let array = match column {
            TableColumn::Nodes(cells) => cast(&labels(&cells, nodes, data_type), data_type)?,
            TableColumn::Depths(cells) => Arc::new(Int32Array::from(cells)),
            TableColumn::Numbers(cells) => cast(&Float64Array::from(cells), data_type)?,
        };
        arrays.push(array);
    }
    let rows = StructArray::try_new(fields.clone(), arrays, None)?;

    let row_counts = tables.lengths.iter().map(|length| length.unwrap_or(0));
    let offsets = OffsetBuffer::from_lengths(row_counts);
    let nulls: NullBuffer = tables.lengths.iter().map(Option::is_some).collect();
    let item = Arc::new(Field::new_list_field(DataType::Struct(fields), true));
    let lists = ListArray::try_new(item, offsets, Arc::new(rows), Some(nulls))?;
    Ok(Arc::new(lists))
}

/// The labels of some nodes, spelled so that they can be cast to `data_type`.
fn labels(cells: &[Option<Node>], nodes: &Nodes, data_type: &DataType) -> StringArray {
    let spelling = spelling_for(data_type);
    cells
        .iter()
        .map(|cell| cell.map(|node| nodes.spell_as(node, spelling)))
        .collect()
}

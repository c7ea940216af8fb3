//! `sse_nearest`: its arguments, and each row's neighbours as a list.

use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, Float64Array, ListArray, StructArray, UInt32Array};
use arrow::buffer::{NullBuffer, OffsetBuffer};
use arrow::compute::{SortOptions, take};
use arrow::datatypes::{DataType, Field, FieldRef, Fields};
use arrow::row::{RowConverter, SortField};
use datafusion_common::Result;

use super::call::{Call, Role};
use super::inputs::{Inputs, passes_filter};
use super::parser::Parser;
use super::scales::{read_scales, take_scale};
use crate::base::error::{self, Error, bail};
use crate::base::progress::Progress;
use crate::records::metric::Metric;
use crate::records::nearest::{Among, Neighbours, check_neighbour_count, nearest};

/// The inputs are the id, then a column and a scale for each attribute, and then any condition.
const ID_INPUT: usize = 0;

fn column_input(attribute: usize) -> usize {
    1 + 2 * attribute
}

fn condition_input(call: &Call) -> Option<usize> {
    Some(column_input(call.kinds.len())).filter(|&input| input < call.inputs.len())
}

/// `id, k, column, scale, kind [, column, scale, kind ...] [, 'among', condition]`
pub(super) fn grammar(parser: &mut Parser) -> error::Result<()> {
    parser.take_input(Role::Parameter, "a column of ids", |data_type| {
        RowConverter::supports_fields(&[SortField::new(data_type.clone())])
    })?;
    let k = parser.take_number("k, a constant integer,")?;
    check_neighbour_count(k)?;
    parser.settings_mut().k = Some(k);

    loop {
        let column = parser.take_column(Role::Values)?;
        take_scale(parser)?;
        parser.take_kind(&[column])?;

        if parser.take_keyword(&[("among", ())]).is_some() {
            parser.take_input(Role::Parameter, "a condition", |data_type| {
                *data_type == DataType::Boolean
            })?;
            return Ok(());
        }
        if !parser.has_more() {
            return Ok(());
        }
    }
}

fn neighbour_fields(id_type: &DataType) -> Fields {
    Fields::from(vec![
        Field::new("neighbour", id_type.clone(), true),
        Field::new("distance", DataType::Float64, true),
    ])
}

pub(super) fn result_type(arguments: &[FieldRef]) -> DataType {
    let id_type = arguments
        .first()
        .map_or(&DataType::Null, |id| id.data_type());
    DataType::new_list(DataType::Struct(neighbour_fields(id_type)), true)
}

pub(super) fn evaluate(inputs: &mut Inputs, arguments: &[ArrayRef]) -> Result<ArrayRef> {
    // The rows are searched in the order of their ids, so that no tie depends on the plan.
    let ids = inputs.array(arguments, ID_INPUT);
    let order = rows_in_order(ids)?;

    let mut columns: Vec<Vec<f64>> = Vec::new();
    let mut scales = Vec::new();
    for attribute in 0..inputs.kinds.len() {
        let input = column_input(attribute);
        let points = inputs.read_points(arguments, input)?;
        columns.push(order.iter().map(|&row| points[row]).collect());

        let scale = read_scales(&inputs.kinds[attribute], inputs.array(arguments, input + 1))
            .and_then(|scales| common_scale(&scales));
        scales.push(scale.map_err(|error| inputs.locate_error(input, error))?);
    }
    if scales.iter().any(|scale| scale.is_nan()) {
        return neighbour_lists(ids, &order, &Neighbours::default());
    }

    let flags: Option<Vec<bool>> = condition_input(&inputs.call).map(|input| {
        let condition = Some(inputs.array(arguments, input).as_boolean());
        order
            .iter()
            .map(|&row| passes_filter(condition, row))
            .collect()
    });
    let among = flags
        .as_deref()
        .map_or(Among::OtherRows, Among::FlaggedRows);
    let table: Vec<&[f64]> = columns.iter().map(Vec::as_slice).collect();
    let metric = Metric::new(&inputs.kinds, &scales);
    let k = check_neighbour_count(inputs.call.settings.k.unwrap_or(0))?;

    let found = nearest(&metric, &table, among, k, &Progress::default())?;
    neighbour_lists(ids, &order, &found)
}

/// The rows by ascending id, with nulls last.
fn rows_in_order(ids: &ArrayRef) -> Result<Vec<usize>> {
    let nulls_last = SortOptions::default().nulls_last();
    let field = SortField::new_with_options(ids.data_type().clone(), nulls_last);
    let keys = RowConverter::new(vec![field])?.convert_columns(std::slice::from_ref(ids))?;

    let keys: Vec<&[u8]> = keys.iter().map(|key| key.data()).collect();
    let mut rows: Vec<usize> = (0..keys.len()).collect();
    rows.sort_by_key(|&row| keys[row]);
    Ok(rows)
}

/// The one scale of all rows, which is NaN for null.
fn common_scale(scales: &[f64]) -> Result<f64, Error> {
    let first = scales[0];
    if scales
        .iter()
        .any(|scale| scale.to_bits() != first.to_bits())
    {
        bail!(
            "the rows of one partition have different scales; \
             put what the scale depends on into PARTITION BY"
        );
    }
    if first < 0.0 || first.is_infinite() {
        bail!("a scale cannot be {first}; take it from sse_scale or sse_balanced_scale");
    }
    Ok(first)
}

/// A list for each row, which is null if it has no neighbour. `found` counts the rows in `order`.
fn neighbour_lists(ids: &ArrayRef, order: &[usize], found: &Neighbours) -> Result<ArrayRef> {
    let mut entries_by_row = vec![0..0; order.len()];
    let mut next_entry = 0;
    for entries in found.rows.chunk_by(|a, b| a == b) {
        let row = order[entries[0] as usize];
        entries_by_row[row] = next_entry..next_entry + entries.len();
        next_entry += entries.len();
    }

    let entries = || entries_by_row.iter().cloned().flatten();
    let neighbour_rows = entries().map(|entry| order[found.neighbours[entry] as usize] as u32);
    let neighbours = take(ids, &UInt32Array::from_iter_values(neighbour_rows), None)?;
    let distances = Float64Array::from_iter_values(entries().map(|entry| found.distances[entry]));

    let fields = neighbour_fields(ids.data_type());
    let items = StructArray::try_new(fields.clone(), vec![neighbours, Arc::new(distances)], None)?;
    let item = Arc::new(Field::new_list_field(DataType::Struct(fields), true));
    let offsets = OffsetBuffer::from_lengths(entries_by_row.iter().map(|entries| entries.len()));
    let nulls: NullBuffer = entries_by_row
        .iter()
        .map(|entries| !entries.is_empty())
        .collect();
    let lists = ListArray::try_new(item, offsets, Arc::new(items), Some(nulls))?;
    Ok(Arc::new(lists))
}

//! Finds the columns that arguments name.

use arrow::array::{ArrayRef, RecordBatch};
use arrow::datatypes::Schema;
use datafusion::common::{Result, exec_datafusion_err};
use datafusion::prelude::{DataFrame, Expr, ident};

use crate::base::error::{quote, quote_list};

/// An error lists at most this many of a file's columns.
pub(super) const MAX_LISTED_COLUMNS: usize = 30;

/// Finds the column of that name, or else the only one whose name differs just in case.
pub(super) fn column_index(schema: &Schema, name: &str, file: &str) -> Result<usize> {
    let names = || schema.fields().iter().map(|field| field.name());
    crate::base::names::position(names(), name).ok_or_else(|| {
        exec_datafusion_err!(
            "{file} has no column {}; its columns are {}",
            quote(name),
            quote_list(names(), MAX_LISTED_COLUMNS)
        )
    })
}

/// Gives a column's name as the file spells it.
pub(super) fn resolve_name(schema: &Schema, name: &str, file: &str) -> Result<String> {
    let index = column_index(schema, name, file)?;
    Ok(schema.field(index).name().clone())
}

pub(super) fn column_expr(table: &DataFrame, name: &str, file: &str) -> Result<Expr> {
    Ok(ident(resolve_name(table.schema().as_arrow(), name, file)?))
}

/// Takes a column from a batch by its resolved name.
pub(super) fn column_array<'a>(batch: &'a RecordBatch, name: &str) -> Result<&'a ArrayRef> {
    batch
        .column_by_name(name)
        .ok_or_else(|| exec_datafusion_err!("the column {} is gone", quote(name)))
}

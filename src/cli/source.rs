//! A table that blocking code scans in the order of its rows, as often as it needs to.

use std::collections::BTreeSet;

use arrow::datatypes::SchemaRef;
use datafusion::common::{DataFusionError, Result, exec_datafusion_err};
use datafusion::prelude::{DataFrame, ident};

use super::feed::Batches;

pub(super) struct Source {
    table: DataFrame,
}

impl Source {
    /// The table's session must have one partition, which keeps the rows in order.
    pub fn new(table: DataFrame) -> Self {
        Self { table }
    }

    pub fn schema(&self) -> &SchemaRef {
        self.table.schema().inner()
    }

    pub fn column_names(&self) -> impl Iterator<Item = &String> {
        self.schema().fields().iter().map(|field| field.name())
    }

    /// Reads the named columns, each once. Take them from the batches by name, since they need not
    /// come in the order given.
    pub fn scan<'a>(&self, names: impl Iterator<Item = &'a String>) -> Result<Batches> {
        let distinct_names: BTreeSet<_> = names.collect();
        let columns = distinct_names.into_iter().map(ident);
        Ok(Batches::start(self.table.clone().select(columns)?))
    }
}

/// The error for two scans that give different numbers of rows.
pub(super) fn input_changed_error() -> DataFusionError {
    exec_datafusion_err!("the input changed while it was read; run again on a file at rest")
}

//! A table that blocking code reads in its own order, as often as it needs to.

use std::collections::BTreeSet;

use arrow::array::RecordBatch;
use arrow::datatypes::SchemaRef;
use datafusion::common::{DataFusionError, Result, exec_datafusion_err};
use datafusion::prelude::{DataFrame, ident};

use super::feed;

/// Its session must have one partition, which keeps the rows in order.
pub(super) struct Source(DataFrame);

pub(super) fn changed() -> DataFusionError {
    exec_datafusion_err!("the input changed while it was read; run again on a file at rest")
}

impl Source {
    pub fn new(table: DataFrame) -> Self {
        Self(table)
    }

    pub fn schema(&self) -> &SchemaRef {
        self.0.schema().inner()
    }

    /// Of these columns, in any order.
    pub fn scan<'a>(
        &self,
        names: impl Iterator<Item = &'a String>,
    ) -> Result<impl Iterator<Item = Result<RecordBatch>>> {
        Ok(feed::batches(self.0.clone().select(
            BTreeSet::from_iter(names).into_iter().map(ident),
        )?))
    }
}

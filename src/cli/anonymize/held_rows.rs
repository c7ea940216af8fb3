//! The sorted rows that are in memory while the next part is cut from them.

use std::ops::Range;

use datafusion::common::Result;

use super::job::Job;
use super::order::{Layout, place_region};
use crate::anonymize::input::table::Table;
use crate::cli::roles::Column;
use crate::cli::sorter::{SortedBatches, bits_to_points};
use crate::column::points::{Attribute, Kind};

/// A window on the sorted rows, which grows at its end and is given up from its start.
///
/// An *index* counts from the start of the window, and is not a row's number in the input.
pub(super) struct HeldRows<'a> {
    job: &'a Job,
    layout: Layout,
    columns: Vec<Vec<u64>>,
    remaining: SortedBatches,
}

impl<'a> HeldRows<'a> {
    pub fn new(job: &'a Job, sorted: SortedBatches) -> Self {
        let layout = Layout::new(job);
        Self {
            job,
            columns: vec![Vec::new(); layout.width()],
            layout,
            remaining: sorted,
        }
    }

    pub fn len(&self) -> usize {
        self.row_numbers().len()
    }

    /// Reads on until at least so many rows are held. Gives `false` if the input ends before that.
    pub fn fill_to(&mut self, row_count: usize) -> Result<bool> {
        while self.len() < row_count {
            let Some(batch) = self.remaining.next() else {
                return Ok(false);
            };
            batch?.append_to(&mut self.columns);
        }
        Ok(true)
    }

    /// Gives up the first rows, and the memory that they took.
    pub fn discard_first(&mut self, row_count: usize) {
        for column in &mut self.columns {
            *column = column.split_off(row_count);
        }
    }

    /// The number that each held row has in the input.
    pub fn row_numbers(&self) -> &[u64] {
        &self.columns[self.layout.row]
    }

    /// Gives the index at which the second held stratum starts, if there is one.
    pub fn end_of_first_stratum(&self) -> Option<usize> {
        (1..self.len()).find(|&index| self.starts_stratum(index))
    }

    /// Gives the index at which the last held stratum starts, unless that is the only one.
    pub fn start_of_last_stratum(&self) -> Option<usize> {
        (1..self.len()).rfind(|&index| self.starts_stratum(index))
    }

    // The next three compare a row with the one before it, so the index must not be 0.

    fn starts_stratum(&self, index: usize) -> bool {
        let strata = &self.columns[self.layout.strata.clone()];
        strata.iter().any(|bits| bits[index - 1] != bits[index])
    }

    pub fn starts_region(&self, index: usize) -> bool {
        let places = &self.columns[self.layout.place];
        place_region(places[index - 1]) != place_region(places[index])
    }

    pub fn starts_unit(&self, index: usize) -> bool {
        let units = &self.columns[self.layout.unit];
        units[index - 1] != units[index]
    }

    pub fn count_units(&self, indexes: Range<usize>) -> usize {
        let units = &self.columns[self.layout.unit][indexes];
        units.chunk_by(|a, b| a == b).count()
    }

    /// Gives the points of each sensitive column in these rows.
    pub fn sensitive_points(&self, indexes: Range<usize>) -> impl Iterator<Item = &[f64]> {
        let columns = self.columns[self.layout.sensitive.clone()].iter();
        columns.map(move |bits| bits_to_points(&bits[indexes.clone()]))
    }

    /// Copies the rows at these indexes into a table for the core.
    pub fn to_table(&self, indexes: &[usize]) -> Table {
        let job = self.job;
        let layout = &self.layout;
        Table {
            attributes: self.copy_columns(&job.attributes, &layout.attributes, indexes),
            sensitive: self.copy_columns(&job.unmasked.sensitive, &layout.sensitive, indexes),
            strata: self.copy_columns(&job.strata, &layout.strata, indexes),
            unit: self.copy_units(indexes),
            weights: self.copy_weights(indexes),
            row_numbers: Some(
                indexes
                    .iter()
                    .map(|&index| self.row_numbers()[index])
                    .collect(),
            ),
        }
    }

    fn copy_weights(&self, indexes: &[usize]) -> Option<Vec<f64>> {
        let weights = bits_to_points(&self.columns[self.layout.weight?]);
        // This makes 0 of a null, which is NaN.
        Some(
            indexes
                .iter()
                .map(|&index| weights[index].max(0.0))
                .collect(),
        )
    }

    /// Copies `columns`, which lie at `positions` of the layout.
    fn copy_columns(
        &self,
        columns: &[Column],
        positions: &Range<usize>,
        indexes: &[usize],
    ) -> Vec<Attribute> {
        let mut copies = Vec::new();
        for (column, bits) in columns.iter().zip(&self.columns[positions.clone()]) {
            let points = bits_to_points(bits);
            copies.push(Attribute {
                name: column.name.clone(),
                kind: column.kind.clone(),
                points: indexes.iter().map(|&index| points[index]).collect(),
            });
        }
        copies
    }

    /// The core need only tell units apart, so the number of a unit's first row stands for it.
    fn copy_units(&self, indexes: &[usize]) -> Option<Attribute> {
        let name = self.job.unmasked.unit.clone()?;
        let units = &self.columns[self.layout.unit];
        Some(Attribute {
            name,
            kind: Kind::Numeric,
            points: indexes.iter().map(|&index| units[index] as f64).collect(),
        })
    }
}

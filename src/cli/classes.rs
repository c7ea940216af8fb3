//! The risk of a table of any size.
//!
//! A class is the rows that are equal as published, within one stratum. There may be too many
//! classes to hold, so each row is reduced to a few numbers, and those are sorted:
//!
//! ```text
//! | attributes (2) | strata | unit | weight | sensitive points ... |
//!   \____ the class _______/
//!   \_______ the sort keys _______/
//! ```
//!
//! The keys are fingerprints, and a column that the table lacks is left out. After the sort, the
//! rows of a class lie together, and within them those of a unit. So one pass measures the classes
//! one after another: the number of keys that a row shares with the row before it tells whether it
//! starts a new class, only a new unit, or neither.

use arrow::array::RecordBatch;
use datafusion::common::Result;

use super::budget::Budget;
use super::columns::column_array;
use super::fingerprints::{fingerprint_rows, fingerprint_units};
use super::readers::{PointReaders, text_cell_error};
use super::roles::Unmasked;
use super::sorter::{SortedBatch, Sorter, bits_to_points, points_to_bits};
use crate::anonymize::input::sensitive::{Sensitive, keys_row_by_row};
use crate::anonymize::input::table::check_row_count;
use crate::anonymize::measure::risk::{Class, Risk};
use crate::base::progress::Progress;
use crate::column::arrow::{cast_to_floats, chunk_of};
use crate::column::numbers;

/// The fingerprint of the attributes takes the first two columns.
const ATTRIBUTE_KEYS: usize = 2;

/// Where things are in a sorted row.
#[derive(Clone, Copy)]
struct Layout {
    /// How many leading columns the rows of a class share.
    class_keys: usize,
    /// How many leading columns are sorted by: those of the class, and the unit.
    sort_keys: usize,
    weight: Option<usize>,
    first_sensitive: usize,
}

impl Layout {
    fn new(strata: &[String], unmasked: &Unmasked) -> Self {
        let class_keys = ATTRIBUTE_KEYS + usize::from(!strata.is_empty());
        let sort_keys = class_keys + usize::from(unmasked.unit.is_some());
        let has_weights = unmasked.weight.is_some();
        Self {
            class_keys,
            sort_keys,
            weight: has_weights.then_some(sort_keys),
            first_sensitive: sort_keys + usize::from(has_weights),
        }
    }

    /// Without a column for the unit, each row is one.
    fn starts_unit(self, shared_keys: usize) -> bool {
        let has_units = self.sort_keys > self.class_keys;
        !has_units || shared_keys < self.sort_keys
    }

    fn weight(self, batch: &SortedBatch, row: usize) -> f64 {
        match self.weight {
            Some(column) => f64::from_bits(batch.columns[column][row]),
            None => 0.0,
        }
    }
}

pub(super) struct Measurement {
    pub risk: Risk,
    /// The fewest rows that share all attributes, in whichever strata.
    pub smallest_class: u64,
}

/// Takes a table's batches, and then measures its classes.
pub(super) struct ClassSorter {
    attributes: Vec<String>,
    strata: Vec<String>,
    unmasked: Unmasked,
    sensitive_readers: PointReaders,
    layout: Layout,
    sorter: Sorter,
    row_count: u64,
}

impl ClassSorter {
    pub fn new(
        attributes: Vec<String>,
        strata: Vec<String>,
        unmasked: &Unmasked,
        budget: &Budget,
    ) -> Result<Self> {
        let layout = Layout::new(&strata, unmasked);
        let width = layout.first_sensitive + unmasked.sensitive.len();
        Ok(Self {
            attributes,
            strata,
            unmasked: unmasked.clone(),
            sensitive_readers: PointReaders::new(&unmasked.sensitive),
            layout,
            sorter: Sorter::new(width, layout.sort_keys, budget)?,
            row_count: 0,
        })
    }

    /// Adds a batch, and gives the points of its sensitive columns.
    pub fn add(&mut self, batch: &RecordBatch) -> Result<Vec<Vec<f64>>> {
        let keys_and_weights = self.read_keys_and_weights(batch)?;
        let sensitive_points = self.sensitive_readers.read(batch)?;
        self.push(&keys_and_weights, &sensitive_points)?;
        Ok(sensitive_points)
    }

    /// Adds a batch whose classes are these groups, whatever its attributes are.
    pub fn add_in_groups(&mut self, batch: &RecordBatch, groups: &[u64]) -> Result<()> {
        let mut keys_and_weights = self.read_keys_and_weights(batch)?;
        keys_and_weights[..ATTRIBUTE_KEYS].fill(groups.to_vec());
        let sensitive_points = self.sensitive_readers.read(batch)?;
        self.push(&keys_and_weights, &sensitive_points)
    }

    /// Adds a batch whose sensitive columns the caller has read already.
    pub fn add_with_points(
        &mut self,
        batch: &RecordBatch,
        sensitive_points: &[Vec<f64>],
    ) -> Result<()> {
        let keys_and_weights = self.read_keys_and_weights(batch)?;
        self.push(&keys_and_weights, sensitive_points)
    }

    fn read_keys_and_weights(&self, batch: &RecordBatch) -> Result<Vec<Vec<u64>>> {
        let attributes = fingerprint_rows(batch, &self.attributes)?;
        let mut columns = vec![attributes.high, attributes.low];

        // Among the rows with equal attributes, half of a fingerprint is enough.
        if !self.strata.is_empty() {
            columns.push(fingerprint_rows(batch, &self.strata)?.high);
        }
        if let Some(unit) = &self.unmasked.unit {
            columns.push(fingerprint_units(batch, unit, self.row_count)?.high);
        }
        if let Some(weight) = &self.unmasked.weight {
            let weights = read_weights(batch, weight, self.row_count)?;
            columns.push(weights.into_iter().map(f64::to_bits).collect());
        }
        Ok(columns)
    }

    fn push(&mut self, keys_and_weights: &[Vec<u64>], sensitive_points: &[Vec<f64>]) -> Result<()> {
        let mut columns: Vec<_> = keys_and_weights.iter().map(Vec::as_slice).collect();
        columns.extend(sensitive_points.iter().map(|points| points_to_bits(points)));

        self.row_count += columns[0].len() as u64;
        check_row_count(self.row_count as usize)?;
        self.sorter.push(&columns)
    }

    /// Measures every class. `sensitive` has the whole table's distributions, for t.
    pub fn measure(self, sensitive: &[Sensitive], progress: &Progress) -> Result<Measurement> {
        let layout = self.layout;
        let mut risk = Risk::new(sensitive);
        let mut class = Class::default();
        // The sensitive values of the current class that its distribution does not count yet.
        let mut pending_values = Vec::new();
        let mut previous_keys = Vec::new();
        let mut equal_attributes = ShortestRun::new();

        for batch in self.sorter.finish() {
            let batch = batch?;
            let key_columns = &batch.columns[..layout.sort_keys];
            let sensitive_columns = batch.columns[layout.first_sensitive..].iter();
            // This has the values of the first row, then those of the second, and so on.
            let values = keys_row_by_row(
                sensitive,
                sensitive_columns.map(|bits| bits_to_points(bits)),
            )?;

            for row in 0..batch.row_count() {
                let keys = key_columns.iter().map(|column| column[row]);
                let shared_keys = count_shared_keys(&previous_keys, keys.clone());
                previous_keys.clear();
                previous_keys.extend(keys);

                if shared_keys < layout.class_keys && class.rows > 0 {
                    class.distribution.add(pending_values.drain(..).collect());
                    risk.add(&class, sensitive);
                    class = Class::default();
                }
                if shared_keys < ATTRIBUTE_KEYS {
                    equal_attributes.end_run();
                }

                equal_attributes.add_row();
                class.rows += 1;
                class.units += u64::from(layout.starts_unit(shared_keys));
                class.weight += layout.weight(&batch, row);
                pending_values.extend(&values[row * sensitive.len()..][..sensitive.len()]);
            }

            // Counted values take less room, and a class may be as large as the table.
            class.distribution.add(pending_values.drain(..).collect());
            progress.advance(batch.row_count())?;
        }

        if class.rows > 0 {
            risk.add(&class, sensitive);
        }
        equal_attributes.end_run();
        risk.check_not_empty()?;
        Ok(Measurement {
            risk,
            smallest_class: equal_attributes.shortest,
        })
    }
}

pub(super) fn read_weights(batch: &RecordBatch, name: &str, rows_before: u64) -> Result<Vec<f64>> {
    let array = column_array(batch, name)?;
    let mut weights = Vec::new();
    cast_to_floats(array)
        .map_err(|error| text_cell_error(array, rows_before).unwrap_or(error))
        .and_then(|floats| numbers::read_weights(&chunk_of(&floats)?, |_| true, &mut weights))
        .map_err(|error| error.in_column(name))?;
    Ok(weights)
}

/// Counts the leading keys in which two rows agree.
fn count_shared_keys(previous: &[u64], current: impl Iterator<Item = u64>) -> usize {
    let pairs = previous.iter().copied().zip(current);
    pairs.take_while(|(a, b)| a == b).count()
}

/// Finds the length of the shortest among runs of rows.
struct ShortestRun {
    current: u64,
    shortest: u64,
}

impl ShortestRun {
    fn new() -> Self {
        Self {
            current: 0,
            shortest: u64::MAX,
        }
    }

    fn add_row(&mut self) {
        self.current += 1;
    }

    fn end_run(&mut self) {
        if self.current > 0 {
            self.shortest = self.shortest.min(self.current);
            self.current = 0;
        }
    }
}

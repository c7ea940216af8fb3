//! What moves between groups as a whole: the records of a person or household, or else each record.

use super::records::{Record, Records};
use super::shortfall::Tally;
use crate::anonymize::input::distribution::{Distribution, Key};
use crate::anonymize::input::numbering::{items_by_class, split_classes};
use crate::anonymize::input::sensitive::RowKeys;
use crate::anonymize::publish::spans::{Replace, SpanRules, group_spans};

/// A position in [`Units::centres`].
pub(super) type Unit = u32;

/// The units of one stratum, with the records and the sensitive values of each.
pub(crate) struct Units<'a> {
    pub records: &'a Records<'a>,
    /// The centre of each unit, or `None` if each record is a unit and so its own centre.
    centres: Option<Records<'a>>,
    /// The records of the first unit, then of the second, and so on.
    records_by_unit: Vec<Record>,
    /// Where each unit starts in `records_by_unit`, and last where that ends.
    starts: Vec<u32>,
    /// The sensitive values of the records, in the order of `records_by_unit`.
    keys: Vec<Key>,
    keys_per_record: usize,
}

impl<'a> Units<'a> {
    /// `columns` has the points of each axis. It, `unit_column` and `keys` cover the whole table.
    pub fn new(
        records: &'a Records<'a>,
        columns: &[&[f64]],
        unit_column: Option<&[f64]>,
        keys: &RowKeys,
    ) -> Self {
        let mut centres = None;
        let mut records_by_unit = Vec::with_capacity(records.len());
        let mut starts = vec![0];

        if let Some(unit_column) = unit_column {
            let record_lists = list_records_by_unit(records, unit_column);
            let sorted_centres = centre_records(records, columns, &record_lists);
            for unit in 0..sorted_centres.len() as Unit {
                records_by_unit.extend(&record_lists[sorted_centres.row(unit) as usize]);
                starts.push(records_by_unit.len() as u32);
            }
            centres = Some(sorted_centres);
        } else {
            records_by_unit.extend(0..records.len() as Record);
            starts.extend(1..=records.len() as u32);
        }

        let keys: Vec<Key> = records_by_unit
            .iter()
            .flat_map(|&record| keys.row(records.row(record)))
            .copied()
            .collect();
        Self {
            records,
            centres,
            records_by_unit,
            starts,
            keys_per_record: keys.len() / records.len(),
            keys,
        }
    }

    pub fn len(&self) -> usize {
        self.centres().len()
    }

    /// One record for each unit, which says where it lies.
    pub fn centres(&self) -> &Records<'a> {
        self.centres.as_ref().unwrap_or(self.records)
    }

    pub fn unit_records(&self, unit: Unit) -> &[Record] {
        &self.records_by_unit[self.start(unit)..self.start(unit + 1)]
    }

    /// The keys of the unit's first record, then of its second, and so on.
    pub fn sensitive_values(&self, unit: Unit) -> &[Key] {
        let start = self.start(unit) * self.keys_per_record;
        let end = self.start(unit + 1) * self.keys_per_record;
        &self.keys[start..end]
    }

    /// The records of several units, one unit after another.
    pub fn records_of(&self, units: &[Unit]) -> impl Iterator<Item = Record> {
        units
            .iter()
            .flat_map(|&unit| self.unit_records(unit))
            .copied()
    }

    pub fn count_rows(&self, units: &[Unit]) -> usize {
        units
            .iter()
            .map(|&unit| self.unit_records(unit).len())
            .sum()
    }

    pub fn distribution(&self, units: &[Unit]) -> Distribution {
        units
            .iter()
            .flat_map(|&unit| self.sensitive_values(unit))
            .copied()
            .collect()
    }

    pub fn tally(&self, units: &[Unit]) -> Tally {
        Tally {
            unit_count: units.len(),
            distribution: self.distribution(units),
        }
    }

    fn start(&self, unit: Unit) -> usize {
        self.starts[unit as usize] as usize
    }
}

/// The records of each unit, with the units in the order of their first records.
fn list_records_by_unit(records: &Records, unit_column: &[f64]) -> Vec<Vec<Record>> {
    let mut unit_of_record = vec![0; records.len()];
    split_classes(&mut unit_of_record, |record| {
        let row = records.row(record as Record);
        unit_column[row as usize].to_bits()
    });
    items_by_class(&unit_of_record)
}

/// The centres of some lists of records, sorted. The "row" of a centre is the index of its list.
fn centre_records<'a>(
    records: &Records<'a>,
    columns: &[&[f64]],
    record_lists: &[Vec<Record>],
) -> Records<'a> {
    let row_lists: Vec<Vec<u32>> = record_lists
        .iter()
        .map(|list| list.iter().map(|&record| records.row(record)).collect())
        .collect();

    let mut centres_by_axis: Vec<Vec<f64>> = Vec::new();
    for (axis, column) in records.axes.iter().zip(columns) {
        let rules = SpanRules {
            replace: Replace::Centre,
            keeps_nulls: axis.keeps_nulls,
            weights: None,
        };
        let spans = group_spans(axis.kind, column, &row_lists, rules);
        centres_by_axis.push(spans.iter().map(|&(centre, _)| centre).collect());
    }

    let centre_columns: Vec<&[f64]> = centres_by_axis.iter().map(Vec::as_slice).collect();
    let lists: Vec<u32> = (0..record_lists.len() as u32).collect();
    let no_keys = RowKeys::default();
    Records::new(records.axes.clone(), &centre_columns, &lists, &no_keys)
}

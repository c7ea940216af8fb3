//! What moves between groups as a whole: the records of one person or household, or else each record alone.

use super::mix::{Key, Mix};
use super::records::Records;
use super::spans::{Replace, spans};
use super::table::{rows_by_number, split_classes};

/// A position in `Units::places`.
pub(super) type Unit = u32;

pub(super) struct Units<'a> {
    pub records: &'a Records<'a>,
    /// Of units that may have several records.
    centres: Option<Records<'a>>,
    /// The records of one unit after those of another, where each unit starts, and their sensitive values.
    members: Vec<u32>,
    starts: Vec<u32>,
    keys: Vec<Key>,
    width: usize,
}

impl<'a> Units<'a> {
    /// `columns`, `unit` and `keys` are by the rows of the table.
    pub fn new<'k>(
        records: &'a Records<'a>,
        columns: &[&[f64]],
        unit: Option<&[f64]>,
        keys: &(dyn Fn(u32) -> &'k [Key] + Sync),
    ) -> Self {
        let count = records.len() as u32;
        let (mut centres, mut members, mut starts) =
            (None, Vec::from_iter(0..count), Vec::from_iter(0..=count));
        if let Some(unit) = unit {
            let mut numbers = vec![0; records.len()];
            split_classes(&mut numbers, |record| {
                unit[records.row(record as u32) as usize].to_bits()
            });
            let lists = rows_by_number(numbers.into_iter().map(|number| number as usize));
            let rows: Vec<Vec<_>> = lists
                .iter()
                .map(|own| own.iter().map(|&one| records.row(one)).collect())
                .collect();
            let centre =
                |at: usize| spans(records.axes[at].kind, columns[at], &rows, Replace::Centre);
            let points: Vec<Vec<_>> = (0..columns.len())
                .map(|at| centre(at).iter().map(|span| span.0).collect())
                .collect();
            let (points, all) = (
                Vec::from_iter(points.iter().map(Vec::as_slice)),
                Vec::from_iter(0..lists.len() as u32),
            );
            let sorted =
                centres.insert(Records::new(records.axes.clone(), &points, &all, &|_| &[]));
            (members, starts) = (Vec::new(), vec![0]);
            for place in all {
                members.extend(&lists[sorted.row(place) as usize]);
                starts.push(members.len() as u32);
            }
        }
        let keys: Vec<Key> = members
            .iter()
            .flat_map(|&record| keys(records.row(record)))
            .copied()
            .collect();
        Self {
            records,
            centres,
            width: keys.len() / members.len(),
            members,
            starts,
            keys,
        }
    }

    /// Where each unit lies.
    pub fn places(&self) -> &Records<'a> {
        self.centres.as_ref().unwrap_or(self.records)
    }

    pub fn members(&self, unit: Unit) -> &[u32] {
        &self.members[self.starts[unit as usize] as usize..self.starts[unit as usize + 1] as usize]
    }

    pub fn records_of(&self, units: &[Unit]) -> impl Iterator<Item = u32> {
        units.iter().flat_map(|&unit| self.members(unit)).copied()
    }

    pub fn rows_in(&self, units: &[Unit]) -> usize {
        units.iter().map(|&unit| self.members(unit).len()).sum()
    }

    /// Of its first record, then of the next.
    pub fn keys(&self, unit: Unit) -> &[Key] {
        &self.keys[self.starts[unit as usize] as usize * self.width
            ..self.starts[unit as usize + 1] as usize * self.width]
    }

    pub fn mix(&self, units: &[Unit]) -> Mix {
        units
            .iter()
            .flat_map(|&unit| self.keys(unit))
            .copied()
            .collect()
    }
}

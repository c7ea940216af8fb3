//! The columns that anonymisation reads, as points, and the strata and units that they make.

use std::hash::Hash;

use super::request::StratumName;
use crate::base::error::{Error, Result, bail, quoted};
use crate::column::points::{Attribute, Kind};
use crate::hierarchy::tree::Node;

#[derive(Default)]
pub(crate) struct Table {
    pub attributes: Vec<Attribute>,
    pub sensitive: Vec<Attribute>,
    /// Read with a flat hierarchy.
    pub strata: Vec<Attribute>,
    /// Rows of one person or household have the same point.
    pub unit: Option<Attribute>,
}

/// The rows of each group or stratum, from the number that each row has.
pub(crate) fn rows_by_number(numbers: impl Iterator<Item = usize>) -> Vec<Vec<u32>> {
    let mut lists: Vec<Vec<u32>> = Vec::new();
    for (row, number) in numbers.enumerate() {
        lists.resize_with(lists.len().max(number + 1), Vec::new);
        lists[number].push(row as u32);
    }
    lists
}

/// Splits each class by the items' values, numbering the new classes as they come.
pub(crate) fn split_classes<T: Hash + Eq>(classes: &mut [u32], value: impl Fn(usize) -> T) {
    let mut numbers = foldhash::HashMap::default();
    for (item, class) in classes.iter_mut().enumerate() {
        let next = numbers.len() as u32;
        *class = *numbers.entry((*class, value(item))).or_insert(next);
    }
}

/// Rows are counted from 1 in both errors, which never show a person's id.
pub(crate) fn no_unit(column: &str, row: u64) -> Error {
    Error::new(format!(
        "column {}: row {} has no unit, so it could belong to any; give every row one, or remove those rows",
        quoted(column),
        row + 1
    ))
}

pub(crate) fn unit_in_two_strata(column: &str, rows: [u64; 2]) -> Error {
    Error::new(format!(
        "column {}: rows {} and {} are of one unit but in different strata; take strata that are the same for a whole unit",
        quoted(column),
        rows[0] + 1,
        rows[1] + 1
    ))
}

pub(crate) fn check_rows(rows: usize) -> Result<()> {
    if u32::try_from(rows).is_err() {
        bail!("there are more than {} rows; split the table", u32::MAX);
    }
    Ok(())
}

impl Table {
    pub fn rows(&self) -> usize {
        self.attributes
            .first()
            .map_or(0, |attribute| attribute.points.len())
    }

    pub fn stratum_name(&self, row: usize, write: StratumName) -> Option<String> {
        let value = |own: &Attribute| match (&own.kind, own.points[row]) {
            (Kind::Hierarchical(nodes), point) if !point.is_nan() => {
                format!("{:?}", nodes.label(point as Node))
            }
            _ => "null".into(),
        };
        let values: Vec<_> = self
            .strata
            .iter()
            .map(|own| (own.name.as_str(), value(own)))
            .collect();
        (!values.is_empty()).then(|| write(&values))
    }

    /// The rows of each stratum.
    pub(super) fn strata(&self) -> Result<Vec<Vec<u32>>> {
        let mut strata = vec![0; self.rows()];
        self.strata
            .iter()
            .for_each(|own| split_classes(&mut strata, |row| own.points[row].to_bits()));
        if let Some(unit) = &self.unit {
            let mut first_rows = foldhash::HashMap::default();
            for (row, point) in unit.points.iter().enumerate() {
                let first = *first_rows.entry(point.to_bits()).or_insert(row);
                if point.is_nan() {
                    return Err(no_unit(&unit.name, row as u64));
                }
                if strata[first] != strata[row] {
                    return Err(unit_in_two_strata(&unit.name, [first as u64, row as u64]));
                }
            }
        }
        Ok(rows_by_number(
            strata.into_iter().map(|stratum| stratum as usize),
        ))
    }

    /// Without a unit, each row is one.
    pub fn units_in(&self, rows: &[u32]) -> usize {
        self.unit.as_ref().map_or(rows.len(), |unit| {
            foldhash::HashSet::from_iter(
                rows.iter().map(|&row| unit.points[row as usize].to_bits()),
            )
            .len()
        })
    }
}

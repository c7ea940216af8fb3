//! The columns that anonymisation reads, as points, and the strata and units that they make.

use super::numbering::{items_by_class, split_classes};
use super::request::StratumFormatter;
use crate::base::error::{Error, Result, bail, quote};
use crate::column::points::{Attribute, Kind};
use crate::hierarchy::tree::Node;

/// The columns that have a role. All are equally long.
#[derive(Default)]
pub(crate) struct Table {
    /// The columns that could identify someone, and are replaced.
    pub attributes: Vec<Attribute>,
    /// The columns that are published as they are, and that l and t protect.
    pub sensitive: Vec<Attribute>,
    /// The columns whose values no group may cross. They are read with a flat hierarchy.
    pub strata: Vec<Attribute>,
    /// A column in which the rows of one person or household have the same point.
    pub unit: Option<Attribute>,
    /// The survey weight of each row, if there are any. A null is 0.
    pub weights: Option<Vec<f64>>,
    /// The number that each row has in the input, if the table is only a part of that.
    pub row_numbers: Option<Vec<u64>>,
}

impl Table {
    pub fn row_count(&self) -> usize {
        self.attributes
            .first()
            .map_or(0, |attribute| attribute.points.len())
    }

    /// The number that a row has in the input, from 0.
    pub fn row_number(&self, row: usize) -> u64 {
        let numbers = self.row_numbers.as_ref();
        numbers.map_or(row as u64, |numbers| numbers[row])
    }

    /// The number of distinct units among `rows`. Without a unit column, each row is a unit.
    pub fn count_units(&self, rows: &[u32]) -> usize {
        let Some(unit) = &self.unit else {
            return rows.len();
        };
        let distinct: foldhash::HashSet<u64> = rows
            .iter()
            .map(|&row| unit.points[row as usize].to_bits())
            .collect();
        distinct.len()
    }

    /// Names the stratum of a row for an error message, or gives `None` if there are no strata.
    pub fn stratum_name(&self, row: usize, format_name: StratumFormatter) -> Option<String> {
        if self.strata.is_empty() {
            return None;
        }
        let values: Vec<_> = self
            .strata
            .iter()
            .map(|column| (column.name.as_str(), quoted_value(column, row)))
            .collect();
        Some(format_name(&values))
    }

    /// Splits classes of rows so that none crosses strata.
    pub fn split_by_strata(&self, class_of_row: &mut [u32]) {
        for column in &self.strata {
            split_classes(class_of_row, |row| column.points[row].to_bits());
        }
    }

    /// The rows of each stratum. It fails if a unit is null, or has rows in two strata.
    pub fn rows_by_stratum(&self) -> Result<Vec<Vec<u32>>> {
        let mut stratum_of_row = vec![0; self.row_count()];
        self.split_by_strata(&mut stratum_of_row);
        if let Some(unit) = &self.unit {
            check_units_within_strata(unit, &stratum_of_row)?;
        }
        Ok(items_by_class(&stratum_of_row))
    }
}

/// The value of a stratum column in one row, in quotes, or else `null`.
fn quoted_value(column: &Attribute, row: usize) -> String {
    let point = column.points[row];
    match &column.kind {
        Kind::Hierarchical(nodes) if !point.is_nan() => format!("{:?}", nodes.label(point as Node)),
        _ => "null".into(),
    }
}

/// Fails at the first row that has no unit, or is in another stratum than its unit's first row.
fn check_units_within_strata(unit: &Attribute, stratum_of_row: &[u32]) -> Result<()> {
    let mut first_row_by_unit = foldhash::HashMap::default();
    for (row, point) in unit.points.iter().enumerate() {
        check_row_has_unit(unit, row)?;
        let first_row = *first_row_by_unit.entry(point.to_bits()).or_insert(row);
        if stratum_of_row[first_row] != stratum_of_row[row] {
            let rows = [first_row as u64, row as u64];
            return Err(unit_in_two_strata_error(&unit.name, rows));
        }
    }
    Ok(())
}

/// Fails at the first row whose unit is null.
pub(crate) fn check_no_null_unit(unit: &Attribute) -> Result<()> {
    (0..unit.points.len()).try_for_each(|row| check_row_has_unit(unit, row))
}

fn check_row_has_unit(unit: &Attribute, row: usize) -> Result<()> {
    if unit.points[row].is_nan() {
        return Err(null_unit_error(&unit.name, row as u64));
    }
    Ok(())
}

/// The error for a row whose unit is null. The message counts rows from 1.
pub(crate) fn null_unit_error(column: &str, row: u64) -> Error {
    Error::new(format!(
        "column {}: row {} has no unit, so it could belong to any; give every row one, or remove \
         those rows",
        quote(column),
        row + 1
    ))
}

/// The error for a unit that spans strata. It names two rows, so as never to show a person's id.
pub(crate) fn unit_in_two_strata_error(column: &str, rows: [u64; 2]) -> Error {
    let [first_row, second_row] = rows;
    Error::new(format!(
        "column {}: rows {} and {} are of one unit but in different strata; take strata that are \
         the same for a whole unit",
        quote(column),
        first_row + 1,
        second_row + 1
    ))
}

/// Fails if the rows cannot be numbered in 32 bits.
pub(crate) fn check_row_count(row_count: usize) -> Result<()> {
    if u32::try_from(row_count).is_err() {
        bail!("there are more than {} rows; split the table", u32::MAX);
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::anonymize::synthetic::{flat_column, numeric_column};

    fn table_with_units(units: &[f64]) -> Table {
        Table {
            attributes: vec![numeric_column("age", &[30.0, 40.0, 50.0])],
            strata: vec![flat_column("region", &["north", "south", "north"])],
            unit: Some(numeric_column("home", units)),
            ..Table::default()
        }
    }

    #[test]
    fn a_unit_must_lie_in_one_stratum() {
        let strata = table_with_units(&[7.0, 8.0, 7.0]).rows_by_stratum();
        assert_eq!(strata.unwrap(), [vec![0, 2], vec![1]]);

        let strata = table_with_units(&[7.0, 8.0, 8.0]).rows_by_stratum();
        let message = strata.unwrap_err().to_string();
        assert!(message.contains("rows 2 and 3 are of one unit"));
    }

    #[test]
    fn a_unit_must_not_be_null() {
        let table = table_with_units(&[7.0, f64::NAN, 7.0]);
        let message = table.rows_by_stratum().unwrap_err().to_string();
        assert!(message.contains("row 2 has no unit"));

        let error = check_no_null_unit(&table.unit.unwrap()).unwrap_err();
        assert_eq!(error.to_string(), message);
    }
}

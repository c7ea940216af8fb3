//! Whether an attribute is the same in all rows of a unit, as a household's roof is.

use super::table::Table;
use crate::base::error::{Result, bail, quote};
use crate::column::points::Attribute;

/// For each row, the first row of its unit.
fn first_rows(unit: &Attribute) -> Vec<u32> {
    let mut first_row_by_unit = foldhash::HashMap::default();
    let rows = unit.points.iter().zip(0..);
    rows.map(|(point, row)| *first_row_by_unit.entry(point.to_bits()).or_insert(row))
        .collect()
}

/// The rows that differ from their unit's first row, each after that row. Null is a value.
fn differing_rows(attribute: &Attribute, first_rows: &[u32]) -> impl Iterator<Item = [usize; 2]> {
    let points = &attribute.points;
    let pairs = first_rows.iter().enumerate();
    pairs
        .map(|(row, &first)| [first as usize, row])
        .filter(|&[first, row]| {
            points[first] != points[row] && !(points[first].is_nan() && points[row].is_nan())
        })
}

/// Fails if an attribute that is not `per_row` differs within a unit. The error names two rows, so
/// as never to show an id.
pub(crate) fn check_constant_in_units(table: &Table, per_row: &[bool]) -> Result<()> {
    let Some(unit) = &table.unit else {
        return Ok(());
    };
    let first_rows = first_rows(unit);
    for (attribute, &is_per_row) in table.attributes.iter().zip(per_row) {
        if !is_per_row && let Some(rows) = differing_rows(attribute, &first_rows).next() {
            let [first, second] = rows.map(|row| table.row_number(row) + 1);
            bail!(
                "column {} differs between rows {first} and {second}, which are of one unit; \
                 correct it, or list it among the per-row attributes",
                quote(&attribute.name)
            );
        }
    }
    Ok(())
}

/// How much of a table lies in units within which an attribute differs.
#[derive(Clone, Copy, Default)]
pub(crate) struct Variation {
    units: u64,
    rows: u64,
    varying_units: u64,
    rows_of_varying_units: u64,
}

impl Variation {
    /// Adds the units of a table, or of one part of it, to the variation of each attribute.
    pub fn add_table(variations: &mut [Self], table: &Table) {
        let Some(unit) = &table.unit else { return };
        let first_rows = first_rows(unit);

        for (variation, attribute) in variations.iter_mut().zip(&table.attributes) {
            let mut varies_by_first_row = vec![false; first_rows.len()];
            for [first, _] in differing_rows(attribute, &first_rows) {
                varies_by_first_row[first] = true;
            }
            for (&first, row) in first_rows.iter().zip(0..) {
                let varies = varies_by_first_row[first as usize];
                variation.rows += 1;
                variation.rows_of_varying_units += u64::from(varies);
                variation.units += u64::from(first == row);
                variation.varying_units += u64::from(first == row && varies);
            }
        }
    }

    /// Units of one row cannot vary, so it is also enough if most rows are in units that do.
    pub fn is_usual(self) -> bool {
        self.varying_units * 2 > self.units || self.rows_of_varying_units * 2 > self.rows
    }
}

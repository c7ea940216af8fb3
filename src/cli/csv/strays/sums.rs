//! Whether some rows of a file are the sums of its other rows.

use std::collections::{BTreeMap, BTreeSet};

use crate::base::error::Result;
use crate::cli::cells::number::{DecimalMark, Number};
use crate::cli::csv::lines::Line;
use crate::cli::csv::records::Records;

/// A total may differ from the sum of the rounded cells by this share.
const ROUNDING: f64 = 1e-4;

#[derive(Clone, Copy, Default)]
struct Sum {
    total: f64,
    largest: f64,
    /// The cells that are not zero.
    addends: usize,
}

impl Sum {
    fn add(&mut self, number: f64) {
        self.total += number;
        self.largest = self.largest.max(number.abs());
        self.addends += usize::from(number != 0.0);
    }

    /// A number that is no larger than the cells could equal their sum by chance.
    fn addends_of(self, number: f64) -> usize {
        let is_equal = (number - self.total).abs() <= ROUNDING * self.total.abs();
        let stands_out = number.abs() > self.largest * (1.0 + 2.0 * ROUNDING);
        if is_equal && stands_out {
            self.addends
        } else {
            0
        }
    }
}

/// For each of the `candidates`, gives the most cells of one column that add up to its own: those
/// of all other rows, or of the rows since the candidate before it.
pub(super) fn addends_by_row(
    mut records: Records,
    candidates: &BTreeSet<u64>,
) -> Result<BTreeMap<u64, usize>> {
    let width = records.header.len();
    let no_sums = vec![Sum::default(); width * DecimalMark::BOTH.len()];
    let mut of_all_rows = no_sums.clone();
    let mut of_section = no_sums.clone();
    let mut found = Vec::new();

    let mut row = Line::default();
    while records.read_row(&mut row)? {
        let numbers = read_numbers(&row, width);
        if candidates.contains(&row.number) {
            let in_section = most_addends(&numbers, &of_section);
            found.push((row.number, numbers, in_section));
            of_section.clone_from(&no_sums);
            continue;
        }
        for (index, number) in numbers.into_iter().enumerate() {
            of_all_rows[index].add(number);
            of_section[index].add(number);
        }
    }

    let mut addends = BTreeMap::new();
    for (row, numbers, in_section) in found {
        addends.insert(row, in_section.max(most_addends(&numbers, &of_all_rows)));
    }
    Ok(addends)
}

/// Reads each cell under both decimal marks. What is no number counts as zero.
fn read_numbers(row: &Line, width: usize) -> Vec<f64> {
    let mut numbers = Vec::with_capacity(width * DecimalMark::BOTH.len());
    for cell in row.cells(width) {
        for mark in DecimalMark::BOTH {
            let number = Number::parse(cell, mark).and_then(|number| number.to_float());
            numbers.push(number.unwrap_or(0.0));
        }
    }
    numbers
}

fn most_addends(numbers: &[f64], sums: &[Sum]) -> usize {
    let addends = numbers
        .iter()
        .zip(sums)
        .map(|(&number, sum)| sum.addends_of(number));
    addends.max().unwrap_or(0)
}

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

/// Gives, for some rows, how many cells add up to the row's own, in all columns together.
///
/// The `labelled` rows part the others into sections. Each is compared with the section above it,
/// the one below it, and all sections together. The `unlabelled` rows are likely to be data, and
/// so count in the sections. Each is compared with all other rows.
pub(super) fn addends_by_row(
    mut records: Records,
    labelled: &BTreeSet<u64>,
    unlabelled: &BTreeSet<u64>,
) -> Result<BTreeMap<u64, usize>> {
    let width = records.header.len();
    let no_sums = Sums(vec![Sum::default(); width * DecimalMark::BOTH.len()]);
    let mut of_all_rows = no_sums.clone();
    let mut of_section = no_sums.clone();
    let mut labelled_rows: Vec<Candidate> = Vec::new();
    let mut unlabelled_rows: Vec<(Candidate, Sums)> = unlabelled
        .iter()
        .map(|&row| (Candidate::new(row, Vec::new()), no_sums.clone()))
        .collect();

    let mut row = Line::default();
    while records.read_row(&mut row)? {
        let numbers = read_numbers(&row, width);
        if labelled.contains(&row.number) {
            labelled_rows.push(Candidate::new(row.number, numbers));
            for candidate in labelled_rows.iter_mut().rev().take(2) {
                candidate.compare(&of_section);
            }
            of_section.clone_from(&no_sums);
            continue;
        }

        of_all_rows.add(&numbers);
        of_section.add(&numbers);
        for (candidate, of_other_rows) in &mut unlabelled_rows {
            if candidate.row == row.number {
                candidate.numbers.clone_from(&numbers);
            } else {
                of_other_rows.add(&numbers);
            }
        }
    }

    if let Some(last) = labelled_rows.last_mut() {
        last.compare(&of_section);
    }
    let mut addends = BTreeMap::new();
    for mut candidate in labelled_rows {
        candidate.compare(&of_all_rows);
        addends.insert(candidate.row, candidate.addends);
    }
    for (mut candidate, of_other_rows) in unlabelled_rows {
        candidate.compare(&of_other_rows);
        addends.insert(candidate.row, candidate.addends);
    }
    Ok(addends)
}

/// A sum for each column under each decimal mark.
#[derive(Clone)]
struct Sums(Vec<Sum>);

impl Sums {
    fn add(&mut self, numbers: &[f64]) {
        for (sum, &number) in self.0.iter_mut().zip(numbers) {
            sum.add(number);
        }
    }
}

/// A row that may be a total.
struct Candidate {
    row: u64,
    numbers: Vec<f64>,
    /// The most cells that have been found to add up to its numbers.
    addends: usize,
}

impl Candidate {
    fn new(row: u64, numbers: Vec<f64>) -> Self {
        Self {
            row,
            numbers,
            addends: 0,
        }
    }

    fn compare(&mut self, sums: &Sums) {
        let marks = DecimalMark::BOTH.len();
        let mut addends = 0;
        for (numbers, sums) in self.numbers.chunks(marks).zip(sums.0.chunks(marks)) {
            let by_mark = numbers.iter().zip(sums);
            let by_mark = by_mark.map(|(&number, sum)| sum.addends_of(number));
            addends += by_mark.max().unwrap_or(0);
        }
        self.addends = self.addends.max(addends);
    }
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

//! Rows picked at random from a table whose length is not known in advance.
//!
//! Each row gets a tag that looks random, and is kept if the tag has enough leading zero bits. At
//! first none are needed, so every row is kept. Whenever there are too many rows, one more zero is
//! needed, which drops about half of them. With three zeros, about one row in eight is kept, from
//! all over the table.

/// Gives a number that looks random, and is the same in every run.
pub(super) fn scramble(seed: u64) -> u64 {
    fastrand::Rng::with_seed(seed).u64(..)
}

pub(super) struct SampledRows {
    max_rows: usize,
    /// The leading zeros that a row's tag must have.
    min_zeros: u32,
    rows: Vec<SampledRow>,
}

struct SampledRow {
    tag: u64,
    points: Box<[f64]>,
}

impl SampledRows {
    pub fn new(max_rows: usize) -> Self {
        Self {
            max_rows,
            min_zeros: 0,
            rows: Vec::new(),
        }
    }

    /// Offers the rows of a batch, which starts at `first_row` of the table.
    pub fn add(&mut self, first_row: u64, columns: &[Vec<f64>]) {
        let row_count = columns[0].len();
        for index in 0..row_count {
            let tag = scramble(first_row + index as u64);
            if tag.leading_zeros() >= self.min_zeros {
                let points = columns.iter().map(|column| column[index]).collect();
                self.rows.push(SampledRow { tag, points });
            }
            if self.rows.len() > self.max_rows {
                self.drop_half();
            }
        }
    }

    fn drop_half(&mut self) {
        self.min_zeros += 1;
        self.rows
            .retain(|row| row.tag.leading_zeros() >= self.min_zeros);
    }

    /// Gives the points of each row that was kept.
    pub fn iter(&self) -> impl Iterator<Item = &[f64]> {
        self.rows.iter().map(|row| &*row.points)
    }

    /// Tells how many sampled rows stand for so many rows of the table.
    pub fn scale_down(&self, table_rows: usize) -> usize {
        table_rows >> self.min_zeros
    }
}

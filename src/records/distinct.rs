//! The distinct records of a table, so that equal rows are searched for, and found, only once.

use foldhash::{HashMap, HashMapExt};

use super::metric::{Metric, PointColumns, has_null, row_count};
use crate::base::error::Result;
use crate::base::progress::Progress;

/// A position among the distinct records, which are in the order of their first rows.
pub(super) type Record = u32;

pub(super) struct DistinctRecords {
    /// The number of attributes.
    width: usize,
    /// The points of the first record, then of the second, and so on.
    points: Vec<f64>,
    /// The rows of the first record in ascending order, then those of the second, and so on.
    rows: Vec<u32>,
    /// Where each record's rows start, and where those of the last one end.
    row_starts: Vec<u32>,
    /// Each row that takes part with its record, in ascending order.
    pub record_by_row: Vec<(u32, Record)>,
}

impl DistinctRecords {
    /// The records of the rows that have no null and are wanted.
    pub fn new(
        metric: &Metric,
        table: PointColumns,
        is_wanted: impl Fn(usize) -> bool,
        progress: &Progress,
    ) -> Result<Self> {
        let width = table.len();
        let mut wanted_rows = Vec::new();
        let mut all_points = Vec::new();
        for row in (0..row_count(table)).filter(|&row| is_wanted(row) && !has_null(table, row)) {
            wanted_rows.push(row as u32);
            all_points.extend(metric.record(table, row));
        }

        let mut points = Vec::new();
        let mut record_by_row = Vec::with_capacity(wanted_rows.len());
        let mut record_by_bits: HashMap<&[u64], Record> = HashMap::with_capacity(wanted_rows.len());
        for (&row, row_points) in wanted_rows.iter().zip(all_points.chunks(width)) {
            progress.check_cancelled()?;
            let new_record = record_by_bits.len() as Record;
            let bits = bytemuck::cast_slice(row_points);
            let record = *record_by_bits.entry(bits).or_insert(new_record);
            if record == new_record {
                points.extend_from_slice(row_points);
            }
            record_by_row.push((row, record));
        }

        let (rows, row_starts) = sort_rows_by_record(&record_by_row, record_by_bits.len());
        Ok(Self {
            width,
            points,
            rows,
            row_starts,
            record_by_row,
        })
    }

    pub fn len(&self) -> usize {
        self.row_starts.len() - 1
    }

    pub fn all(&self) -> Vec<Record> {
        (0..self.len() as Record).collect()
    }

    pub fn row_count(&self) -> usize {
        self.rows.len()
    }

    #[inline]
    pub fn points(&self, record: Record) -> &[f64] {
        &self.points[record as usize * self.width..][..self.width]
    }

    /// The rows that hold a record, in ascending order. There is at least one.
    #[inline]
    pub fn rows(&self, record: Record) -> &[u32] {
        let start = self.row_starts[record as usize];
        let end = self.row_starts[record as usize + 1];
        &self.rows[start as usize..end as usize]
    }
}

/// A counting sort. It gives the rows, and where those of each record start.
fn sort_rows_by_record(
    record_by_row: &[(u32, Record)],
    record_count: usize,
) -> (Vec<u32>, Vec<u32>) {
    let mut starts = vec![0; record_count + 1];
    for &(_, record) in record_by_row {
        starts[record as usize + 1] += 1;
    }
    for record in 0..record_count {
        starts[record + 1] += starts[record];
    }

    let mut next_slots = starts.clone();
    let mut rows = vec![0; record_by_row.len()];
    for &(row, record) in record_by_row {
        let slot = &mut next_slots[record as usize];
        rows[*slot as usize] = row;
        *slot += 1;
    }
    (rows, starts)
}

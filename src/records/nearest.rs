//! Each row's k nearest rows, of which equally near ones are taken in the order of the table.

use rayon::prelude::*;

use super::best::{Best, Neighbour};
use super::blocks::LANES;
use super::cells::Cutter;
use super::distinct::{DistinctRecords, Record};
use super::index::Index;
use super::metric::{Metric, PointColumns, row_count};
use super::probe::Probe;
use super::scan::Scan;
use crate::base::error::{Result, bail, grouped_digits};
use crate::base::progress::Progress;

/// Rows and neighbours are counted in 32 bits, and a list in SQL has signed ones.
const MOST_NEIGHBOURS: usize = i32::MAX as usize;
/// A thread takes so many records at a time, and then sees whether it has been interrupted.
const RECORDS_PER_TASK: usize = 32;
/// So many records are looked up on trial, to see whether the index pays.
const TRIAL_RECORDS: usize = 32;
/// The time that the index takes for a block, over that of a scan.
const INDEX_COST_PER_BLOCK: usize = 2;

/// Where the neighbours are looked for.
#[derive(Clone, Copy)]
pub(crate) enum Among<'a> {
    /// The other rows of the same table.
    OtherRows,
    /// Those of the other rows whose flag is set.
    FlaggedRows(&'a [bool]),
    Table(PointColumns<'a>),
}

/// An entry for each row and each of its neighbours, sorted by row, distance and neighbour.
#[derive(Debug, Default, PartialEq)]
pub(crate) struct Neighbours {
    pub rows: Vec<u32>,
    pub neighbours: Vec<u32>,
    pub distances: Vec<f64>,
}

pub(crate) fn check_neighbour_count(k: i128) -> Result<usize> {
    if k < 1 {
        bail!("k is the number of neighbours, and must be at least 1, but it is {k}");
    }
    Ok(usize::try_from(k).unwrap_or(usize::MAX))
}

/// A row with a null has no neighbour, and is none. Where there are fewer than `k`, all are given.
pub(crate) fn nearest(
    metric: &Metric,
    table: PointColumns,
    among: Among,
    k: usize,
    progress: &Progress,
) -> Result<Neighbours> {
    let distinct_records = |table: PointColumns, is_wanted: &dyn Fn(usize) -> bool| {
        check_table_size(table)?;
        DistinctRecords::new(metric, table, is_wanted, progress)
    };
    let queries = distinct_records(table, &|_| true)?;
    let own_candidates = match among {
        Among::OtherRows => None,
        Among::FlaggedRows(flags) => Some(distinct_records(table, &|row| flags[row])?),
        Among::Table(other) => Some(distinct_records(other, &|_| true)?),
    };
    let candidates = own_candidates.as_ref().unwrap_or(&queries);

    // Equal rows share one search, which so finds each of them too, and needs one more neighbour.
    let skips_own_row = !matches!(among, Among::Table(_));
    let wanted = k
        .saturating_add(skips_own_row.into())
        .min(candidates.row_count());
    check_result_size(queries.row_count(), wanted.min(k))?;
    if wanted == 0 {
        return Ok(Neighbours::default());
    }

    let search = Search {
        metric,
        queries: &queries,
        candidates,
        wanted,
        progress,
    };
    let found = search.run()?;

    let mut result = Neighbours::default();
    for &(row, record) in &queries.record_by_row {
        let is_other = |neighbour: &&Neighbour| !skips_own_row || neighbour.row != row;
        for neighbour in found.of_record(record).iter().filter(is_other).take(k) {
            result.rows.push(row);
            result.neighbours.push(neighbour.row);
            result.distances.push(neighbour.distance());
        }
    }
    Ok(result)
}

fn check_table_size(table: PointColumns) -> Result<()> {
    if row_count(table) > MOST_NEIGHBOURS {
        bail!(
            "a table may have at most {} rows; search it in parts",
            grouped_digits(MOST_NEIGHBOURS as u64)
        );
    }
    Ok(())
}

fn check_result_size(rows: usize, neighbours_per_row: usize) -> Result<()> {
    if rows.saturating_mul(neighbours_per_row) > MOST_NEIGHBOURS {
        bail!(
            "{} neighbours for each of {} rows are more than a result can hold; use a smaller k",
            grouped_digits(neighbours_per_row as u64),
            grouped_digits(rows as u64)
        );
    }
    Ok(())
}

/// The search for the `wanted` nearest rows of `candidates`, from each record of `queries`.
struct Search<'a> {
    metric: &'a Metric,
    queries: &'a DistinctRecords,
    candidates: &'a DistinctRecords,
    wanted: usize,
    progress: &'a Progress,
}

/// The neighbours of each record, in the order in which the records were searched from.
struct Found {
    neighbours: Vec<Neighbour>,
    position_by_record: Vec<u32>,
    wanted: usize,
}

impl Found {
    fn of_record(&self, record: Record) -> &[Neighbour] {
        let position = self.position_by_record[record as usize] as usize;
        &self.neighbours[position * self.wanted..][..self.wanted]
    }
}

impl Search<'_> {
    fn run(&self) -> Result<Found> {
        let mut members = self.candidates.all();
        let root = self.cutter(self.candidates).arrange(&mut members)?;
        let index = Index::new(self.metric, self.candidates, &root);

        // Near records visit the same blocks, which are then still in the cache.
        let order = if std::ptr::eq(self.queries, self.candidates) {
            index.members()
        } else {
            let mut order = self.queries.all();
            self.cutter(self.queries).arrange(&mut order)?;
            order
        };

        let scan = self
            .is_scan_faster(&index, &order)
            .then(|| Scan::new(self.metric, self.candidates));
        let mut neighbours = vec![Neighbour::default(); order.len() * self.wanted];
        let outputs = neighbours.par_chunks_mut(RECORDS_PER_TASK * self.wanted);
        order
            .par_chunks(RECORDS_PER_TASK)
            .zip(outputs)
            .try_for_each(|(records, out)| {
                match &scan {
                    Some(scan) => self.search_by_scan(scan, records, out),
                    None => _ = self.search_by_index(&index, records, out),
                }
                self.progress.check_cancelled()
            })?;

        let mut position_by_record = vec![0; order.len()];
        for (position, &record) in (0..).zip(&order) {
            position_by_record[record as usize] = position;
        }
        Ok(Found {
            neighbours,
            position_by_record,
            wanted: self.wanted,
        })
    }

    fn cutter<'a>(&'a self, records: &'a DistinctRecords) -> Cutter<'a> {
        Cutter {
            metric: self.metric,
            records,
            progress: self.progress,
        }
    }

    fn is_scan_faster(&self, index: &Index, order: &[Record]) -> bool {
        let step = order.len().div_ceil(TRIAL_RECORDS).max(1);
        let trials: Vec<Record> = order.iter().copied().step_by(step).collect();
        let mut unused = vec![Neighbour::default(); trials.len() * self.wanted];

        let index_blocks = self.search_by_index(index, &trials, &mut unused);
        let scan_blocks = trials.len() * self.candidates.len().div_ceil(LANES);
        scan_blocks < INDEX_COST_PER_BLOCK * index_blocks
    }

    /// Writes the neighbours of one record after another, and says how many blocks were measured.
    fn search_by_index(&self, index: &Index, records: &[Record], out: &mut [Neighbour]) -> usize {
        let mut probe = Probe::new(self.metric);
        let mut best = Best::new(self.wanted);
        let mut pending = Vec::new();
        let mut measured_blocks = 0;
        for (&record, out) in records.iter().zip(out.chunks_mut(self.wanted)) {
            probe.move_to(self.queries.points(record).iter().copied());
            measured_blocks += index.search(&probe, &mut best, &mut pending);
            best.finish(out);
        }
        measured_blocks
    }

    fn search_by_scan(&self, scan: &Scan, records: &[Record], out: &mut [Neighbour]) {
        let mut searches = Vec::with_capacity(records.len());
        for &record in records {
            let mut probe = Probe::new(self.metric);
            probe.move_to(self.queries.points(record).iter().copied());
            searches.push((probe, Best::new(self.wanted)));
        }
        scan.search(&mut searches);
        for ((_, best), out) in searches.iter_mut().zip(out.chunks_mut(self.wanted)) {
            best.finish(out);
        }
    }
}

//! The second pass, which sorts the rows' points so that near rows come together.
//!
//! A stratum that is too large for one part is divided into *regions* of near records, which are
//! drawn from the survey's sampled rows. Each row then gets a *place*: a number with the row's
//! region in its high bits, and random low bits. The rows are sorted by stratum, and then by place.
//! So a run of rows has few regions, which keeps the loss low. And a run within a region is a fair
//! sample of it, so a part that ends there is likely to meet l and t.
//!
//! The rows of a unit must stay together, so all of them take the place of the unit's first row. To
//! find that row without holding all units, the rows are first sorted by unit.

use std::ops::Range;

use arrow::array::RecordBatch;
use datafusion::common::Result;
use foldhash::HashMap;

use super::job::Job;
use super::sampled_rows::{SampledRows, scramble};
use super::survey::Survey;
use crate::anonymize::input::table::unit_in_two_strata_error;
use crate::anonymize::search::partition::regions::Regions;
use crate::cli::fingerprints::fingerprint_units;
use crate::cli::readers::PointReaders;
use crate::cli::sorter::{SortedBatches, Sorter, points_to_bits};
use crate::cli::source::input_changed_error;

/// A part is made of about this many regions, or more.
const REGIONS_PER_PART: usize = 4;
/// How many low bits of a place are random. The region is above them.
const RANDOM_BITS: u32 = 40;

/// The sort by unit has these columns, and then the job's point columns. All three are its keys.
const UNIT_HIGH: usize = 0;
const UNIT_LOW: usize = 1;
const UNIT_ROW: usize = 2;
const UNIT_KEYS: usize = 3;

/// The regions of each stratum, by the bits of its points. A small stratum has none.
pub(super) type RegionsByStratum = HashMap<Vec<u64>, Regions>;

/// Where things are in a sorted row. The fields are in the order of the columns.
pub(super) struct Layout {
    pub strata: Range<usize>,
    pub place: usize,
    /// The number of the first row of the row's unit. Without units, that is the row's number.
    pub unit: usize,
    /// The row's number in the input. The columns before this one are the sort keys.
    pub row: usize,
    pub attributes: Range<usize>,
    pub sensitive: Range<usize>,
    pub weight: Option<usize>,
}

impl Layout {
    pub fn new(job: &Job) -> Self {
        let place = job.strata.len();
        let unit = place + 1;
        let row = unit + 1;
        let attributes = row + 1..row + 1 + job.attributes.len();
        let sensitive = attributes.end..attributes.end + job.unmasked.sensitive.len();
        Self {
            strata: 0..place,
            place,
            unit,
            row,
            attributes,
            weight: job.weight.as_ref().map(|_| sensitive.end),
            sensitive,
        }
    }

    pub fn width(&self) -> usize {
        self.sensitive.end + usize::from(self.weight.is_some())
    }
}

fn random_place(region: u64, row: u64) -> u64 {
    // The row's bits are inverted, so that its place is independent of whether it was sampled.
    let random = scramble(!row) >> (u64::BITS - RANDOM_BITS);
    (region << RANDOM_BITS) | random
}

pub(super) fn place_region(place: u64) -> u64 {
    place >> RANDOM_BITS
}

/// Divides each large stratum into regions. Without a memory limit none is large.
pub(super) fn draw_regions(
    job: &Job,
    survey: &Survey,
    sampled_rows: SampledRows,
) -> Result<RegionsByStratum> {
    let mut regions_by_stratum = RegionsByStratum::default();
    let Some(part_rows) = job.part_rows() else {
        return Ok(regions_by_stratum);
    };

    let mut rows_by_stratum = HashMap::<Vec<u64>, Vec<&[f64]>>::default();
    for row in sampled_rows.iter() {
        let stratum = points_to_bits(&row[job.strata_start()..]).to_vec();
        rows_by_stratum.entry(stratum).or_default().push(row);
    }

    let kinds = job.attributes.iter().map(|attribute| &attribute.kind);
    let kinds_and_scales: Vec<_> = kinds.zip(survey.scales.iter().copied()).collect();
    let region_rows = sampled_rows.scale_down(part_rows / REGIONS_PER_PART).max(1);
    for (stratum, rows) in rows_by_stratum {
        if rows.len() > region_rows {
            let regions = Regions::new(&kinds_and_scales, &survey.request, rows, region_rows)?;
            regions_by_stratum.insert(stratum, regions);
        }
    }
    Ok(regions_by_stratum)
}

pub(super) struct OrderedRows {
    /// The rows, with the columns of [`Layout`].
    pub batches: SortedBatches,
    pub largest_unit_rows: u64,
}

/// Reads the input, and sorts its rows by stratum and place.
pub(super) fn order_rows(
    job: &Job,
    survey: &Survey,
    regions: RegionsByStratum,
) -> Result<OrderedRows> {
    let mut placer = Placer::new(job, regions)?;

    if let Some(unit_column) = &job.unmasked.unit {
        // Each row is a step twice: into the sort by unit, and out of it.
        job.status
            .start_stage("sorting", Some(2 * survey.row_count));
        let rows_by_unit = sort_by_unit(job, survey, unit_column)?;
        place_units(job, rows_by_unit, &mut placer)?;
    } else {
        job.status.start_stage("sorting", Some(survey.row_count));
        scan_points(job, survey, |batch| {
            placer.add(batch.row_numbers, batch.columns, |_| true)
        })?;
    }

    Ok(OrderedRows {
        batches: placer.sorter.finish(),
        largest_unit_rows: placer.largest_unit_rows,
    })
}

/// Some rows of the input, as read and as points.
struct PointBatch<'a> {
    input: &'a RecordBatch,
    first_row: u64,
    row_numbers: &'a [u64],
    /// The bits of the job's point columns.
    columns: &'a [&'a [u64]],
}

/// Reads the input, and calls `visit` with each batch.
fn scan_points(
    job: &Job,
    survey: &Survey,
    mut visit: impl FnMut(PointBatch) -> Result<()>,
) -> Result<()> {
    let mut readers = PointReaders::new(job.point_columns());
    let mut first_row = 0;
    for batch in job.scan_role_columns()? {
        let batch = batch?;
        let end_row = first_row + batch.num_rows() as u64;
        let row_numbers: Vec<_> = (first_row..end_row).collect();
        let points = readers.read(&batch)?;
        let columns: Vec<_> = points.iter().map(|points| points_to_bits(points)).collect();

        visit(PointBatch {
            input: &batch,
            first_row,
            row_numbers: &row_numbers,
            columns: &columns,
        })?;
        first_row = end_row;
        job.status.progress.advance(batch.num_rows())?;
    }

    if first_row != survey.row_count as u64 {
        return Err(input_changed_error());
    }
    Ok(())
}

/// Brings the rows of each unit together, with its first row first.
fn sort_by_unit(job: &Job, survey: &Survey, unit_column: &String) -> Result<SortedBatches> {
    let width = UNIT_KEYS + job.point_columns().count();
    let mut sorter = Sorter::new(width, UNIT_KEYS, &job.budget)?;
    scan_points(job, survey, |batch| {
        let units = fingerprint_units(batch.input, unit_column, batch.first_row)?;
        let keys: [&[u64]; UNIT_KEYS] = [&units.high, &units.low, batch.row_numbers];
        sorter.push(&[&keys, batch.columns].concat())
    })?;
    Ok(sorter.finish())
}

fn place_units(job: &Job, rows_by_unit: SortedBatches, placer: &mut Placer) -> Result<()> {
    let mut previous_unit = None;
    for batch in rows_by_unit {
        let batch = batch?;
        let columns: Vec<&[u64]> = batch.columns.iter().map(|column| &column[..]).collect();

        let starts_unit = |index: usize| {
            let unit = Some([columns[UNIT_HIGH][index], columns[UNIT_LOW][index]]);
            let is_new = unit != previous_unit;
            previous_unit = unit;
            is_new
        };
        placer.add(columns[UNIT_ROW], &columns[UNIT_KEYS..], starts_unit)?;
        job.status.progress.advance(batch.row_count())?;
    }
    Ok(())
}

/// Gives each row its place, and passes it on to the sort by stratum and place.
struct Placer<'a> {
    job: &'a Job,
    regions: RegionsByStratum,
    sorter: Sorter,
    unit: CurrentUnit,
    largest_unit_rows: u64,
}

/// The unit of the latest row. It may go on in the next batch.
#[derive(Default)]
struct CurrentUnit {
    first_row: u64,
    place: u64,
    stratum: Vec<u64>,
    row_count: u64,
}

impl<'a> Placer<'a> {
    fn new(job: &'a Job, regions: RegionsByStratum) -> Result<Self> {
        let layout = Layout::new(job);
        let key_columns = layout.row;
        Ok(Self {
            job,
            regions,
            sorter: Sorter::new(layout.width(), key_columns, &job.budget)?,
            unit: CurrentUnit::default(),
            largest_unit_rows: 0,
        })
    }

    /// Adds rows that come unit by unit. `columns` has the bits of the job's point columns, and
    /// `starts_unit` is asked once about each index into them, in order.
    fn add(
        &mut self,
        row_numbers: &[u64],
        columns: &[&[u64]],
        mut starts_unit: impl FnMut(usize) -> bool,
    ) -> Result<()> {
        let (value_columns, strata_columns) = columns.split_at(self.job.strata_start());
        let mut places = Vec::with_capacity(row_numbers.len());
        let mut units = Vec::with_capacity(row_numbers.len());

        for (index, &row) in row_numbers.iter().enumerate() {
            let stratum = strata_columns.iter().map(|column| column[index]);
            if starts_unit(index) {
                let point = |column: usize| f64::from_bits(value_columns[column][index]);
                self.start_unit(row, stratum, point);
            } else if !stratum.eq(self.unit.stratum.iter().copied()) {
                let unit_column = self.job.unmasked.unit.as_deref().unwrap_or_default();
                return Err(
                    unit_in_two_strata_error(unit_column, [self.unit.first_row, row]).into(),
                );
            }

            self.unit.row_count += 1;
            self.largest_unit_rows = self.largest_unit_rows.max(self.unit.row_count);
            places.push(self.unit.place);
            units.push(self.unit.first_row);
        }

        let position_columns: &[&[u64]] = &[&places, &units, row_numbers];
        self.sorter
            .push(&[strata_columns, position_columns, value_columns].concat())
    }

    /// Places a new unit where its first row lies. `point` gives that row's point in a column.
    fn start_unit(
        &mut self,
        first_row: u64,
        stratum: impl Iterator<Item = u64>,
        point: impl Fn(usize) -> f64,
    ) {
        let unit = &mut self.unit;
        unit.stratum.clear();
        unit.stratum.extend(stratum);

        let region = match self.regions.get(&unit.stratum) {
            Some(regions) => regions.region_of_row(point) as u64,
            None => 0,
        };
        unit.first_row = first_row;
        unit.place = random_place(region, first_row);
        unit.row_count = 0;
    }
}

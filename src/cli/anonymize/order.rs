//! The second reading: the rows' points, sorted by stratum, then by region, and within that at random.
//!
//! So any run of rows within a region is a fair sample of it. The rows of a unit stay together.

use datafusion::common::Result;
use foldhash::HashMap;

use super::job::Job;
use super::survey::{Sample, Survey, scrambled};
use crate::anonymize::regions::Regions;
use crate::anonymize::table::unit_in_two_strata;
use crate::cli::roles::unit_fingerprints;
use crate::cli::sorter::{Rows, Sorter, bits};
use crate::cli::source::changed;

/// A part is made of about so many regions, or more.
const REGIONS_A_PART: usize = 4;
/// A place has its region above these bits, which are random.
pub(super) const RANDOM_BITS: u32 = 40;

/// The columns of sorted rows. After the strata and these three come the attributes and the sensitive columns.
#[derive(Clone, Copy)]
pub(super) struct Layout {
    pub place: usize,
    /// The first row of the row's unit.
    pub unit: usize,
    pub row: usize,
}

impl Layout {
    pub fn of(job: &Job) -> Self {
        let strata = job.strata.len();
        Self {
            place: strata,
            unit: strata + 1,
            row: strata + 2,
        }
    }
}

/// By the points of a stratum. One that fits in a part has none.
pub(super) fn regions(
    job: &Job,
    survey: &Survey,
    sample: Sample,
) -> Result<HashMap<Vec<u64>, Regions>> {
    let (Some(part_rows), mut strata) = (job.part_rows(), HashMap::<Vec<u64>, Vec<_>>::default())
    else {
        return Ok(HashMap::default());
    };
    sample.rows().for_each(|row| {
        strata
            .entry(bits(row[job.strata_start()..].to_vec()))
            .or_default()
            .push(row)
    });
    let attributes = Vec::from_iter(
        job.attributes
            .iter()
            .map(|own| &own.1)
            .zip(survey.scales.iter().copied()),
    );
    let most_rows = sample.share_of(part_rows / REGIONS_A_PART).max(1);
    let large = strata
        .into_iter()
        .filter(|(_, rows)| rows.len() > most_rows);
    large
        .map(|(stratum, rows)| {
            Ok((
                stratum,
                Regions::new(&attributes, &survey.request, rows, most_rows)?,
            ))
        })
        .collect()
}

struct Placer<'a> {
    job: &'a Job,
    regions: HashMap<Vec<u64>, Regions>,
    sorter: Sorter,
    /// Of the unit that came last: its first row, its place, its stratum and its rows so far.
    unit: u64,
    place: u64,
    stratum: Vec<u64>,
    rows: u64,
    largest_unit: u64,
}

impl Placer<'_> {
    /// `columns` are those of the job. A unit lies where its first row does.
    fn add(
        &mut self,
        rows: &[u64],
        columns: &[&[u64]],
        mut starts_unit: impl FnMut(usize) -> bool,
    ) -> Result<()> {
        let (values, strata) = columns.split_at(self.job.strata_start());
        let (mut places, mut units) = (
            Vec::with_capacity(rows.len()),
            Vec::with_capacity(rows.len()),
        );
        for (at, &row) in rows.iter().enumerate() {
            let stratum = strata.iter().map(|own| own[at]);
            if starts_unit(at) {
                self.stratum.splice(.., stratum);
                let region = self
                    .regions
                    .get(&self.stratum)
                    .map_or(0, |own| own.of(|axis| f64::from_bits(values[axis][at])));
                let random = scrambled(!row) >> (64 - RANDOM_BITS);
                (self.unit, self.place, self.rows) =
                    (row, (region as u64) << RANDOM_BITS | random, 0);
            } else if !stratum.eq(self.stratum.iter().copied()) {
                return Err(unit_in_two_strata(
                    self.job.unmasked.unit.as_deref().unwrap_or_default(),
                    [self.unit, row],
                )
                .into());
            }
            self.rows += 1;
            self.largest_unit = self.largest_unit.max(self.rows);
            places.push(self.place);
            units.push(self.unit);
        }
        self.sorter
            .push(&[strata, &[&places, &units, rows], values].concat())
    }
}

/// With the rows of the largest unit.
pub(super) fn ordered(
    job: &Job,
    survey: &Survey,
    regions: HashMap<Vec<u64>, Regions>,
) -> Result<(impl Iterator<Item = Result<Rows>> + use<>, u64)> {
    let (width, mut readers, mut first_row) = (job.columns().count() + 3, job.readers(), 0);
    let sorter = Sorter::new(width, Layout::of(job).row, &job.budget)?;
    let mut placer = Placer {
        job,
        regions,
        sorter,
        unit: 0,
        place: 0,
        stratum: Vec::new(),
        rows: 0,
        largest_unit: 0,
    };
    // Its rows are a unit's fingerprint, the row, and the job's columns.
    let mut by_unit = job
        .unmasked
        .unit
        .as_ref()
        .map(|name| Sorter::new(width, 3, &job.budget).map(|own| (name, own)))
        .transpose()?;
    job.status.start(
        "sorting",
        Some(survey.rows * (1 + usize::from(by_unit.is_some()))),
    );
    for batch in job.source.scan(job.names())? {
        let batch = batch?;
        let rows = Vec::from_iter(first_row..first_row + batch.num_rows() as u64);
        let columns = Vec::from_iter(readers.points(&batch)?.into_iter().map(bits));
        match &mut by_unit {
            Some((name, sorter)) => {
                let unit = unit_fingerprints(&batch, name, first_row)?;
                sorter.push(&Vec::from_iter(unit.iter().chain([&rows]).chain(&columns)))?
            }
            None => placer.add(
                &rows,
                &Vec::from_iter(columns.iter().map(Vec::as_slice)),
                |_| true,
            )?,
        }
        first_row += rows.len() as u64;
        job.status.progress.advance(rows.len())?;
    }
    if first_row != survey.rows as u64 {
        return Err(changed());
    }
    let mut last = None;
    for rows in by_unit.into_iter().flat_map(|(_, sorter)| sorter.sorted()) {
        let rows = rows?;
        let starts_unit = |at: usize| last.replace([rows[0][at], rows[1][at]]) != last;
        placer.add(
            &rows[2],
            &Vec::from_iter(rows[3..].iter().map(|own| &own[..])),
            starts_unit,
        )?;
        job.status.progress.advance(rows[0].len())?;
    }
    Ok((placer.sorter.sorted(), placer.largest_unit))
}

//! Cuts the sorted rows into parts that fit in memory.
//!
//! No group crosses a part, so each part must be able to meet the demands by itself. As many rows
//! as a part may have are read, and then the first of these cases decides:
//!
//! 1. The held rows start with whole strata. Those are the part, and the core says so if one of
//!    them cannot meet the demands.
//! 2. They start with the end of a stratum that earlier parts were cut from. That last piece is the
//!    part, if it meets the demands.
//! 3. They are all of one stratum, which goes on. A piece is cut off such that both the piece and
//!    the held rows after it meet the demands. Those stay behind for the stratum's later rows to
//!    join, which might be too few or too alike to meet the demands alone.
//!
//! With room for 8 rows, and letters for strata, `aaabbbcc` gives `aaabbb`. If the rows go on as
//! `cccccccc`, a piece such as `cccccc` comes next, and `ccccdddd` then gives the last `cccc`.
//!
//! If there is no such cut, twice as many rows are read for one more try. After that it is an
//! error, which tells whether more memory would help or the stratum can never meet the demands.

use std::ops::Range;

use datafusion::common::{DataFusionError, Result, exec_datafusion_err};

use super::held_rows::HeldRows;
use super::job::Job;
use crate::anonymize::input::distribution::Distribution;
use crate::anonymize::input::request::Request;
use crate::anonymize::input::sensitive::keys_row_by_row;
use crate::anonymize::input::table::Table;
use crate::anonymize::search::feasibility::check_k_is_feasible;
use crate::anonymize::search::shortfall::DemandChecker;
use crate::base::error::grouped_digits;
use crate::cli::sorter::SortedBatches;

pub(super) struct Part {
    /// The part's rows, in the order of the input.
    pub table: Table,
    pub extent: Extent,
}

#[derive(Clone, Copy)]
pub(super) enum Extent {
    WholeStrata,
    PieceOfStratum,
}

/// All that the demands ask about some rows.
#[derive(Default)]
struct Tally {
    units: usize,
    distribution: Distribution,
}

impl Tally {
    fn add(&mut self, other: Self) {
        self.units += other.units;
        self.distribution.add(other.distribution);
    }
}

pub(super) struct PartCutter<'a> {
    job: &'a Job,
    request: &'a Request,
    held: HeldRows<'a>,
    /// The pieces that have been cut from the first held stratum, if any have.
    earlier_pieces: Option<Tally>,
}

impl<'a> PartCutter<'a> {
    pub fn new(job: &'a Job, request: &'a Request, sorted: SortedBatches) -> Self {
        Self {
            job,
            request,
            held: HeldRows::new(job, sorted),
            earlier_pieces: None,
        }
    }

    pub fn next_part(&mut self) -> Result<Option<Part>> {
        let part_rows = self.job.part_rows().unwrap_or(usize::MAX);
        for wanted_rows in [part_rows, part_rows.saturating_mul(2)] {
            let is_filled = self.held.fill_to(wanted_rows)?;
            let end_of_input = (!is_filled).then_some(self.held.len());

            // Case 1: whole strata.
            if self.earlier_pieces.is_none()
                && let Some(end) = end_of_input.or_else(|| self.held.start_of_last_stratum())
            {
                if end == 0 {
                    return Ok(None);
                }
                return Ok(Some(self.take_part(end, Extent::WholeStrata)));
            }

            // Case 2: the last piece of a stratum. More rows would not change it.
            if let Some(end) = self.held.end_of_first_stratum().or(end_of_input) {
                if !self.meets_demands(0..end)? {
                    break;
                }
                self.earlier_pieces = None;
                return Ok(Some(self.take_part(end, Extent::PieceOfStratum)));
            }

            // Case 3: a piece of a stratum that goes on.
            if let Some(end) = self.find_cut()? {
                let piece = self.tally(0..end)?;
                self.earlier_pieces.get_or_insert_default().add(piece);
                return Ok(Some(self.take_part(end, Extent::PieceOfStratum)));
            }
        }
        Err(self.explain_failure(part_rows)?)
    }

    /// Finds a cut of the one held stratum after which both sides meet the demands.
    ///
    /// At least an eighth of the rows stays behind. A cut between regions is best, since it parts
    /// the fewest near rows. Otherwise any cut between units will do.
    fn find_cut(&self) -> Result<Option<usize>> {
        let held = &self.held;
        let half = held.len() / 2;
        let seven_eighths = held.len() * 7 / 8;
        let last_unit_before = |end: usize| (1..end).rfind(|&index| held.starts_unit(index));

        let candidates = [
            (half..seven_eighths).rfind(|&index| held.starts_region(index)),
            last_unit_before(seven_eighths),
            last_unit_before(half),
        ];
        for cut in candidates.into_iter().flatten() {
            if self.meets_demands(0..cut)? && self.meets_demands(cut..held.len())? {
                return Ok(Some(cut));
            }
        }
        Ok(None)
    }

    /// Whether these held rows would meet the demands as one group.
    fn meets_demands(&self, indexes: Range<usize>) -> Result<bool> {
        let tally = self.tally(indexes)?;
        Ok(DemandChecker::new(self.request).meets_demands(tally.units, &tally.distribution))
    }

    fn tally(&self, indexes: Range<usize>) -> Result<Tally> {
        let points = self.held.sensitive_points(indexes.clone());
        let values = keys_row_by_row(&self.request.sensitive, points)?;
        Ok(Tally {
            units: self.held.count_units(indexes),
            distribution: values.into_iter().collect(),
        })
    }

    /// Makes a part of the first held rows, which are then held no more.
    fn take_part(&mut self, row_count: usize, extent: Extent) -> Part {
        let row_numbers = self.held.row_numbers();
        let mut indexes: Vec<_> = (0..row_count).collect();
        indexes.sort_unstable_by_key(|&index| row_numbers[index]);

        let part = Part {
            table: self.held.to_table(&indexes),
            extent,
        };
        self.held.discard_first(row_count);
        part
    }

    /// Tells why the first held stratum cannot be cut. If it misses the demands even as a whole,
    /// that is the error, since more memory would not help.
    fn explain_failure(&mut self, part_rows: usize) -> Result<DataFusionError> {
        let first_row = self.held.to_table(&[0]);
        let name = first_row.stratum_name(0, self.request.stratum_name);
        let stratum = self.tally_whole_stratum()?;

        let k = self.job.demands.k;
        check_k_is_feasible(k, stratum.units, self.job.has_units(), || name.clone())?;
        DemandChecker::new(self.request)
            .check_l_and_t_are_feasible(|| name.clone(), &stratum.distribution)?;

        let subject = match name {
            Some(name) => format!("the stratum {name}"),
            None => "the table".into(),
        };
        Ok(exec_datafusion_err!(
            "under this memory limit about {} rows are grouped at once, and {subject} cannot be \
             cut into such parts that each meet k, l and t; raise --memory-limit, or ask for less",
            grouped_digits(part_rows as u64)
        ))
    }

    /// Tallies the first held stratum, with its earlier pieces. It is read to its end, and its rows
    /// are discarded on the way.
    fn tally_whole_stratum(&mut self) -> Result<Tally> {
        let mut stratum = self.earlier_pieces.take().unwrap_or_default();
        loop {
            let has_more = self.held.fill_to(self.held.len() + 1)?;
            let end_of_input = (!has_more).then_some(self.held.len());
            if let Some(end) = self.held.end_of_first_stratum().or(end_of_input) {
                stratum.add(self.tally(0..end)?);
                return Ok(stratum);
            }

            // The last row stays, to show whether the next one starts a stratum or a unit.
            let last = self.held.len() - 1;
            stratum.add(self.tally(0..last)?);
            if !self.held.starts_unit(last) {
                // Its unit will be counted again.
                stratum.units -= 1;
            }
            self.held.discard_first(last);
        }
    }
}

//! Sorted rows, cut into parts that fit in memory: whole strata, or pieces of one that each meet the demands.

use std::ops::Range;

use datafusion::common::{DataFusionError, Result, exec_datafusion_err};

use super::job::Job;
use super::order::{Layout, RANDOM_BITS};
use crate::anonymize::grouping::check_size;
use crate::anonymize::judge::Judge;
use crate::anonymize::mix::Mix;
use crate::anonymize::request::Request;
use crate::anonymize::sensitive::keys_of;
use crate::anonymize::table::Table;
use crate::base::error::grouped_digits;
use crate::cli::roles::Column;
use crate::cli::sorter::{Rows, points};
use crate::column::points::Attribute;

pub(super) struct Part {
    /// In the order of the input, and each row's number there.
    pub table: Table,
    pub rows: Vec<u64>,
    pub is_piece_of_stratum: bool,
}

/// Some rows, as far as the demands are concerned.
#[derive(Default)]
struct Tally {
    units: usize,
    mix: Mix,
}

impl Tally {
    fn add(&mut self, other: Self) {
        self.units += other.units;
        self.mix.add(other.mix);
    }
}

pub(super) struct Parts<'a, I> {
    job: &'a Job,
    request: &'a Request,
    layout: Layout,
    sorted: I,
    held: Vec<Vec<u64>>,
    /// The pieces already cut from the stratum that is held first.
    earlier: Option<Tally>,
}

impl<'a, I: Iterator<Item = Result<Rows>>> Parts<'a, I> {
    pub fn new(job: &'a Job, request: &'a Request, sorted: I) -> Self {
        let held = vec![Vec::new(); job.columns().count() + 3];
        Self {
            job,
            request,
            layout: Layout::of(job),
            sorted,
            held,
            earlier: None,
        }
    }

    fn len(&self) -> usize {
        self.held[0].len()
    }

    /// Holds at least so many rows, or else all that are left. It tells which.
    fn fill(&mut self, rows: usize) -> Result<bool> {
        while self.len() < rows {
            let Some(more) = self.sorted.next().transpose()? else {
                return Ok(false);
            };
            self.held
                .iter_mut()
                .zip(more)
                .for_each(|(held, more)| held.extend_from_slice(&more));
        }
        Ok(true)
    }

    fn starts_stratum(&self, at: usize) -> bool {
        self.held[..self.layout.place]
            .iter()
            .any(|own| own[at - 1] != own[at])
    }

    fn end_of_first_stratum(&self) -> Option<usize> {
        (1..self.len()).find(|&at| self.starts_stratum(at))
    }

    fn tally(&self, rows: Range<usize>) -> Result<Tally> {
        let sensitive = self.held[self.layout.row + 1 + self.job.attributes.len()..]
            .iter()
            .map(|own| points(&own[rows.clone()]));
        let mix = keys_of(&self.request.sensitive, sensitive)?
            .into_iter()
            .collect();
        Ok(Tally {
            units: self.held[self.layout.unit][rows]
                .chunk_by(|a, b| a == b)
                .count(),
            mix,
        })
    }

    fn meets(&self, rows: Range<usize>) -> Result<bool> {
        self.tally(rows)
            .map(|own| Judge::new(self.request).is_met(own.units, &own.mix))
    }

    /// A cut of the one stratum that is held, after which both sides meet the demands. What stays behind is there for
    /// the last rows of the stratum to lean on. Between regions is best.
    fn cut(&self) -> Result<Option<usize>> {
        let (len, places, units) = (
            self.len(),
            &self.held[self.layout.place],
            &self.held[self.layout.unit],
        );
        let between_regions =
            (len / 2..len * 7 / 8).rfind(|&at| (places[at - 1] ^ places[at]) >> RANDOM_BITS != 0);
        let between_units =
            [len * 7 / 8, len / 2].map(|end| (1..end).rfind(|&at| units[at - 1] != units[at]));
        for cut in [between_regions].into_iter().chain(between_units).flatten() {
            if self.meets(0..cut)? && self.meets(cut..len)? {
                return Ok(Some(cut));
            }
        }
        Ok(None)
    }

    fn table(&self, order: &[usize]) -> Table {
        let attribute = |((name, kind), bits): (&Column, &Vec<u64>)| Attribute {
            name: name.clone(),
            kind: kind.clone(),
            points: order.iter().map(|&at| f64::from_bits(bits[at])).collect(),
        };
        let (attributes, sensitive) =
            self.held[self.layout.row + 1..].split_at(self.job.attributes.len());
        let units = || {
            order
                .iter()
                .map(|&at| self.held[self.layout.unit][at] as f64)
                .collect()
        };
        let kind = crate::column::points::Kind::Numeric;
        Table {
            attributes: self
                .job
                .attributes
                .iter()
                .zip(attributes)
                .map(attribute)
                .collect(),
            sensitive: self
                .job
                .unmasked
                .sensitive
                .iter()
                .zip(sensitive)
                .map(attribute)
                .collect(),
            strata: self
                .job
                .strata
                .iter()
                .zip(&self.held)
                .map(attribute)
                .collect(),
            unit: self.job.unmasked.unit.clone().map(|name| Attribute {
                name,
                kind,
                points: units(),
            }),
        }
    }

    fn forget(&mut self, rows: usize) {
        self.held
            .iter_mut()
            .for_each(|own| *own = own.split_off(rows));
    }

    fn take(&mut self, rows: usize, is_piece_of_stratum: bool) -> Part {
        let (mut order, numbers) = (Vec::from_iter(0..rows), &self.held[self.layout.row]);
        order.sort_unstable_by_key(|&at| numbers[at]);
        let part = Part {
            table: self.table(&order),
            rows: order.iter().map(|&at| numbers[at]).collect(),
            is_piece_of_stratum,
        };
        self.forget(rows);
        part
    }

    /// Reads the first stratum to its end, to tell whether more memory would help.
    fn why_not(&mut self, most_rows: usize) -> Result<DataFusionError> {
        let (name, mut all) = (
            self.table(&[0]).stratum_name(0, self.request.stratum_name),
            self.earlier.take().unwrap_or_default(),
        );
        let end = loop {
            let has_more = self.fill(self.len() + 1)?;
            if let Some(end) = self
                .end_of_first_stratum()
                .or((!has_more).then_some(self.len()))
            {
                break end;
            }
            // The last row stays, to show where the stratum and its own unit end.
            let (last, units) = (self.len() - 1, &self.held[self.layout.unit]);
            let goes_on = usize::from(units[last - 1] == units[last]);
            all.add(self.tally(0..last)?);
            all.units -= goes_on;
            self.forget(last);
        };
        all.add(self.tally(0..end)?);
        check_size(
            self.job.demands.k,
            all.units,
            self.job.unmasked.unit.is_some(),
            || name.clone(),
        )?;
        Judge::new(self.request).check_possible(|| name.clone(), &all.mix)?;
        Ok(exec_datafusion_err!(
            "under this memory limit about {} rows are grouped at once, and {} cannot be cut into such parts that each meet k, l and t; raise --memory-limit, or ask for less",
            grouped_digits(most_rows as u64),
            name.map_or("the table".into(), |name| format!("the stratum {name}"))
        ))
    }

    pub fn next(&mut self) -> Result<Option<Part>> {
        let most_rows = self.job.part_rows().unwrap_or(usize::MAX);
        for rows in [most_rows, most_rows.saturating_mul(2)] {
            let all = (!self.fill(rows)?).then_some(self.len());
            if self.earlier.is_none()
                && let Some(end) =
                    all.or_else(|| (1..self.len()).rfind(|&at| self.starts_stratum(at)))
            {
                return Ok((end > 0).then(|| self.take(end, false)));
            }
            if let Some(end) = self.end_of_first_stratum().or(all) {
                if !self.meets(0..end)? {
                    break;
                }
                self.earlier = None;
                return Ok(Some(self.take(end, true)));
            }
            if let Some(end) = self.cut()? {
                let piece = self.tally(0..end)?;
                self.earlier.get_or_insert_default().add(piece);
                return Ok(Some(self.take(end, true)));
            }
        }
        Err(self.why_not(most_rows)?)
    }
}

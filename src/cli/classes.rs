//! The risk of a table of any size: its rows are sorted into classes, which are then met one by one.

use arrow::array::RecordBatch;
use datafusion::common::Result;

use super::roles::{Readers, Unmasked, array, fingerprints, unit_fingerprints};
use super::sorter::{Budget, Sorter, bits, points};
use crate::anonymize::progress::Progress;
use crate::anonymize::risk::{Class, Risk};
use crate::anonymize::sensitive::{Sensitive, keys_of};
use crate::anonymize::table::check_rows;
use crate::column::arrow::{as_floats, chunk_of};
use crate::column::numbers;

/// A row is the fingerprints of its attributes, strata and unit, then its weight and its sensitive points.
/// Those that the table lacks are left out.
pub(super) struct Classes {
    attributes: Vec<String>,
    strata: Vec<String>,
    unmasked: Unmasked,
    readers: Readers,
    sorter: Sorter,
    rows: u64,
}

pub(super) struct Measured {
    pub risk: Risk,
    /// The fewest rows that share the attributes, in whichever strata.
    pub fewest_alike: u64,
}

const ATTRIBUTE_KEYS: usize = 2;

impl Classes {
    pub fn new(
        attributes: Vec<String>,
        strata: Vec<String>,
        unmasked: &Unmasked,
        budget: &Budget,
    ) -> Result<Self> {
        let keys =
            ATTRIBUTE_KEYS + usize::from(!strata.is_empty()) + usize::from(unmasked.unit.is_some());
        let sorter = Sorter::new(
            keys + usize::from(unmasked.weight.is_some()) + unmasked.sensitive.len(),
            keys,
            budget,
        )?;
        Ok(Self {
            attributes,
            strata,
            unmasked: unmasked.clone(),
            readers: Readers::new(&unmasked.sensitive),
            sorter,
            rows: 0,
        })
    }

    /// Gives the points of the sensitive columns.
    pub fn add(&mut self, batch: &RecordBatch) -> Result<Vec<Vec<f64>>> {
        let mut columns = Vec::from(fingerprints(batch, &self.attributes)?);
        // Within one class, half of a fingerprint is enough.
        if !self.strata.is_empty() {
            columns.extend(fingerprints(batch, &self.strata)?.into_iter().take(1));
        }
        if let Some(unit) = &self.unmasked.unit {
            columns.extend(
                unit_fingerprints(batch, unit, self.rows)?
                    .into_iter()
                    .take(1),
            );
        }
        if let Some(name) = &self.unmasked.weight {
            let mut weights = Vec::new();
            let read = as_floats(array(batch, name)?)
                .and_then(|own| numbers::weights(&chunk_of(&own)?, |_| true, &mut weights));
            columns.push(
                read.map(|()| bits(weights))
                    .map_err(|error| error.in_column(name))?,
            );
        }
        let sensitive = self.readers.points(batch)?;
        columns.extend(sensitive.iter().cloned().map(bits));
        self.rows += batch.num_rows() as u64;
        check_rows(self.rows as usize)?;
        self.sorter.push(&columns).map(|()| sensitive)
    }

    pub fn finish(self, sensitive: &[Sensitive], progress: &Progress) -> Result<Measured> {
        let class_keys = ATTRIBUTE_KEYS + usize::from(!self.strata.is_empty());
        let (has_units, has_weights) =
            (self.unmasked.unit.is_some(), self.unmasked.weight.is_some());
        let keys = class_keys + usize::from(has_units);
        let (mut risk, mut class, mut values) =
            (Risk::new(sensitive), Class::default(), Vec::new());
        let (mut last, mut alike, mut fewest_alike) = (Vec::new(), 0, u64::MAX);
        for rows in self.sorter.sorted() {
            let rows = rows?;
            let all_values = keys_of(
                sensitive,
                rows[keys + usize::from(has_weights)..]
                    .iter()
                    .map(|own| points(own)),
            )?;
            for row in 0..rows[0].len() {
                let shared = last
                    .iter()
                    .zip(&rows)
                    .take_while(|(last, own)| **last == own[row])
                    .count();
                if shared < class_keys && class.rows > 0 {
                    class.mix.add(values.drain(..).collect());
                    risk.add(&std::mem::take(&mut class), sensitive);
                }
                if shared < ATTRIBUTE_KEYS && alike > 0 {
                    fewest_alike = fewest_alike.min(std::mem::take(&mut alike));
                }
                (alike, class.rows) = (alike + 1, class.rows + 1);
                class.units += u64::from(!has_units || shared < keys);
                class.weight += if has_weights {
                    f64::from_bits(rows[keys][row])
                } else {
                    0.0
                };
                values.extend(&all_values[row * sensitive.len()..][..sensitive.len()]);
                last.clear();
                last.extend(rows[..keys].iter().map(|own| own[row]));
            }
            class.mix.add(values.drain(..).collect());
            progress.advance(rows[0].len())?;
        }
        if class.rows > 0 {
            risk.add(&class, sensitive);
        }
        risk.check_measured()?;
        Ok(Measured {
            risk,
            fewest_alike: fewest_alike.min(alike),
        })
    }
}

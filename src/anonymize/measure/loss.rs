//! Information loss: the mean balanced S12 / S between original and published values.
//!
//! It is 0 for an unchanged attribute, and 1 if its values are as far off as a random row's.

use crate::base::float::Sum;
use crate::column::measure::Measure;
use crate::column::points::Kind;

/// What anonymisation did to one attribute, gathered batch by batch.
pub(crate) struct Change {
    pub name: String,
    pub kind: Kind,
    /// The balanced scale of the whole original column.
    scale: f64,
    summed_loss: Sum,
    rows: u64,
    /// The rows that were null in the original.
    pub nulls: u64,
    /// The nulls that were given a value.
    pub filled_nulls: u64,
    /// The values that were made null.
    pub lost_values: u64,
    /// The weighted total before and after, of a numeric attribute whose weights are known.
    weighted_totals: Option<[Sum; 2]>,
}

impl Change {
    pub fn new(name: &str, kind: &Kind, scale: f64) -> Self {
        Self {
            name: name.into(),
            kind: kind.clone(),
            scale,
            summed_loss: Sum::default(),
            rows: 0,
            nulls: 0,
            filled_nulls: 0,
            lost_values: 0,
            weighted_totals: None,
        }
    }

    /// Compares the original and the published points of some more rows.
    pub fn add(&mut self, original: &[f64], published: &[f64]) {
        self.rows += original.len() as u64;
        for (&before, &after) in original.iter().zip(published) {
            self.summed_loss += self.kind.loss(before, after, self.scale);
            self.nulls += u64::from(before.is_nan());
            self.filled_nulls += u64::from(before.is_nan() && !after.is_nan());
            self.lost_values += u64::from(!before.is_nan() && after.is_nan());
        }
    }

    /// Adds the same rows to the weighted totals, in which a null counts for nothing. Only numbers
    /// have a total.
    pub fn add_weighted(
        &mut self,
        original: &[f64],
        published: &[f64],
        weights: &[f64],
        measure: Measure,
    ) {
        let is_amount =
            matches!(self.kind, Kind::Numeric) && !matches!(measure, Measure::Temporal(..));
        if !is_amount {
            return;
        }
        let totals = self.weighted_totals.get_or_insert_default();
        for (total, points) in totals.iter_mut().zip([original, published]) {
            for (point, weight) in points.iter().zip(weights) {
                if !point.is_nan() {
                    *total += point * weight;
                }
            }
        }
    }

    /// By what share the weighted total has moved, if there is one and it was not zero.
    pub fn weighted_total_shift(&self) -> Option<f64> {
        let [before, after] = self.weighted_totals?.map(|total| total.value());
        (before != 0.0).then(|| (after - before) / before.abs())
    }

    /// The information loss of this attribute.
    pub fn loss(&self) -> f64 {
        self.summed_loss.value() / self.rows as f64
    }
}

/// The information loss of a table: the unweighted mean over its attributes.
pub(crate) fn mean_loss<'a>(changes: impl ExactSizeIterator<Item = &'a Change>) -> f64 {
    let attribute_count = changes.len() as f64;
    let summed_loss: Sum = changes.map(Change::loss).collect();
    summed_loss.value() / attribute_count
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_number_loses_half_its_squared_change_and_a_filled_null_loses_one() {
        let mut change = Change::new("age", &Kind::Numeric, 4.0);
        change.add(
            &[10.0, 14.0, f64::NAN, f64::NAN],
            &[12.0, 12.0, 12.0, f64::NAN],
        );

        assert_eq!(change.loss(), (0.5 + 0.5 + 1.0 + 0.0) / 4.0);
        assert_eq!(change.nulls, 2);
        assert_eq!(change.filled_nulls, 1);
    }
}

//! What masking did to one attribute.

use crate::base::float::Sum;
use crate::column::points::Kind;

pub(crate) struct Change {
    pub name: String,
    pub kind: Kind,
    /// The balanced scale of the whole original column.
    scale: f64,
    summed_loss: Sum,
    rows: u64,
    pub nulls: u64,
    /// Nulls that were given a value.
    pub filled: u64,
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
            filled: 0,
        }
    }

    pub fn add(&mut self, original: &[f64], masked: &[f64]) {
        self.rows += original.len() as u64;
        for (&before, &after) in original.iter().zip(masked) {
            self.summed_loss += self.kind.loss(before, after, self.scale);
            self.nulls += u64::from(before.is_nan());
            self.filled += u64::from(before.is_nan() && !after.is_nan());
        }
    }

    /// The information loss: the mean over rows of the balanced S12 / S.
    pub fn loss(&self) -> f64 {
        self.summed_loss.value() / self.rows as f64
    }
}

pub(crate) fn mean_loss<'a>(changes: impl ExactSizeIterator<Item = &'a Change>) -> f64 {
    let count = changes.len() as f64;
    changes.map(Change::loss).collect::<Sum>().value() / count
}

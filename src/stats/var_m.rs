//! var_m = (the sum of m over the sample) / n, and diversity_m = var_m / (n - 1), the mean distance between two rows.

use super::sweep::{Amount, Arithmetic};
use crate::base::float::{Sum, Wide, rounded, scaled};
use crate::counts::sample::Sample;

/// One sweep meets each pair of rows once, which is half of the sum of all marginalities.
pub(crate) fn var_m(sample: &Sample) -> Option<f64> {
    let size = Some(sample.size()).filter(|_| !sample.is_empty())?;
    let half = match sample.arithmetic() {
        Arithmetic::Narrow => {
            let mut total = 0;
            sample.sweep::<u64>(false, 0, |_, count, distance| {
                total += count.key() * distance.key()
            });
            rounded(total) / size
        }
        Arithmetic::Broad(exponent) => {
            let mut total = Wide::default();
            sample.sweep::<u128>(false, exponent, |_, count, distance| {
                total.add_product(count, distance)
            });
            scaled(total.value() / scaled(size, -exponent), exponent)
        }
        Arithmetic::Floating => {
            let mut total = Sum::default();
            sample.sweep::<Sum>(false, 0, |_, count, distance| {
                total += count.value() / size * distance.value()
            });
            total.value()
        }
    };
    Some(scaled(half, sample.unit() + 1))
}

pub(crate) fn diversity_m(sample: &Sample) -> Option<f64> {
    sample
        .degrees_of_freedom()
        .and_then(|freedom| Some(var_m(sample)? / freedom))
}

/// A distance of this sample as it would be with L at the full depth.
pub(super) fn at_full_depth(distance: f64, sample: &Sample) -> f64 {
    scaled(distance, -sample.hierarchy.pruning(sample.deepest))
}

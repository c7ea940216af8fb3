//! var_m = (the sum of m over the sample) / n.
//!
//! diversity_m = var_m / (n - 1), the mean distance between two rows.

use super::sweep::{Arithmetic, Direction, sweep};
use crate::base::float::{Sum, Wide, nearest_float, times_power_of_two};
use crate::counts::sample::Sample;

/// `None` if the sample is empty.
pub(crate) fn var_m(sample: &Sample) -> Option<f64> {
    if sample.is_empty() {
        return None;
    }
    Some(var_m_from_half(
        half_var_m(sample),
        sample.distance_exponent(),
    ))
}

/// var_m from its half, which is in units of `2^unit_exponent`.
pub(super) fn var_m_from_half(half: f64, unit_exponent: i32) -> f64 {
    // One more in the exponent doubles the half.
    times_power_of_two(half, unit_exponent + 1)
}

/// Half of var_m, in the hierarchy's units. The sum of all marginalities counts each pair of rows
/// twice, and one sweep meets each pair once.
fn half_var_m(sample: &Sample) -> f64 {
    let size = sample.size();
    match Arithmetic::for_sample(sample) {
        Arithmetic::U64 => {
            let mut total = 0;
            sweep::<u64>(sample, Direction::Forward, 0, |visit| {
                total += u128::from(visit.count) * u128::from(visit.distance);
            });
            nearest_float(total) / size
        }
        Arithmetic::U128 { count_exponent } => {
            let mut total = Wide::default();
            sweep::<u128>(sample, Direction::Forward, count_exponent, |visit| {
                total.add_product(visit.count, visit.distance);
            });
            let size_in_units = times_power_of_two(size, -count_exponent);
            times_power_of_two(total.value() / size_in_units, count_exponent)
        }
        Arithmetic::Float => {
            let mut total = Sum::default();
            sweep::<Sum>(sample, Direction::Forward, 0, |visit| {
                let (count, distance) = (visit.count.value(), visit.distance.value());
                // Dividing the larger factor first keeps both steps in range.
                total += count.max(distance) / size * count.min(distance);
            });
            total.value()
        }
    }
}

/// `None` unless n > 1.
pub(crate) fn diversity_m(sample: &Sample) -> Option<f64> {
    let degrees_of_freedom = sample.degrees_of_freedom()?;
    Some(var_m(sample)? / degrees_of_freedom)
}

/// A distance of this sample as it would be with L at the full depth.
pub(super) fn scale_to_full_depth(distance: f64, sample: &Sample) -> f64 {
    times_power_of_two(
        distance,
        -sample.hierarchy.sample_depth_exponent(sample.max_depth),
    )
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::counts::example::{self, CIRC, FLU, X, assert_close};

    #[test]
    fn the_worked_example() {
        let sample = example::sample(&X);
        assert_eq!(var_m(&sample), Some(12.0));
        assert_eq!(diversity_m(&sample), Some(3.0));
    }

    #[test]
    fn a_light_row_counts_beside_a_heavy_one() {
        for rows in [[(FLU, 1e-250), (CIRC, 1e90)], [(FLU, 1e90), (CIRC, 1e-250)]] {
            let sample = example::weighted_sample(&example::hierarchy(), rows);
            assert_close(var_m(&sample).unwrap(), 2.0 * 5.0 * 1e-250);
        }
    }

    #[test]
    fn weights_scale_var_m_in_every_arithmetic() {
        let hierarchy = example::hierarchy();
        let quarters = X.map(|node| (node, 0.25));
        assert_eq!(
            var_m(&example::weighted_sample(&hierarchy, quarters)),
            Some(3.0)
        );

        let uneven = quarters.into_iter().chain([(CIRC, 1e-60)]);
        assert_close(
            var_m(&example::weighted_sample(&hierarchy, uneven)).unwrap(),
            3.0,
        );
    }

    #[test]
    fn too_few_rows_give_none() {
        assert_eq!(var_m(&example::sample(&[])), None);
        assert_eq!(var_m(&example::sample(&[FLU])), Some(0.0));
        assert_eq!(diversity_m(&example::sample(&[FLU])), None);
    }
}

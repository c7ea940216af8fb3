//! The individual risk of a class whose rows have survey weights, as sdcMicro approximates it.
//!
//! A class of size f in the sample stands for F people in the population. With p = f / F, the risk
//! of each of its rows is
//!
//! ```text
//! f = 1    p / (1 - p) ln(1 / p)
//! f = 2    p / (1 - p) - (p / (1 - p))² ln(1 / p)
//! f > 2    p / (f - 1 + p)
//! ```
//!
//! The code writes these in terms of (F - f) / f = 1 / p - 1, to stay accurate as p nears 1.

/// Below this many unsampled people per sampled one, the closed form for f = 2 cancels.
const SERIES_LIMIT: f64 = 0.01;

/// The risk as a share of 1 / `size`, which is what it would be without weights.
pub(super) fn relative_risk(size: f64, population: f64) -> f64 {
    let unsampled = (population - size) / size;
    if unsampled <= 0.0 {
        1.0
    } else if size == 1.0 {
        unsampled.ln_1p() / unsampled
    } else if size == 2.0 && unsampled < SERIES_LIMIT {
        2.0 * pair_series(unsampled)
    } else if size == 2.0 {
        2.0 * (1.0 - unsampled.ln_1p() / unsampled) / unsampled
    } else {
        size / (size + (size - 1.0) * unsampled)
    }
}

/// Ten terms of 1/2 - x/3 + x²/4 - ..., which is (1 - ln(1 + x) / x) / x, by Horner's rule.
fn pair_series(x: f64) -> f64 {
    let mut sum = 0.0;
    for denominator in (2..12).rev() {
        sum = 1.0 / f64::from(denominator) - x * sum;
    }
    sum
}

#[cfg(test)]
mod tests {
    use std::f64::consts::LN_2;

    use super::*;
    use crate::anonymize::synthetic::assert_close;

    fn risk(size: f64, population: f64) -> f64 {
        relative_risk(size, population) / size
    }

    #[test]
    fn half_of_the_population_is_sampled() {
        assert_close(risk(1.0, 2.0), LN_2);
        assert_close(risk(2.0, 4.0), 1.0 - LN_2);
        assert_close(risk(3.0, 6.0), 0.2);
    }

    #[test]
    fn the_risk_nears_one_over_the_size_as_all_are_sampled() {
        assert_eq!(risk(4.0, 4.0), 0.25);
        assert_close(risk(2.0, 2.0 + 6e-9), 0.5 - 1e-9);
    }
}

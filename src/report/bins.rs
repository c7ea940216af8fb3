//! Round numbers and dates that cut a numeric attribute into bins.
//!
//! No edge is taken from a row, since that would publish the row's value. The middle 98% of the
//! points give a range, and the edges are the multiples of a round step that lie in it. Ages from
//! 17 to 90 get a step of 5, and so the edges 20, 25, … 90. The first and the last bin are open.

use chrono::{Datelike, NaiveDate};

use crate::column::measure::{Clock, Measure};
use crate::column::measured::{DAY, HOUR, MINUTE, SECOND, datetime_of_point, point_of_datetime};

const MOST_BINS: f64 = 16.0;
/// This share of the rows at each end may fall in the open bins.
const TAIL: f64 = 0.01;
/// Dates that span more than this are cut at the starts of months.
const LONGEST_SPAN_IN_DAYS: f64 = 160.0;

/// The ascending edges of the bins, from all points of a column or a sample of them.
pub(super) fn edges(measure: Measure, points: impl Iterator<Item = f64>) -> Vec<f64> {
    let mut points: Vec<_> = points.filter(|point| !point.is_nan()).collect();
    if points.is_empty() {
        return Vec::new();
    }
    points.sort_unstable_by(f64::total_cmp);
    let tail = (points.len() as f64 * TAIL) as usize;
    let low = points[tail];
    let high = points[points.len() - 1 - tail];

    match measure {
        Measure::Temporal(Clock::Date | Clock::Datetime | Clock::Instant, _)
            if high - low > LONGEST_SPAN_IN_DAYS * DAY =>
        {
            month_starts(low, high).unwrap_or_default()
        }
        Measure::Temporal(_, tick_nanoseconds) => round_times(low, high, tick_nanoseconds),
        Measure::Decimal(digits) => {
            // A little under the last digit's worth, so that rounding cannot rule that step out.
            let finest_step = 0.1f64.powi(digits.into()) * 0.999;
            round_numbers(low, high, finest_step)
        }
        Measure::Float | Measure::Single => round_numbers(low, high, 0.0),
    }
}

/// The multiples of a round step that lie above `low` and up to `high`. The step is 1, 2 or 5 times
/// a power of ten, and at least `finest_step`.
fn round_numbers(low: f64, high: f64, finest_step: f64) -> Vec<f64> {
    // Finer steps than this would drown in the rounding of floats.
    let precision = (low.abs().max(high.abs()) * 1e-12).max(1e-300);
    let least_step = ((high - low) / MOST_BINS).max(finest_step).max(precision);
    let exponent = least_step.log10().floor() as i32;
    // This goes through text, so that 3 tenths is 0.3 and not 0.30000000000000004.
    let times_power_of_ten =
        |digits: f64| -> f64 { format!("{digits}e{exponent}").parse().unwrap_or(f64::NAN) };

    let step_digits = [1.0, 2.0, 5.0]
        .into_iter()
        .find(|&digits| times_power_of_ten(digits) >= least_step)
        .unwrap_or(10.0);
    let step = times_power_of_ten(step_digits);
    let first = (low / step).floor() as i64 + 1;
    let last = (high / step).floor() as i64;
    (first..=last)
        .map(|multiple| times_power_of_ten(multiple as f64 * step_digits))
        .collect()
}

/// Round numbers of days, hours, minutes, seconds or ticks: the longest of these that suits.
fn round_times(low: f64, high: f64, tick_nanoseconds: i64) -> Vec<f64> {
    let tick = tick_nanoseconds as f64 / 1e3;
    let unit = [DAY, HOUR, MINUTE, SECOND]
        .into_iter()
        .find(|&unit| high - low > 3.0 * unit || unit <= tick)
        .unwrap_or(tick);
    let numbers = round_numbers(low / unit, high / unit, 1.0);
    numbers.iter().map(|number| number * unit).collect()
}

/// The first days of months, quarters, half-years or round years. It is `None` for points outside
/// the calendar.
fn month_starts(low: f64, high: f64) -> Option<Vec<f64>> {
    let first = month_of_point(low)?;
    let last = month_of_point(high)?;
    let months_per_bin = [1, 3, 6]
        .into_iter()
        .find(|&step| f64::from((last - first) / step) <= MOST_BINS);

    let months: Vec<i32> = match months_per_bin {
        Some(step) => (first + 1..=last)
            .filter(|month| month % step == 0)
            .collect(),
        None => {
            let years = round_numbers(f64::from(first) / 12.0, f64::from(last) / 12.0, 1.0);
            years.iter().map(|&year| 12 * year as i32).collect()
        }
    };
    months.into_iter().map(start_of_month).collect()
}

/// Months are counted from January of the year 0.
fn month_of_point(point: f64) -> Option<i32> {
    let datetime = datetime_of_point(point)?;
    Some(datetime.year() * 12 + datetime.month0() as i32)
}

fn start_of_month(month: i32) -> Option<f64> {
    let year = month.div_euclid(12);
    let month_of_year = month.rem_euclid(12) as u32 + 1;
    let date = NaiveDate::from_ymd_opt(year, month_of_year, 1)?;
    Some(point_of_datetime(date.into()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_are_cut_at_round_steps() {
        let ages = edges(Measure::Decimal(0), [17.0, 90.0].into_iter());
        let fives: Vec<_> = (20..=90).step_by(5).map(f64::from).collect();
        assert_eq!(ages, fives);

        let tenths = edges(Measure::Decimal(1), [0.05, 0.45].into_iter());
        assert_eq!(tenths, [0.1, 0.2, 0.3, 0.4]);
        assert!(edges(Measure::Float, [f64::NAN].into_iter()).is_empty());
    }

    #[test]
    fn half_a_year_is_cut_at_months() {
        let measure = Measure::Temporal(Clock::Datetime, 1000);
        let months = edges(measure, [10.0 * DAY, 175.0 * DAY].into_iter());
        assert_eq!(
            months,
            [31.0, 59.0, 90.0, 120.0, 151.0].map(|day| day * DAY)
        );
    }
}

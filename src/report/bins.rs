//! Round numbers and dates that cut a numeric attribute into bins. None is taken from a row.

use chrono::{Datelike, NaiveDate};

use crate::column::measure::{Clock, Measure};
use crate::column::measured::{DAY, SECOND, datetime_of, point_of};

const MOST_BINS: f64 = 16.0;
/// This share of the rows at each end may fall in the open bins.
const TAIL: f64 = 0.01;

/// The multiples of a step of 1, 2 or 5 times a power of ten, at least `finest`, that lie above `low` up to `high`.
fn round_numbers(low: f64, high: f64, finest: f64) -> Vec<f64> {
    let least = ((high - low) / MOST_BINS)
        .max(finest)
        .max(low.abs().max(high.abs()) * 1e-12)
        .max(1e-300);
    let exponent = least.log10().floor() as i32;
    // Through text, so that 3 tenths is 0.3.
    let number = |digits: f64| format!("{digits}e{exponent}").parse().unwrap_or(f64::NAN);
    let step = [1.0, 2.0, 5.0]
        .into_iter()
        .find(|&step| number(step) >= least)
        .unwrap_or(10.0);
    let multiples = (low / number(step)).floor() as i64 + 1..=(high / number(step)).floor() as i64;
    multiples
        .map(|multiple| number(multiple as f64 * step))
        .collect()
}

fn first_days(low: f64, high: f64) -> Option<Vec<f64>> {
    let month = |point: f64| {
        datetime_of(point).map(|datetime| datetime.year() * 12 + datetime.month0() as i32)
    };
    let (first, last) = (month(low)?, month(high)?);
    let months: Vec<i32> = match [1, 3, 6]
        .into_iter()
        .find(|&step| f64::from((last - first) / step) <= MOST_BINS)
    {
        Some(step) => (first + 1..=last)
            .filter(|month| month % step == 0)
            .collect(),
        None => round_numbers(f64::from(first) / 12.0, f64::from(last) / 12.0, 1.0)
            .iter()
            .map(|&year| 12 * year as i32)
            .collect(),
    };
    let first_day = |month: i32| {
        NaiveDate::from_ymd_opt(month.div_euclid(12), month.rem_euclid(12) as u32 + 1, 1)
    };
    months
        .into_iter()
        .map(|month| first_day(month).map(|date| point_of(date.into())))
        .collect()
}

/// From all points of a column, or a sample of them.
pub(super) fn edges(measure: Measure, points: impl Iterator<Item = f64>) -> Vec<f64> {
    let mut points: Vec<_> = points.filter(|point| !point.is_nan()).collect();
    points.sort_unstable_by(f64::total_cmp);
    let tail = (points.len() as f64 * TAIL) as usize;
    let (Some(&low), Some(&high)) = (points.get(tail), points.iter().nth_back(tail)) else {
        return Vec::new();
    };
    match measure {
        Measure::Temporal(Clock::Date | Clock::Datetime | Clock::Instant, _)
            if high - low > 160.0 * DAY =>
        {
            first_days(low, high).unwrap_or_default()
        }
        Measure::Temporal(_, tick) => {
            let tick = tick as f64 / 1e3;
            let units = [DAY, 3600.0 * SECOND, 60.0 * SECOND, SECOND];
            let unit = units
                .into_iter()
                .find(|&unit| high - low > 3.0 * unit || unit <= tick)
                .unwrap_or(tick);
            round_numbers(low / unit, high / unit, 1.0)
                .iter()
                .map(|number| number * unit)
                .collect()
        }
        Measure::Decimal(digits) => round_numbers(low, high, 0.1f64.powi(digits.into()) * 0.999),
        _ => round_numbers(low, high, 0.0),
    }
}

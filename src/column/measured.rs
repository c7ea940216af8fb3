//! From the point of a numeric attribute back to a value of its column, or to text.

use chrono::{DateTime, NaiveDateTime};

use super::measure::{Clock, Measure, point_of_ticks};

pub(crate) const SECOND: f64 = 1e6;
pub(crate) const DAY: f64 = 86_400.0 * SECOND;
const DURATION_UNITS: [(&str, f64); 4] = [
    ("d", DAY),
    ("h", 3600.0 * SECOND),
    ("min", 60.0 * SECOND),
    ("s", SECOND),
];

pub(crate) fn ticks_of_point(point: f64, tick: i64) -> i64 {
    match tick {
        1 => (point.floor() as i64)
            .saturating_mul(1000)
            .saturating_add(((point - point.floor()) * 1e3).round() as i64),
        _ => (point / (tick / 1000) as f64).round_ties_even() as i64,
    }
}

pub(crate) fn datetime_of(point: f64) -> Option<NaiveDateTime> {
    DateTime::from_timestamp_micros(point.round() as i64).map(|instant| instant.naive_utc())
}

pub(crate) fn point_of(datetime: NaiveDateTime) -> f64 {
    datetime.and_utc().timestamp_micros() as f64
}

impl Measure {
    /// The nearest point that the column's type holds.
    pub fn rounded(self, point: f64) -> f64 {
        match self {
            _ if point.is_nan() => point,
            Self::Float => point,
            Self::Single => (point as f32).into(),
            Self::Decimal(digits) => {
                (point * 10f64.powi(digits.into())).round_ties_even() / 10f64.powi(digits.into())
                    + 0.0
            }
            Self::Temporal(_, tick) => point_of_ticks(ticks_of_point(point, tick).into(), tick),
        }
    }

    /// Dates and times are in ISO 8601, and in UTC if they have a zone.
    pub fn text(self, point: f64) -> String {
        match (self, datetime_of(point)) {
            (Self::Temporal(Clock::Duration, _), _) => {
                let (name, unit) = DURATION_UNITS
                    .into_iter()
                    .find(|unit| point % unit.1 == 0.0)
                    .unwrap_or(("s", SECOND));
                format!("{} {name}", point / unit)
            }
            (Self::Temporal(Clock::Date, _), Some(datetime)) => datetime.date().to_string(),
            (Self::Temporal(Clock::TimeOfDay, _), Some(datetime)) => datetime.time().to_string(),
            (Self::Temporal(Clock::Instant, _), Some(datetime)) => format!("{datetime:?}Z"),
            (Self::Temporal(..), Some(datetime)) => format!("{datetime:?}"),
            _ => point.to_string(),
        }
    }

    /// Reads what `text` writes.
    pub fn parse(self, text: &str) -> Option<f64> {
        match self {
            Self::Temporal(Clock::Duration, _) => {
                let (number, name) = text.split_once(' ')?;
                Some(
                    number.parse::<f64>().ok()?
                        * DURATION_UNITS.iter().find(|unit| unit.0 == name)?.1,
                )
            }
            Self::Temporal(Clock::TimeOfDay, _) => {
                format!("1970-01-01T{text}").parse().ok().map(point_of)
            }
            Self::Temporal(Clock::Date, _) => format!("{text}T00:00:00").parse().ok().map(point_of),
            Self::Temporal(..) => text.trim_end_matches('Z').parse().ok().map(point_of),
            _ => text.parse().ok(),
        }
        .filter(|point: &f64| point.is_finite())
    }
}

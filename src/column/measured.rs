//! From the point of a numeric attribute back to a value of its column, or to text.

use chrono::{DateTime, NaiveDateTime};

use super::measure::{Clock, Measure, point_of_ticks};

/// Lengths of time as points, which are microseconds.
pub(crate) const SECOND: f64 = 1e6;
pub(crate) const MINUTE: f64 = 60.0 * SECOND;
pub(crate) const HOUR: f64 = 3600.0 * SECOND;
pub(crate) const DAY: f64 = 86_400.0 * SECOND;

/// The symbol and length of each unit that a duration is written in, longest first.
const DURATION_UNITS: [(&str, f64); 4] = [("d", DAY), ("h", HOUR), ("min", MINUTE), ("s", SECOND)];

/// The nearest whole number of ticks.
pub(crate) fn ticks_of_point(point: f64, tick_nanoseconds: i64) -> i64 {
    if tick_nanoseconds == 1 {
        // A float cannot hold the nanoseconds of a recent date, so they are added as integers.
        let microseconds = point.floor();
        let nanoseconds = ((point - microseconds) * 1e3).round() as i64;
        return (microseconds as i64)
            .saturating_mul(1000)
            .saturating_add(nanoseconds);
    }
    let tick_microseconds = (tick_nanoseconds / 1000) as f64;
    (point / tick_microseconds).round_ties_even() as i64
}

pub(crate) fn datetime_of_point(point: f64) -> Option<NaiveDateTime> {
    DateTime::from_timestamp_micros(point.round() as i64).map(|instant| instant.naive_utc())
}

pub(crate) fn point_of_datetime(datetime: NaiveDateTime) -> f64 {
    datetime.and_utc().timestamp_micros() as f64
}

impl Measure {
    /// The nearest point that the column's type holds.
    pub fn round(self, point: f64) -> f64 {
        if point.is_nan() {
            return point;
        }
        match self {
            Self::Float => point,
            Self::Single => (point as f32).into(),
            Self::Decimal(digits) => {
                let scale = 10f64.powi(digits.into());
                // Adding 0 turns -0 into 0.
                (point * scale).round_ties_even() / scale + 0.0
            }
            Self::Temporal(_, tick) => point_of_ticks(ticks_of_point(point, tick).into(), tick),
        }
    }

    /// Writes a point. Dates and times are in ISO 8601, and in UTC if they have a zone.
    pub fn text(self, point: f64) -> String {
        let Self::Temporal(clock, _) = self else {
            return point.to_string();
        };
        match (clock, datetime_of_point(point)) {
            (Clock::Duration, _) => duration_text(point),
            (Clock::Date, Some(datetime)) => datetime.date().to_string(),
            (Clock::TimeOfDay, Some(datetime)) => datetime.time().to_string(),
            (Clock::Instant, Some(datetime)) => format!("{datetime:?}Z"),
            (Clock::Datetime, Some(datetime)) => format!("{datetime:?}"),
            (_, None) => point.to_string(),
        }
    }

    /// Reads what `text` writes.
    pub fn parse(self, text: &str) -> Option<f64> {
        let point = match self {
            Self::Temporal(Clock::Duration, _) => parse_duration(text)?,
            Self::Temporal(Clock::TimeOfDay, _) => parse_datetime(&format!("1970-01-01T{text}"))?,
            Self::Temporal(Clock::Date, _) => parse_datetime(&format!("{text}T00:00:00"))?,
            Self::Temporal(..) => parse_datetime(text.trim_end_matches('Z'))?,
            _ => text.parse().ok()?,
        };
        point.is_finite().then_some(point)
    }
}

/// Writes a duration in the longest unit that divides it, or else in seconds.
fn duration_text(point: f64) -> String {
    let (symbol, length) = DURATION_UNITS
        .into_iter()
        .find(|(_, length)| point % length == 0.0)
        .unwrap_or(("s", SECOND));
    format!("{} {symbol}", point / length)
}

fn parse_duration(text: &str) -> Option<f64> {
    let (number, symbol) = text.split_once(' ')?;
    let number: f64 = number.parse().ok()?;
    let (_, length) = DURATION_UNITS
        .into_iter()
        .find(|&(known, _)| known == symbol)?;
    Some(number * length)
}

fn parse_datetime(text: &str) -> Option<f64> {
    text.parse().ok().map(point_of_datetime)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn dates_and_times_are_written_and_read_back() {
        let cases = [
            (Clock::Date, 31.0 * DAY, "1970-02-01"),
            (Clock::Datetime, DAY + HOUR, "1970-01-02T01:00:00"),
            (Clock::Instant, -SECOND, "1969-12-31T23:59:59Z"),
            (Clock::TimeOfDay, 90.0 * MINUTE, "01:30:00"),
            (Clock::Duration, 90.0 * MINUTE, "90 min"),
            (Clock::Duration, 1.5 * SECOND, "1.5 s"),
        ];
        for (clock, point, text) in cases {
            let measure = Measure::Temporal(clock, 1000);
            assert_eq!(measure.text(point), text);
            assert_eq!(measure.parse(text), Some(point));
        }
    }

    #[test]
    fn decimals_round_to_even_and_never_to_minus_zero() {
        assert_eq!(Measure::Decimal(1).round(0.25), 0.2);
        assert_eq!(Measure::Decimal(0).round(-0.2).to_string(), "0");
    }
}

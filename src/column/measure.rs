//! What the numbers of a numeric attribute stand for. As points, all dates and times are microseconds.

pub(crate) const NANOSECONDS_A_DAY: i64 = 86_400_000_000_000;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Clock {
    Date,
    Datetime,
    /// A datetime with a time zone.
    Instant,
    Duration,
    TimeOfDay,
}

#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) enum Measure {
    #[default]
    Float,
    Single,
    /// With so many digits after the point; integers and booleans have none.
    Decimal(u8),
    /// The column counts ticks of so many nanoseconds.
    Temporal(Clock, i64),
}

pub(crate) fn point_of_ticks(ticks: i128, tick: i64) -> f64 {
    let nanoseconds = ticks * i128::from(tick);
    nanoseconds.div_euclid(1000) as f64 + nanoseconds.rem_euclid(1000) as f64 / 1000.0
}

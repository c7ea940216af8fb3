//! What the numbers of a numeric attribute stand for.
//!
//! A column counts dates and times in *ticks*, such as days or milliseconds. As points, they are
//! all microseconds.

pub(crate) const NANOSECONDS_A_DAY: i64 = 86_400_000_000_000;

/// The kinds of dates and times.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Clock {
    Date,
    Datetime,
    /// A datetime with a time zone.
    Instant,
    Duration,
    TimeOfDay,
}

/// The type of a numeric column, as far as rounding and writing its values need it.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) enum Measure {
    #[default]
    Float,
    /// A 32-bit float.
    Single,
    /// A number with so many digits after the point; integers and booleans have none.
    Decimal(u8),
    /// The column counts ticks of so many nanoseconds.
    Temporal(Clock, i64),
}

pub(crate) fn point_of_ticks(ticks: i128, tick_nanoseconds: i64) -> f64 {
    let nanoseconds = ticks * i128::from(tick_nanoseconds);
    let microseconds = nanoseconds.div_euclid(1000) as f64;
    let fraction = nanoseconds.rem_euclid(1000) as f64 / 1000.0;
    microseconds + fraction
}

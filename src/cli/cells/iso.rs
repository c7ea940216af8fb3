//! The shapes of dates and times in ISO 8601, which DataFusion reads by itself.

/// The shapes, as [`starts_with_shape`] reads them.
const DATE: &str = "0000-00-00";
const TIME_IN_MINUTES: &str = "0000-00-00T00:00";
const TIME_IN_SECONDS: &str = "0000-00-00T00:00:00";

pub(crate) fn is_date_or_time(cell: &str) -> bool {
    is_date(cell) || is_time_without_seconds(cell) || starts_with_shape(cell, TIME_IN_SECONDS)
}

pub(crate) fn is_date(cell: &str) -> bool {
    has_shape(cell, DATE)
}

/// Spreadsheets write times like this, and Arrow does not read them.
pub(crate) fn is_time_without_seconds(cell: &str) -> bool {
    has_shape(cell, TIME_IN_MINUTES)
}

/// Gives what follows the seconds of a time: their fraction, and the zone.
pub(crate) fn after_seconds(cell: &str) -> &str {
    cell.get(TIME_IN_SECONDS.len()..).unwrap_or_default()
}

pub(crate) fn has_zone(cell: &str) -> bool {
    after_seconds(cell).contains(['Z', '+', '-'])
}

fn has_shape(text: &str, shape: &str) -> bool {
    text.len() == shape.len() && starts_with_shape(text, shape)
}

/// In a shape, `0` stands for any digit, and `T` may also be a space.
fn starts_with_shape(text: &str, shape: &str) -> bool {
    let fits = |(byte, wanted): (u8, u8)| match wanted {
        b'0' => byte.is_ascii_digit(),
        b'T' => byte == b'T' || byte == b' ',
        _ => byte == wanted,
    };
    text.len() >= shape.len() && text.bytes().zip(shape.bytes()).all(fits)
}

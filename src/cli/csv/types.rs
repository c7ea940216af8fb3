//! The type of a CSV column: a number only if that loses nothing that could tell codes apart.

use arrow::datatypes::{DataType, TimeUnit};

use crate::hierarchy::edges::is_null_marker;

#[derive(Clone, Default)]
pub(super) struct Profile {
    pub has_null_markers: bool,
    has_text: bool,
    has_truths: bool,
    has_integers: bool,
    /// Numbers that only a float holds, such as `1e-05`.
    has_floats: bool,
    /// The fewest and the most digits after a point.
    scales: Option<(usize, usize)>,
    /// As in `3.0`, and as in `3.10`.
    has_point_zero: bool,
    has_trailing_zeros: bool,
    most_digits: usize,
    /// Dates in ISO 8601, which are text to all but a numeric attribute.
    has_dates: bool,
    has_times: bool,
    pub lacks_seconds: bool,
    /// The most digits of a fraction of a second.
    time_digits: usize,
    /// Without a time zone, and with one.
    has_zones: [bool; 2],
}

/// Whether the text starts with this shape, where 0 is any digit and T may be a space.
fn has_shape(text: &str, shape: &str) -> bool {
    let fits = |(own, wanted): (u8, u8)| {
        own == wanted || (wanted == b'0' && own.is_ascii_digit()) || (wanted, own) == (b'T', b' ')
    };
    text.len() >= shape.len() && text.bytes().zip(shape.bytes()).all(fits)
}

const DATE: &str = "0000-00-00";
const MINUTES: &str = "0000-00-00T00:00";
const SECONDS: &str = "0000-00-00T00:00:00";

/// As spreadsheets write a time, and Arrow does not read it.
pub(super) fn lacks_seconds(cell: &str) -> bool {
    cell.len() == MINUTES.len() && has_shape(cell, MINUTES)
}

fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

impl Profile {
    pub fn add(&mut self, cell: &str) {
        if cell.is_empty() || (self.has_text && self.has_null_markers) {
            return;
        }
        if (cell.len() == DATE.len() && has_shape(cell, DATE))
            || lacks_seconds(cell)
            || has_shape(cell, SECONDS)
        {
            let rest = cell.get(SECONDS.len()..).unwrap_or_default();
            self.has_dates = true;
            self.has_times |= cell.len() > DATE.len();
            self.lacks_seconds |= cell.len() == MINUTES.len();
            self.time_digits = self
                .time_digits
                .max(rest.strip_prefix('.').map_or(0, |rest| {
                    rest.bytes().take_while(u8::is_ascii_digit).count()
                }));
            self.has_zones[usize::from(rest.contains(['Z', '+', '-']))] = true;
            return;
        }
        let unsigned = cell.strip_prefix('-').unwrap_or(cell);
        let (whole, rest) = unsigned.split_at(
            unsigned
                .bytes()
                .position(|byte| !byte.is_ascii_digit())
                .unwrap_or(unsigned.len()),
        );
        let is_plain = !whole.is_empty() && (whole == "0" || !whole.starts_with('0'));
        match rest
            .strip_prefix('.')
            .filter(|fraction| is_digits(fraction))
        {
            None if is_plain && rest.is_empty() && cell.parse::<i64>().is_ok() => {
                self.has_integers = true
            }
            Some(fraction) if is_plain => {
                let (fewest, most) = self.scales.unwrap_or((fraction.len(), 0));
                self.scales = Some((fewest.min(fraction.len()), most.max(fraction.len())));
                self.has_point_zero |= fraction == "0";
                self.has_trailing_zeros |= fraction.len() > 1 && fraction.ends_with('0');
                self.most_digits = self.most_digits.max(whole.len() + fraction.len());
            }
            // A code such as `1E5` has no sign in it.
            _ if is_plain && rest.contains(['+', '-']) && cell.parse::<f64>().is_ok() => {
                self.has_floats = true
            }
            // These stay what they are, so that a weight or an attribute with one is an error.
            _ if ["nan", "inf", "infinity"]
                .iter()
                .any(|word| unsigned.eq_ignore_ascii_case(word)) =>
            {
                self.has_floats = true
            }
            _ if is_null_marker(cell) => self.has_null_markers = true,
            _ if cell.eq_ignore_ascii_case("true") || cell.eq_ignore_ascii_case("false") => {
                self.has_truths = true
            }
            _ => self.has_text = true,
        }
    }

    fn has_numbers(&self) -> bool {
        self.has_integers || self.has_floats || self.scales.is_some()
    }

    /// If every value is a date or a time, and all or none have a zone.
    pub fn temporal_type(&self) -> Option<DataType> {
        let has_others =
            self.has_text || self.has_truths || self.has_numbers() || self.has_zones == [true; 2];
        let unit = match self.time_digits {
            0 => TimeUnit::Second,
            1..=6 => TimeUnit::Microsecond,
            _ => TimeUnit::Nanosecond,
        };
        (self.has_dates && !has_others).then(|| match self.has_times {
            true => DataType::Timestamp(unit, self.has_zones[1].then(|| "+00:00".into())),
            false => DataType::Date32,
        })
    }

    pub fn data_type(&self) -> DataType {
        match self.scales {
            _ if self.has_text || self.has_dates || self.has_truths == self.has_numbers() => {
                DataType::Utf8
            }
            _ if self.has_truths => DataType::Boolean,
            _ if self.has_floats => DataType::Float64,
            None => DataType::Int64,
            Some((fewest, most))
                if self.has_trailing_zeros
                    && fewest == most
                    && !self.has_integers
                    && self.most_digits <= 28 =>
            {
                DataType::Decimal128(28, most as i8)
            }
            // No program writes both `1.10` and `1.2`, or both `38` and `38.0`, for measurements.
            Some(_) if self.has_trailing_zeros || (self.has_point_zero && self.has_integers) => {
                DataType::Utf8
            }
            Some(_) => DataType::Float64,
        }
    }
}

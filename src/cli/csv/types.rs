//! The type of a CSV column, which is a number only if that loses nothing that tells codes apart.
//!
//! `007` is no number, since it would become 7. `1.10` is a number beside `2.25`, where every
//! value has two decimals and a decimal type keeps them. Beside `1.2` it is a code, which a float
//! would merge with `1.1`. So the type depends on all cells together, and a [`Profile`] gathers
//! what they show.

use arrow::datatypes::{DataType, TimeUnit};

use crate::cli::cells::column::{Example, Place};
use crate::cli::cells::date::is_date;
use crate::cli::cells::iso::{self, after_seconds, has_zone, is_date_or_time};
use crate::cli::cells::missing::is_usual_mark;
use crate::cli::cells::number::{
    DecimalMark, Number, count_leading_digits, is_infinity, is_number, sure_mark,
};
use crate::hierarchy::edges::is_null_marker;

const DECIMAL_PRECISION: u8 = 28;
/// Every number of so many digits fits in 64 bits.
const DIGITS_OF_ANY_INTEGER: usize = 18;

/// What sorts of value a column has shown so far.
#[derive(Clone, Default)]
pub(super) struct Profile {
    /// Whether there are cells such as `NA`, which are null unless the column is text.
    pub has_null_markers: bool,
    /// The first cell that is none of the sorts below.
    pub first_text: Option<Example>,
    has_booleans: bool,
    has_integers: bool,
    /// Whether there are numbers that only a float holds, such as `1e-05`.
    has_floats: bool,
    decimals: Option<Decimals>,

    /// Whether there are dates in ISO 8601, which are text to all but a numeric attribute.
    has_dates: bool,
    has_times: bool,
    /// The most digits that a fraction of a second has.
    max_subsecond_digits: usize,
    has_dates_with_zone: bool,
    has_dates_without_zone: bool,
}

/// What the numbers with a decimal point show. A number's scale is its digits after the point.
#[derive(Clone, Copy)]
struct Decimals {
    min_scale: usize,
    max_scale: usize,
    /// The most digits before and after the point together.
    max_digits: usize,
    /// Whether there is a number such as `3.0`.
    has_point_zero: bool,
    /// Whether there is a number such as `3.10`.
    has_trailing_zeros: bool,
}

impl Profile {
    pub fn add(&mut self, cell: &str, place: Place) {
        let is_settled = self.has_text() && self.has_null_markers;
        if cell.is_empty() || is_settled {
            return;
        }
        if is_date_or_time(cell) {
            self.add_date_or_time(cell);
            return;
        }

        let unsigned = cell.strip_prefix('-').unwrap_or(cell);
        let (whole, rest) = unsigned.split_at(count_leading_digits(unsigned));
        let starts_as_number = whole == "0" || !(whole.is_empty() || whole.starts_with('0'));
        let fits_integer = || whole.len() <= DIGITS_OF_ANY_INTEGER || cell.parse::<i64>().is_ok();

        if starts_as_number && rest.is_empty() && fits_integer() {
            self.has_integers = true;
        } else if starts_as_number && let Some(fraction) = decimal_fraction(rest) {
            self.add_decimal(whole, fraction);
        } else if starts_as_number && rest.contains(['+', '-']) && cell.parse::<f64>().is_ok() {
            // The exponent must have a sign, which a code such as `1E5` lacks.
            self.has_floats = true;
        } else if is_not_finite(unsigned) {
            self.has_floats = true;
        } else if is_null_marker(cell) {
            self.has_null_markers = true;
        } else if cell.eq_ignore_ascii_case("true") || cell.eq_ignore_ascii_case("false") {
            self.has_booleans = true;
        } else if !self.has_text() {
            self.first_text = Some(place.example(cell));
        }
    }

    fn add_date_or_time(&mut self, cell: &str) {
        self.has_dates = true;
        self.has_times |= !iso::is_date(cell);

        if let Some(fraction) = after_seconds(cell).strip_prefix('.') {
            let digits = count_leading_digits(fraction);
            self.max_subsecond_digits = self.max_subsecond_digits.max(digits);
        }
        if has_zone(cell) {
            self.has_dates_with_zone = true;
        } else {
            self.has_dates_without_zone = true;
        }
    }

    /// Notes a number by its digits before and after the point.
    fn add_decimal(&mut self, whole: &str, fraction: &str) {
        let scale = fraction.len();
        let decimals = self.decimals.get_or_insert(Decimals {
            min_scale: scale,
            max_scale: scale,
            max_digits: 0,
            has_point_zero: false,
            has_trailing_zeros: false,
        });
        decimals.min_scale = decimals.min_scale.min(scale);
        decimals.max_scale = decimals.max_scale.max(scale);
        decimals.max_digits = decimals.max_digits.max(whole.len() + scale);
        decimals.has_point_zero |= fraction == "0";
        decimals.has_trailing_zeros |= scale > 1 && fraction.ends_with('0');
    }

    /// Gives a type if every value is a date or a time, and either all or none have a zone.
    pub fn temporal_type(&self) -> Option<DataType> {
        let has_others = self.has_text() || self.has_booleans || self.has_numbers();
        let mixes_zones = self.has_dates_with_zone && self.has_dates_without_zone;
        if !self.has_dates || has_others || mixes_zones {
            return None;
        }
        if !self.has_times {
            return Some(DataType::Date32);
        }

        let unit = match self.max_subsecond_digits {
            0 => TimeUnit::Second,
            1..=6 => TimeUnit::Microsecond,
            _ => TimeUnit::Nanosecond,
        };
        let zone = self.has_dates_with_zone.then(|| "+00:00".into());
        Some(DataType::Timestamp(unit, zone))
    }

    /// Gives the column's type, with dates as text.
    pub fn data_type(&self) -> DataType {
        if self.has_text() || self.has_dates {
            return DataType::Utf8;
        }
        match (self.has_booleans, self.has_numbers()) {
            (true, false) => DataType::Boolean,
            (false, true) => self.number_type(),
            // The column has both, or only nulls.
            _ => DataType::Utf8,
        }
    }

    /// Gives the type of a column in which every value reads as a number.
    fn number_type(&self) -> DataType {
        if self.has_floats {
            return DataType::Float64;
        }
        let Some(decimals) = self.decimals else {
            return DataType::Int64;
        };

        let has_fixed_scale = decimals.min_scale == decimals.max_scale && !self.has_integers;
        let fits_decimal = decimals.max_digits <= usize::from(DECIMAL_PRECISION);
        if decimals.has_trailing_zeros && has_fixed_scale && fits_decimal {
            DataType::Decimal128(DECIMAL_PRECISION, decimals.max_scale as i8)
        } else if decimals.has_trailing_zeros || (decimals.has_point_zero && self.has_integers) {
            // No program writes both `1.10` and `1.2`, or both `38` and `38.0`, for measurements.
            DataType::Utf8
        } else {
            DataType::Float64
        }
    }

    /// Gives the decimal mark, if the column's cells leave no doubt about it.
    pub fn shown_decimal_mark(&self) -> Option<DecimalMark> {
        if let Some(cell) = &self.first_text {
            return sure_mark(&cell.text);
        }
        let decimals = self.decimals?;
        let could_be_thousands = decimals.min_scale == 3 && decimals.max_scale == 3;
        (!could_be_thousands).then_some(DecimalMark::Point)
    }

    /// Whether the cells are fractions or dates, in whatever notation, and so no names or ids.
    pub fn looks_measured(&self) -> bool {
        let has_plain_measures = self.has_dates || self.has_floats || self.decimals.is_some();
        let Some(Example { text, .. }) = &self.first_text else {
            return has_plain_measures;
        };
        let has_fraction =
            |mark| Number::parse(text, mark).is_some_and(|number| number.has_fraction());
        let is_fraction = DecimalMark::BOTH.into_iter().any(has_fraction);
        let is_written_date = !is_number(text) && is_date(text);
        is_fraction || is_written_date || (has_plain_measures && is_usual_mark(text))
    }

    /// Whether there are numbers such as `1.370` beside ones such as `950`.
    pub fn pads_only_some_numbers(&self) -> bool {
        let has_trailing_zeros = |decimals: Decimals| decimals.has_trailing_zeros;
        self.has_integers && self.decimals.is_some_and(has_trailing_zeros)
    }

    fn has_text(&self) -> bool {
        self.first_text.is_some()
    }

    pub fn has_numbers(&self) -> bool {
        self.has_integers || self.has_floats || self.decimals.is_some()
    }
}

/// Gives `25` for `.25`, and `None` unless the text is a point and digits.
fn decimal_fraction(text: &str) -> Option<&str> {
    let fraction = text.strip_prefix('.')?;
    let is_digits = !fraction.is_empty() && fraction.bytes().all(|byte| byte.is_ascii_digit());
    is_digits.then_some(fraction)
}

fn is_not_finite(unsigned: &str) -> bool {
    unsigned.eq_ignore_ascii_case("nan") || is_infinity(unsigned)
}

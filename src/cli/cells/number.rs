//! One cell as a number, such as `22.881,31`, `22'881.31` or `-$1,200`.

use std::str::FromStr;

use crate::base::error::{Error, Result, bail, quote};

/// What may stand between thousands, unless it is the decimal mark.
const THOUSANDS_MARKS: [char; 8] = [',', '.', ' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '’'];
const MINUS_SIGNS: [char; 3] = ['-', '−', '–'];
const PERCENT: &str = "%";
/// What a spreadsheet's number formats put before or after an amount. A longer one comes before
/// its own start or end.
const UNITS: [&str; 27] = [
    PERCENT, "R$", "US$", "$", "€", "£", "¥", "￥", "₹", "₽", "₩", "₺", "円", "kr.", "kr", "zł",
    "Kč", "Ft", "Fr.", "Rs.", "CHF", "EUR", "USD", "GBP", "SEK", "NOK", "DKK",
];

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum DecimalMark {
    Point,
    Comma,
}

impl DecimalMark {
    pub const BOTH: [Self; 2] = [Self::Point, Self::Comma];

    pub fn name(self) -> &'static str {
        match self {
            Self::Point => "point",
            Self::Comma => "comma",
        }
    }

    pub fn symbol(self) -> char {
        match self {
            Self::Point => '.',
            Self::Comma => ',',
        }
    }
}

impl FromStr for DecimalMark {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        match text.to_lowercase().as_str() {
            "." | "point" | "dot" => Ok(Self::Point),
            "," | "comma" => Ok(Self::Comma),
            _ => bail!("the decimal mark is point or comma, not {}", quote(text)),
        }
    }
}

/// The parts of a number as it is written.
pub(crate) struct Number<'a> {
    is_negative: bool,
    /// The digits before the decimal mark, with any marks between their thousands.
    whole: &'a str,
    fraction: &'a str,
    /// Such as `e-05`, or empty.
    exponent: &'a str,
    /// A currency or `%`, or empty.
    pub unit: &'a str,
    /// Whether programs read it as it stands.
    pub is_plain: bool,
}

impl<'a> Number<'a> {
    pub fn parse(cell: &'a str, mark: DecimalMark) -> Option<Self> {
        let digits = cell.strip_prefix(['-', '+']).unwrap_or(cell);
        match Self::parse_unsigned(digits, mark) {
            Some(number) => Some(Self {
                is_negative: cell.starts_with('-'),
                ..number
            }),
            None => Self::parse_formatted(cell, mark),
        }
    }

    /// Reads a number with a unit, or with a sign as typesetters and accountants write it.
    fn parse_formatted(cell: &'a str, mark: DecimalMark) -> Option<Self> {
        let (outer_sign, text) = split_sign(cell);
        let (unit, text) = split_unit(text);
        // Accounting formats write zero as a dash.
        let text = if text == "-" && !unit.is_empty() {
            "0"
        } else {
            text
        };
        let (inner_sign, text) = split_sign(text);

        let sign = match (outer_sign, inner_sign) {
            (sign, Sign::None) | (Sign::None, sign) => sign,
            _ => return None,
        };
        // Without a currency, brackets may mark a footnote or a doubtful figure.
        if sign == Sign::Brackets && unit.is_empty() {
            return None;
        }
        let number = Self::parse_unsigned(text, mark)?;
        number.exponent.is_empty().then_some(Self {
            is_negative: matches!(sign, Sign::Minus | Sign::Brackets),
            unit,
            is_plain: false,
            ..number
        })
    }

    fn parse_unsigned(text: &'a str, mark: DecimalMark) -> Option<Self> {
        let (whole, rest) = text.split_at(whole_part_len(text, mark));
        let has_mark = rest.starts_with(mark.symbol());
        let rest = &rest[usize::from(has_mark)..];
        let (fraction, exponent) = rest.split_at(count_leading_digits(rest));

        let is_grouped = count_leading_digits(whole) < whole.len();
        let has_digits = !whole.is_empty() || !fraction.is_empty();
        let is_valid = has_digits
            && (exponent.is_empty() || is_exponent(exponent))
            && (!is_grouped || has_proper_groups(whole));
        is_valid.then_some(Self {
            is_negative: false,
            whole,
            fraction,
            exponent,
            unit: "",
            is_plain: !is_grouped && (!has_mark || mark == DecimalMark::Point),
        })
    }

    pub fn is_percentage(&self) -> bool {
        self.unit == PERCENT
    }

    pub fn has_fraction(&self) -> bool {
        !self.fraction.is_empty()
    }

    /// Whether the other decimal mark would give it another value, or none.
    pub fn has_point_or_comma(&self) -> bool {
        self.has_fraction() || self.whole.contains(['.', ','])
    }

    /// Whether it is written as only a code would be, like `007` or `1E5`.
    pub fn is_code(&self) -> bool {
        let has_leading_zero = self.whole.len() > 1 && self.whole.starts_with('0');
        has_leading_zero || !(self.exponent.is_empty() || self.exponent.contains(['+', '-']))
    }

    /// Gives the number with a decimal point and nothing else. As in a spreadsheet, 12% is 0.12.
    pub fn to_plain(&self) -> String {
        let mut plain = self.signed_whole_digits();
        if !self.fraction.is_empty() {
            plain.push('.');
            plain.push_str(self.fraction);
        }
        plain.push_str(self.exponent);
        if self.is_percentage() {
            plain.push_str("e-2");
        }
        plain
    }

    pub fn to_float(&self) -> Option<f64> {
        self.to_plain().parse().ok()
    }

    /// Gives `None` unless it is a whole number.
    pub fn to_integer(&self) -> Option<i128> {
        let is_whole = self.fraction.bytes().all(|digit| digit == b'0');
        if !is_whole || !self.exponent.is_empty() || self.is_percentage() {
            return None;
        }
        self.signed_whole_digits().parse().ok()
    }

    fn signed_whole_digits(&self) -> String {
        let mut digits = String::from(if self.is_negative { "-" } else { "" });
        digits.extend(self.whole.chars().filter(char::is_ascii_digit));
        if self.whole.is_empty() {
            digits.push('0');
        }
        digits
    }
}

/// Whether the cell is a number under either decimal mark.
pub(crate) fn is_number(cell: &str) -> bool {
    let is_readable = |mark| Number::parse(cell, mark).is_some();
    DecimalMark::BOTH.into_iter().any(is_readable)
}

/// Gives the decimal mark of a cell that is a number under just one.
pub(crate) fn sure_mark(cell: &str) -> Option<DecimalMark> {
    let [point, comma] = DecimalMark::BOTH.map(|mark| Number::parse(cell, mark).is_some());
    match (point, comma) {
        (true, false) => Some(DecimalMark::Point),
        (false, true) => Some(DecimalMark::Comma),
        _ => None,
    }
}

pub(crate) fn is_infinity(cell: &str) -> bool {
    let unsigned = cell.strip_prefix(['-', '+']).unwrap_or(cell);
    unsigned.eq_ignore_ascii_case("inf") || unsigned.eq_ignore_ascii_case("infinity")
}

pub(crate) fn count_leading_digits(text: &str) -> usize {
    text.bytes().take_while(u8::is_ascii_digit).count()
}

#[derive(Clone, Copy, PartialEq)]
enum Sign {
    None,
    Plus,
    Minus,
    Brackets,
}

fn split_sign(text: &str) -> (Sign, &str) {
    let in_brackets = || text.strip_prefix('(')?.strip_suffix(')');
    let (sign, rest) = if let Some(rest) = text.strip_prefix(MINUS_SIGNS) {
        (Sign::Minus, rest)
    } else if let Some(rest) = text.strip_prefix('+') {
        (Sign::Plus, rest)
    } else if let Some(rest) = in_brackets() {
        (Sign::Brackets, rest)
    } else {
        (Sign::None, text)
    };

    // `- €` and `$ -` are zero, whose dash is no sign.
    if !rest.contains(|character: char| character.is_ascii_digit()) {
        return (Sign::None, text);
    }
    // Ledgers put the minus last, whereas `12,-` is a price without cents.
    let before_minus = rest.strip_suffix('-').filter(|_| sign == Sign::None);
    match before_minus {
        Some(digits) if digits.ends_with(|last: char| last.is_ascii_digit()) => {
            (Sign::Minus, digits)
        }
        _ => (sign, rest.trim()),
    }
}

fn split_unit(text: &str) -> (&'static str, &str) {
    for unit in UNITS {
        if let Some(rest) = text.strip_prefix(unit).or_else(|| text.strip_suffix(unit)) {
            return (unit, rest.trim());
        }
    }
    ("", text)
}

/// The length of the digits and the marks for thousands that a text starts with.
fn whole_part_len(text: &str, mark: DecimalMark) -> usize {
    let is_part = |character: char| {
        character.is_ascii_digit()
            || (character != mark.symbol() && THOUSANDS_MARKS.contains(&character))
    };
    text.find(|character| !is_part(character))
        .unwrap_or(text.len())
}

/// Whether one mark parts the digits as in `1,234,567`, or as India's `12,34,567`.
fn has_proper_groups(whole: &str) -> bool {
    let (first_group, rest) = whole.split_at(count_leading_digits(whole));
    let Some(mark) = rest.chars().next() else {
        return true;
    };
    let groups: Vec<&str> = rest.split(mark).skip(1).collect();
    let Some((last_group, inner_groups)) = groups.split_last() else {
        return false;
    };

    let has_digits =
        |group: &str, count| group.len() == count && count_leading_digits(group) == count;
    let are_inner = |count| inner_groups.iter().all(|group| has_digits(group, count));
    (1..=3).contains(&first_group.len())
        && !first_group.starts_with('0')
        && has_digits(last_group, 3)
        && (are_inner(3) || (mark == ',' && are_inner(2)))
}

fn is_exponent(text: &str) -> bool {
    let Some(signed) = text.strip_prefix(['e', 'E']) else {
        return false;
    };
    let digits = signed.strip_prefix(['+', '-']).unwrap_or(signed);
    !digits.is_empty() && count_leading_digits(digits) == digits.len()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cell_has_a_reading_under_each_mark_that_fits() {
        let cases = [
            ("22.881,31", None, Some(22881.31)),
            ("1,370", Some(1370.0), Some(1.37)),
            ("0,370", None, Some(0.37)),
            ("12,34,567.5", Some(1234567.5), None),
            ("1 234", Some(1234.0), Some(1234.0)),
            ("-.5", Some(-0.5), None),
            ("1,5E-03", None, Some(0.0015)),
            ("($1,200.50)", Some(-1200.5), None),
            ("−3,5 €", None, Some(-3.5)),
            ("12,50-", None, Some(-12.5)),
            ("- €", Some(0.0), Some(0.0)),
            ("12.5%", Some(0.125), None),
            ("(12)", None, None),
            ("--5", None, None),
            ("12 34", None, None),
            ("11.03.1983", None, None),
            ("1.234 567", None, None),
            ("5 5.5", None, None),
        ];
        for (cell, with_point, with_comma) in cases {
            let readings = DecimalMark::BOTH.map(|mark| Number::parse(cell, mark)?.to_float());
            assert_eq!(readings, [with_point, with_comma], "{cell}");
        }
    }
}

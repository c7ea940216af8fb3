//! Labels as the numbers that they spell.
//!
//! Each key function gives one text for all spellings of a number, such as `7.5` for `007.50`, and
//! `None` for a text that spells no number of its type.

use std::borrow::Cow;

/// The type in which labels are read as numbers.
#[derive(Clone, Copy)]
pub(super) enum NumberType {
    Integer,
    Decimal,
    Float64,
    Float32,
}

impl NumberType {
    pub const COUNT: usize = 4;

    pub fn key_function(self) -> fn(&str) -> Option<Cow<'_, str>> {
        match self {
            Self::Integer => integer_key,
            Self::Decimal => decimal_key,
            Self::Float64 => float64_key,
            Self::Float32 => float32_key,
        }
    }
}

/// A number that is written with digits, and at most a minus sign and a point.
struct Digits<'a> {
    /// Zero is never negative.
    is_negative: bool,
    /// The digits before the point, without leading zeros, or else `0`.
    whole: &'a str,
    /// The digits after the point, without trailing zeros.
    fraction: &'a str,
}

impl<'a> Digits<'a> {
    fn parse(text: &'a str) -> Option<Self> {
        let unsigned = text.strip_prefix('-').unwrap_or(text);
        let (whole, fraction) = unsigned.split_once('.').unwrap_or((unsigned, ""));
        let is_empty = whole.is_empty() && fraction.is_empty();
        let has_only_digits = whole
            .bytes()
            .chain(fraction.bytes())
            .all(|byte| byte.is_ascii_digit());
        if is_empty || !has_only_digits {
            return None;
        }

        let whole = whole.trim_start_matches('0');
        let fraction = fraction.trim_end_matches('0');
        let is_zero = whole.is_empty() && fraction.is_empty();
        Some(Self {
            is_negative: text.starts_with('-') && !is_zero,
            whole: if whole.is_empty() { "0" } else { whole },
            fraction,
        })
    }
}

fn integer_key(text: &str) -> Option<Cow<'_, str>> {
    let Digits {
        is_negative, whole, ..
    } = Digits::parse(text)?;
    if text.contains('.') {
        None
    } else if is_negative {
        Some(format!("-{whole}").into())
    } else {
        Some(whole.into())
    }
}

pub(super) fn decimal_key(text: &str) -> Option<Cow<'_, str>> {
    let Digits {
        is_negative,
        whole,
        fraction,
    } = Digits::parse(text)?;
    let sign = if is_negative { "-" } else { "" };
    let point = if fraction.is_empty() { "" } else { "." };
    Some(format!("{sign}{whole}{point}{fraction}").into())
}

fn float64_key(text: &str) -> Option<Cow<'_, str>> {
    let number: f64 = decimal_key(text)?.parse().ok()?;
    Some(number.to_string().into())
}

fn float32_key(text: &str) -> Option<Cow<'_, str>> {
    let number: f32 = decimal_key(text)?.parse().ok()?;
    Some(number.to_string().into())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn all_spellings_of_a_number_share_a_key() {
        assert_eq!(integer_key("-007").unwrap(), "-7");
        assert_eq!(decimal_key("007.50").unwrap(), "7.5");
        assert_eq!(decimal_key("-.0").unwrap(), "0");
        assert_eq!(float32_key("0.100000001").unwrap(), "0.1");
        assert_eq!(float64_key("0.100000001").unwrap(), "0.100000001");
    }

    #[test]
    fn other_texts_have_no_key() {
        assert_eq!(integer_key("7.0"), None);
        for text in ["", "-", ".", "+1", "1e3", "1.2.3", "inf"] {
            assert_eq!(float64_key(text), None);
        }
    }
}

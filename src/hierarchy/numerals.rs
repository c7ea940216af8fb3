//! Labels as the numbers that they spell. Each function gives one text for all spellings of a number.

use std::borrow::Cow;

/// The sign, the digits before the point without leading zeros, and those after it without trailing ones.
fn parts(text: &str) -> Option<(&str, &str, &str)> {
    let unsigned = text.strip_prefix('-').unwrap_or(text);
    let (whole, fraction) = unsigned.split_once('.').unwrap_or((unsigned, ""));
    let is_plain = whole.len() + fraction.len() > 0
        && whole
            .bytes()
            .chain(fraction.bytes())
            .all(|b| b.is_ascii_digit());
    let (whole, fraction) = (
        whole.trim_start_matches('0'),
        fraction.trim_end_matches('0'),
    );
    let sign = if unsigned.len() < text.len() && whole.len() + fraction.len() > 0 {
        "-"
    } else {
        ""
    };
    is_plain.then_some((sign, if whole.is_empty() { "0" } else { whole }, fraction))
}

pub(crate) fn as_integer(text: &str) -> Option<Cow<'_, str>> {
    let (sign, whole, _) = parts(text).filter(|_| !text.contains('.'))?;
    Some(if sign.is_empty() {
        whole.into()
    } else {
        format!("-{whole}").into()
    })
}

pub(crate) fn as_decimal(text: &str) -> Option<Cow<'_, str>> {
    let (sign, whole, fraction) = parts(text)?;
    Some(
        format!(
            "{sign}{whole}{}{fraction}",
            if fraction.is_empty() { "" } else { "." }
        )
        .into(),
    )
}

pub(crate) fn as_double(text: &str) -> Option<Cow<'_, str>> {
    Some(as_decimal(text)?.parse::<f64>().ok()?.to_string().into())
}

pub(crate) fn as_single(text: &str) -> Option<Cow<'_, str>> {
    Some(as_decimal(text)?.parse::<f32>().ok()?.to_string().into())
}

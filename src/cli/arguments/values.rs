//! Parsers for the values of arguments. Each error says what was expected.

/// An argument of the form `NAME=VALUE`.
#[derive(Clone)]
pub(crate) struct Assignment {
    pub name: String,
    pub value: String,
}

/// Splits at the first `=`, since the value may be a URL that has more.
pub(super) fn parse_assignment(text: &str) -> Result<Assignment, String> {
    match text.split_once('=') {
        Some((name, value)) if !name.is_empty() => Ok(Assignment {
            name: name.into(),
            value: value.into(),
        }),
        _ => Err("expected a name, then =, then its value".into()),
    }
}

pub(super) fn parse_column_and_kind(text: &str) -> Result<Assignment, String> {
    parse_assignment(text).map_err(|_| {
        format!(
            "give its kind too, as in {text}=flat, {text}=numeric, {text}=low,mid,high or \
             {text}=tree.csv"
        )
    })
}

pub(super) fn parse_column_and_number(text: &str) -> Result<(String, f64), String> {
    if let Some((column, number)) = text.rsplit_once('=')
        && let Ok(number) = number.parse()
    {
        return Ok((column.into(), number));
    }
    Err("expected a column, then =, then a number, as in age=2".into())
}

/// Gives the bytes of a size such as `512M`, `1.5GB` or `2GiB`, in powers of 1024.
pub(super) fn parse_size(text: &str) -> Result<u64, String> {
    let upper_case = text.to_uppercase();
    let (number, unit_bytes) = split_unit(upper_case.trim_end_matches('B').trim_end_matches('I'));

    if let Ok(number) = number.trim().parse::<f64>() {
        let bytes = number * unit_bytes;
        if (1.0..1e18).contains(&bytes) {
            return Ok(bytes as u64);
        }
    }
    Err("expected a size such as 512M or 1G".into())
}

/// Gives the text before a final K, M, G or T, and the bytes that the letter stands for.
fn split_unit(size: &str) -> (&str, f64) {
    for (unit, power) in [('K', 1), ('M', 2), ('G', 3), ('T', 4)] {
        if let Some(number) = size.strip_suffix(unit) {
            return (number, 1024f64.powi(power));
        }
    }
    (size, 1.0)
}

//! The named numbers that `risk` and `anonymize` print.

use crate::base::error::grouped_digits;

pub(super) struct Figure {
    pub name: String,
    pub value: FigureValue,
}

#[derive(Clone, Copy)]
pub(super) enum FigureValue {
    Count(u64),
    Number(f64),
}

impl Figure {
    pub fn count(name: impl Into<String>, count: u64) -> Self {
        Self {
            name: name.into(),
            value: FigureValue::Count(count),
        }
    }

    pub fn number(name: impl Into<String>, number: f64) -> Self {
        Self {
            name: name.into(),
            value: FigureValue::Number(number),
        }
    }
}

pub(super) fn name_width(figures: &[Figure]) -> usize {
    let widths = figures.iter().map(|figure| figure.name.chars().count());
    widths.max().unwrap_or(0)
}

/// Gives a line for each figure, with the values under each other.
pub(super) fn format_figures(figures: &[Figure]) -> String {
    let width = name_width(figures);

    let format_line = |Figure { name, value }: &Figure| match *value {
        FigureValue::Count(count) => format!("{name:width$}  {}\n", grouped_digits(count)),
        FigureValue::Number(number) => format!("{name:width$}  {number:.4}\n"),
    };
    figures.iter().map(format_line).collect()
}

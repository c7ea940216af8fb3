//! The bars of one attribute as an HTML table.

use super::bars::{Bar, Rows};
use super::html::{Heading, Side, bar, cell, number_cell, table};
use super::markup::escape;
use crate::base::error::grouped_digits;

/// Deeper bars are indented no further.
const DEEPEST_INDENT: usize = 12;
const COLOUR_KEY: &str =
    r#"<span class="key before"></span>before &nbsp; <span class="key after"></span>after"#;

pub(super) fn bar_chart(bars: &[Bar]) -> String {
    let lengths = bars.iter().map(|bar| bar.rows.before.max(bar.rows.after));
    let longest = lengths.max().unwrap_or(1) as f64;
    let rows: String = bars.iter().map(|bar| chart_row(bar, longest)).collect();
    let headings = [
        Heading::Plain(""),
        Heading::Number("before"),
        Heading::Number("after"),
        Heading::Plain(COLOUR_KEY),
    ];
    table("distribution", &headings, &rows)
}

fn chart_row(shown: &Bar, longest: f64) -> String {
    let Rows { before, after } = shown.rows;
    let css_class = if shown.is_rest { " class=\"rest\"" } else { "" };
    let indent = 0.5 + 1.1 * shown.level.min(DEEPEST_INDENT) as f64;
    let label = escape(&shown.label);

    let mut cells = if before == 0 {
        number_cell("–")
    } else {
        number_cell(&grouped_digits(before))
    };
    cells += &number_cell(&grouped_digits(after));
    let mut bars = bar(Side::Before, before as f64 / longest);
    bars += &bar(Side::After, after as f64 / longest);
    cells += &cell(&bars);
    format!(
        "<tr><th scope=\"row\"{css_class} style=\"padding-left:{indent:.1}em\">{label}</th>\
         {cells}</tr>\n"
    )
}

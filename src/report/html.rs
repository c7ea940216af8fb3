//! The pieces of the release page. Arguments named `text` or `name` are escaped here; all others
//! must be HTML already.

use super::markup::escape;

/// The table that a bar or a figure describes: the original or the published one.
#[derive(Clone, Copy)]
pub(super) enum Side {
    Before,
    After,
}

impl Side {
    /// The word for this side, which is also its CSS class.
    pub fn word(self) -> &'static str {
        match self {
            Self::Before => "before",
            Self::After => "after",
        }
    }
}

/// The heading of a table's column.
#[derive(Clone, Copy)]
pub(super) enum Heading<'a> {
    Plain(&'a str),
    /// The column is narrow, and aligned to the right.
    Number(&'a str),
}

pub(super) fn table(css_class: &str, headings: &[Heading], rows: &str) -> String {
    let mut head = String::new();
    for heading in headings {
        head += &match heading {
            Heading::Plain(html) => format!("<th>{html}</th>"),
            Heading::Number(html) => format!("<th class=\"number\">{html}</th>"),
        };
    }
    if !headings.is_empty() {
        head = format!("<thead><tr>{head}</tr></thead>");
    }
    format!("<table class=\"{css_class}\">{head}<tbody>\n{rows}</tbody></table>\n")
}

pub(super) fn row(name: &str, cells: &str) -> String {
    format!("<tr><th scope=\"row\">{}</th>{cells}</tr>\n", escape(name))
}

pub(super) fn cell(html: &str) -> String {
    format!("<td>{html}</td>")
}

pub(super) fn number_cell(text: &str) -> String {
    format!("<td class=\"number\">{}</td>", escape(text))
}

/// A bar that fills `share` of its cell. A share of NaN, from 0 / 0, gives an empty bar.
pub(super) fn bar(side: Side, share: f64) -> String {
    let percent = if share > 0.0 { 100.0 * share } else { 0.0 };
    format!(
        "<div class=\"bar {}\" style=\"width:{percent:.1}%\"></div>",
        side.word()
    )
}

pub(super) fn note(text: &str) -> String {
    format!("<p class=\"note\">{}</p>\n", escape(text))
}

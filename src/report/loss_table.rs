//! The table of what each attribute has lost.

use super::bars::is_small;
use super::html::{Heading, Side, bar, cell, number_cell, row, table};
use crate::anonymize::measure::loss::Change;

/// A column of the table, which is there only if it says something.
struct Figures<'a> {
    heading: &'static str,
    is_shown: bool,
    text: &'a dyn Fn(&Change) -> String,
}

/// `safe_count` writes a count of original rows without giving away one below `fewest_rows`.
pub(super) fn table_html(
    changes: &[&Change],
    fewest_rows: u64,
    safe_count: impl Fn(u64) -> String,
) -> String {
    let total_shift = |change: &Change| match change.weighted_total_shift() {
        // The total has lost just those few values, which could be worked out from it.
        Some(_) if is_small(change.lost_values, fewest_rows) => "withheld".into(),
        Some(share) => percent(share),
        None => String::new(),
    };
    let all_columns = [
        Figures {
            heading: "loss",
            is_shown: true,
            text: &|change| format!("{:.4}", change.loss()),
        },
        Figures {
            heading: "nulls given a value",
            is_shown: changes.iter().any(|change| change.nulls > 0),
            text: &|change| safe_count(change.filled_nulls),
        },
        Figures {
            heading: "values made null",
            is_shown: changes.iter().any(|change| change.lost_values > 0),
            text: &|change| safe_count(change.lost_values),
        },
        Figures {
            heading: "weighted total moved by",
            is_shown: changes
                .iter()
                .any(|change| change.weighted_total_shift().is_some()),
            text: &total_shift,
        },
    ];
    let columns = || all_columns.iter().filter(|column| column.is_shown);

    let mut headings = vec![Heading::Plain("attribute")];
    headings.extend(columns().map(|column| Heading::Number(column.heading)));
    headings.push(Heading::Plain(""));

    let greatest_loss = changes
        .iter()
        .map(|change| change.loss())
        .fold(0.0, f64::max);
    let mut rows = String::new();
    for change in changes {
        let mut cells: String = columns()
            .map(|column| number_cell(&(column.text)(change)))
            .collect();
        cells += &cell(&bar(Side::After, change.loss() / greatest_loss));
        rows += &row(&change.name, &cells);
    }
    table("loss", &headings, &rows)
}

fn percent(share: f64) -> String {
    // Adding 0 turns the -0 of a tiny fall into 0.
    let rounded = (share * 1e5).round() / 1e3 + 0.0;
    format!("{rounded:.3}%")
}

//! The bars of a numeric or ordinal attribute: runs of neighbouring bins or levels.

use std::ops::Range;

use super::bars::{Bar, MOST_BARS, MOST_LABEL_CHARS, Rows, is_small, runs};
use crate::column::measure::{Clock, Measure};
use crate::column::points::Levels;

/// Joins neighbouring bins until each bar has `fewest_rows` original rows. There must be at least
/// one bin.
pub(super) fn bars(
    mut rows_by_bin: Vec<Rows>,
    nulls: Rows,
    fewest_rows: u64,
    label_of: impl Fn(Range<usize>) -> String,
) -> Vec<Bar> {
    let bin_count = rows_by_bin.len();
    let rows_with_value: u64 = rows_by_bin.iter().map(|rows| rows.before).sum();
    // A bar of nulls would give away a small number of nulls, or of all other rows.
    let nulls_join_last_bin =
        is_small(nulls.before, fewest_rows) || is_small(rows_with_value, fewest_rows);
    if nulls_join_last_bin {
        rows_by_bin[bin_count - 1] += nulls;
    }
    let rows_per_bar = if bin_count > MOST_BARS {
        fewest_rows.max(rows_with_value / MOST_BARS as u64)
    } else {
        fewest_rows
    };

    let original_counts: Vec<_> = rows_by_bin.iter().map(|rows| rows.before).collect();
    let mut bars = Vec::new();
    for run in runs(&original_counts, rows_per_bar) {
        let mut rows = Rows::default();
        for &bin_rows in &rows_by_bin[run.clone()] {
            rows += bin_rows;
        }
        let mut label = label_of(run.clone());
        if nulls_join_last_bin && run.end == bin_count {
            label += ", or missing";
        }
        bars.push(Bar {
            level: 0,
            label,
            is_rest: false,
            rows,
        });
    }

    if !nulls_join_last_bin && !nulls.is_zero() {
        bars.push(Bar {
            level: 0,
            label: "missing".into(),
            is_rest: true,
            rows: nulls,
        });
    }
    bars
}

/// Names a run of ranks, as in `low to medium`.
pub(super) fn label_of_levels(levels: &Levels, ranks: Range<usize>) -> String {
    let caption = |rank: usize| levels.nodes.caption(levels.by_rank[rank], MOST_LABEL_CHARS);
    if ranks.len() == 1 {
        caption(ranks.start)
    } else {
        format!("{} to {}", caption(ranks.start), caption(ranks.end - 1))
    }
}

/// Names a run of bins, as in `20 to under 30`.
pub(super) fn label_of_bins(measure: Measure, edges: &[f64], bins: Range<usize>) -> String {
    // The first bin has no lower edge, and neither has the one past the last.
    let lower_edge = |bin: usize| {
        let edge = edges.get(bin.checked_sub(1)?)?;
        Some(measure.text(*edge))
    };
    let is_moment = matches!(measure, Measure::Temporal(clock, _) if clock != Clock::Duration);
    let under = if is_moment { "before" } else { "under" };
    let over = if is_moment { "later" } else { "over" };

    match (lower_edge(bins.start), lower_edge(bins.end)) {
        (Some(from), Some(to)) => format!("{from} to {under} {to}"),
        (Some(from), None) => format!("{from} and {over}"),
        (None, Some(to)) => format!("{under} {to}"),
        (None, None) => "all values".into(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn small_bins_and_a_few_nulls_join_their_neighbours() {
        let rows = |before| Rows { before, after: 0 };
        let label_of = |bins| label_of_bins(Measure::Float, &[10.0, 20.0, 30.0], bins);

        let bars = bars([6, 2, 4, 4].map(rows).into(), rows(1), 5, label_of);
        let shown: Vec<_> = bars
            .iter()
            .map(|bar| (&*bar.label, bar.rows.before))
            .collect();
        let expected = [
            ("under 10", 6),
            ("10 to under 30", 6),
            ("30 and over, or missing", 5),
        ];
        assert_eq!(shown, expected);
    }
}

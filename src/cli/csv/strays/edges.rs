//! Units and second headers on top of a table, and notes and totals at its bottom.

use super::found::{Kind, Strays};
use super::totals::{is_closing_total, is_opening_total};
use super::usual::{Usual, is_value};
use crate::cli::cells::missing::MissingMarks;
use crate::cli::csv::lines::Line;
use crate::cli::csv::records::Records;
use crate::read::margins::{is_footnote, is_marked_as_note};

const MOST_ROWS_ON_TOP: usize = 4;
/// A cell of so many words is prose.
const FEWEST_PROSE_WORDS: usize = 4;
/// A row such as `1,2` is too likely to be data.
const FEWEST_NUMBERED_COLUMNS: usize = 3;

/// Judges the rows from the first one down, until one looks like data.
pub(super) fn find_on_top(first_rows: &[Line], missing: &[MissingMarks], strays: &mut Strays) {
    for (index, row) in first_rows.iter().enumerate().take(MOST_ROWS_ON_TOP) {
        let below = Usual::new(first_rows[index + 1..].iter(), missing);
        match kind_on_top(row, &below) {
            Some(kind) => strays.add(row, kind),
            None => return,
        }
    }
}

fn kind_on_top(row: &Line, below: &Usual) -> Option<Kind> {
    if numbers_the_columns(row, below) {
        return Some(Kind::SecondHeader);
    }

    // A dash stands for no unit.
    let has_only_dashes = row
        .filled()
        .all(|(_, cell)| cell.trim_matches(['-', '–', '—', '=']).is_empty());
    if has_only_dashes && below.columns().len() > 1 && below.has_odd_gap(row) {
        return Some(Kind::Units);
    }
    if is_opening_total(row, below) {
        return Some(Kind::Totals);
    }

    let is_word = |column: &usize| below.is_word_over_values(row, *column);
    let words = below.columns().filter(is_word).count();
    if words == 0 || below.has_word_of(row) {
        return None;
    }

    // A unit may be a number, as in `,1000,%`, but then there is nothing above the text.
    let values = row.filled().filter(|(_, cell)| is_value(cell)).count();
    let has_text_cell = row.filled().any(|(column, _)| !below.holds_values(column));
    let lacks_text = below.has_odd_gap(row) && !has_text_cell;
    if lacks_text && values <= words {
        Some(Kind::Units)
    } else if values == 0 && below.columns().len() > 1 {
        Some(Kind::SecondHeader)
    } else {
        None
    }
}

/// Whether the row reads 1, 2, 3 and so on, also above a column of words.
fn numbers_the_columns(row: &Line, below: &Usual) -> bool {
    let has_its_number =
        |column: usize| row.cell(column).trim_matches(['(', ')']) == (column + 1).to_string();
    let holds_words = |column| !below.is_empty() && !below.any(column, is_value);
    below.columns().len() >= FEWEST_NUMBERED_COLUMNS
        && below.columns().all(has_its_number)
        && below.columns().any(holds_words)
}

/// How a row at the bottom looks.
enum Look {
    Stray(Kind),
    /// It may go on with a note that starts above it.
    Wordy,
    Data,
}

/// Judges the rows from the last one up, until one looks like data.
pub(super) fn find_at_bottom<'a>(
    last_rows: &'a [Line],
    first_rows: &[Line],
    missing: &[MissingMarks],
    records: &Records,
) -> Vec<(&'a Line, Kind)> {
    let mut found = Vec::new();
    let mut sure_count = 0;
    for pair in last_rows.windows(2).rev() {
        let (previous, row) = (&pair[0], &pair[1]);
        // Other notes are no measure for this one, and they have few cells.
        let is_model = |other: &&Line| {
            other.number < row.number && (missing.len() == 1 || other.filled().count() > 1)
        };
        let above = Usual::new(first_rows.iter().filter(is_model), missing);
        let is_set_apart = records.is_ragged(row) || row.number > previous.next_number();

        match look_at_bottom(row, &above, is_set_apart) {
            Look::Data => break,
            Look::Wordy => found.push((row, Kind::Note)),
            Look::Stray(kind) => {
                found.push((row, kind));
                sure_count = found.len();
            }
        }
    }
    found.truncate(sure_count);
    found
}

fn look_at_bottom(row: &Line, above: &Usual, is_set_apart: bool) -> Look {
    let Some((column, text)) = row.filled().next() else {
        return Look::Data;
    };
    if above.is_empty() {
        return Look::Data;
    }
    if is_closing_total(row, above) {
        return Look::Stray(Kind::Totals);
    }

    let is_unusually = |test: fn(&str) -> bool| test(text) && !above.mostly(column, test);
    let is_list = above.columns().len() == 1;
    if is_unusually(is_marked_as_note) && (is_list || is_set_apart || above.has_odd_gap(row)) {
        return Look::Stray(Kind::Note);
    }

    let is_lone = row.filled().count() == 1;
    let has_values = row.filled().any(|(_, cell)| is_value(cell));
    let is_sparse = is_lone || is_set_apart || above.has_odd_gap(row);
    // A footnote may have its number in a cell of its own.
    let has_unusual_prose = row
        .filled()
        .any(|(column, cell)| is_prose(cell) && !above.any(column, is_prose));
    let is_numbered_note = row.filled().count() == 2 && has_unusual_prose && above.has_odd_gap(row);
    if is_list || !is_sparse || (has_values && !is_numbered_note) || above.has_word_of(row) {
        return Look::Data;
    }

    let is_note = is_set_apart
        || has_unusual_prose
        || is_unusually(is_footnote)
        || (is_lone && above.is_word_over_values(row, column));
    if is_note {
        Look::Stray(Kind::Note)
    } else {
        Look::Wordy
    }
}

fn is_prose(cell: &str) -> bool {
    cell.split_whitespace().count() >= FEWEST_PROSE_WORDS
}

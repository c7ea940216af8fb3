//! What surrounds a table: titles above it, its header, and notes below it.
//!
//! ```text
//! Occupations, 2024          a title: a lone cell that no row below repeats
//! code,title                 the header: it has well-known names
//! 1,Managers
//! 11,Chief executives
//! Source: labour survey      a note
//! ```
//!
//! Notes are sought from the last row upwards. Each row gets a grade for how much it looks like a
//! note, and the search stops at the first one that looks like the rest of the table.

use super::grid::{Grid, Row};
use super::names::{Role, position, role, words};
use super::options::ReadOptions;
use crate::base::error::{Result, bail, quote};

/// Titles and notes take no more rows than this.
const SEARCHED_ROWS: usize = 30;
/// This many rows show what the rows of a table are like.
const SAMPLED_ROWS: usize = 1000;
/// A cell of a possible header is sought in this many rows below it.
const ROWS_SEARCHED_FOR_NAMES: usize = 10_000;
/// In a file of one column, a cell of this many bytes is a sentence and no name.
const SENTENCE_BYTES: usize = 30;
/// A name of more words does not make a header on its own.
const MOST_KEY_NAME_WORDS: usize = 4;
const MOST_TITLES_ABOVE_LIST: usize = 3;
/// The words before the colon of a note, as in `Date last updated:`.
const MOST_OPENING_WORDS: usize = 3;
/// A lone cell of more words may be a remark.
const MOST_LABEL_WORDS: usize = 3;
/// The characters of a footnote's mark, as in `(12)`.
const MOST_MARK_CHARS: usize = 4;

const TOTALS: [&str; 12] = [
    "total",
    "totals",
    "grand total",
    "sum",
    "subtotal",
    "count",
    "rows",
    "summe",
    "gesamt",
    "insgesamt",
    "totale",
    "totaal",
];
const NOTE_WORDS: &str = "source sources note notes footnote footnotes nb remark remarks \
    copyright legend updated generated exported downloaded retrieved printed quelle stand \
    anmerkung anmerkungen hinweis fuente fonte nota notas bron źródło zdroj källa kilde \
    источник примечание 资料来源 来源 注 出典 資料 출처 자료";

/// The row that is plainly a header: it has the columns asked for, or well-known names.
pub(super) fn header_row(grid: &Grid, options: &ReadOptions) -> Option<usize> {
    row_with_requested_names(grid, options).or_else(|| row_with_known_names(grid))
}

/// The first of the rows that have the most of the column names in the options.
fn row_with_requested_names(grid: &Grid, options: &ReadOptions) -> Option<usize> {
    let requested: Vec<_> = options
        .named_columns()
        .filter(|name| name.parse::<usize>().is_err())
        .collect();

    let mut best_row = None;
    let mut most_names = 0;
    for (index, row) in grid.rows(0..SEARCHED_ROWS).enumerate() {
        let names = requested.iter().filter_map(|name| position(row, name));
        let name_count = names.count();
        if name_count > most_names {
            best_row = Some(index);
            most_names = name_count;
        }
    }
    best_row
}

/// The first row that is no title, if its cells are well-known names.
fn row_with_known_names(grid: &Grid) -> Option<usize> {
    let index = grid.rows(0..SEARCHED_ROWS).position(|row| {
        if grid.width > 1 {
            row.filled().count() > 1
        } else {
            row.get(0).len() < SENTENCE_BYTES
        }
    })?;
    if grid.width == 1 && index > 0 {
        return None;
    }

    let row = grid.row(index);
    let known_names = row.filled().filter(|name| role(name).is_some()).count();
    let is_mostly_known = known_names * 2 > row.filled().count();
    let has_key_name = row.filled().any(|name| {
        matches!(role(name), Some(Role::Parent | Role::Code | Role::Path))
            && words(name).len() <= MOST_KEY_NAME_WORDS
    });
    // A column of levels may hold the names of the levels' own columns.
    let has_role = |wanted: Role| row.filled().any(|name| role(name) == Some(wanted));
    let is_unmistakable =
        has_role(Role::Code) && (has_role(Role::Description) || has_role(Role::Parent));
    let is_header = (is_mostly_known && is_unmistakable)
        || ((is_mostly_known || has_key_name) && !recurs_as_labels(grid, index));
    is_header.then_some(index)
}

/// Whether at least half of a row's cells are also in other rows below it. `root` and `group` are
/// names of columns, but may be labels too.
fn recurs_as_labels(grid: &Grid, index: usize) -> bool {
    let row = grid.row(index);
    let recurs = |name: &&str| {
        let mut below = grid.rows_from(index + 1).take(ROWS_SEARCHED_FOR_NAMES);
        below.any(|other| has_cell(other, name) && !other.cells().eq(row.cells()))
    };
    row.filled().filter(recurs).count() * 2 >= row.filled().count()
}

fn has_cell(row: Row, text: &str) -> bool {
    row.cells().any(|cell| cell == text)
}

fn is_lone(row: &Row) -> bool {
    row.filled().count() == 1
}

/// A row about the file, such as `Version: 10.6,Revision: 2026-07-09`.
fn is_preamble(row: &Row) -> bool {
    row.filled()
        .all(|cell| cell.contains(": ") || cell.ends_with(':'))
}

/// How many rows on top are titles: a lone cell or a preamble above wider rows, which none of them
/// repeats.
pub(super) fn title_rows(grid: &Grid, end: usize) -> usize {
    let has_preamble = grid.rows(0..end).filter(is_preamble).count() * 10 < end;
    let is_title = |row: &Row| is_lone(row) || (has_preamble && is_preamble(row));
    let lone_on_top = grid.rows(0..end).take_while(is_title).count();
    let body = grid.rows(lone_on_top..end);
    let is_list = lone_on_top == end || body.clone().filter(is_lone).count() * 2 > end;
    if is_list {
        return titles_above_list(grid, end);
    }

    let is_in_body = |cell: &str| body.clone().any(|row| has_cell(row, cell));
    grid.rows(0..lone_on_top.min(SEARCHED_ROWS))
        .take_while(|row| !row.filled().any(is_in_body))
        .count()
}

/// In a list or an outline, only the empty row below it gives a title away.
fn titles_above_list(grid: &Grid, end: usize) -> usize {
    let precedes_gap = |index: usize| grid.row(index + 1).number > grid.row(index).number + 1;
    let last_title = (0..end.saturating_sub(2))
        .take(MOST_TITLES_ABOVE_LIST)
        .take_while(|&index| grid.row(index).get(0).contains(' '))
        .filter(|&index| precedes_gap(index))
        .last();
    let Some(last_title) = last_title else {
        return 0;
    };

    let titles = last_title + 1;
    let next_row = grid.row(titles);
    let heads_next_row = next_row.indent(0) > 0 || next_row.get(0).is_empty();
    if heads_next_row || (titles..end - 1).any(precedes_gap) {
        0
    } else {
        titles
    }
}

pub(super) fn is_total(text: &str) -> bool {
    let word = text.trim_end_matches(':');
    TOTALS.iter().any(|total| word.eq_ignore_ascii_case(total))
}

/// `Source: …`, `Last updated: …`, `© …`, `Total: 12` or `(12 rows)`.
pub(crate) fn is_marked_as_note(text: &str) -> bool {
    if text.starts_with('©') || text.starts_with("Copyright ") {
        return true;
    }
    let Some((opening, rest)) = text.split_once([':', '：']) else {
        return states_count(text);
    };
    // `note:1` is an id.
    let is_set_off = rest.is_empty() || rest.starts_with(' ') || !text.is_ascii();
    states_count(opening) || (is_set_off && (opens_note(opening) || is_total(opening)))
}

/// `Source` or `Last updated`.
fn opens_note(opening: &str) -> bool {
    let words = words(opening);
    let is_note_word = |word: &String| NOTE_WORDS.split(' ').any(|known| known == word);
    words.len() <= MOST_OPENING_WORDS && words.iter().any(is_note_word)
}

/// `Total 12` or `12 records found`.
fn states_count(text: &str) -> bool {
    let is_number = |word: &str| word.parse::<u64>().is_ok();
    match words(text).as_slice() {
        [word, number, ..] | [number, word] if is_number(number) && is_total(word) => {
            text.contains(' ')
        }
        [number, word, ..] => is_number(number) && matches!(word.as_str(), "rows" | "records"),
        _ => false,
    }
}

/// `* provisional`, `(1) Includes …` or `a) …`.
pub(crate) fn is_footnote(text: &str) -> bool {
    text.split_once(' ').is_some_and(|(mark, _)| {
        mark.chars().count() <= MOST_MARK_CHARS
            && mark.ends_with([')', ']', '*', '†', '¹', '²', '³'])
    })
}

fn has_year(text: &str) -> bool {
    text.as_bytes()
        .windows(4)
        .any(|digits| matches!(digits, [b'2', b'0', b'0'..=b'9', b'0'..=b'9']))
}

/// Whether all cells after the first are numbers, as in a row of totals.
fn has_figures(row: Row) -> bool {
    let is_figure = |cell: &str| cell.starts_with(|c: char| c.is_ascii_digit());
    !is_lone(&row) && row.filled().skip(1).all(is_figure)
}

/// Whether the source has an empty line before this row.
fn follows_gap(grid: &Grid, index: usize) -> bool {
    let previous = grid.row(index - 1);
    let line_breaks = previous.cells().map(|cell| cell.matches('\n').count());
    let last_line_of_previous = previous.number + line_breaks.sum::<usize>();
    grid.row(index).number > last_line_of_previous + 1
}

/// How much a row looks like a note.
#[derive(Clone, Copy, PartialEq)]
enum Grade {
    /// It could continue a note that has begun.
    Possible,
    /// It is kept, with a warning.
    Doubtful,
    /// It is left out, with a warning.
    Likely,
    Sure,
}

/// What the rows of the table are like, for telling a note from them.
struct Body<'a> {
    grid: &'a Grid,
    first: usize,
    /// Whether empty lines are usual, so that one more says nothing.
    has_gaps: bool,
    /// Whether labels may have several words.
    has_prose: bool,
}

impl<'a> Body<'a> {
    /// Judges by the first two thirds of the rows, which are clear of the notes.
    fn sample(grid: &'a Grid, first: usize) -> Self {
        let second = first + 1;
        let two_thirds = grid.len().saturating_sub(second) * 2 / 3;
        let end = (second + two_thirds)
            .min(first + SAMPLED_ROWS)
            .min(grid.len());

        let gaps = (second..end).filter(|&index| follows_gap(grid, index));
        let starts_with_prose = |row: Row| first_text(row).contains(' ');
        let is_indented_list = grid.width == 1 && grid.has_indents();
        Self {
            grid,
            first,
            has_gaps: gaps.count() > 1,
            has_prose: is_indented_list || grid.rows(first..end).any(starts_with_prose),
        }
    }

    /// How much the row looks like a note, or `None` if it belongs to the table.
    fn grade(&self, index: usize) -> Option<Grade> {
        let grade = self.grade_by_look(index)?;

        // A root may be called Total, and a node may hang from another.
        let row = self.grid.row(index);
        let is_label = |cell: &str| {
            let is_figure = has_figures(row) && cell != first_text(row);
            let mut above = self.grid.rows(self.first..index);
            !is_figure && above.any(|other| has_cell(other, cell))
        };
        (!row.filled().any(is_label)).then_some(grade)
    }

    fn grade_by_look(&self, index: usize) -> Option<Grade> {
        let row = self.grid.row(index);
        let column = row.cells().position(|cell| !cell.is_empty())?;
        let text = row.get(column);

        let above = self.grid.rows(self.first..index);
        let sample = || above.clone().take(SAMPLED_ROWS);
        let is_usual = |test: fn(&str) -> bool| {
            sample().filter(|other| test(other.get(column))).count() * 2 > above.len()
        };
        if is_marked_as_note(text) && !is_usual(is_marked_as_note) {
            return Some(Grade::Sure);
        }

        let starts_further_left =
            |other: Row| other.cells().take(column).any(|cell| !cell.is_empty());
        let is_nested =
            row.indent(column) > 0 || text.starts_with('@') || sample().any(starts_further_left);
        if is_nested {
            return None;
        }

        let is_lone = is_lone(&row);
        let is_apart = !self.has_gaps && follows_gap(self.grid, index);
        let has_colon = text.contains(": ");
        let is_long = text.split(' ').count() > MOST_LABEL_WORDS;
        let is_remark = is_lone && !self.has_prose && (is_long || has_colon);

        let is_sure_total = is_total(text) && (is_apart || has_figures(row));
        let is_sure_footnote = is_footnote(text) && (is_lone || is_apart) && !is_usual(is_footnote);
        let is_sure_remark =
            is_remark && (is_apart || text.ends_with('.') || has_year(text) || has_colon);

        if is_sure_total || is_sure_footnote || is_sure_remark {
            Some(Grade::Sure)
        } else if is_lone && is_apart && text.contains(' ') && self.grid.width > 1 {
            Some(Grade::Likely)
        } else if is_remark || is_total(text) {
            Some(Grade::Doubtful)
        } else if text.contains(' ') && (is_lone || !self.has_prose) {
            Some(Grade::Possible)
        } else {
            None
        }
    }
}

fn first_text(row: Row<'_>) -> &str {
    row.filled().next().unwrap_or_default()
}

/// Where the notes below a table start, with a warning if they may be labels after all.
pub(super) fn footer(
    grid: &Grid,
    first: usize,
    options: &ReadOptions,
) -> Result<(usize, Option<String>)> {
    if let Some(rows) = options.footer {
        if first + rows >= grid.len() {
            bail!(
                "footer is {rows}, which leaves no rows; give the number of rows to leave out at \
                 the end"
            );
        }
        return Ok((grid.len() - rows, None));
    }
    if grid.is_named {
        return Ok((grid.len(), None));
    }
    Ok(find_footer(grid, first))
}

fn find_footer(grid: &Grid, first: usize) -> (usize, Option<String>) {
    let body = Body::sample(grid, first);
    let mut top_note = None;
    let mut has_sure_note = false;
    for index in (first + 1..grid.len()).rev().take(SEARCHED_ROWS) {
        let Some(grade) = body.grade(index) else {
            break;
        };
        has_sure_note |= grade == Grade::Sure;
        if grade != Grade::Possible {
            top_note = Some((index, grade));
        }
    }

    let Some((start, grade)) = top_note else {
        return (grid.len(), None);
    };
    if has_sure_note {
        return (start, None);
    }

    let number = grid.row(start).number;
    let text = quote(first_text(grid.row(start)));
    if grade == Grade::Likely {
        let warning = format!(
            "row {number}, {text}, was taken for a note and left out, with any below it; if it is \
             a label, set footer to 0"
        );
        (start, Some(warning))
    } else {
        let rows = grid.len() - start;
        let warning = format!(
            "row {number}, {text}, was kept as a label; if it is a note or a total, set footer to \
             {rows}"
        );
        (grid.len(), Some(warning))
    }
}

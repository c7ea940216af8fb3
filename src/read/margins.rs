//! What surrounds a table: titles above it, its header, and notes below it.

use super::grid::{Grid, Row};
use super::names::{Role, position, role, words};
use super::options::ReadOptions;
use crate::base::error::{Result, bail, quote};

/// Titles and notes take no more rows than this.
const SEARCHED_ROWS: usize = 30;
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
const NOTES: &str = "source sources note notes footnote footnotes nb remark remarks copyright legend updated generated exported \
    downloaded retrieved printed quelle stand anmerkung anmerkungen hinweis fuente fonte nota notas bron źródło zdroj källa kilde источник примечание 资料来源 来源 注 出典 資料 출처 자료";

/// The row that is plainly a header: it has the columns asked for, or well-known names.
pub(super) fn header_row(grid: &Grid, options: &ReadOptions) -> Option<usize> {
    let top = || (0..grid.len().min(SEARCHED_ROWS)).map(|index| (index, grid.row(index)));
    let asked: Vec<_> = options
        .named_columns()
        .filter(|name| name.parse::<usize>().is_err())
        .collect();
    if !asked.is_empty() {
        let found = |row: Row| {
            asked
                .iter()
                .filter(|name| position(row, name).is_some())
                .count()
        };
        if let Some((index, _)) = top()
            .rev()
            .filter(|(_, row)| found(*row) > 0)
            .max_by_key(|(_, row)| found(*row))
        {
            return Some(index);
        }
    }
    let (index, row) = top().find(|(_, row)| {
        row.filled().count() >= grid.width.min(2) && (grid.width > 1 || row.get(0).len() < 30)
    })?;
    let known = row.filled().filter(|name| role(name).is_some()).count();
    // `root` and `group` are also labels, but then they are on other rows too.
    let is_label = |name: &str| {
        grid.rows_from(index + 1)
            .take(10_000)
            .any(|other| other.cells().any(|cell| cell == name) && !other.cells().eq(row.cells()))
    };
    let is_plain = known * 2 > row.filled().count()
        || row.filled().any(|name| {
            matches!(role(name), Some(Role::Parent | Role::Code | Role::Path))
                && words(name).len() <= 4
        });
    let is_repeated =
        row.filled().filter(|name| is_label(name)).count() * 2 >= row.filled().count();
    (is_plain && !is_repeated && (grid.width > 1 || index == 0)).then_some(index)
}

/// How many rows on top are titles: a lone cell above wider rows, which none of them repeats.
pub(super) fn title_rows(grid: &Grid, end: usize) -> usize {
    let is_lone = |row: &Row| row.filled().count() == 1;
    let lone_rows = grid.rows(0..end).take_while(is_lone).count();
    if lone_rows == end || grid.rows(lone_rows..end).filter(is_lone).count() * 2 > end {
        // In a list or an outline, only the empty row below it gives a title away.
        let sets_apart = |index: usize| grid.row(index + 1).number > grid.row(index).number + 1;
        let has_words = |row: Row| row.get(0).contains(' ');
        let titles = (0..end.saturating_sub(2))
            .take(3)
            .take_while(|&index| has_words(grid.row(index)));
        let heads_rows =
            |titles: usize| grid.row(titles).indent(0) > 0 || grid.row(titles).get(0).is_empty();
        let titles = titles
            .filter(|&index| sets_apart(index))
            .last()
            .map_or(0, |last| last + 1);
        return if titles > 0 && !heads_rows(titles) && !(titles..end - 1).any(sets_apart) {
            titles
        } else {
            0
        };
    }
    let is_title = |row: &Row| {
        !grid
            .rows(lone_rows..end)
            .any(|other| other.filled().any(|cell| row.filled().eq([cell])))
    };
    grid.rows(0..lone_rows.min(SEARCHED_ROWS))
        .take_while(is_title)
        .count()
}

pub(super) fn is_total(text: &str) -> bool {
    TOTALS
        .iter()
        .any(|word| text.trim_end_matches(':').eq_ignore_ascii_case(word))
}

/// `Source: …`, `Last updated: …`, `© …`, `Total: 12` or `(12 rows)`.
fn is_marked_as_note(text: &str) -> bool {
    let (opening, rest) = text
        .split_once([':', '：'])
        .map_or((text, None), |(opening, rest)| (opening, Some(rest)));
    let words = words(opening);
    let is_known = words.len() <= 3
        && words
            .iter()
            .any(|word| NOTES.split(' ').any(|known| known == word));
    let counts = match &words[..] {
        [word, number, ..] | [number, word] if number.parse::<u64>().is_ok() && is_total(word) => {
            opening.contains(' ')
        }
        [number, word, ..] => {
            number.parse::<u64>().is_ok() && ["rows", "records"].contains(&word.as_str())
        }
        _ => false,
    };
    let is_signed = text.starts_with('©') || text.starts_with("Copyright ");
    // `note:1` is an id.
    let opens =
        rest.is_some_and(|rest| rest.is_empty() || rest.starts_with(' ') || !text.is_ascii());
    is_signed || counts || (opens && (is_known || is_total(opening)))
}

/// `* provisional`, `(1) Includes …` or `a) …`.
fn is_footnote(text: &str) -> bool {
    text.split_once(' ').is_some_and(|(mark, _)| {
        mark.chars().count() <= 4 && mark.ends_with([')', ']', '*', '†', '¹', '²', '³'])
    })
}

#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Note {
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
    has_gaps: bool,
    has_prose: bool,
}

impl Body<'_> {
    fn follows_gap(&self, index: usize) -> bool {
        let (before, own) = (self.grid.row(index - 1), self.grid.row(index));
        own.number
            > before.number
                + 1
                + before
                    .cells()
                    .map(|cell| cell.matches('\n').count())
                    .sum::<usize>()
    }

    fn note(&self, index: usize) -> Option<Note> {
        let (row, above) = (self.grid.row(index), || self.grid.rows(self.first..index));
        let (column, text) = row.cells().enumerate().find(|(_, cell)| !cell.is_empty())?;
        let (is_lone, is_apart) = (
            row.filled().count() == 1,
            !self.has_gaps && self.follows_gap(index),
        );
        let has_figures = !is_lone
            && row
                .filled()
                .skip(1)
                .all(|cell| cell.starts_with(|c: char| c.is_ascii_digit()));
        let is_like_others = |test: fn(&str) -> bool| {
            above()
                .take(1000)
                .filter(|other| test(other.get(column)))
                .count()
                * 2
                > index - self.first
        };
        let is_remark =
            is_lone && !self.has_prose && (text.split(' ').count() > 3 || text.contains(": "));
        let has_year = text
            .as_bytes()
            .windows(4)
            .any(|own| matches!(own, [b'2', b'0', b'0'..=b'9', b'0'..=b'9']));
        let grade = match () {
            () if is_marked_as_note(text) && !is_like_others(is_marked_as_note) => Note::Sure,
            () if row.indent(column) > 0
                || text.starts_with('@')
                || above()
                    .take(1000)
                    .any(|other| other.cells().take(column).any(|cell| !cell.is_empty())) =>
            {
                return None;
            }
            () if is_total(text) && (is_apart || has_figures) => Note::Sure,
            () if is_footnote(text) && (is_lone || is_apart) && !is_like_others(is_footnote) => {
                Note::Sure
            }
            () if is_remark
                && (is_apart || text.ends_with('.') || has_year || text.contains(": ")) =>
            {
                Note::Sure
            }
            () if is_lone && is_apart && text.contains(' ') && self.grid.width > 1 => Note::Likely,
            () if is_remark || is_total(text) => Note::Doubtful,
            () if text.contains(' ') && (is_lone || !self.has_prose) => Note::Possible,
            () => return None,
        };
        // A root may be called Total, and a node may hang from another.
        let is_label = |cell: &str| {
            !(has_figures && cell != text)
                && above().any(|other| other.cells().any(|own| own == cell))
        };
        (!row.filled().any(is_label)).then_some(grade)
    }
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
                "footer is {rows}, which leaves no rows; give the number of rows to leave out at the end"
            );
        }
        return Ok((grid.len() - rows, None));
    }
    if grid.is_named {
        return Ok((grid.len(), None));
    }
    let sampled = first + 1
        ..(first + 1 + grid.len().saturating_sub(first + 1) * 2 / 3)
            .min(first + 1000)
            .min(grid.len());
    let has_prose = grid
        .rows(first..sampled.end)
        .any(|row| row.filled().next().is_some_and(|cell| cell.contains(' ')));
    let mut body = Body {
        grid,
        first,
        has_gaps: false,
        has_prose: has_prose || grid.width == 1 && grid.has_indents(),
    };
    body.has_gaps = sampled.filter(|&index| body.follows_gap(index)).count() > 1;
    let last_rows = (first + 1..grid.len()).rev().take(SEARCHED_ROWS);
    let notes: Vec<_> = last_rows
        .map_while(|index| Some((index, body.note(index)?)))
        .collect();
    let text = |index: usize| grid.row(index).filled().next().unwrap_or_default();
    let has_sure = notes.iter().any(|&(_, grade)| grade == Note::Sure);
    Ok(
        match notes
            .iter()
            .rev()
            .find(|&&(_, grade)| grade > Note::Possible)
        {
            Some(&(index, _)) if has_sure => (index, None),
            Some(&(index, grade)) => {
                let (number, text, rows) = (
                    grid.row(index).number,
                    quote(text(index)),
                    grid.len() - index,
                );
                match grade {
                    Note::Likely => (
                        index,
                        Some(format!(
                            "row {number}, {text}, was taken for a note and left out, with any below it; if it is a label, set footer to 0"
                        )),
                    ),
                    _ => (
                        grid.len(),
                        Some(format!(
                            "row {number}, {text}, was kept as a label; if it is a note or a total, set footer to {rows}"
                        )),
                    ),
                }
            }
            None => (grid.len(), None),
        },
    )
}

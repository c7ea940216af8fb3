//! Which of a file's first lines is its header.
//!
//! ```text
//! Incomes, 2024                       a title: only its first cell is filled
//! Office:,North                       a banner: far fewer cells are filled than in the rows
//! region,income,born,age,schooling    the header
//! ```

use super::lines::Line;
use crate::cli::cells::number::is_number;
use crate::read::dialect::is_fence;

/// The header is sought among so many lines, unless all of those are titles or comments.
pub(super) const SEARCHED_LINES: usize = 60;

/// Whether the line is sure to stand above the table.
pub(super) fn is_preamble(line: &Line, may_have_title: bool) -> bool {
    let first_cell = &line.record[0];
    // `#id,name` is no comment.
    let is_comment =
        first_cell.starts_with("# ") || (line.record.len() == 1 && first_cell.starts_with('#'));
    let filled_cells = line.filled().count();
    let has_only_first_cell = filled_cells == 1 && !line.cell(0).is_empty();

    filled_cells == 0
        || is_comment
        || (has_only_first_cell && (may_have_title || is_fence(first_cell)))
}

/// Gives the position of the header. That is the first line that is no banner, unless one just
/// below it has more of the columns that the command names.
pub(super) fn find_header(lines: &[Line], named_columns: &[String]) -> usize {
    let is_named = |cell: &str| {
        let cell = cell.to_lowercase();
        named_columns.iter().any(|name| name.to_lowercase() == cell)
    };
    let count_named = |line: &Line| line.filled().filter(|(_, cell)| is_named(cell)).count();

    let banners = count_banners(lines);
    let Some(likely_header) = lines.get(banners) else {
        return banners;
    };
    // Only words may lie between the two, so that no row of data is passed over.
    let lacks_numbers = |line: &&Line| !has_number(line);
    let wordy_lines = lines[banners..].iter().take_while(lacks_numbers).count();
    let mut candidates = lines.iter().enumerate().skip(banners).take(wordy_lines + 1);
    candidates
        .find(|(_, line)| count_named(line) > count_named(likely_header))
        .map_or(banners, |(position, _)| position)
}

fn has_number(line: &Line) -> bool {
    line.filled().any(|(_, cell)| is_number(cell))
}

/// Counts the banners that the lines start with. There are some only if a full line of names
/// follows them, and then one with a number; otherwise the header itself may have empty cells.
fn count_banners(lines: &[Line]) -> usize {
    let fullest = lines.iter().map(|line| line.filled().count()).max();
    let width = fullest.unwrap_or(0);
    let is_banner = |line: &&Line| {
        let filled_cells = line.filled().count();
        let is_labelled = line.cell(0).ends_with(':') && filled_cells < width;
        let is_short = line.record.len() + 1 < width;
        filled_cells * 2 < width || is_labelled || is_short
    };
    let banners = lines.iter().take_while(is_banner).count();

    let [header, below @ ..] = &lines[banners..] else {
        return 0;
    };
    let is_full = header.filled().count() + 1 >= width;
    // Years may be the names of columns, but a title then shows that it is one by its length.
    let has_names = !has_number(header) || lines[0].record.len() + 1 < width;
    if is_full && has_names && below.iter().any(has_number) {
        banners
    } else {
        0
    }
}

/// Names the columns after a line. A column without a name gets its number.
pub(super) fn column_names(line: &Line, has_header: bool) -> Vec<String> {
    let mut names = Vec::new();
    for (index, name) in line.cells(line.record.len()).enumerate() {
        if has_header && !name.is_empty() {
            names.push(name.to_owned());
        } else {
            names.push(format!("column_{}", index + 1));
        }
    }
    names
}

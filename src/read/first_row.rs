//! Whether a first row without well-known names is a header.
//!
//! A row that looks like the others is data. Otherwise the likeliest layout decides, since it knows
//! what its rows are like. Above `flu,resp` and `resp,all`, the row `cold,resp` is an edge, since
//! `resp` recurs, while `item,within` has no tie to the tree and is a header.

use super::choose::ranked;
use super::grid::Row;
use super::names::role;
use super::options::ReadOptions;
use super::proposal::Proposal;
use super::table::{MOST_SEARCHED_COLUMNS, Table};
use crate::base::error::{Result, bail, quote_list};

/// A cell of the first row is compared with this many values of its column.
const COMPARED_VALUES: usize = 1000;
/// A name may have one digit, as `level1` has.
const FEWEST_CODE_DIGITS: usize = 2;
const QUOTED_CELLS: usize = 8;

/// Whether a first row with unknown names stands apart from the tree that the other rows make.
///
/// `headless` has that row as data, and `headed` has it as its header.
pub(super) fn is_header(
    headless: Table,
    headed: Table,
    options: &ReadOptions,
    doubts: &mut Vec<String>,
) -> Result<bool> {
    let Some(first) = headed.header else {
        return Ok(false);
    };
    if is_plainly_data(first, headed) {
        return Ok(false);
    }

    let Some(proposal) = deciding_proposal(headless, headed, options) else {
        return Ok(has_known_name(first) || likeliest_proposal(headless, options).is_none());
    };
    let Some(has_header) = proposal.has_header(headed) else {
        bail!(
            "the first row, {}, could be a header or part of the hierarchy; decide with the \
             header option, true or false",
            quote_list(first.cells(), QUOTED_CELLS)
        );
    };

    // A first row can stand apart merely because its branch has no other row.
    let is_doubtful = has_header
        && !proposal.format().is_inferred()
        && !has_known_name(first)
        && blends_in(first, headed, Spelling::new);
    if is_doubtful {
        doubts.push(format!(
            "the first row, {}, was taken for a header; say whether it is one with the header \
             option",
            quote_list(first.cells(), QUOTED_CELLS)
        ));
    }
    Ok(has_header)
}

/// Whether the first row holds codes like those below it, numbers, or a label that recurs.
fn is_plainly_data(first: Row, table: Table) -> bool {
    let could_be_code = |cell: &str| count_digits(cell) >= FEWEST_CODE_DIGITS;
    let code_shape = |cell: &str| (count_digits(cell), cell.chars().count());
    let has_codes = first.filled().all(could_be_code) && blends_in(first, table, code_shape);
    let has_numbers = first.filled().all(|cell| cell.parse::<f64>().is_ok());
    if has_codes || has_numbers {
        return true;
    }

    let is_in_first = |cell: &str| first.filled().any(|name| name == cell);
    table.grid.width <= MOST_SEARCHED_COLUMNS
        && table.rows().any(|row| row.filled().any(is_in_first))
}

/// The proposal that gets to say whether the first row is a header.
fn deciding_proposal(
    headless: Table,
    headed: Table,
    options: &ReadOptions,
) -> Option<Box<dyn Proposal>> {
    // An outline that starts at its second line has no pattern left, so all rows are tried first.
    if let Some(proposal) = likeliest_proposal(headless, options)
        && proposal.format().is_inferred()
        && proposal.has_header(headed) == Some(false)
    {
        return Some(proposal);
    }

    let layout_options = ReadOptions {
        format: options.stated_format(),
        separator: options.separator.clone(),
        ..ReadOptions::default()
    };
    likeliest_proposal(headed, options).or_else(|| likeliest_proposal(headed, &layout_options))
}

/// The first proposal with the most evidence, in the first rank that has any.
fn likeliest_proposal(table: Table, options: &ReadOptions) -> Option<Box<dyn Proposal>> {
    let proposals = ranked(table, options)
        .ok()?
        .map_while(Result::ok)
        .find(|proposals| !proposals.is_empty())?;
    proposals
        .into_iter()
        .rev()
        .max_by_key(|proposal| proposal.evidence())
}

/// Whether each cell of the first row has the same `shape` as some value of its column.
fn blends_in<T: PartialEq>(first: Row, table: Table, shape: impl Fn(&str) -> T) -> bool {
    first.cells().enumerate().all(|(column, cell)| {
        let mut values = table.values(column).take(COMPARED_VALUES);
        cell.is_empty() || values.any(|value| shape(value) == shape(cell))
    })
}

fn has_known_name(row: Row) -> bool {
    row.filled().any(|cell| role(cell).is_some())
}

fn count_digits(cell: &str) -> usize {
    cell.bytes().filter(u8::is_ascii_digit).count()
}

/// The traits in which names tend to differ from the labels below them.
#[derive(PartialEq)]
struct Spelling {
    has_digit: bool,
    is_capitalised: bool,
    has_lowercase: bool,
}

impl Spelling {
    fn new(cell: &str) -> Self {
        Self {
            has_digit: count_digits(cell) > 0,
            is_capitalised: cell.starts_with(char::is_uppercase),
            has_lowercase: cell.contains(char::is_lowercase),
        }
    }
}

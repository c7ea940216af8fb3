//! Whether a first row without well-known names is a header.

use super::choose::ranked;
use super::names::role;
use super::options::ReadOptions;
use super::proposal::Proposal;
use super::table::{MOST_SEARCHED_COLUMNS, Table};
use crate::base::error::{Result, bail, quote_list};

fn likeliest(table: Table, options: &ReadOptions) -> Option<Box<dyn Proposal>> {
    let proposals = ranked(table, options)
        .ok()?
        .map_while(Result::ok)
        .find(|proposals| !proposals.is_empty())?;
    proposals
        .into_iter()
        .rev()
        .max_by_key(|proposal| proposal.evidence())
}

/// Whether each cell of the header is like some of its column, by the given trait.
fn blends_in<T: PartialEq>(table: Table, mark: impl Fn(&str) -> T) -> bool {
    let is_alike = |(column, cell): (usize, &str)| {
        cell.is_empty()
            || table
                .values(column)
                .take(1000)
                .any(|own| mark(own) == mark(cell))
    };
    table
        .header
        .is_some_and(|header| header.cells().enumerate().all(is_alike))
}

fn digits(cell: &str) -> usize {
    cell.bytes().filter(u8::is_ascii_digit).count()
}

/// A first row can stand apart merely because its branch has no other row.
fn doubt(table: Table) -> Option<String> {
    let first = table
        .header
        .filter(|first| first.filled().all(|cell| role(cell).is_none()))?;
    let look = |cell: &str| {
        (
            digits(cell) > 0,
            cell.starts_with(char::is_uppercase),
            cell.contains(char::is_lowercase),
        )
    };
    blends_in(table, look).then(|| {
        format!(
            "the first row, {}, was taken for a header; say whether it is one with the header option",
            quote_list(first.cells(), 8)
        )
    })
}

/// Whether a first row with unknown names stands apart from the tree that the other rows make.
pub(super) fn is_header(
    headless: Table,
    headed: Table,
    options: &ReadOptions,
    doubts: &mut Vec<String>,
) -> Result<bool> {
    let Some(first) = headed.header else {
        return Ok(false);
    };
    let is_elsewhere = || {
        headed.rows().any(|row| {
            row.filled()
                .any(|cell| first.filled().any(|own| own == cell))
        })
    };
    let has_codes = first.filled().all(|cell| digits(cell) > 1)
        && blends_in(headed, |cell| (digits(cell), cell.chars().count()));
    if has_codes
        || first.filled().all(|cell| cell.parse::<f64>().is_ok())
        || (headed.grid.width <= MOST_SEARCHED_COLUMNS && is_elsewhere())
    {
        return Ok(false);
    }
    let stated = ReadOptions {
        format: options.stated_format(),
        separator: options.separator.clone(),
        ..ReadOptions::default()
    };
    // An outline that starts at its second line has no pattern left.
    let whole = || {
        likeliest(headless, options)
            .filter(|own| own.format().is_inferred() && own.has_header(headed) == Some(false))
    };
    let Some(proposal) = whole()
        .or_else(|| likeliest(headed, options))
        .or_else(|| likeliest(headed, &stated))
    else {
        return Ok(first.filled().any(|cell| role(cell).is_some())
            || likeliest(headless, options).is_none());
    };
    let Some(has_header) = proposal.has_header(headed) else {
        bail!(
            "the first row, {}, could be a header or part of the hierarchy; decide with the header option, true or false",
            quote_list(first.cells(), 8)
        );
    };
    doubts.extend(doubt(headed).filter(|_| has_header && !proposal.format().is_inferred()));
    Ok(has_header)
}

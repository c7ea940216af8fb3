//! Whether a first row without well-known names is a header.

use foldhash::HashMap;

use super::ReadOptions;
use super::detect::{Layout, MOST_SEARCHED_COLUMNS, layout};
use super::header::role;
use super::table::Table;
use crate::error::{Result, bail, listed};

/// Whether a first row with unknown names stands apart from the tree that the other rows make.
pub(super) fn is_header(headless: Table, headed: Table, options: &ReadOptions) -> Result<bool> {
    let Some(first) = headed.header else { return Ok(false) };
    let is_elsewhere = |columns: &[usize]| {
        headed.rows().any(|row| {
            columns.iter().any(|&column| {
                !row.get(column).is_empty() && columns.iter().any(|&own| first.get(own) == row.get(column))
            })
        })
    };
    let all: Vec<_> = (0..headed.grid.width).collect();
    if first.filled().all(|cell| cell.parse::<f64>().is_ok())
        || (all.len() <= MOST_SEARCHED_COLUMNS && is_elsewhere(&all))
    {
        return Ok(false);
    }
    let stated =
        ReadOptions { format: options.stated_format(), separator: options.separator.clone(), ..ReadOptions::default() };
    let Ok(layout) = layout(headed, options).or_else(|_| layout(headed, &stated)) else {
        return Ok(first.filled().any(|cell| role(cell).is_some()) || layout(headless, options).is_err());
    };
    let has_digit = |cell: &str| cell.contains(|c: char| c.is_ascii_digit());
    let alone_on_top = |tops: Vec<&str>| {
        let mut rows: HashMap<&str, usize> = HashMap::default();
        tops.into_iter().for_each(|top| *rows.entry(top).or_default() += 1);
        rows.len() == 1 || rows.values().all(|&rows| rows > 1)
    };
    let is_clear = match &layout {
        Layout::Prefixes { column } => {
            return Ok(!has_digit(first.get(*column)) && headed.values(*column).all(has_digit)
                || first.get(*column).contains(' '));
        }
        Layout::Paths { column, id, separator } => {
            let is_a_top = headed.values(*column).any(|path| path.starts_with(first.get(*column)))
                || first.get(*column).contains(" - ");
            let lists_tops = headed.values(*column).any(|path| !path.contains(separator));
            return Ok(id.map_or(!first.get(*column).contains(separator) && !is_a_top && !lists_tops, |id| {
                !has_digit(first.get(id)) && headed.values(id).all(has_digit)
            }));
        }
        Layout::Edges { parent, .. } if first.get(*parent).is_empty() => return Ok(false),
        Layout::Edges { .. } => true,
        Layout::Levels { columns, .. } if columns.iter().any(|&column| first.get(column).is_empty()) => {
            return Ok(false);
        }
        Layout::Levels { columns, leaf_first } => {
            alone_on_top(
                headed
                    .rows()
                    .filter_map(|row| {
                        let mut labels =
                            columns.iter().map(|&column| row.get(column)).filter(|label| !label.is_empty());
                        if *leaf_first { labels.next_back() } else { labels.next() }
                    })
                    .collect(),
            ) || headed.rows().all(|row| row.filled().count() == 1)
        }
    };
    if !is_clear {
        bail!(
            "the first row, {}, could be a header or part of the hierarchy; decide with the header option, true or false",
            listed(first.cells(), 8)
        );
    }
    Ok(true)
}

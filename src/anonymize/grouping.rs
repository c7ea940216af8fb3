//! Rows into groups of at least k similar ones.
//!
//! Rows are sorted and copies set aside; the rest is split by the trees into blocks; each block is
//! seeded greedily; then rounds of moves and swaps run on blocks that are cut anew each time.

use rayon::prelude::*;

use super::block::Block;
use super::progress::Progress;
use super::records::Records;
use super::refine::{self, Formed};
use super::{seed, split};
use crate::base::error::{Result, bail};
use crate::column::points::Attribute;

/// Each further round gains less than a percent.
const ROUNDS: usize = 5;
/// The search in a block takes time in the square of its rows.
const SEEDED_ROWS: usize = 2048;
const REFINED_ROWS: usize = 1024;
/// Above this k, weighing an exchange costs more than it gains, and the seed is the result.
const LARGEST_REFINED_K: usize = 256;

pub(crate) fn check_k(k: i128) -> Result<usize> {
    if k < 2 {
        bail!("k must be at least 2, but it is {k}; a group of one row hides nothing");
    }
    Ok(k.try_into().unwrap_or(usize::MAX))
}

/// The rows of each group or stratum, from the number that each row has.
#[cfg(feature = "_tables")]
pub(crate) fn rows_by_number(numbers: impl Iterator<Item = usize>) -> Vec<Vec<u32>> {
    let mut lists: Vec<Vec<u32>> = Vec::new();
    for (row, number) in numbers.enumerate() {
        lists.resize_with(lists.len().max(number + 1), Vec::new);
        lists[number].push(row as u32);
    }
    lists
}

/// Each row's group, numbered from 0 in the order of their first rows.
pub(crate) fn groups(
    attributes: &[Attribute],
    strata: Option<Vec<Vec<u32>>>,
    k: usize,
    progress: &Progress,
) -> Result<Vec<u32>> {
    let Some(rows) = attributes.first().map(|attribute| attribute.points.len()) else {
        bail!("there are no attributes; list the columns that could identify someone");
    };
    if rows < k {
        bail!("k is {k}, but there are only {rows} rows; lower k or add rows");
    }
    if u32::try_from(rows).is_err() {
        bail!("there are more than {} rows; anonymise the table in parts", u32::MAX);
    }
    progress.all_steps.store(rows * (ROUNDS + 1), std::sync::atomic::Ordering::Relaxed);
    let by_stratum = strata.unwrap_or_else(|| vec![(0..rows as u32).collect()]);
    let solved = by_stratum.par_iter().map(|rows| solve(&Records::new(attributes, rows), k, progress));
    let mut groups: Vec<_> = solved.collect::<Result<Vec<_>>>()?.into_iter().flatten().collect();
    groups.sort_by_cached_key(|rows| rows.iter().min().copied());
    let mut group_of_row = vec![0; rows];
    for (number, rows) in groups.iter().enumerate() {
        rows.iter().for_each(|&row| group_of_row[row as usize] = number as u32);
    }
    Ok(group_of_row)
}

/// The groups of one stratum, as rows of the table.
fn solve(records: &Records, k: usize, progress: &Progress) -> Result<Vec<Vec<u32>>> {
    let (mut in_play, copies) = records.set_copies_aside(k);
    progress.advance((records.len() - in_play.len()) * (ROUNDS + 1))?;
    let limits = split::Limits { most_rows: SEEDED_ROWS.max(4 * k), fewest_items: k, round: 0 };
    let seeded = split::blocks(records, &mut in_play, &|&record, records| (records.get(record), 1), limits)
        .into_par_iter()
        .map(|members| {
            progress.advance(members.len())?;
            let block = Block::new(records, members.to_vec());
            let groups = seed::groups(&block, (0..members.len() as u32).collect(), k);
            Ok(groups
                .into_iter()
                .map(|group| Formed { centre: block.points(group[0]).to_vec(), records: block.records_of(&group) })
                .collect())
        });
    let mut formed: Vec<Formed> = seeded.collect::<Result<Vec<Vec<_>>>>()?.into_iter().flatten().collect();

    for round in 1..=if k <= LARGEST_REFINED_K { ROUNDS } else { 0 } {
        let limits = split::Limits { most_rows: REFINED_ROWS.max(8 * k), fewest_items: 1, round };
        let blocks = split::blocks(records, &mut formed, &|group, _| (&group.centre, group.records.len()), limits);
        let refined = blocks.into_par_iter().map(|groups| {
            let block = Block::new(records, groups.iter().flat_map(|group| &group.records).copied().collect());
            progress.advance(block.len())?;
            Ok(refine::improved(block, groups.iter().map(|group| group.records.len()), k))
        });
        formed = refined.collect::<Result<Vec<_>>>()?.into_iter().flatten().collect();
    }
    let groups = formed.into_iter().map(|group| group.records).chain(copies);
    Ok(groups.map(|group| group.into_iter().map(|record| records.row(record)).collect()).collect())
}

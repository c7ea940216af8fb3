//! Whether the cells prove that a chain of columns are the levels, or only suggest it.

use crate::base::error::quote;
use crate::hierarchy::edges::is_null_marker;
use crate::read::chain::Chain;
use crate::read::grid::Row;
use crate::read::names::Role;
use crate::read::table::Table;

/// What the cells say about these columns being the levels.
pub(super) enum Verdict {
    Proven,
    /// The warning says what was assumed.
    Assumed(String),
    /// The error offers the arguments that decide.
    Tie(String),
}

/// `labels` has the columns of any root, and then one for each level of the chain.
pub(super) fn judge_chain(table: Table, chain: &Chain, labels: &[usize]) -> Verdict {
    let chosen = table.as_argument(labels.iter().copied());
    if let Some(rival) = &chain.rival {
        let other = table.as_argument(rival.columns.iter().copied());
        if rival.is_tie {
            return Verdict::Tie(format!(
                "the columns group the rows in several ways; decide with levels [{chosen}] or \
                 [{other}], or name others, coarse to fine"
            ));
        }
        return Verdict::Assumed(format!(
            "the levels were taken to be [{chosen}], though [{other}] nest as well; confirm \
             either with the levels option"
        ));
    }
    if let Some(verdict) = judge_spellings(table, chain, labels) {
        return verdict;
    }
    if nests_by_chance(table, chain) {
        return Verdict::Assumed(format!(
            "the levels were taken to be [{chosen}], but these columns stand in another order and \
             nest only loosely; confirm with the levels option, or name others there"
        ));
    }
    if let Some(doubt) = missing_code(table, chain, labels) {
        return Verdict::Assumed(doubt);
    }
    let mut keys = chain.levels.iter().map(|set| set.key);
    let doubtful = keys.find(|&column| is_doubtful_level(table, chain, column));
    match doubtful.or_else(|| untitled_among_titled(table, chain)) {
        Some(column) => Verdict::Assumed(format!(
            "column {} was read as a level, but may be a count or a remark; confirm with levels \
             [{chosen}], or leave it out there",
            table.names([column])
        )),
        None => Verdict::Proven,
    }
}

/// Among many columns, some nest roughly by chance. Real levels nest strictly, or stand in order.
fn nests_by_chance(table: Table, chain: &Chain) -> bool {
    let keys: Vec<usize> = chain.levels.iter().map(|set| set.key).collect();
    let Some((_leaves, inner)) = keys.split_last() else {
        return false;
    };
    let stand_in_order = inner.is_sorted() || inner.iter().rev().is_sorted();
    let is_loose = |pair: &[usize]| !table.relation(pair[1], pair[0]).determines();
    !stand_in_order && inner.windows(2).any(is_loose)
}

/// The data must be spelled as the leaves are, and only the user knows which spelling that is.
fn judge_spellings(table: Table, chain: &Chain, labels: &[usize]) -> Option<Verdict> {
    const MOST_OFFERS: usize = 5;
    let (leaves, upper_levels) = chain.levels.split_last()?;
    let candidates = leaves.label_candidates(table);
    if candidates.len() < 2 {
        return None;
    }
    let is_named_as_code = |column: usize| table.role(column) == Some(Role::Code);
    if let [chosen, other] = candidates[..]
        && is_named_as_code(chosen)
        && !is_named_as_code(other)
    {
        return Some(Verdict::Assumed(format!(
            "the leaves were labelled by column {}, and not by {}; confirm with levels [{}]",
            table.names([chosen]),
            table.names([other]),
            table.as_argument(labels.iter().copied())
        )));
    }
    let root = &labels[..labels.len() - chain.levels.len()];
    let upper: Vec<usize> = root
        .iter()
        .copied()
        .chain(upper_levels.iter().map(|set| set.columns[0]))
        .collect();
    let offer = |&leaf: &usize| {
        format!(
            "[{}]",
            table.as_argument(upper.iter().copied().chain([leaf]))
        )
    };
    let offers: Vec<String> = leaves.columns.iter().take(MOST_OFFERS).map(offer).collect();
    Some(Verdict::Tie(format!(
        "the finest level is spelled in several columns; choose the one that your data has, with \
         levels {}",
        offers.join(" or ")
    )))
}

/// Any column with few values groups the leaves. Without a name or a code to vouch for it, bare
/// numbers and a handful of scattered labels may do so by chance.
fn is_doubtful_level(table: Table, chain: &Chain, column: usize) -> bool {
    let is_last = chain.levels.last().is_some_and(|set| set.key == column);
    if table.role(column).is_some() {
        return false;
    }
    if is_last {
        // Below the column that is called the code, more codes are likelier to refer to other
        // lists.
        let [.., above, leaves] = &chain.levels[..] else {
            return false;
        };
        let is_called_code = |&column: &usize| table.name(column).eq_ignore_ascii_case("code");
        return leaves.columns.len() == 1 && above.columns.iter().any(is_called_code);
    }
    let profile = table.profile(column);
    let is_sparse = profile.filled_rows * 2 < profile.value_by_row.len();
    let is_scattered = is_sparse
        && (profile.distinct() == 1
            || profile.filled_rows < profile.distinct() * 3
            || profile.filled_rows * 10 < profile.value_by_row.len());

    let has_title = chain
        .levels
        .iter()
        .any(|set| set.key == column && set.columns.len() > 1);
    let leaves = chain.levels[chain.levels.len() - 1].key;
    let starts_leaves = || {
        table
            .rows()
            .all(|row| row.get(leaves).starts_with(row.get(column)))
    };
    let is_sorted = || profile.value_by_row.is_sorted();
    let is_only_grouping = chain.levels.len() == 2 && !has_title;
    is_scattered
        || (is_only_grouping && profile.has_running_numbers() && !is_sorted() && !starts_leaves())
}

/// Where the levels around it have titles, a lone code that cuts across them is from another list,
/// as a postcode is between districts and villages.
fn untitled_among_titled(table: Table, chain: &Chain) -> Option<usize> {
    chain.levels.windows(3).find_map(|levels| {
        let [above, middle, below] = levels else {
            return None;
        };
        let lacks_title = middle.columns.len() == 1 && above.columns.len() > 1;
        let cuts_across = !table.relation(middle.key, above.key).determines();
        (lacks_title && below.columns.len() > 1 && cuts_across).then_some(middle.key)
    })
}

/// A node that has a title but no code looks like a skipped level, so its children move up.
fn missing_code(table: Table, chain: &Chain, labels: &[usize]) -> Option<String> {
    let own_labels = &labels[labels.len() - chain.levels.len()..];
    chain.levels.iter().zip(own_labels.windows(2)).find_map(|(set, pair)| {
        let (code, code_below) = (pair[0], pair[1]);
        let title = set.title(table, code)?;
        let lacks_code = |row: &Row| row.get(code).is_empty() && !row.get(code_below).is_empty();
        let has_title = |row: &Row| !row.get(title).is_empty() && !is_null_marker(row.get(title));
        let row = table.rows().filter(lacks_code).find(has_title)?;
        let with_title = labels.iter().map(|&label| if label == code { title } else { label });
        Some(format!(
            "row {}: {} has no code in column {}, and so is no node; to keep it, give levels [{}]",
            row.number,
            quote(row.get(title)),
            table.names([code]),
            table.as_argument(with_title)
        ))
    })
}

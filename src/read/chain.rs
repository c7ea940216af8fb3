//! Which columns are levels, and in which order: the longest chain in which each refines the one
//! before, wherever they stand in the file.
//!
//! ```text
//! name     alpha-3  region  sub-region       population
//! Albania  ALB      Europe  Southern Europe  2800000     ->  region > sub-region > alpha-3
//! ```
//!
//! 1. Measures are set aside, and the other columns sorted into sets of [`Spellings`].
//! 2. The set with a value of its own in most rows is held back, since it refines every other.
//! 3. The rest are chained. Where several chains are equally long, names and order break the tie.
//!    Codes that start afresh under each path, as the parts of a code do, follow by the rows'
//!    order.
//! 4. The set that was held back is the finest level if it branches below that chain. If each path
//!    has just one of its values, it only names the rows.

use std::cmp::Reverse;

use foldhash::HashSet;

use super::names::{Role, level_number};
use super::profile::{EMPTY, Kind};
use super::spellings::{Spellings, are_named_levels, group_spellings};
use super::table::Table;

/// The search for chains stops here, which only a contrived table reaches.
const MOST_CHAINS: usize = 2000;

pub(super) struct Chain {
    /// From coarse to fine.
    pub levels: Vec<Spellings>,
    /// Columns that give each row's path an id or a title.
    pub row_names: Option<Spellings>,
    /// The labels' columns in another chain that is as long.
    pub rival: Option<Rival>,
}

pub(super) struct Rival {
    pub columns: Vec<usize>,
    /// Whether neither names nor the order of the columns speak against it.
    pub is_tie: bool,
}

pub(super) fn find_chain(table: Table, columns: &[usize]) -> Chain {
    let varies = |&column: &usize| {
        let profile = table.profile(column);
        let is_constant = profile.distinct() == 1 && profile.is_mostly_filled();
        profile.distinct() > 0 && !is_constant && table.kind(column) != Kind::Measure
    };
    let varying: Vec<usize> = columns.iter().copied().filter(varies).collect();
    let mut sets = group_spellings(table, &varying);
    let finest = take_finest(table, &mut sets);

    let search = Search { table, sets: &sets };
    let mut chains = search.longest_chains(Ending::Leaves);
    let branches_below = |chains: &[Vec<usize>]| {
        finest.as_ref().is_some_and(|finest| {
            is_named_level(table, finest.key) || search.branches_below(&chains[0], finest.key)
        })
    };
    if branches_below(&chains) {
        chains = search.longest_chains(Ending::Inner);
    }
    if search.add_local_codes(&mut chains[0]) {
        chains.truncate(1);
    }
    let finest_is_level = branches_below(&chains);

    let leaf_label = finest
        .as_ref()
        .filter(|_| finest_is_level)
        .map(|set| set.label(table));
    let rival = search.rival(&chains, leaf_label);
    let mut sets: Vec<Option<Spellings>> = sets.into_iter().map(Some).collect();
    let mut levels: Vec<Spellings> = chains[0]
        .iter()
        .filter_map(|&set| sets[set].take())
        .collect();
    let mut row_names = finest;
    if finest_is_level {
        levels.extend(row_names.take());
    }
    Chain {
        levels,
        row_names,
        rival,
    }
}

fn is_named_level(table: Table, column: usize) -> bool {
    table.role(column) == Some(Role::Level)
}

/// Removes the set with the most values, if it fills the rows and no other lies below it.
fn take_finest(table: Table, sets: &mut Vec<Spellings>) -> Option<Spellings> {
    let merit = |&position: &usize| {
        let key = sets[position].key;
        (table.distinct_count(key), table.kind(key) == Kind::Code)
    };
    let finest = (0..sets.len()).max_by_key(merit)?;
    let key = sets[finest].key;
    // Every sparse column has a single value under each row's own id, so that shows nothing.
    // One or two cells cannot show more, and go by their place.
    let is_finer = |other: &Spellings| {
        if table.profile(key).identifies_rows() && table.profile(other.key).filled_rows > 2 {
            table.relation(other.key, key).refines()
        } else {
            lies_below(table, other.key, key)
        }
    };
    let is_inner_level = sets.iter().filter(|other| other.key != key).any(is_finer);
    let is_numbered = level_number(&table.name(key)).is_some();
    (table.profile(key).is_mostly_filled() && !is_inner_level && !is_numbered)
        .then(|| sets.remove(finest))
}

/// Whether `fine` is a level below `coarse`: by the cells, or by the names where they do not tell.
fn lies_below(table: Table, fine: usize, coarse: usize) -> bool {
    let relation = table.relation(fine, coarse);
    if relation.refines() {
        return true;
    }
    if table.relation(coarse, fine).could_be_leaves() {
        return false;
    }
    if are_named_levels(table, fine, coarse) {
        let place = |column: usize| (level_number(&table.name(column)), column);
        return place(fine) > place(coarse);
    }
    // So few cells below the others cannot show whether they branch.
    fine == coarse + 1 && relation.continues_some_rows() && table.distinct_count(fine) <= 2
}

/// What the last set of a chain is to be.
#[derive(Clone, Copy, PartialEq)]
enum Ending {
    Leaves,
    /// A level with another below it.
    Inner,
}

struct Search<'a> {
    table: Table<'a>,
    sets: &'a [Spellings],
}

impl Search<'_> {
    /// The longest chains as positions of sets, the likeliest first. There is at least one, if
    /// empty.
    fn longest_chains(&self, ending: Ending) -> Vec<Vec<usize>> {
        let mut chains = vec![Vec::new()];
        let mut finished = Vec::new();
        loop {
            let mut longer = Vec::new();
            let mut ended = Vec::new();
            for chain in &chains {
                for set in (0..self.sets.len()).filter(|set| !chain.contains(set)) {
                    let extended = || [&chain[..], &[set]].concat();
                    if ending == Ending::Inner && self.is_reference(set) {
                        continue;
                    }
                    if self.continues(chain, set) {
                        longer.push(extended());
                    } else if ending == Ending::Leaves && self.ends(chain, set) {
                        ended.push(extended());
                    }
                }
            }
            if longer.is_empty() && ended.is_empty() {
                break;
            }
            longer.truncate(MOST_CHAINS);
            chains = longer;
            finished = ended;
            if chains.is_empty() {
                break;
            }
        }
        chains.extend(finished);
        chains.sort_by_cached_key(|chain| Reverse(self.merit(chain)));
        chains
    }

    fn continues(&self, chain: &[usize], set: usize) -> bool {
        let key = self.sets[set].key;
        let Some(&last) = chain.last() else {
            return self.could_be_top(key);
        };
        // Where the last level is empty, the one above it must still hold.
        let contradicts = |&above: &usize| self.table.relation(self.sets[above].key, key).refines();
        lies_below(self.table, key, self.sets[last].key) && !chain.iter().any(contradicts)
    }

    fn ends(&self, chain: &[usize], set: usize) -> bool {
        chain.last().is_some_and(|&last| {
            self.table
                .relation(self.sets[set].key, self.sets[last].key)
                .could_be_leaves()
        })
    }

    /// Some cells that hardly repeat refer to other rows or lists, and group nothing.
    fn is_reference(&self, set: usize) -> bool {
        let key = self.sets[set].key;
        let profile = self.table.profile(key);
        !profile.is_mostly_filled()
            && profile.filled_rows * 2 < profile.distinct() * 3
            && !is_named_level(self.table, key)
    }

    /// A remark on a few rows is no top level.
    fn could_be_top(&self, column: usize) -> bool {
        let profile = self.table.profile(column);
        profile.distinct() > 1 && profile.filled_rows * 4 >= profile.value_by_row.len() * 3
    }

    /// What speaks for a chain beside its length: levels' names, and columns that stand in order.
    fn merit(&self, chain: &[usize]) -> (usize, usize) {
        let is_named = |&&set: &&usize| {
            let has_name =
                |&column: &usize| matches!(self.table.role(column), Some(Role::Level | Role::Code));
            self.sets[set].columns.iter().any(has_name)
        };
        let are_neighbours = |pair: &&[usize]| pair[0].abs_diff(pair[1]) == 1;
        (
            chain.iter().filter(is_named).count(),
            chain.windows(2).filter(are_neighbours).count(),
        )
    }

    /// Appends the columns after the last level whose codes start afresh under each path, as the
    /// parts of a code do. It returns whether there were any.
    fn add_local_codes(&self, chain: &mut Vec<usize>) -> bool {
        let length = chain.len();
        while let Some(&last) = chain.last() {
            let next = last + 1;
            let is_free_code = next < self.sets.len()
                && !chain.contains(&next)
                && self.table.kind(self.sets[next].key) == Kind::Code;
            if !is_free_code || !self.sorts_within(chain, next) {
                break;
            }
            chain.push(next);
        }
        chain.len() > length
    }

    /// Whether a set splits the paths of a chain, and the rows of each longer path stand together.
    fn sorts_within(&self, chain: &[usize], set: usize) -> bool {
        let longer_chain = [chain, &[set]].concat();
        let runs: Vec<Vec<u32>> = self.runs_of_paths(&longer_chain);
        let distinct: HashSet<&Vec<u32>> = runs.iter().collect();
        let is_filled =
            self.table.profile(self.sets[set].key).filled_rows * 2 > self.table.rows().count();
        is_filled
            && runs.len() * 50 <= distinct.len() * 51
            && runs.len() * 2 >= self.runs_of_paths(chain).len() * 3
    }

    /// The path of each run of rows that have the same one.
    fn runs_of_paths(&self, chain: &[usize]) -> Vec<Vec<u32>> {
        let profiles: Vec<_> = chain
            .iter()
            .map(|&set| self.table.profile(self.sets[set].key))
            .collect();
        let mut runs: Vec<Vec<u32>> = Vec::new();
        for row in 0..profiles[0].value_by_row.len() {
            let path = profiles.iter().map(|profile| profile.value_by_row[row]);
            if runs
                .last()
                .is_none_or(|last| !path.clone().eq(last.iter().copied()))
            {
                runs.push(path.collect());
            }
        }
        runs
    }

    /// Whether a column tells apart rows that have the same path in a chain.
    fn branches_below(&self, chain: &[usize], column: usize) -> bool {
        let profiles: Vec<_> = chain
            .iter()
            .map(|&set| self.table.profile(self.sets[set].key))
            .collect();
        let mut paths = HashSet::default();
        let mut longer_paths = HashSet::default();
        for (row, &value) in self.table.profile(column).value_by_row.iter().enumerate() {
            if value != EMPTY {
                let path: Vec<u32> = profiles
                    .iter()
                    .map(|profile| profile.value_by_row[row])
                    .collect();
                paths.insert(path.clone());
                longer_paths.insert((path, value));
            }
        }
        (longer_paths.len() - paths.len()) * 20 > paths.len()
    }

    fn rival(&self, chains: &[Vec<usize>], leaf_label: Option<usize>) -> Option<Rival> {
        let [best, second, ..] = chains else {
            return None;
        };
        let (best_merit, second_merit) = (self.merit(best), self.merit(second));
        let (named_levels, _) = best_merit;
        let names_decide = named_levels == best.len() && second_merit.0 < named_levels;
        if names_decide {
            return None;
        }
        let labels = second.iter().map(|&set| self.sets[set].label(self.table));
        Some(Rival {
            columns: labels.chain(leaf_label).collect(),
            is_tie: best_merit == second_merit,
        })
    }
}

//! Columns that spell the same thing, such as a code, its title and the title's translation.
//!
//! They are never two levels. `AF`, `AFG` and `Afghanistan` make one set of spellings, of which one
//! gives the labels and one may give the descriptions.

use super::names::{Role, level_number, words};
use super::profile::Kind;
use super::table::Table;

/// Titles may repeat, as `Other` does. Below this share of distinct ones, they are a coarser level.
const LEAST_DISTINCT_TITLES: f64 = 0.55;
/// From this share on, titles need not stand beside their codes.
const NEARLY_ALL_DISTINCT: f64 = 0.9;

pub(super) struct Spellings {
    /// In the order of the file.
    pub columns: Vec<usize>,
    /// The codes with the most values, by which the set is compared with others.
    pub key: usize,
}

/// Sorts the columns into sets of spellings, in the order of the file.
pub(super) fn group_spellings(table: Table, columns: &[usize]) -> Vec<Spellings> {
    let mut sets: Vec<Spellings> = Vec::new();
    for &column in columns {
        match sets
            .iter_mut()
            .find(|set| are_spellings(table, set.key, column))
        {
            Some(set) => set.add(table, column),
            None => sets.push(Spellings {
                columns: vec![column],
                key: column,
            }),
        }
    }
    while let Some(Titles { set, of_set }) = find_repeating_titles(table, &sets) {
        for column in std::mem::take(&mut sets[set].columns) {
            sets[of_set].add(table, column);
        }
        sets.remove(set);
    }
    sets
}

/// Whether the names of both columns say that they are levels.
pub(super) fn are_named_levels(table: Table, a: usize, b: usize) -> bool {
    let is_level = |column: usize| table.role(column) == Some(Role::Level);
    let number = |column: usize| level_number(&table.name(column));
    is_level(a) && is_level(b) && (number(a).is_none() || number(a) != number(b))
}

fn are_spellings(table: Table, a: usize, b: usize) -> bool {
    if are_named_levels(table, a, b) || !table.relation(a, b).is_same() {
        return false;
    }
    // Two columns of one kind may be levels that do not branch, if nothing says otherwise.
    let are_of_one_kind = table.kind(a) == table.kind(b);
    let is_title = |column: usize| table.role(column) == Some(Role::Description);
    if table.header.is_none() {
        return !are_of_one_kind && table.distinct_count(a) > 2;
    }
    table.distinct_count(a) > 2 || is_title(a) || is_title(b)
}

struct Titles {
    set: usize,
    of_set: usize,
}

/// The likeliest pair of a set without codes and a set of codes that it describes with some
/// repeats.
fn find_repeating_titles(table: Table, sets: &[Spellings]) -> Option<Titles> {
    let mut best: Option<(f64, Titles)> = None;
    for (of_set, codes) in sets.iter().enumerate() {
        for (set, titles) in sets.iter().enumerate() {
            if let Some(share) = codes.share_of_distinct_titles(table, titles)
                && best
                    .as_ref()
                    .is_none_or(|(best_share, _)| share > *best_share)
            {
                best = Some((share, Titles { set, of_set }));
            }
        }
    }
    best.map(|(_, titles)| titles)
}

impl Spellings {
    fn add(&mut self, table: Table, column: usize) {
        self.columns.push(column);
        self.columns.sort_unstable();
        // Titles may have typing errors, or repeat.
        let merit = |column: usize| {
            (
                table.kind(column) == Kind::Code,
                table.distinct_count(column),
                table.profile(column).filled_rows,
            )
        };
        if merit(column) > merit(self.key) {
            self.key = column;
        }
    }

    fn of_kind(&self, table: Table, kind: Kind) -> Vec<usize> {
        self.columns
            .iter()
            .copied()
            .filter(|&column| table.kind(column) == kind)
            .collect()
    }

    fn share_of_distinct_titles(&self, table: Table, titles: &Self) -> Option<f64> {
        let has_codes = |set: &Self| !set.of_kind(table, Kind::Code).is_empty();
        if !has_codes(self) || has_codes(titles) || are_named_levels(table, self.key, titles.key) {
            return None;
        }
        let share = table
            .relation(self.key, titles.key)
            .share_of_distinct_titles()?;
        let is_beside = |column: &usize| {
            self.columns
                .iter()
                .any(|other| other.abs_diff(*column) == 1)
        };
        let is_named = table.role(titles.key) == Some(Role::Description);
        let lacks_title = self.of_kind(table, Kind::Text).is_empty();
        let follows = titles.columns[0] > self.columns[0];
        let is_likely =
            lacks_title && (is_named || (follows && titles.columns.iter().any(is_beside)));
        let least_share = if is_likely {
            LEAST_DISTINCT_TITLES
        } else {
            NEARLY_ALL_DISTINCT
        };
        // A coarser level with few branches stands before the codes.
        (share >= least_share && (is_likely || follows)).then_some(share)
    }

    /// The columns with an equal claim to give the labels: codes rather than titles, and rather
    /// than web addresses or the numbers of rows. Those that are named as codes come first.
    pub fn label_candidates(&self, table: Table) -> Vec<usize> {
        let is_no_row_number =
            |column: usize| !table.counts_up(column) || !table.profile(column).identifies_rows();
        let is_called_code =
            |column: usize| matches!(&words(&table.name(column))[..], [word] if word == "code");
        let is_code = |column: usize| table.kind(column) == Kind::Code || is_called_code(column);
        let is_complete = |column: usize| {
            table.profile(column).filled_rows >= table.profile(self.key).filled_rows
        };
        let is_no_address = |column: usize| {
            table
                .values(column)
                .next()
                .is_some_and(|cell| !cell.contains("://"))
        };
        let preferences: [&dyn Fn(usize) -> bool; 5] = [
            &is_no_address,
            &is_code,
            &is_no_row_number,
            &is_called_code,
            &is_complete,
        ];

        let mut candidates = self.columns.clone();
        for is_preferred in preferences {
            if candidates.iter().copied().any(is_preferred) {
                candidates.retain(|&column| is_preferred(column));
            }
        }
        candidates.sort_by_key(|&column| table.role(column) != Some(Role::Code));
        candidates
    }

    pub fn label(&self, table: Table) -> usize {
        self.label_candidates(table)[0]
    }

    /// The first column of words beside the labels.
    pub fn title(&self, table: Table, label: usize) -> Option<usize> {
        self.of_kind(table, Kind::Text)
            .into_iter()
            .find(|&column| column != label)
    }
}

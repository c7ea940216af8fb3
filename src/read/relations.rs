//! How two columns are related, by their cells alone.
//!
//! | column `a` | column `b` | relation of `a` to `b` |
//! |---|---|---|
//! | `AFG`, `ALB`, `DZA` | `Afghanistan`, `Albania`, `Algeria` | the same: they pair off one to one |
//! | `AFG`, `ALB`, `AND` | `Asia`, `Europe`, `Europe` | refines: each has one `b`, of which there are fewer |
//! | empty, `1`, `1` | `1`, `2`, `3` | points into: its values are values of `b` |
//!
//! Only the rows where both have a value count, and a few exceptions are allowed, such as a label
//! `Other` under several parents or a title with a typing error. Each column is profiled, and each
//! pair compared, at most once, and only when a layout asks.

use std::cell::{OnceCell, RefCell};

use foldhash::{HashMap, HashSet};

use super::profile::{EMPTY, Profile};

/// So many titles show that they pair off with codes, though other codes have none.
const FEWEST_PAIRED_TITLES: usize = 10;

/// What a pass over the rows that two columns both fill finds out about one of them.
#[derive(Clone, Copy, Default)]
struct Side {
    filled_rows: usize,
    /// Its distinct values in the shared rows.
    distinct: usize,
    /// Those that stand in several rows.
    repeated: usize,
    /// Those that stand beside several values of the other column.
    exceptions: usize,
    /// The runs of equal cells.
    runs: usize,
}

/// A comparison of the column `this` with an `other`.
#[derive(Clone, Copy)]
pub(super) struct Relation {
    this: Side,
    other: Side,
    shared_rows: usize,
    distinct_pairs: usize,
    runs_of_pairs: usize,
}

fn survey_side(column: &Profile, beside: &Profile) -> Side {
    #[derive(Clone, Copy, PartialEq)]
    enum Seen {
        Never,
        Once(u32),
        Again(u32),
        BesideSeveral,
    }
    let mut seen = vec![Seen::Never; column.distinct()];
    let mut side = Side {
        filled_rows: column.filled_rows,
        ..Side::default()
    };
    let mut previous = EMPTY;
    for (value, neighbour) in shared_cells(column, beside) {
        let state = &mut seen[value as usize];
        *state = match *state {
            Seen::Never => Seen::Once(neighbour),
            Seen::Once(first) | Seen::Again(first) if first == neighbour => Seen::Again(first),
            _ => Seen::BesideSeveral,
        };
        side.runs += usize::from(value != previous);
        previous = value;
    }
    for state in seen {
        side.distinct += usize::from(state != Seen::Never);
        side.repeated += usize::from(matches!(state, Seen::Again(_) | Seen::BesideSeveral));
        side.exceptions += usize::from(state == Seen::BesideSeveral);
    }
    side
}

fn shared_cells<'a>(a: &'a Profile, b: &'a Profile) -> impl Iterator<Item = (u32, u32)> + 'a {
    let cells = a
        .value_by_row
        .iter()
        .copied()
        .zip(b.value_by_row.iter().copied());
    cells.filter(|&(a, b)| a != EMPTY && b != EMPTY)
}

impl Relation {
    fn new(this: &Profile, other: &Profile) -> Self {
        let mut shared_rows = 0;
        let mut runs_of_pairs = 0;
        let mut previous = None;
        for pair in shared_cells(this, other) {
            shared_rows += 1;
            if previous != Some(pair) {
                runs_of_pairs += 1;
            }
            previous = Some(pair);
        }

        let sides = [survey_side(this, other), survey_side(other, this)];
        // A column that determines the other has one pair for each of its values.
        let distinct_pairs = match sides.iter().find(|side| side.exceptions == 0) {
            Some(side) => side.distinct,
            None => shared_cells(this, other).collect::<HashSet<_>>().len(),
        };
        let [this, other] = sides;
        Self {
            this,
            other,
            shared_rows,
            distinct_pairs,
            runs_of_pairs,
        }
    }

    fn reversed(self) -> Self {
        Self {
            this: self.other,
            other: self.this,
            ..self
        }
    }

    /// Whether each value always has the same value of the other column beside it.
    pub fn determines(self) -> bool {
        self.this.exceptions == 0
    }

    fn nearly_determines(self) -> bool {
        self.this.exceptions * 20 <= self.this.distinct
    }

    fn fill_the_same_rows(self) -> bool {
        self.shared_rows * 10 >= self.this.filled_rows.max(self.other.filled_rows) * 9
    }

    /// Whether the columns pair off one to one, as a code and its title or two spellings do.
    pub fn is_same(self) -> bool {
        let has_like_counts =
            self.this.distinct.abs_diff(self.other.distinct) * 20 <= self.this.distinct;
        self.fill_the_same_rows()
            && has_like_counts
            && self.nearly_determines()
            && self.reversed().nearly_determines()
    }

    /// If the other column could hold this one's titles, the share of them that do not repeat. A
    /// few codes may have their title in two spellings.
    pub fn share_of_distinct_titles(self) -> Option<f64> {
        let has_one_title_each = self.this.exceptions * 10 <= self.this.distinct;
        let has_few_more_titles = self.other.distinct * 10 <= self.this.distinct * 11;
        // Titles may be missing, as long as those that are there pair off with their codes.
        let pairs_off = self.other.distinct >= FEWEST_PAIRED_TITLES
            && self.other.distinct * 10 >= self.this.distinct * 9;
        let are_some_titles = pairs_off && self.shared_rows == self.other.filled_rows;
        let is_possible = (self.fill_the_same_rows() || are_some_titles)
            && has_one_title_each
            && has_few_more_titles
            && self.this.distinct > 0;
        is_possible
            .then(|| self.other.distinct.min(self.this.distinct) as f64 / self.this.distinct as f64)
    }

    fn has_more_values(self) -> bool {
        self.this.distinct > self.other.distinct
    }

    /// Whether this is a finer level than the other, with the rows of a value under one parent.
    pub fn refines(self) -> bool {
        let keeps_to_one_parent = self.this.exceptions * 3 <= self.this.repeated;
        (self.has_more_values() && keeps_to_one_parent) || self.is_sorted_within()
    }

    /// Whether this could be the finest level, whose labels may come again under other parents.
    pub fn could_be_leaves(self) -> bool {
        self.refines()
            || (self.has_more_values() && self.this.exceptions * 5 <= self.this.distinct * 2)
    }

    /// Whether it fills some of the other's rows, with a single value under each of the other's.
    pub fn continues_some_rows(self) -> bool {
        let is_subset =
            self.shared_rows == self.this.filled_rows && self.shared_rows < self.other.filled_rows;
        is_subset && self.determines() && self.reversed().determines()
    }

    /// Whether the rows are grouped by the other column, and within that by this one. It shows a
    /// level whose labels start afresh under each parent, as `Men > Shoes` and `Women > Shoes` do.
    fn is_sorted_within(self) -> bool {
        self.other.runs == self.other.distinct
            && self.runs_of_pairs == self.distinct_pairs
            && self.distinct_pairs * 2 >= self.other.distinct * 3
            && self.distinct_pairs * 5 <= self.shared_rows * 2
            && self.this.distinct > 2
    }
}

/// How well the values of one column are found again in another.
#[derive(Clone, Copy)]
pub(super) struct Pointers {
    /// The distinct values, but for those that only repeat the other's cell in their own row.
    pub distinct: usize,
    /// Those that are values of the other column.
    pub known: usize,
}

impl Pointers {
    pub fn new(column: &Profile, target: &Profile) -> Self {
        let in_target: Vec<Option<u32>> = column
            .values
            .texts
            .iter()
            .map(|text| target.values.find(text))
            .collect();
        let mut points_away = vec![false; column.distinct()];
        for (&value, &target_value) in column.value_by_row.iter().zip(&target.value_by_row) {
            // A label repeated beside itself pads a level or marks a top node.
            if value != EMPTY && in_target[value as usize] != Some(target_value) {
                points_away[value as usize] = true;
            }
        }
        let pointing = in_target
            .iter()
            .zip(points_away)
            .filter(|&(_, points_away)| points_away);
        Self {
            distinct: pointing.clone().count(),
            known: pointing.filter(|(found, _)| found.is_some()).count(),
        }
    }
}

/// What has been worked out about the columns of one table.
pub(super) struct Relations {
    profiles: Vec<OnceCell<Profile>>,
    by_pair: RefCell<HashMap<[usize; 2], Relation>>,
}

impl Relations {
    pub fn new(width: usize) -> Self {
        Self {
            profiles: (0..width).map(|_| OnceCell::new()).collect(),
            by_pair: RefCell::default(),
        }
    }

    pub fn profile(&self, column: usize, make: impl FnOnce() -> Profile) -> &Profile {
        self.profiles[column].get_or_init(make)
    }

    pub fn between(&self, columns: [usize; 2], profiles: [&Profile; 2]) -> Relation {
        let mut by_pair = self.by_pair.borrow_mut();
        if let Some(known) = by_pair.get(&[columns[1], columns[0]]) {
            return known.reversed();
        }
        *by_pair
            .entry(columns)
            .or_insert_with(|| Relation::new(profiles[0], profiles[1]))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn profile(cells: &str) -> Profile {
        Profile::new(cells.split(','))
    }

    fn relation(this: &str, other: &str) -> Relation {
        Relation::new(&profile(this), &profile(other))
    }

    #[test]
    fn a_code_and_its_title_are_the_same() {
        let pair = relation("1,1,2,3", "a,a,b,c");
        assert!(pair.is_same() && !pair.refines() && !pair.reversed().refines());
    }

    #[test]
    fn a_finer_level_refines_a_coarser_one_even_where_it_is_often_empty() {
        let pair = relation("x,x,y,,,", "A,A,A,B,C,D");
        assert!(pair.refines() && !pair.reversed().refines());
    }

    #[test]
    fn labels_that_start_afresh_refine_only_if_the_rows_are_sorted() {
        let tops = "M,M,M,M,M,M,M,M,M,W,W,W,W,W,W,W,W,W";
        assert!(relation("a,a,a,b,b,b,c,c,c,a,a,a,b,b,b,c,c,c", tops).refines());
        assert!(!relation("a,b,c,a,b,c,a,b,c,a,b,c,a,b,c,a,b,c", tops).refines());
    }

    #[test]
    fn a_parent_column_points_into_the_codes() {
        let pointers = Pointers::new(&profile("1,1,2,9"), &profile("1,2,3,4"));
        assert_eq!((pointers.distinct, pointers.known), (3, 2));
    }
}

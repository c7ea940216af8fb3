//! The rows of a table with a column per level, as paths.
//!
//! An empty cell before a filled one has two meanings, and each column has one of them:
//!
//! ```text
//! resp  upper  cold           Africa  Eastern  KEN
//!              flu            Africa  Eastern  UGA
//!       lower  asthma         Asia             AFG
//! the label above             a level that is skipped
//! ```
//!
//! A column that is written in steps names each node once. One that skips levels repeats its
//! labels.

use foldhash::{HashMap, HashSet};

use crate::base::error::{Result, bail, quote};
use crate::hierarchy::edges::is_null_marker;
use crate::hierarchy::paths::PathBuilder;
use crate::hierarchy::tree::NULL;
use crate::read::grid::Row;
use crate::read::proposal::{Reading, in_row};
use crate::read::table::Table;

#[derive(Clone, Copy)]
pub(super) struct Level {
    pub label: usize,
    pub title: Option<usize>,
}

impl Level {
    pub fn untitled(label: usize) -> Self {
        Self { label, title: None }
    }
}

pub(super) struct LevelColumns {
    /// From coarse to fine.
    levels: Vec<Level>,
    /// Whether these are ARX's rows, which start at the leaf and so may end in any column.
    are_arx_rows: bool,
    /// A column with another spelling of each row's last label.
    pub id: Option<usize>,
}

/// What the cells of one level mean.
#[derive(Clone, Copy, Default)]
struct Meaning {
    /// An empty cell stands for the label above.
    repeats_above: bool,
    /// `NA` and the like stand for an empty cell.
    has_null_markers: bool,
}

impl LevelColumns {
    pub fn new(columns: &[usize], is_leaf_first: bool) -> Self {
        let mut levels: Vec<Level> = columns.iter().copied().map(Level::untitled).collect();
        if is_leaf_first {
            levels.reverse();
        }
        Self {
            levels,
            are_arx_rows: is_leaf_first,
            id: None,
        }
    }

    pub fn from_levels(levels: Vec<Level>) -> Self {
        Self {
            levels,
            are_arx_rows: false,
            id: None,
        }
    }

    pub fn labels(&self) -> impl DoubleEndedIterator<Item = usize> {
        self.levels.iter().map(|level| level.label)
    }

    /// The columns of titles and ids.
    pub fn annotations(&self) -> impl Iterator<Item = usize> {
        self.levels
            .iter()
            .filter_map(|level| level.title)
            .chain(self.id)
    }

    pub fn is_leaf_first(&self) -> bool {
        self.are_arx_rows || (self.levels.len() > 1 && self.labels().rev().is_sorted())
    }

    /// The labels that a row spells out, from the top.
    pub fn path<'a>(&self, row: Row<'a>) -> impl Iterator<Item = &'a str> {
        self.labels()
            .map(move |column| row.get(column))
            .filter(|label| !label.is_empty())
    }

    pub fn read(&self, table: Table, description: Option<usize>) -> Result<Reading> {
        let meanings = self.meanings(table)?;
        let mut builder = PathBuilder::default();
        let mut nodes = Vec::new();
        let mut labels = vec![""; self.levels.len()];
        for row in table.rows() {
            self.update_labels(row, &meanings, &mut labels);

            let mut node = NULL;
            let filled_levels = self
                .levels
                .iter()
                .zip(&labels)
                .filter(|(_, label)| !label.is_empty());
            for (depth, (level, label)) in filled_levels.enumerate() {
                node = builder
                    .add_at_level(depth, label)
                    .map_err(in_row(row.number))?;
                builder
                    .draft
                    .descriptions
                    .set(node, row.get_optional(level.title));
            }
            if self.path(row).next().is_none() {
                node = NULL;
            }
            builder
                .draft
                .descriptions
                .set(node, row.get_optional(description));
            builder.draft.ids.set(node, row.get_optional(self.id));
            nodes.push(node);
        }
        Ok(Reading::new(builder.draft, nodes))
    }

    fn cell<'a>(&self, row: Row<'a>, level: usize, meaning: Meaning) -> &'a str {
        let cell = row.get(self.levels[level].label);
        if meaning.has_null_markers && is_null_marker(cell) {
            ""
        } else {
            cell
        }
    }

    /// Turns the labels of the row above into those of this row. A row without labels changes none.
    fn update_labels<'a>(&self, row: Row<'a>, meanings: &[Meaning], labels: &mut [&'a str]) {
        let cell = |level: usize| self.cell(row, level, meanings[level]);
        let Some(last_filled) = (0..labels.len()).rfind(|&level| !cell(level).is_empty()) else {
            return;
        };

        let mut has_same_parent = true;
        for (level, label) in labels.iter_mut().enumerate() {
            let is_left_out = cell(level).is_empty() && level < last_filled;
            if !(is_left_out && has_same_parent && meanings[level].repeats_above) {
                has_same_parent &= *label == cell(level);
                *label = cell(level);
            }
        }
    }

    fn meanings(&self, table: Table) -> Result<Vec<Meaning>> {
        let mut meanings = vec![Meaning::default(); self.levels.len()];
        if self.are_arx_rows {
            return Ok(meanings);
        }
        // A data frame has nulls of its own.
        if !table.grid.is_named {
            self.find_null_markers(table, &mut meanings);
        }
        let has_one_label_per_row = table.rows().all(|row| self.path(row).nth(1).is_none());
        for level in 0..self.levels.len().saturating_sub(1) {
            let gaps = self.survey_gaps(table, level, &meanings);
            let Some(first_gap) = gaps.first_row.filter(|_| gaps.names_each_node_once()) else {
                continue;
            };
            let is_stepped = level == 0 || meanings[0].repeats_above;
            let lacks_label_above = match gaps.first_row_without_label_above {
                Some(row) if level == 0 => Some(row),
                // In a data frame, a null is no instruction to look at the row above.
                _ if table.grid.is_named && !has_one_label_per_row && level == 0 => Some(first_gap),
                _ => None,
            };
            if let Some(row) = lacks_label_above {
                bail!(
                    "row {}: {} has nothing in the level above it; fill that level in, or move \
                     the label up",
                    row.number,
                    quote(self.path(row).next().unwrap_or_default())
                );
            }
            meanings[level].repeats_above = is_stepped
                || (!table.grid.is_named && gaps.first_row_without_label_above.is_none());
        }
        Ok(meanings)
    }

    /// Markers pad the rows if the finest level has several. Otherwise a level has them if they
    /// stand under several parents, as no label such as `NA` for North America would.
    fn find_null_markers(&self, table: Table, meanings: &mut [Meaning]) {
        let rows_with_marker = |level: usize| {
            table
                .rows()
                .filter(move |row| is_null_marker(row.get(self.levels[level].label)))
        };
        for level in (1..self.levels.len()).rev() {
            let is_last = level + 1 == self.levels.len();
            let parents: HashSet<&str> = rows_with_marker(level)
                .map(|row| row.get(self.levels[level - 1].label))
                .collect();
            let ends_row = |row: Row| {
                self.labels()
                    .skip(level)
                    .all(|column| row.get(column).is_empty() || is_null_marker(row.get(column)))
            };
            meanings[level].has_null_markers = if is_last {
                rows_with_marker(level).nth(1).is_some()
            } else {
                parents.len() > 1
                    || (meanings[self.levels.len() - 1].has_null_markers
                        && rows_with_marker(level).all(ends_row))
            };
        }
    }

    /// Looks at one level, once the meanings of those above it are known.
    fn survey_gaps<'a>(&self, table: Table<'a>, level: usize, meanings: &[Meaning]) -> Gaps<'a> {
        let mut gaps = Gaps::default();
        let is_gap = |row: Row| {
            let is_filled = |level: usize| !self.cell(row, level, meanings[level]).is_empty();
            !is_filled(level) && (level + 1..self.levels.len()).any(is_filled)
        };
        gaps.first_row = table.rows().find(|&row| is_gap(row));
        if gaps.first_row.is_none() {
            return gaps;
        }

        let mut meanings = meanings.to_vec();
        meanings[level].repeats_above = true;
        let mut labels = vec![""; self.levels.len()];
        let mut mentions: HashMap<Vec<&str>, usize> = HashMap::default();
        for row in table.rows() {
            self.update_labels(row, &meanings, &mut labels);
            if !self.cell(row, level, meanings[level]).is_empty() {
                *mentions.entry(labels[..=level].to_vec()).or_default() += 1;
            } else if is_gap(row) && labels[level].is_empty() {
                gaps.first_row_without_label_above.get_or_insert(row);
            }
        }
        gaps.nodes = mentions.len();
        gaps.mentions = mentions.values().sum();
        gaps
    }
}

/// The empty cells of one level that have a filled one after them.
#[derive(Default)]
struct Gaps<'a> {
    first_row: Option<Row<'a>>,
    /// The first gap that no label above it, under the same parent, could fill.
    first_row_without_label_above: Option<Row<'a>>,
    nodes: usize,
    /// The cells that name those nodes.
    mentions: usize,
}

impl Gaps<'_> {
    /// A few are named again, as at the top of a printed page.
    fn names_each_node_once(&self) -> bool {
        self.mentions * 4 <= self.nodes * 5
    }
}

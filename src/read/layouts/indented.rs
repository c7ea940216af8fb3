//! Labels indented by their level, as plain text, as a list with bullets, or in one column of a
//! table.
//!
//! ```text
//! resp
//!   - flu
//!   - cold
//! ```
//!
//! A row is under the latest one with a smaller indent, so indents serve as the ranks of `depths`.

use foldhash::HashMap;

use super::depths::{in_outline_order, misplaced_code};
use crate::base::error::{Result, bail, quote};
use crate::read::names::Role;
use crate::read::options::{Format, ReadOptions};
use crate::read::proposal::{Proposal, Proposals, Reading, only};
use crate::read::table::Table;

/// At least this many percent of the labels are indented further than the first.
const FEWEST_INDENTED_PERCENT: usize = 25;
const BULLETS: [char; 6] = ['-', '*', '+', '•', '◦', '–'];

struct Indented {
    /// The column that has the indents.
    column: usize,
    /// A column of codes beside indented titles, or else the same one.
    label: usize,
}

pub(in crate::read) fn propose(
    table: Table,
    columns: &[usize],
    options: &ReadOptions,
) -> Result<Proposals> {
    let found = columns
        .iter()
        .copied()
        .find(|&column| table.grid.has_indents() && is_indented(table, column));
    let column = if options.stated_format().is_some() {
        found.or(columns.first().copied())
    } else {
        found.filter(|&column| !could_be_levels(table, columns, column))
    };
    let Some(column) = column else {
        return Ok(Vec::new());
    };

    let label = columns
        .iter()
        .copied()
        .find(|&other| table.role(other) == Some(Role::Code))
        .unwrap_or(column);
    Ok(only(Indented { column, label }))
}

/// The indent of each row, or `None` where its cell is empty.
fn indents(table: Table, column: usize) -> impl Iterator<Item = Option<u32>> {
    table
        .rows()
        .map(move |row| (!row.get(column).is_empty()).then(|| row.indent(column)))
}

fn is_indented(table: Table, column: usize) -> bool {
    let indents: Vec<u32> = indents(table, column).flatten().collect();
    let Some(&first) = indents.first() else {
        return false;
    };
    let deeper = indents.iter().filter(|&&indent| indent > first).count();
    deeper * 100 >= indents.len() * FEWEST_INDENTED_PERCENT
        && indents.iter().all(|&indent| indent >= first)
        && !is_right_aligned(table, column)
}

/// Whether all cells end in the same place, as numbers do that are padded to line up.
fn is_right_aligned(table: Table, column: usize) -> bool {
    let mut ends = table
        .rows()
        .map(|row| row.indent(column) as usize + row.get(column).chars().count());
    let first = ends.next();
    ends.all(|end| Some(end) == first)
}

/// Whether the table could as well have a column for each level, with stray spaces in this one.
fn could_be_levels(table: Table, columns: &[usize], column: usize) -> bool {
    let labels_repeat = || table.distinct_count(column) * 2 <= table.values(column).count();
    table.is_like_arx(columns)
        || !table.coarser_than(columns, column).is_empty()
        || (columns.len() > 1 && labels_repeat())
}

fn without_bullet(label: &str) -> Option<&str> {
    label.strip_prefix(BULLETS)?.strip_prefix(' ')
}

impl Indented {
    /// A row that steps back must line up with one of the rows that it could be a sibling of.
    fn check_alignment(&self, table: Table, indents: &[Option<u32>]) -> Result<()> {
        let mut indents_above: Vec<u32> = Vec::new();
        for (row, &indent) in table.rows().zip(indents) {
            let Some(indent) = indent else {
                continue;
            };
            let steps_back = indents_above.last().is_some_and(|&last| indent < last);
            if steps_back && !indents_above.contains(&indent) {
                bail!(
                    "row {}: {} lines up with no label above it; correct its indent",
                    row.number,
                    quote(row.get(self.column))
                );
            }
            indents_above.retain(|&above| above < indent);
            indents_above.push(indent);
        }
        Ok(())
    }

    /// Records in YAML are indented too, but their lines are fields, whose names come again.
    fn check_not_records(&self, table: Table) -> Result<()> {
        const FEWEST_REPEATS: usize = 10;
        let mut rows_by_field: HashMap<&str, usize> = HashMap::default();
        for label in table.values(self.label) {
            let line = without_bullet(label).unwrap_or(label);
            let field = line.split_once(": ").map(|(field, _)| field);
            if let Some(field) = field.filter(|field| !field.contains(' ')) {
                *rows_by_field.entry(field).or_default() += 1;
            }
        }
        rows_by_field.retain(|_, rows| *rows >= FEWEST_REPEATS);
        let field_rows: usize = rows_by_field.values().sum();
        let commonest = rows_by_field
            .iter()
            .max_by_key(|&(field, rows)| (rows, field));
        match commonest.filter(|_| field_rows * 20 >= table.rows().count()) {
            Some((field, _)) => bail!(
                "the lines look like YAML records, with fields such as {}; convert the file to \
                 JSON, or set format to 'indented' if each line is a node",
                quote(field)
            ),
            None => Ok(()),
        }
    }

    /// Whether nearly every label with children ends in a colon, as in YAML.
    fn parents_end_in_colons(&self, table: Table, indents: &[Option<u32>]) -> bool {
        let rows = table.rows().zip(indents.windows(2));
        let parents = rows.filter(|(_, pair)| pair[0].is_some() && pair[1] > pair[0]);
        let colons: Vec<bool> = parents
            .map(|(row, _)| row.get(self.label).ends_with(':'))
            .collect();
        colons.iter().filter(|&&has_colon| has_colon).count() * 10 > colons.len() * 9
    }
}

impl Proposal for Indented {
    fn format(&self) -> Format {
        Format::Indented
    }

    fn columns(&self) -> Vec<usize> {
        vec![self.label]
    }

    fn is_final(&self) -> bool {
        false
    }

    fn description(&self) -> Option<usize> {
        (self.label != self.column).then_some(self.column)
    }

    fn read(
        &self,
        table: Table,
        description: Option<usize>,
        options: &ReadOptions,
    ) -> Result<Reading> {
        if options.stated_format().is_none() && table.width == 1 {
            self.check_not_records(table)?;
        }
        let indents: Vec<_> = indents(table, self.column).collect();
        self.check_alignment(table, &indents)?;

        let has_bullets = table
            .rows()
            .filter(|row| Some(row.indent(self.column)) > indents[0])
            .all(|row| without_bullet(row.get(self.label)).is_some());
        let has_colons = self.parents_end_in_colons(table, &indents);
        let labels = table.rows().map(|row| {
            let mut cell = row.get(self.label);
            if has_colons {
                cell = cell.strip_suffix(':').unwrap_or(cell);
            }
            match without_bullet(cell) {
                Some(label) if has_bullets => label,
                _ => cell,
            }
        });
        let reading = in_outline_order(table, indents.iter().copied().zip(labels), description)?;

        if options.format.is_none()
            && let Some(disorder) = misplaced_code(&reading, &indents)
        {
            bail!(
                "by its indent, {}; correct that, or set format to 'indented'",
                disorder.cause
            );
        }
        Ok(reading)
    }

    fn has_header(&self, table: Table) -> Option<bool> {
        let first = table.header?;

        // Beside other columns, names are words where the rows have figures.
        let has_figures =
            |&column: &usize| table.values(column).all(|cell| cell.parse::<f64>().is_ok());
        if let Some(column) = (0..table.width).find(has_figures) {
            return Some(first.get(column).contains(char::is_alphabetic));
        }

        let next_indent = indents(table, self.column).flatten().next();
        let heads_next_row = next_indent.is_some_and(|next| next > first.indent(self.column));
        (heads_next_row || table.width == 1).then_some(false)
    }
}

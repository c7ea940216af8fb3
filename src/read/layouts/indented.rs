//! Labels indented by their level, as plain text, as a list with bullets, or in one column of a table.

use super::depths::{in_outline_order, misplaced_code};
use crate::base::error::{Result, bail, quote};
use crate::read::names::Role;
use crate::read::options::{Format, ReadOptions};
use crate::read::proposal::{Proposal, Proposals, Reading, only};
use crate::read::table::Table;

struct Indented {
    column: usize,
    /// A column of codes beside indented titles, or else the same one.
    label: usize,
}

fn indents(table: Table, column: usize) -> impl Iterator<Item = Option<u32>> {
    table
        .rows()
        .map(move |row| (!row.get(column).is_empty()).then(|| row.indent(column)))
}

pub(in crate::read) fn propose(
    table: Table,
    columns: &[usize],
    options: &ReadOptions,
) -> Result<Proposals> {
    let is_stated = options.stated_format().is_some();
    let is_indented = |&column: &usize| {
        let own: Vec<_> = indents(table, column).flatten().collect();
        let deeper = own.iter().filter(|&&indent| indent > own[0]).count();
        // Numbers are padded to line up on the right.
        let is_aligned = table
            .rows()
            .map(|row| row.indent(column) as usize + row.get(column).chars().count())
            .is_sorted_by(|a, b| a == b);
        deeper > 0
            && deeper * 4 >= own.len()
            && own.iter().all(|&indent| indent >= own[0])
            && !is_aligned
    };
    let found = columns
        .iter()
        .copied()
        .filter(|_| table.grid.has_indents())
        .find(is_indented);
    let Some(column) = found.or(columns.first().copied().filter(|_| is_stated)) else {
        return Ok(Vec::new());
    };
    let repeats = || table.distinct(column).len() * 2 <= table.values(column).count();
    let could_be_levels = || {
        table.is_like_arx(columns)
            || !table.coarser_than(columns, column).is_empty()
            || (columns.len() > 1 && repeats())
    };
    if !is_stated && could_be_levels() {
        return Ok(Vec::new());
    }
    let label = columns
        .iter()
        .copied()
        .find(|&other| table.role(other) == Some(Role::Code))
        .unwrap_or(column);
    Ok(only(Indented { column, label }))
}

fn without_bullet(label: &str) -> Option<&str> {
    label
        .strip_prefix(['-', '*', '+', '•', '◦', '–'])?
        .strip_prefix(' ')
}

impl Proposal for Indented {
    fn format(&self) -> Format {
        Format::Indented
    }

    fn columns(&self) -> Vec<usize> {
        vec![self.label]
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
        let (ranks, mut open): (Vec<_>, Vec<u32>) =
            (indents(table, self.column).collect(), Vec::new());
        for (row, indent) in table
            .rows()
            .zip(&ranks)
            .filter_map(|(row, indent)| Some((row, (*indent)?)))
        {
            if open.last().is_some_and(|&last| indent < last) && !open.contains(&indent) {
                bail!(
                    "row {}: {} lines up with no label above it; correct its indent",
                    row.number,
                    quote(row.get(self.column))
                );
            }
            open.retain(|&above| above < indent);
            open.push(indent);
        }
        let is_indented = |row: &crate::read::grid::Row| Some(row.indent(self.column)) > ranks[0];
        let has_bullets = table
            .rows()
            .filter(is_indented)
            .all(|row| without_bullet(row.get(self.label)).is_some());
        let labels = table
            .rows()
            .map(|row| row.get(self.label))
            .map(|own| without_bullet(own).filter(|_| has_bullets).unwrap_or(own));
        let reading = in_outline_order(table, ranks.iter().copied().zip(labels), description)?;
        match misplaced_code(&reading, &ranks).filter(|_| options.format.is_none()) {
            Some((_, fault)) => {
                bail!("by its indent, {fault}; correct that, or set format to 'indented'")
            }
            None => Ok(reading),
        }
    }

    fn has_header(&self, table: Table) -> Option<bool> {
        // Beside other columns, names are words where the rows have figures.
        let first = table.header?;
        let has_figures =
            |column: usize| table.values(column).all(|cell| cell.parse::<f64>().is_ok());
        let heads_rows =
            indents(table, self.column).flatten().next() > Some(first.indent(self.column));
        match (0..table.width).find(|&column| has_figures(column)) {
            Some(column) => Some(first.get(column).contains(char::is_alphabetic)),
            None => (heads_rows || table.width == 1).then_some(false),
        }
    }
}

//! Which layout a table has.
//!
//! The layouts are asked in ranks. Each proposes the readings that the cells allow, and the rest of
//! the file may object to each. Of those that stand, one without doubts wins; if several do and
//! give different trees, that is an error.

use super::layouts::{codes, depths, edges, indented, levels, paths};
use super::names::Role;
use super::objections;
use super::options::{Format, ReadOptions};
use super::proposal::{Evidence, Proposal, Proposals, Reading};
use super::table::Table;
use crate::base::error::{Error, Result, bail, quote};
use crate::hierarchy::tree::NULL;

type Propose = fn(Table, &[usize], &ReadOptions) -> Result<Proposals>;

/// From what states the tree outright down to what any table can be read as. A later rank is asked
/// only if no proposal of an earlier one stands.
const RANKS: [&[Propose]; 5] = [
    &[edges::propose],
    &[levels::propose_stated_by_file],
    &[paths::propose],
    &[codes::propose, depths::propose, indented::propose],
    &[levels::propose, depths::propose_unnamed],
];

fn layout_of(format: Format) -> &'static [Propose] {
    match format {
        Format::Edges => &[edges::propose],
        Format::Paths => &[paths::propose],
        Format::Levels | Format::Arx => &[levels::propose],
        Format::Depths => &[depths::propose],
        Format::Indented => &[indented::propose],
        _ => &[codes::propose],
    }
}

/// The proposals of each rank, made only when they are asked for.
pub(super) fn ranked(
    table: Table,
    options: &ReadOptions,
) -> Result<impl Iterator<Item = Result<Proposals>>> {
    let columns = match table.column_if_named(&options.column)? {
        Some(column) => vec![column],
        None => table.filled_columns(),
    };
    let ranks = match options.stated_format() {
        Some(format) => vec![layout_of(format)],
        None => RANKS.to_vec(),
    };
    Ok(ranks.into_iter().map(move |rank| {
        let mut proposals = Proposals::new();
        for propose in rank {
            proposals.extend(propose(table, &columns, options)?);
        }
        Ok(proposals)
    }))
}

/// A proposal that has been read, and that nothing in the file refutes.
pub(super) struct Candidate {
    pub proposal: Box<dyn Proposal>,
    pub description: Option<usize>,
    pub reading: Reading,
}

impl Candidate {
    fn read(proposal: Box<dyn Proposal>, table: Table, options: &ReadOptions) -> Result<Self> {
        let used = proposal.columns();
        let annotating = proposal.annotating_columns();
        let is_free = |column: &usize| !used.contains(column) && !annotating.contains(column);
        // A title of an upper level has far fewer values than the rows' own.
        let is_fine_enough = |&title: &usize| {
            let own = proposal.description();
            own.is_none_or(|own| table.distinct_count(title) * 2 >= table.distinct_count(own))
        };
        let named_titles = table.with_role(Role::Description).into_iter();
        let named_title = named_titles.filter(is_free).find(is_fine_enough);
        let description = table
            .column_if_named(&options.description)?
            .or(named_title)
            .or(proposal.description());

        objections::check_cells(table, &used, description)?;
        let mut reading = proposal.read(table, description, options)?;
        objections::check_tree(table, proposal.as_ref(), &mut reading, options)?;
        Ok(Self {
            proposal,
            description,
            reading,
        })
    }

    fn merit(&self) -> (bool, Evidence) {
        let has_no_doubts = self.reading.draft.warnings.is_empty();
        (has_no_doubts, self.proposal.evidence())
    }

    /// Where this reading puts the row at a position.
    fn describe_row(&self, row: usize) -> String {
        let format = self.proposal.format().name();
        let node = self.reading.nodes[row];
        let label = quote(self.reading.label(node));
        match self.reading.parent(node) {
            _ if node == NULL => format!("as '{format}' it is no node"),
            NULL => format!("as '{format}', {label} is a top node"),
            parent => format!(
                "as '{format}', {label} is under {}",
                quote(self.reading.label(parent))
            ),
        }
    }

    /// Each row's label, and the row of its parent. A parent without a row, which only one of two
    /// readings may have, makes no difference.
    fn places(&self) -> impl Iterator<Item = (&str, Option<usize>)> {
        let row_by_node = self.reading.rows_by_node();
        self.reading.nodes.iter().map(move |&node| {
            let parent_row = row_by_node
                .get(self.reading.parent(node) as usize)
                .copied()
                .flatten();
            (self.reading.label(node), parent_row)
        })
    }
}

pub(super) fn choose(table: Table, options: &ReadOptions) -> Result<Candidate> {
    let mut first_refutation = None;
    for proposals in ranked(table, options)? {
        let proposals = match proposals {
            Ok(proposals) => proposals,
            Err(error) => return Err(first_refutation.unwrap_or(error)),
        };
        let is_final = proposals.iter().any(|proposal| proposal.is_final());
        let mut candidates = Vec::new();
        for proposal in proposals {
            match Candidate::read(proposal, table, options) {
                Ok(candidate) => candidates.push(candidate),
                Err(refutation) => first_refutation = first_refutation.or(Some(refutation)),
            }
        }
        if let Some(best) = candidates.iter().map(Candidate::merit).max() {
            candidates.retain(|candidate| candidate.merit() == best);
            let chosen = candidates.remove(0);
            for other in &candidates {
                check_agreement(table, &chosen, other)?;
            }
            return Ok(chosen);
        }
        if is_final {
            break;
        }
    }
    Err(first_refutation.unwrap_or_else(|| undecided_error(table, options)))
}

fn check_agreement(table: Table, a: &Candidate, b: &Candidate) -> Result<()> {
    let Some(row) = a
        .places()
        .zip(b.places())
        .position(|(place_a, place_b)| place_a != place_b)
    else {
        return Ok(());
    };
    bail!(
        "row {} can be read in two ways: {}; {}; decide with format '{}' or '{}'",
        table.row_number(row),
        a.describe_row(row),
        b.describe_row(row),
        a.proposal.format().name(),
        b.proposal.format().name()
    )
}

fn undecided_error(table: Table, options: &ReadOptions) -> Error {
    let columns = table.names(table.filled_columns());
    let remedy = match options.stated_format() {
        Some(Format::Edges) => "the child and parent options",
        Some(Format::Depths) => "the level_column and column options",
        Some(_) => "the column or levels option",
        None => {
            return Error::new(format!(
                "cannot tell the layout of the columns {columns}; set format to one of {}, or \
                 give child and parent, levels, separator, or lengths for bare codes",
                Format::of_tables()
            ));
        }
    };
    Error::new(format!(
        "cannot tell which of the columns {columns} to use; name them with {remedy}"
    ))
}

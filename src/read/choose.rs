//! Which layout a table has. Each layout proposes a tree; the rest of the file may object; a tie is an error.

use super::layouts::{codes, depths, edges, indented, levels, paths};
use super::names::Role;
use super::objections;
use super::options::{Format, ReadOptions};
use super::proposal::{Proposal, Proposals, Reading};
use super::table::Table;
use crate::base::error::{Error, Result, bail, quote};
use crate::hierarchy::tree::{NULL, Node};

type Propose = fn(Table, &[usize], &ReadOptions) -> Result<Proposals>;

/// From what states the tree outright down to what any table can be read as. A later rank is asked only if
/// no proposal of an earlier one stands.
const RANKS: [&[Propose]; 5] = [
    &[levels::propose_numbered],
    &[edges::propose],
    &[paths::propose],
    &[codes::propose, depths::propose, indented::propose],
    &[levels::propose, depths::propose_unnamed],
];

fn stated(format: Format) -> Propose {
    match format {
        Format::Edges => edges::propose,
        Format::Paths => paths::propose,
        Format::Levels | Format::Arx => levels::propose,
        Format::Depths => depths::propose,
        Format::Indented => indented::propose,
        _ => codes::propose,
    }
}

/// The proposals of each rank, made only when they are asked for.
pub(super) fn ranked(
    table: Table,
    options: &ReadOptions,
) -> Result<impl Iterator<Item = Result<Proposals>>> {
    let columns = table
        .column_if_named(&options.column)?
        .map_or_else(|| table.filled_columns(), |column| vec![column]);
    let ranks = options
        .stated_format()
        .map_or(RANKS.map(<[_]>::to_vec).to_vec(), |format| {
            vec![vec![stated(format)]]
        });
    Ok(ranks.into_iter().map(move |rank| {
        let proposals = rank
            .into_iter()
            .map(|propose| propose(table, &columns, options));
        Ok(proposals
            .collect::<Result<Vec<_>>>()?
            .into_iter()
            .flatten()
            .collect())
    }))
}

pub(super) struct Chosen {
    pub proposal: Box<dyn Proposal>,
    pub description: Option<usize>,
    pub reading: Reading,
}

fn tried(proposal: Box<dyn Proposal>, table: Table, options: &ReadOptions) -> Result<Chosen> {
    let used = proposal.columns();
    let named = table
        .with_role(Role::Description)
        .into_iter()
        .find(|column| !used.contains(column));
    let description = table
        .column_if_named(&options.description)?
        .or(named)
        .or(proposal.description());
    objections::check_cells(table, &used, description)?;
    let mut reading = proposal.read(table, description, options)?;
    objections::check_tree(table, proposal.as_ref(), &mut reading, options)?;
    Ok(Chosen {
        proposal,
        description,
        reading,
    })
}

pub(super) fn choose(table: Table, options: &ReadOptions) -> Result<Chosen> {
    let mut refutation = None;
    for proposals in ranked(table, options)? {
        let proposals = proposals.map_err(|error| refutation.take().unwrap_or(error))?;
        let (mut standing, mut is_binding) = (Vec::new(), false);
        for proposal in proposals {
            is_binding |=
                proposal.format() != Format::Depths && proposal.format() != Format::Indented;
            match tried(proposal, table, options) {
                Ok(chosen) => standing.push(chosen),
                Err(error) => drop(refutation.get_or_insert(error)),
            }
        }
        let merit = |one: &Chosen| {
            (
                one.reading.draft.warnings.is_empty(),
                one.proposal.evidence(),
            )
        };
        let best = standing.iter().map(merit).max();
        standing.retain(|one| Some(merit(one)) == best);
        if !standing.is_empty() {
            let first = standing.remove(0);
            return standing
                .iter()
                .try_for_each(|other| agree(table, &first, other))
                .map(|()| first);
        }
        // A column named `level`, or some padding, may mean nothing. Broken edges are not read another way.
        if is_binding {
            break;
        }
    }
    Err(refutation.unwrap_or_else(|| undecided(table, options)))
}

/// Nodes without a row, which only one reading may have, make no difference.
fn agree(table: Table, a: &Chosen, b: &Chosen) -> Result<()> {
    let rows = [a, b].map(|one| one.reading.rows_by_node());
    let parent_row = |side: usize, one: &Chosen, at: usize| {
        *rows[side].get(one.reading.parent(one.reading.nodes[at]) as usize)?
    };
    let label = |one: &'_ Chosen, at: usize| one.reading.label(one.reading.nodes[at]).to_owned();
    let differs = |&(at, _): &(usize, _)| {
        parent_row(0, a, at) != parent_row(1, b, at) || label(a, at) != label(b, at)
    };
    let Some((at, row)) = table.rows().enumerate().find(differs) else {
        return Ok(());
    };
    let [as_a, as_b] = [a, b].map(|one| {
        let (node, format): (Node, _) = (one.reading.nodes[at], one.proposal.format().name());
        match one.reading.parent(node) {
            _ if node == NULL => format!("as '{format}' it is no node"),
            NULL => format!(
                "as '{format}', {} is a top node",
                quote(one.reading.label(node))
            ),
            parent => format!(
                "as '{format}', {} is under {}",
                quote(one.reading.label(node)),
                quote(one.reading.label(parent))
            ),
        }
    });
    let formats = [a, b].map(|one| one.proposal.format().name());
    bail!(
        "row {} can be read in two ways: {as_a}; {as_b}; decide with format '{}' or '{}'",
        row.number,
        formats[0],
        formats[1]
    )
}

fn undecided(table: Table, options: &ReadOptions) -> Error {
    let columns = table.names(table.filled_columns());
    Error::new(match options.stated_format() {
        Some(format) => {
            let remedy = match format {
                Format::Edges => "the child and parent options",
                Format::Depths => "the level_column and column options",
                _ => "the column or levels option",
            };
            format!("cannot tell which of the columns {columns} to use; name them with {remedy}")
        }
        None => format!(
            "cannot tell the layout of the columns {columns}; set format to one of {}, or give child and parent, levels, separator, or lengths for bare codes",
            Format::of_tables()
        ),
    })
}

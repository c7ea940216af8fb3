//! `is_under`, whose nodes are either constants or a column with a node for each row.

use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, BooleanArray};
use arrow::buffer::{BooleanBuffer, NullBuffer};
use datafusion_common::Result;

use super::call::{Call, Role};
use super::inputs::Inputs;
use super::parser::Parser;
use super::settings::ConstantNode;
use crate::base::error::{Error, bail};
use crate::column::arrow::chunk_of;
use crate::column::points::DeclaredKind;
use crate::hierarchy::nodes::Nodes;
use crate::hierarchy::tree::{NULL, Node};
use crate::hierarchy::value::Cell;
use crate::stats::is_under::{Branches, is_under};

/// `value, nodes [, 'hierarchy']`
pub(super) fn grammar(parser: &mut Parser) -> Result<(), Error> {
    let mut columns = vec![parser.take_column(Role::Values)?];
    if let Some(constant) = parser.take_constant() {
        parser.settings_mut().nodes = read_constant_nodes(constant)?;
    } else {
        let description = "a node, or a constant list of nodes,";
        let node_column = parser.take_input(Role::Values, description, |data_type| {
            !data_type.is_nested()
        })?;
        columns.push(node_column);
    }
    parser.take_hierarchy(&columns, parser.name_if_anything_follows())?;

    // This reports a constant that names no node.
    let call = parser.call();
    if let DeclaredKind::Hierarchical(hierarchy) = &call.kinds[0] {
        find_branches(call, &Nodes::new(hierarchy))?;
    }
    Ok(())
}

/// The nodes of a constant, which is one node or a list of them.
fn read_constant_nodes(constant: ArrayRef) -> Result<Vec<ConstantNode>, Error> {
    let items = match constant.as_list_opt::<i32>() {
        Some(list) => list.value(0),
        None => constant,
    };
    let items = chunk_of(&items)?;

    let mut nodes = Vec::new();
    for row in 0..items.len {
        let cell = items.get(row);
        if cell == Cell::Null {
            bail!("the list of nodes has a null; leave it out, and test the column with IS NULL");
        }
        nodes.push(ConstantNode::from_cell(cell));
    }
    Ok(nodes)
}

fn find_branches(call: &Call, nodes: &Nodes) -> Result<Branches, Error> {
    Branches::from_tops(nodes, call.settings.nodes.iter().map(ConstantNode::as_cell))
}

pub(super) fn evaluate(inputs: &mut Inputs, arguments: &[ArrayRef]) -> Result<ArrayRef> {
    let column = inputs.read_nodes(arguments, 0)?;
    let nodes = inputs.hierarchy_nodes();

    let has_node_column = inputs.call.inputs.len() > 1;
    if has_node_column {
        let tops = inputs.read_nodes(arguments, 1)?;
        let answers: BooleanArray = column
            .into_iter()
            .zip(tops)
            .map(|(node, top)| is_under(&nodes.hierarchy, node, top))
            .collect();
        return Ok(Arc::new(answers));
    }

    let branches = match &mut inputs.branches {
        Some(branches) => branches,
        slot @ None => slot.insert(find_branches(&inputs.call, &nodes)?),
    };
    let answers = BooleanBuffer::collect_bool(column.len(), |row| branches.contains(column[row]));
    Ok(Arc::new(BooleanArray::new(answers, null_mask(&column))))
}

fn null_mask(column: &[Node]) -> Option<NullBuffer> {
    if !column.contains(&NULL) {
        return None;
    }
    let is_valid = BooleanBuffer::collect_bool(column.len(), |row| column[row] != NULL);
    Some(NullBuffer::new(is_valid))
}

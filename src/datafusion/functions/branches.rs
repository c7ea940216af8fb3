//! `is_under`: its nodes are constants, or one for each row.

use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, BooleanArray};
use arrow::buffer::{BooleanBuffer, NullBuffer};

use super::call::{Call, Parser};
use super::inputs::Inputs;
use crate::base::error::{Result, bail};
use crate::column::arrow::chunk_of;
use crate::column::points::Declared;
use crate::hierarchy::nodes::Nodes;
use crate::hierarchy::tree::NULL;
use crate::hierarchy::value::Cell;
use crate::stats::is_under::{self, Branches};

/// Each constant node is a setting, named after its form.
fn branches(call: &Call, nodes: &Nodes) -> Result<Branches> {
    Branches::named(
        nodes,
        call.settings
            .iter()
            .map(|(form, text)| Cell::of_form(form, text)),
    )
}

pub(super) fn value_and_nodes(parser: &mut Parser) -> Result<()> {
    let mut columns = vec![parser.values()?];
    match parser.constant() {
        Some(constant) => {
            let items = constant
                .as_list_opt::<i32>()
                .map_or(constant.clone(), |list| list.value(0));
            let items = chunk_of(&items)?;
            for cell in (0..items.len).map(|row| items.get(row)) {
                if cell == Cell::Null {
                    bail!(
                        "the list of nodes has a null; leave it out, and test the column with IS NULL"
                    );
                }
                parser
                    .call
                    .settings
                    .push((cell.form().into(), cell.text().into()));
            }
        }
        None => columns.push(parser.input("a node, or a constant list of nodes,", |own| {
            !own.is_nested()
        })?),
    }
    parser.hierarchy(&columns, parser.peek().is_some())?;
    let Declared::Hierarchical(hierarchy) = &parser.call.kinds[0] else {
        return Ok(());
    };
    branches(&parser.call, &Nodes::new(hierarchy)).map(drop)
}

pub(super) fn is_under(
    inputs: &mut Inputs,
    arguments: &[ArrayRef],
) -> datafusion_common::Result<ArrayRef> {
    let (values, nodes) = (inputs.nodes(arguments, 0)?, &inputs.all_nodes()[0]);
    if inputs.call.inputs.len() > 1 {
        let pairs = values.into_iter().zip(inputs.nodes(arguments, 1)?);
        return Ok(Arc::new(BooleanArray::from_iter(pairs.map(
            |(node, top)| is_under::is_under(&nodes.hierarchy, node, top),
        ))));
    }
    let branches = match &mut inputs.branches {
        Some(known) => known,
        none => none.insert(branches(&inputs.call, nodes)?),
    };
    let nulls = values.contains(&NULL).then(|| {
        NullBuffer::new(BooleanBuffer::collect_bool(values.len(), |row| {
            values[row] != NULL
        }))
    });
    Ok(Arc::new(BooleanArray::new(
        BooleanBuffer::collect_bool(values.len(), |row| branches.contain(values[row])),
        nulls,
    )))
}

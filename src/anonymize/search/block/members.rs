//! The records of a block, numbered from 0 and stored attribute by attribute.
//!
//! Every step of a search is an *exchange*, in which one member leaves a group and another joins
//! it. A plain move is an exchange with *nobody*: an extra member, after all the others, that has
//! no value in any column. So moves and swaps share one code path.

use super::columns::{NumberColumn, TreeColumn};
use crate::anonymize::search::records::{Record, Records};
use crate::column::points::Kind;

/// A record's position in its block.
pub(crate) type Member = u32;

pub(crate) struct Block<'a> {
    records: &'a Records<'a>,
    record_of_member: Vec<Record>,
    /// The hierarchical attributes in which the members differ.
    pub(super) tree_columns: Vec<TreeColumn>,
    /// The numeric and ordinal attributes in which the members differ.
    pub(super) number_columns: Vec<NumberColumn>,
}

impl<'a> Block<'a> {
    pub fn new(records: &'a Records, record_of_member: Vec<Record>) -> Self {
        let mut tree_columns = Vec::new();
        let mut number_columns = Vec::new();

        for (axis_index, axis) in records.axes.iter().enumerate() {
            let points: Vec<f64> = record_of_member
                .iter()
                .map(|&record| records.points(record)[axis_index])
                .collect();
            let is_constant = points
                .windows(2)
                .all(|pair| pair[0].to_bits() == pair[1].to_bits());
            if is_constant {
                continue;
            }

            if let Kind::Hierarchical(nodes) = axis.kind {
                tree_columns.push(TreeColumn::new(axis_index, axis, &nodes.hierarchy, &points));
            } else {
                number_columns.push(NumberColumn::new(axis_index, axis, &points));
            }
        }

        Self {
            records,
            record_of_member,
            tree_columns,
            number_columns,
        }
    }

    /// Stores the loss between every two values, as `GroupLoss` and `Centres` need.
    ///
    /// This takes memory in the square of the distinct values.
    pub fn tabulate_losses(&mut self) {
        for column in &mut self.tree_columns {
            column.tabulate_losses();
        }
    }

    pub fn len(&self) -> usize {
        self.record_of_member.len()
    }

    /// The member that stands for the missing half of an exchange that is only a move.
    pub fn nobody(&self) -> Member {
        self.len() as Member
    }

    pub fn points(&self, member: Member) -> &[f64] {
        self.records.points(self.record_of_member[member as usize])
    }

    pub fn records_of(&self, members: &[Member]) -> Vec<Record> {
        members
            .iter()
            .map(|&member| self.record_of_member[member as usize])
            .collect()
    }

    /// Adds to each neighbour's sum its loss against `origin`. This needs no table of losses.
    pub fn add_losses_from(
        &self,
        origin: Member,
        neighbours: &mut [Neighbour],
        scratch: &mut Vec<f32>,
    ) {
        for column in &self.tree_columns {
            scratch.resize(column.losses_per_code(), 0.0);
            column.compute_losses_from(column.code(origin), scratch);
            for neighbour in neighbours.iter_mut() {
                neighbour.loss += scratch[column.code(neighbour.member) as usize];
            }
        }
        for column in &self.number_columns {
            let origin_value = column.value(origin);
            for neighbour in neighbours.iter_mut() {
                neighbour.loss += column.loss(origin_value, column.value(neighbour.member));
            }
        }
    }
}

/// A member, with its summed loss against some others.
pub(crate) struct Neighbour {
    pub member: Member,
    pub loss: f32,
}

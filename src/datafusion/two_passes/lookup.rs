//! One stream's look-ups: from the columns of a batch to its results.

use std::sync::Arc;

use arrow::array::{ArrayRef, RecordBatch, UInt32Array};
use arrow::compute::take;
use arrow::datatypes::SchemaRef;
use datafusion::common::{Result, internal_err};
use datafusion::physical_plan::aggregates::group_values::{GroupValues, new_group_values};
use datafusion::physical_plan::aggregates::order::GroupOrdering;

use super::count_nodes::CountNodes;
use super::job::Job;
use super::sum_terms::terms_array;
use super::tables::{NodeTable, Table, Tables};
use crate::column::arrow::nullable_floats;
use crate::datafusion::functions::guard::guard;
use crate::datafusion::functions::inputs::Inputs;
use crate::datafusion::functions::rowwise::label_array;
use crate::hierarchy::nodes::Nodes;
use crate::stats::two_passes::checksum::{Checksum, rows_changed};
use crate::stats::two_passes::table::{Score, coarse_nodes};

pub(super) struct Lookup {
    job: Arc<Job>,
    tables: Arc<Tables>,
    /// It is made with the first batch, and only if there are keys.
    group_index: Option<GroupIndex>,
    /// For each task that looks nodes up, from its first batch on.
    inputs: Vec<Option<Inputs>>,
    /// For each task, the rows so far.
    pub seen: Vec<Checksum>,
}

impl Lookup {
    pub fn new(job: Arc<Job>, tables: Arc<Tables>) -> Self {
        Self {
            group_index: None,
            inputs: job.tasks.iter().map(|_| None).collect(),
            seen: vec![Checksum::default(); job.tasks.len()],
            job,
            tables,
        }
    }

    /// An array for each task, from a batch with the job's columns.
    pub fn results(&mut self, columns: &RecordBatch) -> Result<Vec<ArrayRef>> {
        let groups = self.find_groups(columns)?;
        let rows = Rows {
            columns,
            groups: groups.as_deref(),
        };

        let mut results = Vec::new();
        for (position, task) in self.job.tasks.iter().enumerate() {
            results.push(
                match (&self.tables.tables[position], task.counted_nodes()) {
                    (Table::ByNode(table), Some(counted)) => {
                        let new_inputs =
                            || Inputs::with_kinds(counted.call.clone(), table.kinds.clone());
                        let inputs = self.inputs[position].get_or_insert_with(new_inputs);
                        guard(counted.function.definition.name, || {
                            task.read_sample(columns, inputs)?;
                            rows.score(counted, table, inputs, &mut self.seen[position])
                        })?
                    }
                    (Table::ByGroup(by_group), _) => take(by_group, &rows.group_numbers(), None)?,
                    (Table::ByNode(_), None) => {
                        return internal_err!("a table without its task");
                    }
                },
            );
        }
        Ok(results)
    }

    /// The number of each row's group, or `None` if there are no keys.
    fn find_groups(&mut self, columns: &RecordBatch) -> Result<Option<Vec<usize>>> {
        let key_count = self.job.key_count;
        if key_count == 0 {
            return Ok(None);
        }
        let index = match &mut self.group_index {
            Some(index) => index,
            unmade => {
                let keys: Vec<usize> = (0..key_count).collect();
                let schema = Arc::new(columns.schema().project(&keys)?);
                unmade.insert(GroupIndex::new(schema, &self.tables.keys)?)
            }
        };
        index.find(&columns.columns()[..key_count]).map(Some)
    }
}

/// A batch with the job's columns.
struct Rows<'a> {
    columns: &'a RecordBatch,
    groups: Option<&'a [usize]>,
}

impl Rows<'_> {
    fn group_numbers(&self) -> UInt32Array {
        match self.groups {
            Some(groups) => UInt32Array::from_iter_values(groups.iter().map(|&group| group as u32)),
            None => vec![0; self.columns.num_rows()].into(),
        }
    }

    /// The result of each row that `inputs` has just read.
    fn score(
        &self,
        counted: &CountNodes,
        table: &NodeTable,
        inputs: &Inputs,
        seen: &mut Checksum,
    ) -> Result<ArrayRef> {
        let weights = inputs.weights.as_deref();
        let mut scores = table
            .scores
            .look_up(self.groups, &inputs.columns, weights, seen)?;
        if counted.score != Score::CovarianceTerms {
            return score_array(counted.score, scores.remove(0), &inputs.hierarchy_nodes());
        }
        let empty_sums = take(&table.empty_sums, &self.group_numbers(), None)?;
        let numbers = scores.into_iter().chain(inputs.weights.clone());
        terms_array(&counted.call, empty_sums, numbers)
    }
}

/// The result of `marginality` or `coarsen`.
pub(super) fn score_array(score: Score, scores: Vec<f64>, nodes: &Nodes) -> Result<ArrayRef> {
    match score {
        Score::CoarseNode { .. } => label_array(nodes, &coarse_nodes(&scores)),
        _ => Ok(nullable_floats(scores)),
    }
}

/// Finds the group of a key. It compares keys as the aggregate of the first pass did.
struct GroupIndex {
    values: Box<dyn GroupValues>,
    /// The number in the tables of each group of `values`, which may number them in any order.
    numbers: Vec<usize>,
}

impl GroupIndex {
    fn new(schema: SchemaRef, keys: &[Vec<ArrayRef>]) -> Result<Self> {
        let mut values = new_group_values(schema, &GroupOrdering::None)?;
        let mut numbers = vec![0; keys.iter().map(|columns| columns[0].len()).sum()];
        let mut next_numbers = 0..;
        let mut groups = Vec::new();
        for columns in keys {
            values.intern(columns, &mut groups)?;
            for (&group, number) in groups.iter().zip(&mut next_numbers) {
                numbers[group] = number;
            }
        }
        Ok(Self { values, numbers })
    }

    fn find(&mut self, keys: &[ArrayRef]) -> Result<Vec<usize>> {
        let mut groups = Vec::with_capacity(keys[0].len());
        self.values.intern(keys, &mut groups)?;
        if self.values.len() > self.numbers.len() {
            return Err(rows_changed().into());
        }
        for group in &mut groups {
            *group = self.numbers[*group];
        }
        Ok(groups)
    }
}

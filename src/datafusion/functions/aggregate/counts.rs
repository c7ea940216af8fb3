//! The accumulator that counts the nodes of each group. It serves one group or many.
//!
//! DataFusion aggregates in two phases. Partial accumulators read rows and emit a state for each
//! group, and final ones merge those states and emit results. Here a state is the group's counts
//! as bytes, with its baseline in a second column if the statistic has one.

use std::fmt;
use std::sync::Mutex;

use arrow::array::{ArrayRef, AsArray, BooleanArray};
use arrow::datatypes::FieldRef;
use datafusion_common::cast::as_large_binary_array;
use datafusion_common::{Result, ScalarValue};
use datafusion_expr::{Accumulator, EmitTo, GroupsAccumulator};

use super::baselines::Baselines;
use super::outputs::{Output, binary_array, exported_counts};
use crate::base::cache::{Footprint, lock};
use crate::column::arrow::chunk_of;
use crate::column::key_counts::KeyCounts;
use crate::counts::state::State;
use crate::datafusion::functions::guard::guard;
use crate::datafusion::functions::inputs::Inputs;
use crate::stats::statistic::Reads;

const COUNTS_COLUMN: usize = 0;
const BASELINE_COLUMN: usize = 1;

pub(crate) struct Counts {
    pub(super) function_name: &'static str,
    pub output: Output,
    /// The fields of the arguments, on which the result's type depends.
    arguments: Vec<FieldRef>,
    /// This is behind a lock because `convert_to_state` reads rows through a shared reference.
    pub(super) inputs: Mutex<Inputs>,
    pub(super) state: State,
    pub(super) baselines: Baselines,
    /// The rows of the only group that are counted by dictionary key, and not yet in `state`.
    key_counts: Option<KeyCounts>,
}

impl Counts {
    pub fn new(
        function_name: &'static str,
        output: Output,
        arguments: &[FieldRef],
        mut inputs: Inputs,
    ) -> Self {
        let nodes = inputs.nodes_per_hierarchy();
        let mut state = match output {
            Output::NodeCounts => State::without_pairs(nodes),
            _ => State::new(nodes),
        };
        inputs.is_signed = output.reads() == Some(Reads::SignedSample);
        if inputs.is_signed {
            state = state.with_negative_weights();
        }

        Self {
            function_name,
            output,
            arguments: arguments.to_vec(),
            inputs: Mutex::new(inputs),
            state,
            baselines: Baselines::default(),
            key_counts: None,
        }
    }

    /// Counts a batch. Without `groups`, all rows are in the first group.
    fn add_rows(
        &mut self,
        values: &[ArrayRef],
        groups: Option<&[usize]>,
        filter: Option<&BooleanArray>,
        group_count: usize,
    ) -> Result<()> {
        guard(self.function_name, || {
            let mut inputs = lock(&self.inputs);
            inputs.read_sample(values, filter)?;

            self.state.grow_to(group_count);
            self.state
                .add(groups, &inputs.columns, inputs.weights.as_deref());

            if let Some(packed) = inputs.baseline_array(values) {
                self.baselines
                    .add_rows(packed, groups, filter, group_count)?;
            }
            Ok(())
        })
    }

    /// Counts a batch of the only group by its keys, and says whether it did. That takes a
    /// dictionary column with no other input beside it.
    fn try_count_keys(&mut self, values: &[ArrayRef]) -> Result<bool> {
        let column = &values[0];
        let has_one_input = || lock(&self.inputs).call.inputs.len() == 1;
        let Some(dictionary) = column.as_any_dictionary_opt().filter(|_| has_one_input()) else {
            return Ok(false);
        };

        let dictionary = dictionary.values();
        let continues = |counts: &mut KeyCounts| counts.continue_with(dictionary, column.len());
        if !self.key_counts.as_mut().is_some_and(continues) {
            self.look_up_keys()?;
        }
        let key_counts = self
            .key_counts
            .get_or_insert_with(|| KeyCounts::new(dictionary));
        Ok(key_counts.try_add(&chunk_of(column)?))
    }

    /// Moves the rows that were counted by key into the state.
    fn look_up_keys(&mut self) -> Result<()> {
        let counted = self.key_counts.take().map(KeyCounts::finish).transpose()?;
        if let Some(counted) = counted.flatten() {
            let mut inputs = lock(&self.inputs);
            inputs.read_sample(&[counted.values], None)?;
            self.state.grow_to(1);
            self.state
                .add_counted(&inputs.columns[0], &counted.rows_by_key);
        }
        Ok(())
    }

    fn merge_states(
        &mut self,
        states: &[ArrayRef],
        groups: impl Iterator<Item = usize> + Clone,
        group_count: usize,
    ) -> Result<()> {
        guard(self.function_name, || {
            self.state.grow_to(group_count);
            if let Some(baselines) = states.get(BASELINE_COLUMN) {
                self.baselines
                    .merge_states(baselines, groups.clone(), group_count)?;
            }

            let counts = as_large_binary_array(&states[COUNTS_COLUMN])?;
            for (bytes, group) in counts.iter().zip(groups) {
                if let Some(bytes) = bytes {
                    self.state.merge_bytes(group, bytes)?;
                }
            }
            Ok(())
        })
    }

    /// The results of the first `group_count` groups.
    fn results(&mut self, group_count: usize) -> Result<ArrayRef> {
        guard(self.function_name, || {
            self.look_up_keys()?;
            self.output.evaluate(
                &mut self.state,
                &self.baselines,
                group_count,
                &self.arguments,
            )
        })
    }

    /// The state columns of the first `group_count` groups.
    fn states(&mut self, group_count: usize) -> Result<Vec<ArrayRef>> {
        guard(self.function_name, || {
            self.state.flush();
            let mut columns = vec![exported_counts(&self.state, group_count)];
            if self.has_baseline() {
                columns.push(self.baselines.states(group_count)?);
            }
            Ok(columns)
        })
    }

    /// The counts of the only group, as bytes. They may be large and nothing reads them again, so
    /// they are freed here.
    pub(super) fn take_counts(&mut self) -> Result<Vec<u8>> {
        guard(self.function_name, || {
            let mut bytes = Vec::new();
            self.look_up_keys()?;
            self.state.grow_to(1);
            self.state.flush();
            self.state.export(0, &mut bytes);
            self.state.remove_first(1);
            Ok(bytes)
        })
    }

    fn emitted_group_count(&self, emit_to: EmitTo) -> usize {
        match emit_to {
            EmitTo::First(group_count) => group_count,
            EmitTo::All => self.state.group_count(),
        }
    }

    /// Forgets the first `group_count` groups, once they have been emitted.
    fn remove_first(&mut self, group_count: usize) -> Result<()> {
        guard(self.function_name, || {
            self.state.remove_first(group_count);
            self.baselines.remove_first(group_count);

            // After a spill, DataFusion fails unless what is left fits. So the labels that the
            // readers remember go too, as do the values that a flat hierarchy has seen.
            if self.state.group_count() == 0 {
                let call = lock(&self.inputs).call.clone();
                let inputs = Inputs::new(call)?;
                *self = Self::new(self.function_name, self.output, &self.arguments, inputs);
            }
            Ok(())
        })
    }

    fn has_baseline(&self) -> bool {
        self.output.reads() == Some(Reads::SampleAndBaseline)
    }

    fn footprint(&self) -> usize {
        size_of::<Self>()
            + lock(&self.inputs).footprint()
            + self.state.footprint()
            + self.baselines.footprint()
            + self.key_counts.as_ref().map_or(0, KeyCounts::footprint)
    }
}

impl GroupsAccumulator for Counts {
    fn update_batch(
        &mut self,
        values: &[ArrayRef],
        groups: &[usize],
        filter: Option<&BooleanArray>,
        group_count: usize,
    ) -> Result<()> {
        self.add_rows(values, Some(groups), filter, group_count)
    }

    fn merge_batch(
        &mut self,
        states: &[ArrayRef],
        groups: &[usize],
        group_count: usize,
    ) -> Result<()> {
        self.merge_states(states, groups.iter().copied(), group_count)
    }

    fn evaluate(&mut self, emit_to: EmitTo) -> Result<ArrayRef> {
        let group_count = self.emitted_group_count(emit_to);
        let results = self.results(group_count)?;
        self.remove_first(group_count)?;
        Ok(results)
    }

    fn state(&mut self, emit_to: EmitTo) -> Result<Vec<ArrayRef>> {
        let group_count = self.emitted_group_count(emit_to);
        let states = self.states(group_count)?;
        self.remove_first(group_count)?;
        Ok(states)
    }

    /// Makes each row the state of a group of its own. DataFusion asks for this when most groups
    /// have one row, so that a partial aggregate would save nothing.
    fn convert_to_state(
        &self,
        values: &[ArrayRef],
        filter: Option<&BooleanArray>,
    ) -> Result<Vec<ArrayRef>> {
        guard(self.function_name, || {
            let mut inputs = lock(&self.inputs);
            inputs.read_sample(values, filter)?;
            let row_count = inputs.columns[0].len();

            let mut scratch = Vec::new();
            let counts = binary_array(row_count, |row, out| {
                let weight = inputs.weights.as_ref().map_or(1.0, |weights| weights[row]);
                self.state
                    .export_row(&inputs.columns, row, weight, &mut scratch, out);
            });

            let mut columns = vec![counts];
            if let Some(packed) = inputs.baseline_array(values) {
                let group_of_row: Vec<usize> = (0..row_count).collect();
                let mut baselines = Baselines::default();
                baselines.add_rows(packed, Some(&group_of_row), filter, row_count)?;
                columns.push(baselines.states(row_count)?);
            }
            Ok(columns)
        })
    }

    fn size(&self) -> usize {
        self.footprint()
    }
}

/// There is one group. It stays after it is evaluated, since a window does that again and again.
impl Accumulator for Counts {
    fn update_batch(&mut self, values: &[ArrayRef]) -> Result<()> {
        if guard(self.function_name, || self.try_count_keys(values))? {
            return Ok(());
        }
        self.add_rows(values, None, None, 1)
    }

    fn merge_batch(&mut self, states: &[ArrayRef]) -> Result<()> {
        self.merge_states(states, std::iter::repeat(0), 1)
    }

    fn evaluate(&mut self) -> Result<ScalarValue> {
        self.state.grow_to(1);
        ScalarValue::try_from_array(&self.results(1)?, 0)
    }

    fn state(&mut self) -> Result<Vec<ScalarValue>> {
        let mut columns = vec![ScalarValue::LargeBinary(Some(self.take_counts()?))];
        if self.has_baseline() {
            columns.push(ScalarValue::try_from_array(&self.baselines.states(1)?, 0)?);
        }
        Ok(columns)
    }

    fn size(&self) -> usize {
        self.footprint()
    }
}

impl fmt::Debug for Counts {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.function_name)
    }
}

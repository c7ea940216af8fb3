//! The accumulators: one over counts, for any number of groups, and one over the moments of numbers.

use std::fmt;
use std::sync::{Arc, Mutex};

use arrow::array::{ArrayRef, BooleanArray, Float64Array, LargeBinaryArray};
use arrow::buffer::OffsetBuffer;
use arrow::datatypes::FieldRef;
use datafusion_common::cast::as_large_binary_array;
use datafusion_common::{Result, ScalarValue};
use datafusion_expr::{Accumulator, EmitTo, GroupsAccumulator};

use super::baselines::Baselines;
use super::guard::guarded;
use super::inputs::Inputs;
use super::outputs::Output;
use super::scales::scales;
use crate::base::cache::{Footprint, lock};
use crate::counts::state::State;
use crate::stats::statistic::Reads;
use crate::stats::variance::Moments;

pub(super) struct Counts {
    pub name: &'static str,
    pub output: Output,
    arguments: Vec<FieldRef>,
    /// `convert_to_state` reads rows through a shared reference.
    pub inputs: Mutex<Inputs>,
    pub state: State,
    baselines: Baselines,
}

fn states(count: usize, mut write: impl FnMut(usize, &mut Vec<u8>)) -> ArrayRef {
    let (mut bytes, mut offsets) = (Vec::new(), vec![0]);
    for at in 0..count {
        write(at, &mut bytes);
        offsets.push(bytes.len() as i64);
    }
    bytes.shrink_to_fit();
    Arc::new(LargeBinaryArray::new(
        OffsetBuffer::new(offsets.into()),
        bytes.into(),
        None,
    ))
}

fn has_flat(state: &State) -> bool {
    state.nodes.iter().any(|nodes| nodes.hierarchy.is_flat())
}

impl Counts {
    pub fn new(
        name: &'static str,
        output: Output,
        arguments: &[FieldRef],
        mut inputs: Inputs,
    ) -> Self {
        let state = State::new(inputs.all_nodes());
        inputs.is_signed = output.reads() == Some(Reads::SignedSample);
        Self {
            name,
            output,
            arguments: arguments.to_vec(),
            state: if inputs.is_signed {
                state.signed()
            } else {
                state
            },
            baselines: Baselines::default(),
            inputs: Mutex::new(inputs),
        }
    }

    fn update(
        &mut self,
        values: &[ArrayRef],
        groups: Option<&[usize]>,
        filter: Option<&BooleanArray>,
        total: usize,
    ) -> Result<()> {
        guarded(self.name, || {
            let mut inputs = lock(&self.inputs);
            inputs.read_sample(values, filter)?;
            self.state.grow_to(total);
            self.state
                .add(groups, &inputs.columns, inputs.weights.as_deref());
            inputs.baseline.map_or(Ok(()), |input| {
                self.baselines
                    .add(inputs.array(values, input), groups, filter, total)
            })
        })
    }

    fn merge(
        &mut self,
        states: &[ArrayRef],
        groups: impl Iterator<Item = usize> + Clone,
        total: usize,
    ) -> Result<()> {
        guarded(self.name, || {
            self.state.grow_to(total);
            states.get(1).map_or(Ok(()), |baselines| {
                self.baselines.merge(baselines, groups.clone(), total)
            })?;
            let mut states = as_large_binary_array(&states[0])?.iter().zip(groups);
            Ok(states.try_for_each(|(state, group)| {
                state.map_or(Ok(()), |state| self.state.import(group, state).map(drop))
            })?)
        })
    }

    fn results(&mut self, groups: usize) -> Result<ArrayRef> {
        guarded(self.name, || {
            self.output
                .evaluate(&mut self.state, &self.baselines, groups, &self.arguments)
        })
    }

    /// The second column of a state, for the statistics that have one.
    fn baseline_states(&self, groups: usize) -> Result<Option<ArrayRef>> {
        lock(&self.inputs)
            .baseline
            .map(|_| self.baselines.states(groups))
            .transpose()
    }

    fn states(&mut self, groups: usize) -> Result<Vec<ArrayRef>> {
        guarded(self.name, || {
            self.state.settle();
            Ok([states(groups, |group, out| self.state.export(group, out))]
                .into_iter()
                .chain(self.baseline_states(groups)?)
                .collect())
        })
    }

    /// Of the only group. The state may be large, and nothing reads the counts after it.
    pub fn take_state(&mut self) -> Result<Vec<u8>> {
        guarded(self.name, || {
            let mut state = Vec::new();
            self.state.grow_to(1);
            self.state.settle();
            self.state.export(0, &mut state);
            self.state.remove_first(1);
            Ok(state)
        })
    }

    fn emit<T>(&mut self, emit_to: EmitTo, read: fn(&mut Self, usize) -> Result<T>) -> Result<T> {
        let groups = if let EmitTo::First(groups) = emit_to {
            groups
        } else {
            self.state.groups()
        };
        let emitted = read(self, groups)?;
        guarded(self.name, || {
            self.state.remove_first(groups);
            self.baselines.remove_first(groups);
            if self.state.groups() == 0 && has_flat(&self.state) {
                // A spill must also free the values that a flat hierarchy has seen.
                let call = lock(&self.inputs).call.clone();
                *self = Self::new(self.name, self.output, &self.arguments, Inputs::new(call)?);
            }
            Ok(emitted)
        })
    }

    fn footprint(&self) -> usize {
        size_of::<Self>()
            + lock(&self.inputs).footprint()
            + self.state.footprint()
            + self.baselines.footprint()
    }
}

impl GroupsAccumulator for Counts {
    fn update_batch(
        &mut self,
        values: &[ArrayRef],
        groups: &[usize],
        filter: Option<&BooleanArray>,
        total: usize,
    ) -> Result<()> {
        self.update(values, Some(groups), filter, total)
    }

    fn merge_batch(&mut self, states: &[ArrayRef], groups: &[usize], total: usize) -> Result<()> {
        self.merge(states, groups.iter().copied(), total)
    }

    fn evaluate(&mut self, emit_to: EmitTo) -> Result<ArrayRef> {
        self.emit(emit_to, Self::results)
    }

    fn state(&mut self, emit_to: EmitTo) -> Result<Vec<ArrayRef>> {
        self.emit(emit_to, Self::states)
    }

    fn convert_to_state(
        &self,
        values: &[ArrayRef],
        filter: Option<&BooleanArray>,
    ) -> Result<Vec<ArrayRef>> {
        guarded(self.name, || {
            let (mut inputs, mut scratch) = (lock(&self.inputs), Vec::new());
            inputs.read_sample(values, filter)?;
            let weight = |row: usize| inputs.weights.as_ref().map_or(1.0, |weights| weights[row]);
            let rows = inputs.columns[0].len();
            let mut all = vec![states(rows, |row, out| {
                self.state
                    .export_row(&inputs.columns, row, weight(row), &mut scratch, out)
            })];
            if let Some(input) = inputs.baseline {
                let mut own = Baselines::default();
                own.add(
                    inputs.array(values, input),
                    Some(&Vec::from_iter(0..rows)),
                    filter,
                    rows,
                )?;
                all.push(own.states(rows)?);
            }
            Ok(all)
        })
    }

    fn size(&self) -> usize {
        self.footprint()
    }
}

/// One group, which stays after it is read, since a window reads it again and again.
impl Accumulator for Counts {
    fn update_batch(&mut self, values: &[ArrayRef]) -> Result<()> {
        self.update(values, None, None, 1)
    }

    fn merge_batch(&mut self, states: &[ArrayRef]) -> Result<()> {
        self.merge(states, std::iter::repeat(0), 1)
    }

    fn evaluate(&mut self) -> Result<ScalarValue> {
        self.state.grow_to(1);
        ScalarValue::try_from_array(&self.results(1)?, 0)
    }

    fn state(&mut self) -> Result<Vec<ScalarValue>> {
        let baseline = self
            .baseline_states(1)?
            .map(|own| ScalarValue::try_from_array(&own, 0))
            .transpose()?;
        Ok([ScalarValue::LargeBinary(Some(self.take_state()?))]
            .into_iter()
            .chain(baseline)
            .collect())
    }

    fn size(&self) -> usize {
        self.footprint()
    }
}

impl fmt::Debug for Counts {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name)
    }
}

/// The scale of a numeric or ordinal attribute.
pub(super) struct Variance {
    pub name: &'static str,
    pub inputs: Inputs,
    pub moments: Moments,
}

impl Accumulator for Variance {
    fn update_batch(&mut self, values: &[ArrayRef]) -> Result<()> {
        guarded(self.name, || {
            let points = self.inputs.points(values, 0)?;
            self.moments.add(&points);
            Ok(())
        })
    }

    fn merge_batch(&mut self, states: &[ArrayRef]) -> Result<()> {
        guarded(self.name, || {
            for state in as_large_binary_array(&states[0])?.iter().flatten() {
                self.moments.merge(
                    Moments::from_bytes(state)
                        .ok_or_else(|| crate::base::wire::damaged("state of the aggregate"))?,
                );
            }
            Ok(())
        })
    }

    fn evaluate(&mut self) -> Result<ScalarValue> {
        guarded(self.name, || {
            ScalarValue::try_from_array(
                &scales(
                    &self.inputs.kinds[0],
                    Float64Array::from(vec![self.moments.variance()]),
                ),
                0,
            )
        })
    }

    fn state(&mut self) -> Result<Vec<ScalarValue>> {
        Ok(vec![ScalarValue::LargeBinary(Some(
            self.moments.to_bytes(),
        ))])
    }

    fn size(&self) -> usize {
        size_of::<Self>() + self.inputs.footprint() + self.moments.footprint()
    }
}

impl fmt::Debug for Variance {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name)
    }
}

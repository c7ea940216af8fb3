//! The accumulators: one over counts, for any number of groups, and one over the moments of numbers.

use std::fmt;
use std::sync::{Arc, Mutex};

use arrow::array::{ArrayRef, BooleanArray, Float64Array, LargeBinaryArray};
use arrow::buffer::OffsetBuffer;
use arrow::datatypes::FieldRef;
use datafusion_common::cast::as_large_binary_array;
use datafusion_common::{Result, ScalarValue};
use datafusion_expr::{Accumulator, EmitTo, GroupsAccumulator};

use super::guard::guarded;
use super::inputs::Inputs;
use super::outputs::Output;
use super::scales::scales;
use crate::base::cache::{Footprint, lock};
use crate::counts::state::State;
use crate::stats::variance::Moments;

pub(super) struct Counts {
    pub name: &'static str,
    pub output: Output,
    arguments: Vec<FieldRef>,
    /// `convert_to_state` reads rows through a shared reference.
    pub inputs: Mutex<Inputs>,
    pub state: State,
}

fn states(count: usize, mut write: impl FnMut(usize, &mut Vec<u8>)) -> ArrayRef {
    let (mut bytes, mut offsets) = (Vec::new(), vec![0]);
    for at in 0..count {
        write(at, &mut bytes);
        offsets.push(bytes.len() as i64);
    }
    bytes.shrink_to_fit();
    Arc::new(LargeBinaryArray::new(OffsetBuffer::new(offsets.into()), bytes.into(), None))
}

fn has_flat(state: &State) -> bool {
    state.nodes.iter().any(|nodes| nodes.hierarchy.is_flat())
}

impl Counts {
    pub fn new(name: &'static str, output: Output, arguments: &[FieldRef], inputs: Inputs) -> Self {
        Self {
            name,
            output,
            arguments: arguments.to_vec(),
            state: State::new(inputs.all_nodes()),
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
            self.state.add(groups, &inputs.columns, inputs.weights.as_deref());
            Ok(())
        })
    }

    fn merge(&mut self, states: &[ArrayRef], groups: impl Iterator<Item = usize>, total: usize) -> Result<()> {
        guarded(self.name, || {
            self.state.grow_to(total);
            let mut states = as_large_binary_array(&states[0])?.iter().zip(groups);
            Ok(states.try_for_each(|(state, group)| {
                state.map_or(Ok(()), |state| self.state.import(group, state).map(drop))
            })?)
        })
    }

    fn results(&mut self, groups: usize) -> Result<ArrayRef> {
        guarded(self.name, || self.output.evaluate(&mut self.state, groups, &self.arguments))
    }

    fn states(&mut self, groups: usize) -> Result<ArrayRef> {
        guarded(self.name, || {
            self.state.settle();
            Ok(states(groups, |group, out| self.state.export(group, out)))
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

    fn emit(&mut self, emit_to: EmitTo, read: fn(&mut Self, usize) -> Result<ArrayRef>) -> Result<ArrayRef> {
        let groups = if let EmitTo::First(groups) = emit_to { groups } else { self.state.groups() };
        let emitted = read(self, groups)?;
        guarded(self.name, || {
            self.state.remove_first(groups);
            if self.state.groups() == 0 && has_flat(&self.state) {
                // A spill must also free the values that a flat hierarchy has seen.
                let call = lock(&self.inputs).call.clone();
                *self = Self::new(self.name, self.output, &self.arguments, Inputs::new(call)?);
            }
            Ok(emitted)
        })
    }

    fn footprint(&self) -> usize {
        size_of::<Self>() + lock(&self.inputs).footprint() + self.state.footprint()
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
        Ok(vec![self.emit(emit_to, Self::states)?])
    }

    fn convert_to_state(&self, values: &[ArrayRef], filter: Option<&BooleanArray>) -> Result<Vec<ArrayRef>> {
        guarded(self.name, || {
            let (mut inputs, mut scratch) = (lock(&self.inputs), Vec::new());
            inputs.read_sample(values, filter)?;
            let weight = |row: usize| inputs.weights.as_ref().map_or(1.0, |weights| weights[row]);
            Ok(vec![states(inputs.columns[0].len(), |row, out| {
                self.state.export_row(&inputs.columns, row, weight(row), &mut scratch, out)
            })])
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
        Ok(vec![ScalarValue::LargeBinary(Some(self.take_state()?))])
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
        guarded(self.name, || self.inputs.points(values, 0).map(|points| self.moments.add(&points)))
    }

    fn merge_batch(&mut self, states: &[ArrayRef]) -> Result<()> {
        guarded(self.name, || {
            for state in as_large_binary_array(&states[0])?.iter().flatten() {
                self.moments.merge(
                    Moments::from_bytes(state).ok_or_else(|| crate::base::wire::damaged("state of the aggregate"))?,
                );
            }
            Ok(())
        })
    }

    fn evaluate(&mut self) -> Result<ScalarValue> {
        guarded(self.name, || {
            ScalarValue::try_from_array(
                &scales(&self.inputs.kinds[0], Float64Array::from(vec![self.moments.variance()])),
                0,
            )
        })
    }

    fn state(&mut self) -> Result<Vec<ScalarValue>> {
        Ok(vec![ScalarValue::LargeBinary(Some(self.moments.to_bytes()))])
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

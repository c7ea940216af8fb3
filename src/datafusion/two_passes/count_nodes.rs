//! The aggregate of the first pass: each group's counts, column by column, as bytes.
//!
//! For a covariance it may give up, and then gives nulls. Many small groups have about as many
//! pairs of values as single ones, so counting the pairs in one pass is faster and no larger.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, BooleanArray, new_null_array};
use arrow::datatypes::{DataType, FieldRef};
use datafusion::common::Result;
use datafusion::logical_expr::function::{AccumulatorArgs, StateFieldsArgs};
use datafusion::logical_expr::{
    Accumulator, AggregateUDFImpl, EmitTo, GroupsAccumulator, Signature,
};
use tokio::sync::Notify;

use crate::datafusion::functions::aggregate::counts::Counts;
use crate::datafusion::functions::call::Call;
use crate::datafusion::functions::function::{Binding, Function};
use crate::datafusion::functions::udf::nullable_field;
use crate::stats::two_passes::table::Score;

pub(crate) const COUNTS_PREFIX: &str = "counts of ";
/// More groups than this are many.
const MOST_GROUPS: usize = 4096;
/// A group is small if it has less than one in so many rows.
const SMALL_GROUP_DIVISOR: usize = 16;

#[derive(Debug)]
pub(crate) struct CountNodes {
    pub function: Function,
    pub call: Arc<Call>,
    pub score: Score,
    /// It tells an operator in this process that it need not wait for the nulls.
    pub given_up: Arc<Notify>,
    name: String,
}

impl CountNodes {
    /// `None` if the function cannot run in two passes.
    pub fn new(function: &Function) -> Result<Option<Self>> {
        let (Some(score), Binding::Bound(call)) = (function.score()?, &function.binding) else {
            return Ok(None);
        };
        Ok(Some(Self {
            name: format!("{COUNTS_PREFIX}{}", AggregateUDFImpl::name(function)),
            function: function.clone(),
            call: call.clone(),
            score,
            given_up: Arc::default(),
        }))
    }
}

impl PartialEq for CountNodes {
    fn eq(&self, other: &Self) -> bool {
        self.function == other.function
    }
}

impl Eq for CountNodes {}

impl std::hash::Hash for CountNodes {
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        self.function.hash(state);
    }
}

impl AggregateUDFImpl for CountNodes {
    fn name(&self) -> &str {
        &self.name
    }

    fn signature(&self) -> &Signature {
        AggregateUDFImpl::signature(&self.function)
    }

    fn return_type(&self, _: &[DataType]) -> Result<DataType> {
        Ok(DataType::LargeBinary)
    }

    fn state_fields(&self, args: StateFieldsArgs) -> Result<Vec<FieldRef>> {
        let name = format!("{}[counts]", args.name);
        Ok(vec![nullable_field(&name, DataType::LargeBinary)])
    }

    fn accumulator(&self, args: AccumulatorArgs) -> Result<Box<dyn Accumulator>> {
        Ok(Box::new(self.function.new_node_counts(&args)?))
    }

    fn groups_accumulator_supported(&self, _: AccumulatorArgs) -> bool {
        true
    }

    fn create_groups_accumulator(
        &self,
        args: AccumulatorArgs,
    ) -> Result<Box<dyn GroupsAccumulator>> {
        let counts = self.function.new_node_counts(&args)?;
        if self.score != Score::CovarianceTerms {
            return Ok(Box::new(counts));
        }
        Ok(Box::new(UnlessManySmallGroups {
            counts: Some(counts),
            group_count: 0,
            given_up: self.given_up.clone(),
        }))
    }
}

struct UnlessManySmallGroups {
    /// `None` once it has given up.
    counts: Option<Counts>,
    group_count: usize,
    given_up: Arc<Notify>,
}

impl UnlessManySmallGroups {
    /// Forgets the groups that are emitted, and gives a null for each.
    fn emit_nulls(&mut self, emit_to: EmitTo) -> ArrayRef {
        let emitted = match emit_to {
            EmitTo::All => self.group_count,
            EmitTo::First(group_count) => group_count,
        };
        self.group_count -= emitted;
        new_null_array(&DataType::LargeBinary, emitted)
    }
}

fn has_only_small_groups(groups: &[usize]) -> bool {
    let mut sorted = groups.to_vec();
    sorted.sort_unstable();
    let mut rows_by_group = sorted.chunk_by(|a, b| a == b);
    rows_by_group.all(|rows| rows.len() * SMALL_GROUP_DIVISOR < groups.len())
}

impl GroupsAccumulator for UnlessManySmallGroups {
    fn update_batch(
        &mut self,
        values: &[ArrayRef],
        groups: &[usize],
        filter: Option<&BooleanArray>,
        group_count: usize,
    ) -> Result<()> {
        let become_many = self.group_count <= MOST_GROUPS && group_count > MOST_GROUPS;
        if become_many && has_only_small_groups(groups) {
            self.counts = None;
            self.given_up.notify_one();
        }
        self.group_count = group_count;
        match &mut self.counts {
            Some(counts) => {
                GroupsAccumulator::update_batch(counts, values, groups, filter, group_count)
            }
            None => Ok(()),
        }
    }

    fn merge_batch(
        &mut self,
        states: &[ArrayRef],
        groups: &[usize],
        group_count: usize,
    ) -> Result<()> {
        if states[0].null_count() > 0 {
            self.counts = None;
        }
        self.group_count = group_count;
        match &mut self.counts {
            Some(counts) => GroupsAccumulator::merge_batch(counts, states, groups, group_count),
            None => Ok(()),
        }
    }

    fn evaluate(&mut self, emit_to: EmitTo) -> Result<ArrayRef> {
        let nulls = self.emit_nulls(emit_to);
        match &mut self.counts {
            Some(counts) => GroupsAccumulator::evaluate(counts, emit_to),
            None => Ok(nulls),
        }
    }

    fn state(&mut self, emit_to: EmitTo) -> Result<Vec<ArrayRef>> {
        Ok(vec![self.evaluate(emit_to)?])
    }

    fn convert_to_state(
        &self,
        values: &[ArrayRef],
        filter: Option<&BooleanArray>,
    ) -> Result<Vec<ArrayRef>> {
        match &self.counts {
            Some(counts) => counts.convert_to_state(values, filter),
            None => Ok(vec![new_null_array(
                &DataType::LargeBinary,
                values[0].len(),
            )]),
        }
    }

    fn size(&self) -> usize {
        self.counts.as_ref().map_or(0, GroupsAccumulator::size)
    }
}

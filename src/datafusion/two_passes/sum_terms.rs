//! The aggregate that takes the place of a covariance above two passes.
//!
//! It has the covariance's own arguments, and last the terms that the second pass has looked up.
//! Those are a struct: the empty sums of the row's group, the row's marginality in each column, and
//! any weight. If the first pass gave up, all terms are null, and pairs are counted from the
//! arguments instead. A state is those counts, and beside them the sums.

use std::collections::VecDeque;
use std::fmt;
use std::sync::Arc;

use arrow::array::{
    Array, ArrayRef, AsArray, BinaryViewArray, BooleanArray, Float64Array, LargeBinaryArray,
    StructArray, new_null_array,
};
use arrow::datatypes::{DataType, Field, FieldRef, Fields, Float64Type};
use datafusion::common::cast::{as_large_binary_array, as_struct_array};
use datafusion::common::{Result, ScalarValue, internal_err};
use datafusion::logical_expr::function::{AccumulatorArgs, StateFieldsArgs};
use datafusion::logical_expr::{
    Accumulator, AggregateUDFImpl, EmitTo, GroupsAccumulator, Signature,
};

use crate::base::wire;
use crate::datafusion::functions::aggregate::outputs::{Covariant, Output};
use crate::datafusion::functions::call::{Call, Role};
use crate::datafusion::functions::function::Function;
use crate::datafusion::functions::udf::nullable_field;
use crate::stats::two_passes::covariances::Covariances;

pub(crate) const SUMS_PREFIX: &str = "sums of ";
const WEIGHT_FIELD: &str = "weight";

fn terms_fields(call: &Call) -> Fields {
    let mut fields = vec![Field::new("sums", DataType::BinaryView, true)];
    for column in 0..call.kinds.len() {
        fields.push(Field::new(column.to_string(), DataType::Float64, true));
    }
    if call.find_input(Role::Weight).is_some() {
        fields.push(Field::new(WEIGHT_FIELD, DataType::Float64, true));
    }
    fields.into()
}

pub(super) fn terms_type(call: &Call) -> DataType {
    DataType::Struct(terms_fields(call))
}

/// `numbers` are the marginalities of each column, and then any weights.
pub(super) fn terms_array(
    call: &Call,
    empty_sums: ArrayRef,
    numbers: impl Iterator<Item = Vec<f64>>,
) -> Result<ArrayRef> {
    let mut arrays = vec![empty_sums];
    for column in numbers {
        arrays.push(Arc::new(Float64Array::from(column)));
    }
    Ok(Arc::new(StructArray::try_new(
        terms_fields(call),
        arrays,
        None,
    )?))
}

/// A batch of terms, taken apart.
struct Terms<'a> {
    /// Null where the group's sample is empty.
    empty_sums: &'a BinaryViewArray,
    marginalities: Vec<&'a [f64]>,
    weights: Option<&'a [f64]>,
}

impl<'a> Terms<'a> {
    /// `None` if the first pass gave up.
    fn read(arguments: &'a [ArrayRef]) -> Result<Option<Self>> {
        let terms = as_struct_array(&arguments[arguments.len() - 1])?;
        if terms.null_count() > 0 {
            return Ok(None);
        }
        let floats = |array: &'a ArrayRef| &array.as_primitive::<Float64Type>().values()[..];
        let mut marginalities: Vec<&[f64]> = terms.columns()[1..].iter().map(floats).collect();
        let weights = terms
            .column_by_name(WEIGHT_FIELD)
            .and_then(|_| marginalities.pop());
        Ok(Some(Self {
            empty_sums: terms.column(0).as_binary_view(),
            marginalities,
            weights,
        }))
    }

    /// The sums of a row's group, which start empty.
    #[inline]
    fn sums_for<'s>(
        &self,
        row: usize,
        sums: &'s mut Option<Covariances>,
    ) -> Result<Option<&'s mut Covariances>> {
        if sums.is_none() && self.empty_sums.is_valid(row) {
            *sums = Some(read_sums(self.empty_sums.value(row))?);
        }
        Ok(sums.as_mut())
    }

    /// A row that fails the aggregate's `FILTER` has no marginalities, and so adds nothing.
    #[inline]
    fn add_row(&self, row: usize, sums: &mut Option<Covariances>) -> Result<()> {
        if let Some(sums) = self.sums_for(row, sums)? {
            let weight = self.weights.map_or(1.0, |weights| weights[row]);
            sums.add_row(&self.marginalities, row, weight);
        }
        Ok(())
    }
}

fn read_sums(bytes: &[u8]) -> Result<Covariances> {
    Covariances::from_bytes(bytes)
        .ok_or_else(|| wire::damage_error("state of the aggregate").into())
}

fn merge_sums(sums: &mut Option<Covariances>, bytes: &[u8]) -> Result<()> {
    let other = read_sums(bytes)?;
    match sums {
        Some(sums) => sums.merge(&other),
        None => *sums = Some(other),
    }
    Ok(())
}

fn sums_array<'a>(groups: impl IntoIterator<Item = &'a Option<Covariances>>) -> ArrayRef {
    let bytes = groups
        .into_iter()
        .map(|sums| sums.as_ref().map(Covariances::to_bytes));
    Arc::new(bytes.collect::<LargeBinaryArray>())
}

#[derive(Debug, PartialEq, Eq, Hash)]
pub(crate) struct SumTerms {
    pub function: Function,
    name: String,
}

impl SumTerms {
    pub fn new(function: &Function) -> Self {
        Self {
            name: format!("{SUMS_PREFIX}{}", AggregateUDFImpl::name(function)),
            function: function.clone(),
        }
    }

    fn covariant(&self) -> Result<Covariant> {
        match self.function.output()? {
            Output::Covariances(covariant) => Ok(covariant),
            _ => internal_err!("{:?} has no terms", self.function),
        }
    }
}

impl AggregateUDFImpl for SumTerms {
    fn name(&self) -> &str {
        &self.name
    }

    fn signature(&self) -> &Signature {
        AggregateUDFImpl::signature(&self.function)
    }

    fn return_type(&self, _: &[DataType]) -> Result<DataType> {
        self.function.result_type(&[])
    }

    fn state_fields(&self, args: StateFieldsArgs) -> Result<Vec<FieldRef>> {
        let field = |part| nullable_field(&format!("{}[{part}]", args.name), DataType::LargeBinary);
        Ok(vec![field("counts"), field("sums")])
    }

    fn accumulator(&self, _: AccumulatorArgs) -> Result<Box<dyn Accumulator>> {
        Ok(Box::new(SumsOfAllRows {
            covariant: self.covariant()?,
            sums: None,
        }))
    }

    fn groups_accumulator_supported(&self, _: AccumulatorArgs) -> bool {
        true
    }

    fn create_groups_accumulator(
        &self,
        args: AccumulatorArgs,
    ) -> Result<Box<dyn GroupsAccumulator>> {
        Ok(Box::new(SumsByGroup {
            covariant: self.covariant()?,
            sums: VecDeque::new(),
            pairs: self.function.create_groups_accumulator(args)?,
        }))
    }
}

/// The accumulator without groups, for which the first pass never gives up.
struct SumsOfAllRows {
    covariant: Covariant,
    sums: Option<Covariances>,
}

impl Accumulator for SumsOfAllRows {
    fn update_batch(&mut self, values: &[ArrayRef]) -> Result<()> {
        if let Some(terms) = Terms::read(values)?
            && !terms.empty_sums.is_empty()
            && let Some(sums) = terms.sums_for(0, &mut self.sums)?
        {
            sums.add_rows(&terms.marginalities, terms.weights);
        }
        Ok(())
    }

    fn merge_batch(&mut self, states: &[ArrayRef]) -> Result<()> {
        for bytes in as_large_binary_array(&states[1])?.iter().flatten() {
            merge_sums(&mut self.sums, bytes)?;
        }
        Ok(())
    }

    fn evaluate(&mut self) -> Result<ScalarValue> {
        let results = self.covariant.results([self.sums.as_ref()].into_iter());
        ScalarValue::try_from_array(&results, 0)
    }

    fn state(&mut self) -> Result<Vec<ScalarValue>> {
        let sums = self.sums.as_ref().map(Covariances::to_bytes);
        Ok([None, sums].map(ScalarValue::LargeBinary).into())
    }

    fn size(&self) -> usize {
        size_of::<Self>() + self.sums.as_ref().map_or(0, Covariances::footprint)
    }
}

impl fmt::Debug for SumsOfAllRows {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("SumsOfAllRows")
    }
}

struct SumsByGroup {
    covariant: Covariant,
    /// It stays empty if the first pass gave up.
    sums: VecDeque<Option<Covariances>>,
    /// It has every group, but rows only if the first pass gave up.
    pairs: Box<dyn GroupsAccumulator>,
}

impl SumsByGroup {
    /// The sums of the first `group_count` groups, or `None` if pairs were counted.
    fn take_sums(&mut self, group_count: usize) -> Option<Vec<Option<Covariances>>> {
        if self.sums.is_empty() {
            return None;
        }
        let take_first = |_| self.sums.pop_front().flatten();
        let taken = (0..group_count).map(take_first).collect();
        if self.sums.is_empty() {
            self.sums.shrink_to_fit();
        }
        Some(taken)
    }
}

impl GroupsAccumulator for SumsByGroup {
    fn update_batch(
        &mut self,
        values: &[ArrayRef],
        groups: &[usize],
        filter: Option<&BooleanArray>,
        group_count: usize,
    ) -> Result<()> {
        let Some(terms) = Terms::read(values)? else {
            return self.pairs.update_batch(values, groups, filter, group_count);
        };
        let no_states = new_null_array(&DataType::LargeBinary, 0);
        self.pairs.merge_batch(&[no_states], &[], group_count)?;

        self.sums.resize(group_count, None);
        let sums = self.sums.make_contiguous();
        for (row, &group) in groups.iter().enumerate() {
            terms.add_row(row, &mut sums[group])?;
        }
        Ok(())
    }

    fn merge_batch(
        &mut self,
        states: &[ArrayRef],
        groups: &[usize],
        group_count: usize,
    ) -> Result<()> {
        self.pairs.merge_batch(&states[..1], groups, group_count)?;
        for (bytes, &group) in as_large_binary_array(&states[1])?.iter().zip(groups) {
            if let Some(bytes) = bytes {
                self.sums.resize(group_count, None);
                merge_sums(&mut self.sums[group], bytes)?;
            }
        }
        Ok(())
    }

    fn evaluate(&mut self, emit_to: EmitTo) -> Result<ArrayRef> {
        let from_pairs = self.pairs.evaluate(emit_to)?;
        Ok(match self.take_sums(from_pairs.len()) {
            Some(sums) => self.covariant.results(sums.iter().map(Option::as_ref)),
            None => from_pairs,
        })
    }

    fn state(&mut self, emit_to: EmitTo) -> Result<Vec<ArrayRef>> {
        let counts = self.pairs.state(emit_to)?.remove(0);
        let sums = match self.take_sums(counts.len()) {
            Some(sums) => sums_array(&sums),
            None => new_null_array(&DataType::LargeBinary, counts.len()),
        };
        Ok(vec![counts, sums])
    }

    fn convert_to_state(
        &self,
        values: &[ArrayRef],
        filter: Option<&BooleanArray>,
    ) -> Result<Vec<ArrayRef>> {
        let row_count = values[0].len();
        let nulls = new_null_array(&DataType::LargeBinary, row_count);
        let Some(terms) = Terms::read(values)? else {
            let counts = self.pairs.convert_to_state(values, filter)?.remove(0);
            return Ok(vec![counts, nulls]);
        };

        let mut sums_by_row = vec![None; row_count];
        for (row, sums) in sums_by_row.iter_mut().enumerate() {
            terms.add_row(row, sums)?;
        }
        Ok(vec![nulls, sums_array(&sums_by_row)])
    }

    fn size(&self) -> usize {
        // The sums of all groups are of one size.
        let any_sums = self.sums.iter().flatten().next();
        let group_bytes =
            size_of::<Option<Covariances>>() + any_sums.map_or(0, Covariances::footprint);
        self.pairs.size() + self.sums.capacity() * group_bytes
    }
}

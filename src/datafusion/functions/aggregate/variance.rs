//! The accumulator for the scale of a numeric or ordinal attribute, which is its variance.

use std::fmt;

use arrow::array::{ArrayRef, Float64Array};
use datafusion_common::cast::as_large_binary_array;
use datafusion_common::{Result, ScalarValue};
use datafusion_expr::Accumulator;

use crate::base::cache::Footprint;
use crate::base::wire;
use crate::datafusion::functions::guard::guard;
use crate::datafusion::functions::inputs::Inputs;
use crate::datafusion::functions::scales::scale_array;
use crate::stats::variance::Moments;

pub(crate) struct Variance {
    function_name: &'static str,
    inputs: Inputs,
    moments: Moments,
}

impl Variance {
    pub fn new(function_name: &'static str, inputs: Inputs) -> Self {
        Self {
            function_name,
            inputs,
            moments: Moments::default(),
        }
    }
}

impl Accumulator for Variance {
    fn update_batch(&mut self, values: &[ArrayRef]) -> Result<()> {
        guard(self.function_name, || {
            let points = self.inputs.read_points(values, 0)?;
            self.moments.add(&points);
            Ok(())
        })
    }

    fn retract_batch(&mut self, values: &[ArrayRef]) -> Result<()> {
        guard(self.function_name, || {
            let points = self.inputs.read_points(values, 0)?;
            self.moments.remove(&points);
            Ok(())
        })
    }

    fn supports_retract_batch(&self) -> bool {
        true
    }

    fn merge_batch(&mut self, states: &[ArrayRef]) -> Result<()> {
        guard(self.function_name, || {
            for bytes in as_large_binary_array(&states[0])?.iter().flatten() {
                let moments = Moments::from_bytes(bytes)
                    .ok_or_else(|| wire::damage_error("state of the aggregate"))?;
                self.moments.merge(moments);
            }
            Ok(())
        })
    }

    fn evaluate(&mut self) -> Result<ScalarValue> {
        guard(self.function_name, || {
            let variance = Float64Array::from(vec![self.moments.variance()]);
            let scale = scale_array(&self.inputs.kinds[0], variance);
            ScalarValue::try_from_array(&scale, 0)
        })
    }

    fn state(&mut self) -> Result<Vec<ScalarValue>> {
        let bytes = self.moments.to_bytes();
        Ok(vec![ScalarValue::LargeBinary(Some(bytes))])
    }

    fn size(&self) -> usize {
        size_of::<Self>() + self.inputs.footprint() + self.moments.footprint()
    }
}

impl fmt::Debug for Variance {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.function_name)
    }
}

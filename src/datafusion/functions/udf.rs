//! A [`Function`] as DataFusion's aggregate, window or scalar function.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, new_empty_array};
use arrow::datatypes::{DataType, Field, FieldRef};
use datafusion_common::{Result, ScalarValue, exec_err, internal_err};
use datafusion_expr::function::{
    AccumulatorArgs, PartitionEvaluatorArgs, StateFieldsArgs, WindowUDFFieldArgs,
};
use datafusion_expr::utils::AggregateOrderSensitivity;
use datafusion_expr::{
    Accumulator, AggregateUDFImpl, ColumnarValue, Documentation, GroupsAccumulator,
    PartitionEvaluator, ScalarFunctionArgs, ScalarUDFImpl, Signature, WindowUDFImpl,
};
use datafusion_physical_expr::PhysicalExpr;

use super::accumulators::{Counts, Variance};
use super::baselines;
use super::call::{Argument, Call};
use super::definitions::Body;
use super::function::{Binding, Function, constant_of};
use super::guard::guarded;
use super::inputs::Inputs;
use super::outputs::Output;
use super::pairs::Pairs;
use crate::column::arrow::chunk_of;
use crate::column::points::Declared;
use crate::hierarchy::value::Cell;
use crate::stats::statistic::{Reads, statistic};
use crate::stats::variance::Moments;

pub(crate) const NO_DISTINCT: &str =
    "DISTINCT is not supported; select the distinct rows in a subquery";
pub(crate) const NO_SLIDING: &str = "a sliding frame is not supported; start the frame at UNBOUNDED PRECEDING, or use the whole partition";

fn argument(field: &FieldRef, constant: Option<ScalarValue>) -> Argument {
    Argument {
        name: field.name().clone(),
        data_type: field.data_type().clone(),
        constant,
    }
}

/// The FFI hands a constant over as an array of its copies.
fn constant_in(value: &ColumnarValue) -> Option<ScalarValue> {
    match value {
        ColumnarValue::Scalar(scalar) => Some(scalar.clone()),
        ColumnarValue::Array(array)
            if array.data_type().is_string() || matches!(array.data_type(), DataType::List(_)) =>
        {
            let pairs = array.len().checked_sub(1)?;
            (array.slice(0, pairs) == array.slice(1, pairs))
                .then(|| ScalarValue::try_from_array(array, 0).ok())?
        }
        ColumnarValue::Array(_) => None,
    }
}

impl Function {
    fn planned_call(
        &self,
        exprs: &[Arc<dyn PhysicalExpr>],
        fields: &[FieldRef],
    ) -> Result<Arc<Call>> {
        Ok(self.call(|| {
            exprs
                .iter()
                .zip(fields)
                .map(|(expr, field)| argument(field, constant_of(expr.as_ref())))
                .collect()
        })?)
    }

    fn inputs(&self, args: &AccumulatorArgs) -> Result<Inputs> {
        guarded(self.definition.name, || match args.is_distinct {
            true => exec_err!("{NO_DISTINCT}"),
            false => Inputs::new(self.planned_call(args.exprs, args.expr_fields)?),
        })
    }

    fn output(&self) -> Result<Output> {
        match (&self.definition.body, statistic(self.definition.name)) {
            (Body::Aggregate(output), _) => Ok(*output),
            (Body::Statistic, Some(statistic)) => Ok(Output::Of(statistic)),
            _ => internal_err!("{self:?} is no aggregate"),
        }
    }

    fn counts(&self, args: &AccumulatorArgs, inputs: Inputs) -> Result<Counts> {
        Ok(Counts::new(
            self.definition.name,
            self.output()?,
            args.expr_fields,
            inputs,
        ))
    }

    fn result_type(&self, arguments: &[FieldRef]) -> Result<DataType> {
        match &self.definition.body {
            Body::Window(_, data_type) | Body::Scalar(_, data_type) => Ok(data_type.clone()),
            _ => Ok(self.output()?.data_type(arguments)),
        }
    }
}

fn is_hierarchical(inputs: &Inputs) -> bool {
    matches!(inputs.call.kinds[0], Declared::Hierarchical(_))
}

macro_rules! described {
    () => {
        fn name(&self) -> &str {
            &self.name
        }

        fn signature(&self) -> &Signature {
            &self.signature
        }

        fn documentation(&self) -> Option<&Documentation> {
            Some(&self.documentation)
        }
    };
}

impl AggregateUDFImpl for Function {
    described!();

    fn return_type(&self, arg_types: &[DataType]) -> Result<DataType> {
        let fields: Vec<_> = arg_types
            .iter()
            .map(|data_type| Arc::new(Field::new("", data_type.clone(), true)))
            .collect();
        self.result_type(&fields)
    }

    fn state_fields(&self, args: StateFieldsArgs) -> Result<Vec<FieldRef>> {
        let has_baseline = self.output()?.reads() == Some(Reads::SampleAndBaseline);
        let columns = [("counts", DataType::LargeBinary)]
            .into_iter()
            .chain(has_baseline.then(|| ("baseline", baselines::state_type())));
        Ok(columns
            .map(|(name, own)| Arc::new(Field::new(format!("{}[{name}]", args.name), own, true)))
            .collect())
    }

    fn order_sensitivity(&self) -> AggregateOrderSensitivity {
        AggregateOrderSensitivity::Insensitive
    }

    fn accumulator(&self, args: AccumulatorArgs) -> Result<Box<dyn Accumulator>> {
        match self.inputs(&args)? {
            inputs if is_hierarchical(&inputs) && self.is_frugal => {
                Ok(Box::new(self.counts(&args, inputs)?))
            }
            inputs if is_hierarchical(&inputs) => Ok(Pairs::around(self.counts(&args, inputs)?)),
            inputs => Ok(Box::new(Variance {
                name: self.definition.name,
                inputs,
                moments: Moments::default(),
            })),
        }
    }

    fn groups_accumulator_supported(&self, args: AccumulatorArgs) -> bool {
        // A bad call is reported when its accumulator is made, and this one is made even for no rows.
        self.inputs(&args).as_ref().map_or(true, is_hierarchical)
    }

    fn create_groups_accumulator(
        &self,
        args: AccumulatorArgs,
    ) -> Result<Box<dyn GroupsAccumulator>> {
        Ok(Box::new(self.counts(&args, self.inputs(&args)?)?))
    }

    fn create_sliding_accumulator(&self, _: AccumulatorArgs) -> Result<Box<dyn Accumulator>> {
        exec_err!("{self:?}: {NO_SLIDING}")
    }
}

#[derive(Debug)]
struct WholePartition(Function, Arc<Call>);

impl PartitionEvaluator for WholePartition {
    fn evaluate_all(&mut self, values: &[ArrayRef], num_rows: usize) -> Result<ArrayRef> {
        let Self(function, call) = self;
        guarded(function.definition.name, || {
            match &function.definition.body {
                Body::Window(_, data_type) if num_rows == 0 => Ok(new_empty_array(data_type)),
                Body::Window(evaluate, _) => function.evaluate(call, *evaluate, values),
                _ => internal_err!("no window function"),
            }
        })
    }
}

impl WindowUDFImpl for Function {
    described!();

    fn field(&self, args: WindowUDFFieldArgs) -> Result<FieldRef> {
        Ok(Arc::new(Field::new(
            args.name(),
            self.result_type(args.input_fields())?,
            true,
        )))
    }

    fn partition_evaluator(
        &self,
        args: PartitionEvaluatorArgs,
    ) -> Result<Box<dyn PartitionEvaluator>> {
        let call = guarded(self.definition.name, || {
            self.planned_call(args.input_exprs(), args.input_fields())
        })?;
        Ok(Box::new(WholePartition(self.clone(), call)))
    }
}

impl ScalarUDFImpl for Function {
    described!();

    fn return_type(&self, _: &[DataType]) -> Result<DataType> {
        self.result_type(&[])
    }

    fn invoke_with_args(&self, args: ScalarFunctionArgs) -> Result<ColumnarValue> {
        guarded(self.definition.name, || {
            let Body::Scalar(evaluate, data_type) = &self.definition.body else {
                return internal_err!("no scalar function");
            };
            if args.number_rows == 0 {
                return Ok(new_empty_array(data_type).into());
            }
            let call = self.call(|| {
                args.arg_fields
                    .iter()
                    .zip(&args.args)
                    .map(|(field, value)| argument(field, constant_in(value)))
                    .collect()
            })?;
            let arrays = args
                .args
                .iter()
                .map(|value| value.to_array(args.number_rows))
                .collect::<Result<Vec<_>>>()?;
            if let (Binding::Open(catalog), true) = (&self.binding, call.is_short) {
                let values = chunk_of(&arrays[0])?;
                let first = (0..values.len)
                    .map(|row| values.get(row))
                    .find(|cell| *cell != Cell::Null);
                first.map_or(Ok(()), |cell| {
                    catalog.check_unrivalled(&call.inputs[0].name, cell)
                })?;
            }
            self.evaluate(&call, *evaluate, &arrays)
                .map(ColumnarValue::Array)
        })
    }
}

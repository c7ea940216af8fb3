//! A [`Function`] as DataFusion's aggregate, window or scalar function.
//!
//! In a Rust session, an analyzer rule has bound each call by the time it runs. Across Python's FFI
//! no rule can be added, so there a call is resolved here, from the arguments that it is given.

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

use super::aggregate::baselines;
use super::aggregate::counts::Counts;
use super::aggregate::frames::{Running, Sliding};
use super::aggregate::outputs::Output;
use super::aggregate::pairs::Pairs;
use super::aggregate::variance::Variance;
use super::call::Call;
use super::definitions::Body;
use super::function::{Binding, Function, Priority, evaluate_constant};
use super::guard::guard;
use super::inputs::Inputs;
use super::parser::Argument;
use crate::column::arrow::chunk_of;
use crate::column::points::DeclaredKind;
use crate::hierarchy::value::Cell;
use crate::stats::statistic::{Reads, find_statistic};
use crate::stats::two_passes::table::Score;

pub(crate) const NO_DISTINCT: &str =
    "DISTINCT is not supported; select the distinct rows in a subquery";

/// The methods that DataFusion's three traits have in common.
macro_rules! common_udf_methods {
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
    common_udf_methods!();

    fn return_type(&self, arg_types: &[DataType]) -> Result<DataType> {
        let fields: Vec<FieldRef> = arg_types
            .iter()
            .map(|data_type| nullable_field("", data_type.clone()))
            .collect();
        self.result_type(&fields)
    }

    fn state_fields(&self, args: StateFieldsArgs) -> Result<Vec<FieldRef>> {
        let counts_name = format!("{}[counts]", args.name);
        let mut fields = vec![nullable_field(&counts_name, DataType::LargeBinary)];

        if self.output()?.reads() == Some(Reads::SampleAndBaseline) {
            let baseline_name = format!("{}[baseline]", args.name);
            fields.push(nullable_field(&baseline_name, baselines::state_type()));
        }
        Ok(fields)
    }

    fn order_sensitivity(&self) -> AggregateOrderSensitivity {
        AggregateOrderSensitivity::Insensitive
    }

    fn accumulator(&self, args: AccumulatorArgs) -> Result<Box<dyn Accumulator>> {
        let inputs = self.aggregate_inputs(&args)?;
        if !is_hierarchical(&inputs) {
            return Ok(Box::new(Variance::new(self.definition.name, inputs)));
        }

        let counts = self.new_counts(&args, inputs)?;
        if let Some(formula) = counts.output.moving_formula() {
            return Ok(Box::new(Running::new(counts, formula)));
        }
        match self.priority {
            Priority::Speed => Ok(Pairs::wrap_if_faster(counts)),
            Priority::SmallState => Ok(Box::new(counts)),
        }
    }

    fn groups_accumulator_supported(&self, args: AccumulatorArgs) -> bool {
        match self.aggregate_inputs(&args) {
            Ok(inputs) => is_hierarchical(&inputs),
            // A bad call is reported when its accumulator is made, and only an accumulator of
            // groups is made even for no rows.
            Err(_) => true,
        }
    }

    fn create_groups_accumulator(
        &self,
        args: AccumulatorArgs,
    ) -> Result<Box<dyn GroupsAccumulator>> {
        let inputs = self.aggregate_inputs(&args)?;
        Ok(Box::new(self.new_counts(&args, inputs)?))
    }

    fn create_sliding_accumulator(&self, args: AccumulatorArgs) -> Result<Box<dyn Accumulator>> {
        let inputs = self.aggregate_inputs(&args)?;
        if !is_hierarchical(&inputs) {
            return Ok(Box::new(Variance::new(self.definition.name, inputs)));
        }
        Ok(Box::new(Sliding::new(self.new_counts(&args, inputs)?)))
    }
}

impl WindowUDFImpl for Function {
    common_udf_methods!();

    fn field(&self, args: WindowUDFFieldArgs) -> Result<FieldRef> {
        let data_type = self.result_type(args.input_fields())?;
        Ok(nullable_field(args.name(), data_type))
    }

    fn partition_evaluator(
        &self,
        args: PartitionEvaluatorArgs,
    ) -> Result<Box<dyn PartitionEvaluator>> {
        let call = guard(self.definition.name, || {
            self.call_from_exprs(args.input_exprs(), args.input_fields())
        })?;
        Ok(Box::new(WholePartition {
            function: self.clone(),
            call,
            result_type: self.result_type(args.input_fields())?,
        }))
    }
}

/// Runs a window function on all the rows of a partition at once.
#[derive(Debug)]
struct WholePartition {
    function: Function,
    call: Arc<Call>,
    result_type: DataType,
}

impl PartitionEvaluator for WholePartition {
    fn evaluate_all(&mut self, values: &[ArrayRef], num_rows: usize) -> Result<ArrayRef> {
        let definition = self.function.definition;
        guard(definition.name, || {
            let Body::Window { evaluate, .. } = &definition.body else {
                return internal_err!("no window function");
            };
            if num_rows == 0 {
                return Ok(new_empty_array(&self.result_type));
            }
            self.function.run_body(&self.call, *evaluate, values)
        })
    }
}

impl ScalarUDFImpl for Function {
    common_udf_methods!();

    fn return_type(&self, _: &[DataType]) -> Result<DataType> {
        self.result_type(&[])
    }

    fn invoke_with_args(&self, args: ScalarFunctionArgs) -> Result<ColumnarValue> {
        guard(self.definition.name, || {
            let Body::Scalar(evaluate, data_type) = &self.definition.body else {
                return internal_err!("no scalar function");
            };
            if args.number_rows == 0 {
                return Ok(new_empty_array(data_type).into());
            }

            let call = self.call_from_values(&args.args, &args.arg_fields)?;
            let arrays: Vec<ArrayRef> = args
                .args
                .iter()
                .map(|value| value.to_array(args.number_rows))
                .collect::<Result<_>>()?;
            self.check_short_form(&call, &arrays[0])?;

            let result = self.run_body(&call, *evaluate, &arrays)?;
            Ok(ColumnarValue::Array(result))
        })
    }
}

impl Function {
    /// The call of an aggregate or window function, which sees its arguments as expressions.
    fn call_from_exprs(
        &self,
        exprs: &[Arc<dyn PhysicalExpr>],
        fields: &[FieldRef],
    ) -> Result<Arc<Call>> {
        let constants = exprs.iter().map(|expr| evaluate_constant(expr.as_ref()));
        Ok(self.resolve_call(|| describe_arguments(fields, constants))?)
    }

    /// The call of a scalar function, which sees only the values of a batch.
    fn call_from_values(&self, values: &[ColumnarValue], fields: &[FieldRef]) -> Result<Arc<Call>> {
        let constants = values.iter().map(as_constant);
        Ok(self.resolve_call(|| describe_arguments(fields, constants))?)
    }

    /// Refuses an unbound short form if its first value would fit another hierarchy too.
    fn check_short_form(&self, call: &Call, column: &ArrayRef) -> Result<()> {
        let Binding::Open(catalog) = &self.binding else {
            return Ok(());
        };
        if !call.is_short_form {
            return Ok(());
        }

        let values = chunk_of(column)?;
        let first_value = (0..values.len)
            .map(|row| values.get(row))
            .find(|value| *value != Cell::Null);
        if let Some(value) = first_value {
            catalog.check_unambiguous(&call.inputs[0].name, value)?;
        }
        Ok(())
    }

    fn aggregate_inputs(&self, args: &AccumulatorArgs) -> Result<Inputs> {
        guard(self.definition.name, || {
            if args.is_distinct {
                return exec_err!("{NO_DISTINCT}");
            }
            Inputs::new(self.call_from_exprs(args.exprs, args.expr_fields)?)
        })
    }

    fn new_counts(&self, args: &AccumulatorArgs, inputs: Inputs) -> Result<Counts> {
        let name = self.definition.name;
        Ok(Counts::new(name, self.output()?, args.expr_fields, inputs))
    }

    /// The accumulator of the first of two passes.
    pub fn new_node_counts(&self, args: &AccumulatorArgs) -> Result<Counts> {
        let inputs = self.aggregate_inputs(args)?;
        Ok(Counts::new(
            self.definition.name,
            Output::NodeCounts,
            args.expr_fields,
            inputs,
        ))
    }

    /// What the second of two passes looks up for each row, if the function can run that way.
    pub fn score(&self) -> Result<Option<Score>> {
        let Binding::Bound(call) = &self.binding else {
            return Ok(None);
        };
        match self.definition.body {
            Body::Window { score, .. } => guard(self.definition.name, || {
                score.map(|score| score(call)).transpose()
            }),
            Body::Aggregate(Output::Covariances(_)) => Ok(Some(Score::CovarianceTerms)),
            _ => Ok(None),
        }
    }

    pub fn output(&self) -> Result<Output> {
        match (&self.definition.body, find_statistic(self.definition.name)) {
            (Body::Aggregate(output), _) => Ok(*output),
            (Body::Statistic, Some(statistic)) => Ok(Output::Statistic(statistic)),
            _ => internal_err!("{self:?} is no aggregate"),
        }
    }

    pub fn result_type(&self, arguments: &[FieldRef]) -> Result<DataType> {
        match &self.definition.body {
            Body::Window { result_type, .. } => Ok(result_type(arguments)),
            Body::Scalar(_, data_type) => Ok(data_type.clone()),
            Body::Statistic | Body::Aggregate(_) => Ok(self.output()?.data_type(arguments)),
        }
    }
}

pub(crate) fn nullable_field(name: &str, data_type: DataType) -> FieldRef {
    Arc::new(Field::new(name, data_type, true))
}

fn is_hierarchical(inputs: &Inputs) -> bool {
    matches!(inputs.call.kinds[0], DeclaredKind::Hierarchical(_))
}

fn describe_arguments(
    fields: &[FieldRef],
    constants: impl Iterator<Item = Option<ScalarValue>>,
) -> Vec<Argument> {
    fields
        .iter()
        .zip(constants)
        .map(|(field, constant)| Argument {
            name: field.name().clone(),
            data_type: field.data_type().clone(),
            constant,
        })
        .collect()
}

/// The constant that a batch's argument is. The FFI hands one over as an array of its copies.
fn as_constant(value: &ColumnarValue) -> Option<ScalarValue> {
    let array = match value {
        ColumnarValue::Scalar(scalar) => return Some(scalar.clone()),
        ColumnarValue::Array(array) => array,
    };
    let data_type = array.data_type();
    if !data_type.is_string() && !matches!(data_type, DataType::List(_)) {
        return None;
    }

    // All rows are equal if each equals the next.
    let last_row = array.len().checked_sub(1)?;
    if array.slice(0, last_row) != array.slice(1, last_row) {
        return None;
    }
    ScalarValue::try_from_array(array, 0).ok()
}

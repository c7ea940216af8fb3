//! An argument that the SQL planner is not to look into.
//!
//! Beside `GROUP BY`, the planner would tell users to group by the argument, which gives a wrong
//! number. Hidden, it lets the call reach the rule in `place`, which knows the remedy.

use arrow::datatypes::DataType;
use datafusion::common::tree_node::TreeNode;
use datafusion::common::{Result, internal_err};
use datafusion::logical_expr::{
    ColumnarValue, Expr, ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl, Signature, Volatility,
};

/// A function without arguments, which carries an expression and has its name.
#[derive(Debug, PartialEq, Eq, Hash)]
struct Hidden {
    argument: Expr,
    name: String,
    signature: Signature,
}

impl ScalarUDFImpl for Hidden {
    fn name(&self) -> &str {
        &self.name
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn return_type(&self, _: &[DataType]) -> Result<DataType> {
        Ok(DataType::Null)
    }

    fn invoke_with_args(&self, _: ScalarFunctionArgs) -> Result<ColumnarValue> {
        internal_err!("the argument {} was run without being analysed", self.name)
    }
}

/// Whether the planner has work to do on this part of an argument.
fn needs_the_planner(expr: &Expr) -> bool {
    matches!(
        expr,
        Expr::AggregateFunction(_)
            | Expr::WindowFunction(_)
            | Expr::ScalarSubquery(_)
            | Expr::InSubquery(_)
            | Expr::Exists(_)
            | Expr::SetComparison(_)
            | Expr::OuterReferenceColumn(..)
            | Expr::Placeholder(_)
            | Expr::Unnest(_)
    )
}

/// Wraps an argument that reads a column, unless the planner has work to do on it.
pub(super) fn hide(argument: Expr) -> Result<Expr> {
    if !argument.any_column_refs() || argument.exists(|part| Ok(needs_the_planner(part)))? {
        return Ok(argument);
    }
    let name = argument.schema_name().to_string();
    let hidden = Hidden {
        argument,
        name,
        signature: Signature::nullary(Volatility::Immutable),
    };
    Ok(ScalarUDF::from(hidden).call(Vec::new()))
}

/// The argument inside `expr`, if that is a result of [`hide`].
pub(super) fn hidden_argument(expr: &Expr) -> Option<&Expr> {
    let Expr::ScalarFunction(call) = expr else {
        return None;
    };
    let hidden: &Hidden = call.func.inner().downcast_ref()?;
    Some(&hidden.argument)
}

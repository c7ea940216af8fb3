//! One SQL function, as registered or as tied to its call.

use std::borrow::Cow;
use std::fmt;
use std::hash::{BuildHasher, Hash, Hasher};
use std::sync::Arc;

use arrow::array::{ArrayRef, RecordBatch, RecordBatchOptions};
use arrow::datatypes::Schema;
use datafusion_common::{Result, ScalarValue};
use datafusion_expr::{ColumnarValue, Documentation, Signature, Volatility};
use datafusion_physical_expr::PhysicalExpr;
use foldhash::quality::FixedState;

use super::call::{Call, Role};
use super::definitions::{Definition, Evaluate};
use super::documentation::{documentation, signature};
use super::inputs::Inputs;
use super::inputs_pool::InputsPool;
use super::parser::{Argument, Parser};
use crate::Error;
use crate::datafusion::catalog::Catalog;

/// In the name of a planned call, this stands between the function's name and the call's tag.
pub(crate) const TAG_MARK: char = '#';
const WITHOUT_OVER: &str = " without OVER";

/// How a function learns what its arguments mean.
#[derive(Clone)]
pub(crate) enum Binding {
    /// As registered: the arguments name hierarchies of this catalog.
    Open(Catalog),
    /// As planned: only the arguments with a value per row are left.
    Bound(Arc<Call>),
}

/// What an aggregate favours where it has the choice.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Priority {
    Speed,
    /// This matters more under a memory limit, and on a cluster.
    SmallState,
}

#[derive(Clone)]
pub(crate) struct Function {
    pub definition: &'static Definition,
    pub binding: Binding,
    pub(super) priority: Priority,
    /// The definition's name, with a tag once the call is planned.
    pub(super) name: Cow<'static, str>,
    pub(super) signature: Signature,
    pub(super) documentation: Arc<Documentation>,
    inputs_pool: InputsPool,
}

impl Function {
    pub fn new(definition: &'static Definition, binding: Binding) -> Self {
        Self {
            definition,
            binding,
            priority: Priority::Speed,
            name: definition.name.into(),
            signature: signature(definition),
            documentation: Arc::new(documentation(definition)),
            inputs_pool: InputsPool::default(),
        }
    }

    /// The function of one planned call, under a name of its own.
    ///
    /// Binding takes the constants out of the arguments, but DataFusion's rules often tell calls
    /// apart by name and arguments alone. So the name carries a hash of what was taken.
    pub fn for_call(definition: &'static Definition, call: Call, priority: Priority) -> Self {
        let roles: Vec<Role> = call.inputs.iter().map(|input| input.role).collect();
        let tag = FixedState::default().hash_one((&call.kinds, &call.settings, roles));
        Self {
            name: format!("{}{TAG_MARK}{tag:016x}", definition.name).into(),
            priority,
            ..Self::new(definition, Binding::Bound(Arc::new(call)))
        }
    }

    pub fn is_planned(&self) -> bool {
        self.name.contains(TAG_MARK)
    }

    /// The window function as called without `OVER`. Its name differs, since calls with one name
    /// must be equal.
    pub fn without_over(&self) -> Self {
        Self {
            name: format!("{}{WITHOUT_OVER}", self.name).into(),
            ..self.clone()
        }
    }

    pub fn with_over(&self) -> Self {
        Self {
            name: self.definition.name.into(),
            ..self.clone()
        }
    }

    pub fn lacks_over(&self) -> bool {
        self.name.ends_with(WITHOUT_OVER)
    }

    /// The optimizer neither repeats a volatile call nor moves a condition on its result.
    pub fn into_volatile(mut self) -> Self {
        self.signature.volatility = Volatility::Volatile;
        self
    }

    /// The call that the function is bound to, or else the one that `arguments` make.
    pub fn resolve_call(
        &self,
        arguments: impl FnOnce() -> Vec<Argument>,
    ) -> Result<Arc<Call>, Error> {
        match &self.binding {
            Binding::Bound(call) => Ok(call.clone()),
            Binding::Open(catalog) => {
                let syntax = &self.documentation.syntax_example;
                let call = Parser::parse(&arguments(), catalog, syntax, self.definition.grammar)?;
                Ok(Arc::new(call))
            }
        }
    }

    /// Runs the body of a scalar function on a batch, or that of a window function on a partition.
    pub(super) fn run_body(
        &self,
        call: &Arc<Call>,
        evaluate: Evaluate,
        arguments: &[ArrayRef],
    ) -> Result<ArrayRef> {
        let mut inputs = match self.inputs_pool.take(call) {
            Some(inputs) => inputs,
            None => Inputs::new(call.clone())?,
        };
        let result = evaluate(&mut inputs, arguments)?;
        self.inputs_pool.put_back(inputs);
        Ok(result)
    }

    fn identity(&self) -> Identity<'_> {
        let name = &self.name;
        match &self.binding {
            Binding::Open(catalog) => Identity::Open {
                name,
                catalog_address: catalog.address(),
            },
            Binding::Bound(call) => Identity::Bound { name, call },
        }
    }
}

/// What makes two functions equal. The optimizer merges the calls of equal functions.
#[derive(PartialEq, Eq, Hash)]
enum Identity<'a> {
    Open {
        name: &'a str,
        catalog_address: usize,
    },
    Bound {
        name: &'a str,
        call: &'a Call,
    },
}

impl PartialEq for Function {
    fn eq(&self, other: &Self) -> bool {
        self.identity() == other.identity()
    }
}

impl Eq for Function {}

impl Hash for Function {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.identity().hash(state);
    }
}

/// The name as a user writes it, without any tag. Error messages rely on that.
impl fmt::Debug for Function {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.definition.name)
    }
}

/// The value of an expression that reads no column.
///
/// It is evaluated rather than downcast, since an expression from across the FFI is opaque.
pub(crate) fn evaluate_constant(expr: &dyn PhysicalExpr) -> Option<ScalarValue> {
    let no_columns = Arc::new(Schema::empty());
    let one_row = RecordBatchOptions::new().with_row_count(Some(1));
    let batch = RecordBatch::try_new_with_options(no_columns, Vec::new(), &one_row).ok()?;

    match expr.evaluate(&batch).ok()? {
        ColumnarValue::Scalar(scalar) => Some(scalar),
        ColumnarValue::Array(array) => ScalarValue::try_from_array(&array, 0).ok(),
    }
}

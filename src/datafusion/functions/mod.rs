//! The SQL functions. They need no more of DataFusion than its expression traits, so the wheel can
//! export them to a host.

mod accumulators;
pub(crate) mod call;
pub(crate) mod definitions;
mod inputs;
mod outputs;
mod rowwise;
mod spares;
pub(crate) mod udf;

use std::borrow::Cow;
use std::fmt;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher, Hash, Hasher};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use arrow::array::{ArrayRef, RecordBatch, RecordBatchOptions};
use arrow::datatypes::Schema;
use datafusion_common::{DataFusionError, Result, ScalarValue};
use datafusion_expr::{ColumnarValue, DocSection, Documentation, Signature, Volatility};
use datafusion_physical_expr::PhysicalExpr;

use super::catalog::Catalog;
use call::{Argument, Call, Parser};
use definitions::{Body, Definition, Evaluate};
use inputs::Inputs;
use spares::Spares;

pub(crate) const TAG_MARK: char = '#';

#[derive(Clone)]
pub(crate) enum Binding {
    /// As registered: the arguments name hierarchies of this catalog.
    Open(Catalog),
    /// As planned: only the arguments with a value per row are left.
    Bound(Arc<Call>),
}

#[derive(Clone)]
pub(crate) struct Function {
    pub definition: &'static Definition,
    pub binding: Binding,
    /// The definition's name, with a tag once the call is planned.
    name: Cow<'static, str>,
    signature: Signature,
    documentation: Arc<Documentation>,
    spares: Spares,
}

impl From<crate::Error> for DataFusionError {
    fn from(error: crate::Error) -> Self {
        Self::Execution(error.to_string())
    }
}

/// Names the function in an error, and stops a panic, which would abort a host across the FFI.
fn guarded<T>(name: &str, work: impl FnOnce() -> Result<T>) -> Result<T> {
    let outcome = catch_unwind(AssertUnwindSafe(work))
        .unwrap_or_else(|_| Err(crate::Error::new("an internal fault; please report it").into()));
    outcome.map_err(|error| DataFusionError::Execution(format!("{name}: {}", error.message())))
}

/// Evaluates rather than downcasts, since an expression from across the FFI is opaque.
pub(crate) fn constant_of(expr: &dyn PhysicalExpr) -> Option<ScalarValue> {
    let one_row = RecordBatchOptions::new().with_row_count(Some(1));
    match expr
        .evaluate(&RecordBatch::try_new_with_options(Arc::new(Schema::empty()), Vec::new(), &one_row).ok()?)
        .ok()?
    {
        ColumnarValue::Scalar(scalar) => Some(scalar),
        ColumnarValue::Array(array) => ScalarValue::try_from_array(&array, 0).ok(),
    }
}

impl Function {
    pub fn new(definition: &'static Definition, binding: Binding) -> Self {
        let (label, over) = match definition.body {
            Body::Aggregate(_) => ("Aggregate functions", ""),
            Body::Window(..) => ("Window functions", " OVER (...)"),
            Body::Scalar(..) => ("Scalar functions", ""),
        };
        let syntax = format!("{}({}){over}", definition.name, definition.arguments);
        let documentation = Documentation::builder(
            DocSection { include: true, label, description: None },
            definition.description,
            syntax,
        );
        let documentation = Arc::new(documentation.with_sql_example(definition.example).build());
        Self {
            definition,
            binding,
            name: definition.name.into(),
            signature: Signature::variadic_any(Volatility::Immutable),
            documentation,
            spares: Spares::default(),
        }
    }

    /// Binding takes the constants out of the arguments, but DataFusion's rules often tell calls apart by
    /// name and arguments alone. So the name carries a hash of what was taken.
    pub fn planned(definition: &'static Definition, call: Call) -> Self {
        let tag = BuildHasherDefault::<DefaultHasher>::default().hash_one((&call.kinds, call.k));
        let name = format!("{}{TAG_MARK}{tag:016x}", definition.name).into();
        Self { name, ..Self::new(definition, Binding::Bound(Arc::new(call))) }
    }

    pub fn is_planned(&self) -> bool {
        self.name.contains(TAG_MARK)
    }

    pub fn call(&self, arguments: impl FnOnce() -> Vec<Argument>) -> crate::error::Result<Arc<Call>> {
        match &self.binding {
            Binding::Bound(call) => Ok(call.clone()),
            Binding::Open(catalog) => {
                Parser::run(&arguments(), catalog, &self.documentation.syntax_example, self.definition.parse)
                    .map(Arc::new)
            }
        }
    }

    fn evaluate(&self, call: &Arc<Call>, evaluate: Evaluate, arguments: &[ArrayRef]) -> Result<ArrayRef> {
        let mut inputs = self.spares.take(call).map_or_else(|| Inputs::new(call.clone()), Ok)?;
        let result = evaluate(&mut inputs, arguments)?;
        self.spares.keep(inputs);
        Ok(result)
    }

    fn identity(&self) -> (&str, Result<&Call, usize>) {
        match &self.binding {
            Binding::Open(catalog) => (&self.name, Err(catalog.address())),
            Binding::Bound(call) => (&self.name, Ok(call)),
        }
    }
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

impl fmt::Debug for Function {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.definition.name)
    }
}

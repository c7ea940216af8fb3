//! One SQL function, as registered or as tied to its call.

use std::borrow::Cow;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use arrow::array::{ArrayRef, RecordBatch, RecordBatchOptions};
use arrow::datatypes::Schema;
use datafusion_common::{Result, ScalarValue};
use datafusion_expr::{ColumnarValue, Documentation, Signature};
use datafusion_physical_expr::PhysicalExpr;

use super::call::{Argument, Call, Parser};
use super::definitions::{Definition, Evaluate};
use super::documentation::{documentation, signature};
use super::inputs::Inputs;
use super::kept::Kept;
use crate::datafusion::catalog::Catalog;

pub(crate) const TAG_MARK: char = '#';
const WITHOUT_OVER: &str = " without OVER";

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
    /// Under a memory limit or on a cluster, a small state matters more than speed.
    pub is_frugal: bool,
    /// The definition's name, with a tag once the call is planned.
    pub(super) name: Cow<'static, str>,
    pub(super) signature: Signature,
    pub(super) documentation: Arc<Documentation>,
    kept: Kept,
}

/// Evaluates rather than downcasts, since an expression from across the FFI is opaque.
pub(crate) fn constant_of(expr: &dyn PhysicalExpr) -> Option<ScalarValue> {
    let one_row = RecordBatchOptions::new().with_row_count(Some(1));
    match expr
        .evaluate(
            &RecordBatch::try_new_with_options(Arc::new(Schema::empty()), Vec::new(), &one_row)
                .ok()?,
        )
        .ok()?
    {
        ColumnarValue::Scalar(scalar) => Some(scalar),
        ColumnarValue::Array(array) => ScalarValue::try_from_array(&array, 0).ok(),
    }
}

impl Function {
    pub fn new(definition: &'static Definition, binding: Binding) -> Self {
        Self {
            definition,
            binding,
            is_frugal: false,
            name: definition.name.into(),
            signature: signature(definition),
            documentation: Arc::new(documentation(definition)),
            kept: Kept::default(),
        }
    }

    /// Binding takes the constants out of the arguments, but DataFusion's rules often tell calls apart by
    /// name and arguments alone. So the name carries a hash of what was taken.
    pub fn planned(definition: &'static Definition, call: Call, is_frugal: bool) -> Self {
        let tag = std::hash::BuildHasher::hash_one(
            &foldhash::quality::FixedState::default(),
            (&call.kinds, &call.settings),
        );
        let name = format!("{}{TAG_MARK}{tag:016x}", definition.name).into();
        Self {
            name,
            is_frugal,
            ..Self::new(definition, Binding::Bound(Arc::new(call)))
        }
    }

    pub fn is_planned(&self) -> bool {
        self.name.contains(TAG_MARK)
    }

    /// The window function as called without `OVER`. Its name differs, since calls with one name must be equal.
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
        self.signature.volatility = datafusion_expr::Volatility::Volatile;
        self
    }

    pub fn call(
        &self,
        arguments: impl FnOnce() -> Vec<Argument>,
    ) -> crate::base::error::Result<Arc<Call>> {
        match &self.binding {
            Binding::Bound(call) => Ok(call.clone()),
            Binding::Open(catalog) => Parser::run(
                &arguments(),
                catalog,
                &self.documentation.syntax_example,
                self.definition.parse,
            )
            .map(Arc::new),
        }
    }

    pub(super) fn evaluate(
        &self,
        call: &Arc<Call>,
        evaluate: Evaluate,
        arguments: &[ArrayRef],
    ) -> Result<ArrayRef> {
        let mut inputs = self
            .kept
            .take(call)
            .map_or_else(|| Inputs::new(call.clone()), Ok)?;
        let result = evaluate(&mut inputs, arguments)?;
        self.kept.keep(inputs);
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

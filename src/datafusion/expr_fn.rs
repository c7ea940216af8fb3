//! Expressions for the DataFrame API. They carry their hierarchies, so they need no catalog.
//!
//! Each does what the SQL function of its name does. The others take lists of arguments, and are
//! reached through the session's registry, as in `ctx.udaf("covar_matrix_m")`.
//!
//! ```
//! use datafusion::prelude::*;
//! use marginality::{Hierarchy, datafusion::expr_fn::var_m};
//!
//! # #[tokio::main]
//! # async fn main() -> datafusion::error::Result<()> {
//! let visits = dataframe!("diag" => ["flu", "flu", "asthma"], "stays" => [1, 2, 3])?;
//! let spread = var_m(col("diag"), &Hierarchy::flat(), Some(col("stays")));
//! assert!(visits.aggregate(vec![], vec![spread])?.to_string().await?.contains("6.0"));
//! # Ok(())
//! # }
//! ```

use std::sync::Arc;

use datafusion::logical_expr::{AggregateUDF, Expr, ScalarUDF, WindowUDF};

use super::functions::call::{Call, Input, Role};
use super::functions::definitions::{Body, definition};
use super::functions::function::{Binding, Function};
use super::functions::settings::{ConstantNode, FloatBits, Settings};
use super::rules::plans::column_name;
use crate::Hierarchy;
use crate::column::points::DeclaredKind;

macro_rules! one_column_functions {
    ($($name:ident: $doc:literal,)*) => {$(
        #[doc = $doc]
        pub fn $name(column: Expr, hierarchy: &Hierarchy, weight: Option<Expr>) -> Expr {
            CallBuilder::new(stringify!($name))
                .values([column], hierarchy)
                .weight(weight)
                .build()
        }
    )*};
}

one_column_functions! {
    marginality: "Each row's summed distance to all rows. It is a window function; \
                  `ExprFunctionExt` partitions it.",
    var_m: "The mean marginality.",
    diversity_m: "The mean distance between two rows.",
    mean_m: "The least marginal value.",
    num_mean_m: "The least marginality.",
    var_h: "The variance of the digits along each value's path.",
    marginality_table: "Each distinct value with its count and marginality.",
    pack_sample: "The sample as one value for [`marginality_against`] and [`drift_m`].",
    subtotals: "Each node with its own count and its total. The weight may be negative.",
}

/// The mean over rows of the geometric mean of two marginalities.
pub fn covar_m(
    a: Expr,
    b: Expr,
    hierarchy_a: &Hierarchy,
    hierarchy_b: &Hierarchy,
    weight: Option<Expr>,
) -> Expr {
    CallBuilder::new("covar_m")
        .values([a], hierarchy_a)
        .values([b], hierarchy_b)
        .weight(weight)
        .build()
}

/// [`covar_m`] over the geometric mean of the two variances.
pub fn corr_m(
    a: Expr,
    b: Expr,
    hierarchy_a: &Hierarchy,
    hierarchy_b: &Hierarchy,
    weight: Option<Expr>,
) -> Expr {
    CallBuilder::new("corr_m")
        .values([a], hierarchy_a)
        .values([b], hierarchy_b)
        .weight(weight)
        .build()
}

/// The distance correlation of two columns.
pub fn dcor_m(
    a: Expr,
    b: Expr,
    hierarchy_a: &Hierarchy,
    hierarchy_b: &Hierarchy,
    weight: Option<Expr>,
) -> Expr {
    CallBuilder::new("dcor_m")
        .values([a], hierarchy_a)
        .values([b], hierarchy_b)
        .weight(weight)
        .build()
}

/// The share of a column's spread that lies between the values of `by`.
pub fn explained_m(column: Expr, by: Expr, hierarchy: &Hierarchy, weight: Option<Expr>) -> Expr {
    CallBuilder::new("explained_m")
        .values([column], hierarchy)
        .columns([by], Role::By, &Hierarchy::flat())
        .weight(weight)
        .build()
}

/// The earth mover's distance from a baseline, which comes from [`pack_sample`].
pub fn drift_m(column: Expr, baseline: Expr, hierarchy: &Hierarchy, weight: Option<Expr>) -> Expr {
    CallBuilder::new("drift_m")
        .values([column], hierarchy)
        .input(baseline, Role::Baseline)
        .weight(weight)
        .build()
}

/// Each node's part in [`drift_m`].
pub fn drift_table(
    column: Expr,
    baseline: Expr,
    hierarchy: &Hierarchy,
    weight: Option<Expr>,
) -> Expr {
    CallBuilder::new("drift_table")
        .values([column], hierarchy)
        .input(baseline, Role::Baseline)
        .weight(weight)
        .build()
}

/// The length of the path between two values.
pub fn tree_distance(a: Expr, b: Expr, hierarchy: &Hierarchy) -> Expr {
    CallBuilder::new("tree_distance")
        .values([a, b], hierarchy)
        .build()
}

/// The label of a value's ancestor at `depth`.
pub fn generalize(value: Expr, hierarchy: &Hierarchy, depth: Expr) -> Expr {
    CallBuilder::new("generalize")
        .values([value], hierarchy)
        .input(depth, Role::Parameter)
        .build()
}

/// The summed distance from a value to a sample from [`pack_sample`].
pub fn marginality_against(value: Expr, sample: Expr, hierarchy: &Hierarchy) -> Expr {
    CallBuilder::new("marginality_against")
        .values([value], hierarchy)
        .input(sample, Role::Parameter)
        .build()
}

/// Whether a value is one of these nodes or below one.
pub fn is_under(
    value: Expr,
    nodes: impl IntoIterator<Item = impl Into<String>>,
    hierarchy: &Hierarchy,
) -> Expr {
    let labels = nodes.into_iter().map(Into::into);
    let settings = Settings {
        nodes: labels.map(ConstantNode::Text).collect(),
        ..Settings::default()
    };
    CallBuilder::new("is_under")
        .values([value], hierarchy)
        .settings(settings)
        .build()
}

/// Each row's value after those with fewer than `min_count` rows have moved up. It is a window
/// function.
pub fn coarsen(column: Expr, hierarchy: &Hierarchy, min_count: f64, weight: Option<Expr>) -> Expr {
    let settings = Settings {
        min_count: Some(FloatBits::new(min_count)),
        ..Settings::default()
    };
    CallBuilder::new("coarsen")
        .values([column], hierarchy)
        .weight(weight)
        .settings(settings)
        .build()
}

/// Puts together the call that the parser would read from SQL, with the inputs in the same order.
struct CallBuilder {
    function_name: &'static str,
    args: Vec<Expr>,
    call: Call,
}

impl CallBuilder {
    fn new(function_name: &'static str) -> Self {
        Self {
            function_name,
            args: Vec::new(),
            call: Call::default(),
        }
    }

    /// Adds the columns that the function is about.
    fn values(self, columns: impl IntoIterator<Item = Expr>, hierarchy: &Hierarchy) -> Self {
        self.columns(columns, Role::Values, hierarchy)
    }

    /// Adds columns that share a hierarchy.
    fn columns(
        mut self,
        columns: impl IntoIterator<Item = Expr>,
        role: Role,
        hierarchy: &Hierarchy,
    ) -> Self {
        let kind = self.call.kinds.len();
        self.call
            .kinds
            .push(DeclaredKind::Hierarchical(hierarchy.clone()));
        for column in columns {
            self.push_input(column, role, Some(kind));
        }
        self
    }

    /// Adds an input that has no hierarchy.
    fn input(mut self, expr: Expr, role: Role) -> Self {
        self.push_input(expr, role, None);
        self
    }

    fn weight(self, weight: Option<Expr>) -> Self {
        match weight {
            Some(weight) => self.input(weight, Role::Weight),
            None => self,
        }
    }

    fn settings(mut self, settings: Settings) -> Self {
        self.call.settings = settings;
        self
    }

    fn push_input(&mut self, expr: Expr, role: Role, kind: Option<usize>) {
        self.call.inputs.push(Input {
            position: self.args.len(),
            name: column_name(&expr),
            role,
            kind,
        });
        self.args.push(expr);
    }

    fn build(self) -> Expr {
        let definition =
            definition(self.function_name).expect("every builder is named after a function");
        let function = Function::new(definition, Binding::Bound(Arc::new(self.call)));
        match definition.body {
            Body::Statistic | Body::Aggregate(_) => AggregateUDF::from(function).call(self.args),
            Body::Window { .. } => WindowUDF::from(function).call(self.args),
            Body::Scalar(..) => ScalarUDF::from(function).call(self.args),
        }
    }
}

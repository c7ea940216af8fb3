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

use super::bind::column_name;
use super::functions::call::{Call, Input};
use super::functions::definitions::{Body, definition};
use super::functions::function::{Binding, Function};
use crate::Hierarchy;
use crate::column::points::Declared;

/// `columns` pairs each with the index of its hierarchy.
fn build(name: &str, hierarchies: &[&Hierarchy], columns: Vec<(Expr, usize)>, extra: Option<Expr>) -> Expr {
    let (args, kinds): (Vec<_>, Vec<_>) =
        columns.into_iter().map(|(expr, kind)| (expr, Some(kind))).chain(extra.map(|expr| (expr, None))).unzip();
    let inputs = args
        .iter()
        .zip(kinds)
        .enumerate()
        .map(|(position, (expr, kind))| Input { position, name: column_name(expr), kind })
        .collect();
    let kinds = hierarchies.iter().map(|&hierarchy| Declared::Hierarchical(hierarchy.clone())).collect();
    let definition = definition(name).expect("every builder is named after a function");
    let function = Function::new(definition, Binding::Bound(Arc::new(Call { inputs, kinds, settings: Vec::new() })));
    match definition.body {
        Body::Aggregate(_) => AggregateUDF::from(function).call(args),
        Body::Window(..) => WindowUDF::from(function).call(args),
        Body::Scalar(..) => ScalarUDF::from(function).call(args),
    }
}

macro_rules! of_one_column {
    ($($name:ident: $doc:literal,)*) => {$(
        #[doc = $doc]
        pub fn $name(column: Expr, hierarchy: &Hierarchy, weight: Option<Expr>) -> Expr {
            build(stringify!($name), &[hierarchy], vec![(column, 0)], weight)
        }
    )*};
}

of_one_column! {
    marginality: "Each row's summed distance to all rows. It is a window function; `ExprFunctionExt` partitions it.",
    var_m: "The mean marginality.",
    diversity_m: "The mean distance between two rows.",
    mean_m: "The least marginal value.",
    num_mean_m: "The least marginality.",
    var_h: "The variance of the digits along each value's path.",
    marginality_table: "Each distinct value with its count and marginality.",
    pack_sample: "The sample as one value for [`marginality_against`].",
}

/// The mean over rows of the geometric mean of two marginalities.
pub fn covar_m(a: Expr, b: Expr, hierarchy_a: &Hierarchy, hierarchy_b: &Hierarchy, weight: Option<Expr>) -> Expr {
    build("covar_m", &[hierarchy_a, hierarchy_b], vec![(a, 0), (b, 1)], weight)
}

/// [`covar_m`] over the geometric mean of the two variances.
pub fn corr_m(a: Expr, b: Expr, hierarchy_a: &Hierarchy, hierarchy_b: &Hierarchy, weight: Option<Expr>) -> Expr {
    build("corr_m", &[hierarchy_a, hierarchy_b], vec![(a, 0), (b, 1)], weight)
}

/// The length of the path between two values.
pub fn tree_distance(a: Expr, b: Expr, hierarchy: &Hierarchy) -> Expr {
    build("tree_distance", &[hierarchy], vec![(a, 0), (b, 0)], None)
}

/// The label of a value's ancestor at `depth`.
pub fn generalize(value: Expr, hierarchy: &Hierarchy, depth: Expr) -> Expr {
    build("generalize", &[hierarchy], vec![(value, 0)], Some(depth))
}

/// The summed distance from a value to a sample from [`pack_sample`].
pub fn marginality_against(value: Expr, sample: Expr, hierarchy: &Hierarchy) -> Expr {
    build("marginality_against", &[hierarchy], vec![(value, 0)], Some(sample))
}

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
use super::functions::call::{BASELINE, BY, Call, Input, MIN_COUNT};
use super::functions::definitions::{Body, definition};
use super::functions::function::{Binding, Function};
use crate::Hierarchy;
use crate::column::points::Declared;

/// `columns` pairs each with the index of its hierarchy.
fn build(
    name: &str,
    hierarchies: &[&Hierarchy],
    columns: Vec<(Expr, usize)>,
    extra: impl IntoIterator<Item = Expr>,
) -> Expr {
    build_with(name, hierarchies, columns, extra, Vec::new())
}

fn build_with(
    name: &str,
    hierarchies: &[&Hierarchy],
    columns: Vec<(Expr, usize)>,
    extra: impl IntoIterator<Item = Expr>,
    settings: Vec<(&str, String)>,
) -> Expr {
    let (args, kinds): (Vec<_>, Vec<_>) = columns
        .into_iter()
        .map(|(expr, kind)| (expr, Some(kind)))
        .chain(extra.into_iter().map(|expr| (expr, None)))
        .unzip();
    let inputs = args
        .iter()
        .zip(kinds)
        .enumerate()
        .map(|(position, (expr, kind))| Input {
            position,
            name: column_name(expr),
            kind,
        })
        .collect();
    let kinds = hierarchies
        .iter()
        .map(|&hierarchy| Declared::Hierarchical(hierarchy.clone()))
        .collect();
    let settings = settings
        .into_iter()
        .map(|(name, value)| (name.into(), value))
        .collect();
    let definition = definition(name).expect("every builder is named after a function");
    let function = Function::new(
        definition,
        Binding::Bound(Arc::new(Call {
            inputs,
            kinds,
            settings,
            is_short: false,
        })),
    );
    match definition.body {
        Body::Statistic | Body::Aggregate(_) => AggregateUDF::from(function).call(args),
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
    build(
        "covar_m",
        &[hierarchy_a, hierarchy_b],
        vec![(a, 0), (b, 1)],
        weight,
    )
}

/// [`covar_m`] over the geometric mean of the two variances.
pub fn corr_m(
    a: Expr,
    b: Expr,
    hierarchy_a: &Hierarchy,
    hierarchy_b: &Hierarchy,
    weight: Option<Expr>,
) -> Expr {
    build(
        "corr_m",
        &[hierarchy_a, hierarchy_b],
        vec![(a, 0), (b, 1)],
        weight,
    )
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
    build(
        "marginality_against",
        &[hierarchy],
        vec![(value, 0)],
        Some(sample),
    )
}

/// The distance correlation of two columns.
pub fn dcor_m(
    a: Expr,
    b: Expr,
    hierarchy_a: &Hierarchy,
    hierarchy_b: &Hierarchy,
    weight: Option<Expr>,
) -> Expr {
    build(
        "dcor_m",
        &[hierarchy_a, hierarchy_b],
        vec![(a, 0), (b, 1)],
        weight,
    )
}

/// The share of a column's spread that lies between the values of `by`.
pub fn explained_m(column: Expr, by: Expr, hierarchy: &Hierarchy, weight: Option<Expr>) -> Expr {
    build_with(
        "explained_m",
        &[hierarchy, &Hierarchy::flat()],
        vec![(column, 0), (by, 1)],
        weight,
        vec![(BY, "1".into())],
    )
}

fn against_baseline(
    name: &str,
    column: Expr,
    baseline: Expr,
    hierarchy: &Hierarchy,
    weight: Option<Expr>,
) -> Expr {
    build_with(
        name,
        &[hierarchy],
        vec![(column, 0)],
        [baseline].into_iter().chain(weight),
        vec![(BASELINE, "1".into())],
    )
}

/// The earth mover's distance from a baseline, which comes from [`pack_sample`].
pub fn drift_m(column: Expr, baseline: Expr, hierarchy: &Hierarchy, weight: Option<Expr>) -> Expr {
    against_baseline("drift_m", column, baseline, hierarchy, weight)
}

/// Each node's part in [`drift_m`].
pub fn drift_table(
    column: Expr,
    baseline: Expr,
    hierarchy: &Hierarchy,
    weight: Option<Expr>,
) -> Expr {
    against_baseline("drift_table", column, baseline, hierarchy, weight)
}

/// Whether a value is one of these nodes or below one.
pub fn is_under(
    value: Expr,
    nodes: impl IntoIterator<Item = impl Into<String>>,
    hierarchy: &Hierarchy,
) -> Expr {
    build_with(
        "is_under",
        &[hierarchy],
        vec![(value, 0)],
        None,
        nodes
            .into_iter()
            .map(|node| ("text", node.into()))
            .collect(),
    )
}

/// Each row's value after those with fewer than `min_count` rows have moved up. It is a window function.
pub fn coarsen(column: Expr, hierarchy: &Hierarchy, min_count: f64, weight: Option<Expr>) -> Expr {
    build_with(
        "coarsen",
        &[hierarchy],
        vec![(column, 0)],
        weight,
        vec![(MIN_COUNT, min_count.to_string())],
    )
}

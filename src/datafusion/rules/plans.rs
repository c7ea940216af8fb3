//! Small steps that several rules take on logical plans.

use datafusion::common::Result;
use datafusion::logical_expr::{Expr, LogicalPlan, Sort, SortExpr};

pub(crate) fn all_columns(plan: &LogicalPlan) -> Vec<Expr> {
    plan.schema()
        .columns()
        .into_iter()
        .map(Expr::Column)
        .collect()
}

/// The keys of a sort, each rewritten and in its own direction.
pub(super) fn rewrite_sort_keys(
    sort: &Sort,
    mut rewrite: impl FnMut(Expr) -> Result<Expr>,
) -> Result<Vec<SortExpr>> {
    sort.expr
        .iter()
        .map(|key| Ok(key.with_expr(rewrite(key.expr.clone())?)))
        .collect()
}

/// The name by which short forms and error messages know an argument.
pub(crate) fn column_name(expr: &Expr) -> String {
    match expr {
        Expr::Column(column) | Expr::OuterReferenceColumn(_, column) => column.name.clone(),
        _ => expr.human_display().to_string(),
    }
}

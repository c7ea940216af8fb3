//! The optimizer rule that runs `marginality` and `coarsen` without holding their input.
//!
//! A window over a whole partition buffers every row and cannot spill. So the rows are counted by
//! value, the window runs over the counts, and its result is joined to a second scan of the input.
//!
//! ```text
//! Window: marginality(diag)          Right join on diag
//!   Scan: visits              ->       Window: marginality(diag, weight = count)
//!                                        Aggregate: count(*) by diag
//!                                          Scan: visits
//!                                      Scan: visits
//! ```

use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::common::{Column, NullEquality, Result};
use datafusion::datasource::listing::ListingTable;
use datafusion::datasource::source_as_provider;
use datafusion::functions_aggregate::count::count_all;
use datafusion::logical_expr::expr::{WindowFunction, WindowFunctionDefinition};
use datafusion::logical_expr::{
    Expr, ExprFunctionExt, ExprSchemable, JoinType, LogicalPlan, LogicalPlanBuilder, Window,
    WindowUDF, ident,
};
use datafusion::optimizer::{ApplyOrder, OptimizerConfig, OptimizerRule};

use super::hold_calls::is_held_call;
use super::plans::all_columns;
use crate::datafusion::functions::call::{Call, Input, Role};
use crate::datafusion::functions::function::{Binding, Function, Priority};

/// How the name of each key column on the side of the counts begins.
pub(super) const COUNTED_KEY_PREFIX: &str = "__marginality_counted";

#[derive(Debug)]
pub(crate) struct AggregateThenJoin;

impl OptimizerRule for AggregateThenJoin {
    fn name(&self) -> &str {
        "marginality_aggregate_then_join"
    }

    fn apply_order(&self) -> Option<ApplyOrder> {
        Some(ApplyOrder::BottomUp)
    }

    fn rewrite(
        &self,
        plan: LogicalPlan,
        _: &dyn OptimizerConfig,
    ) -> Result<Transformed<LogicalPlan>> {
        let LogicalPlan::Window(window) = &plan else {
            return Ok(Transformed::no(plan));
        };
        let calls: Option<Vec<CountableCall>> = window
            .window_expr
            .iter()
            .map(|expr| CountableCall::from_expr(expr, &window.input))
            .collect();

        if let Some(calls) = calls
            && is_repeatable(&window.input)?
        {
            return join_counts_to_rows(window, &calls).map(Transformed::yes);
        }
        Ok(Transformed::no(plan))
    }
}

/// A window call that can be computed from the counts of its values.
struct CountableCall {
    /// The partition keys, and last the value.
    keys: Vec<Expr>,
    /// The same function, with a weight as its second input.
    weighted: WindowUDF,
}

impl CountableCall {
    fn from_expr(expr: &Expr, input: &LogicalPlan) -> Option<Self> {
        let Expr::WindowFunction(window) = expr.clone().unalias_nested().data else {
            return None;
        };
        let WindowFunction { fun, params } = *window;
        let WindowFunctionDefinition::WindowUDF(udf) = fun else {
            return None;
        };
        let function: &Function = udf.inner().downcast_ref()?;
        let Binding::Bound(call) = &function.binding else {
            return None;
        };

        // A call that has a weight is left alone: summing weights first would round them and hide
        // bad ones.
        let depends_on_counts_alone = matches!(function.definition.name, "marginality" | "coarsen");
        if !depends_on_counts_alone || params.args.len() != 1 {
            return None;
        }
        let keys = [params.partition_by, params.args].concat();
        if !keys.iter().all(|key| is_safe_join_key(key, input)) {
            return None;
        }

        let mut call = Call::clone(call);
        call.inputs.push(Input {
            position: 1,
            name: "count".into(),
            role: Role::Weight,
            kind: None,
        });
        let weighted = Function::for_call(function.definition, call, Priority::SmallState).into();
        Some(Self { keys, weighted })
    }

    /// Plans a table with a row for each distinct key, and the call's result for that row.
    fn plan_results(&self, window: &Window, names: &ColumnNames) -> Result<LogicalPlanBuilder> {
        let named_keys = self
            .keys
            .iter()
            .zip(&names.keys)
            .map(|(key, name)| key.clone().alias(name));
        let key_columns: Vec<Expr> = names.keys.iter().map(ident).collect();
        let count = count_all().unalias().alias(&names.count);
        let counts = LogicalPlanBuilder::from(window.input.clone())
            .project(named_keys)?
            .aggregate(key_columns.clone(), [count])?;

        let mut partition_keys = key_columns;
        let value = partition_keys.remove(self.keys.len() - 1);
        let result = self
            .weighted
            .call(vec![value, ident(&names.count)])
            .partition_by(partition_keys)
            .build()?;
        counts.window([result.alias(&names.result)])
    }
}

/// The names of the columns that one call adds on the side of the counts.
struct ColumnNames {
    keys: Vec<String>,
    count: String,
    result: String,
}

impl ColumnNames {
    fn new(call_index: usize, key_count: usize) -> Self {
        let key_name = |key| format!("{COUNTED_KEY_PREFIX}_{call_index}_{key}");
        Self {
            keys: (0..key_count).map(key_name).collect(),
            count: format!("__marginality_count_{call_index}_0"),
            result: format!("__marginality_result_{call_index}_0"),
        }
    }
}

/// The join keys on the side of the rows that are not columns already.
///
/// Ballista fails on joins that rely on two names being one column, so no key gets a second name.
#[derive(Default)]
struct ComputedKeys {
    exprs: Vec<Expr>,
}

impl ComputedKeys {
    fn name(index: usize) -> String {
        format!("__marginality_row_0_{index}")
    }

    /// The column that holds `key`, which is added if there is none yet.
    fn find_or_add(&mut self, key: &Expr) -> Column {
        if let Some(column) = key.try_as_col() {
            return column.clone();
        }
        let index = match self.exprs.iter().position(|known| known == key) {
            Some(index) => index,
            None => {
                self.exprs.push(key.clone());
                self.exprs.len() - 1
            }
        };
        Column::new_unqualified(Self::name(index))
    }

    /// Plans the window's input, with the computed keys after its own columns.
    fn plan_rows(self, window: &Window) -> Result<LogicalPlan> {
        let mut columns = all_columns(&window.input);
        for (index, key) in self.exprs.into_iter().enumerate() {
            columns.push(key.alias(Self::name(index)));
        }
        LogicalPlanBuilder::from(window.input.clone())
            .project(columns)?
            .build()
    }
}

/// A plan that gives what `window` gives, with one join for each of its calls.
fn join_counts_to_rows(window: &Window, calls: &[CountableCall]) -> Result<LogicalPlan> {
    let mut computed_keys = ComputedKeys::default();
    let mut row_keys_per_call = Vec::new();
    for call in calls {
        let mut row_keys = Vec::new();
        for key in &call.keys {
            row_keys.push(computed_keys.find_or_add(key));
        }
        row_keys_per_call.push(row_keys);
    }

    let mut rows = computed_keys.plan_rows(window)?;
    let mut outputs = all_columns(&window.input);
    for (call_index, (call, row_keys)) in calls.iter().zip(row_keys_per_call).enumerate() {
        let names = ColumnNames::new(call_index, call.keys.len());
        let results = call.plan_results(window, &names)?;
        let counted_keys = names.keys.iter().map(Column::new_unqualified).collect();

        // Every row has a match, but the optimizer would reorder several inner joins.
        let on = (counted_keys, row_keys);
        rows = results
            .join_detailed(
                rows,
                JoinType::Right,
                on,
                None,
                NullEquality::NullEqualsNull,
            )?
            .build()?;

        let output_name = window.schema.field(outputs.len()).name();
        outputs.push(ident(names.result).alias(output_name));
    }
    LogicalPlanBuilder::from(rows).project(outputs)?.build()
}

/// Whether a join on this key puts the same rows together as a partition does.
fn is_safe_join_key(key: &Expr, input: &LogicalPlan) -> bool {
    let Ok(data_type) = key.get_type(input.schema()) else {
        return false;
    };
    // A join does not compare these quite as a partition does.
    let compares_differently =
        data_type.is_floating() || data_type.is_nested() || data_type.is_null();
    !compares_differently && is_repeatable_expr(key)
}

/// Whether a second scan is sure to give the same rows.
fn is_repeatable(plan: &LogicalPlan) -> Result<bool> {
    let may_differ = plan.exists(|node| Ok(!is_repeatable_node(node)))?;
    Ok(!may_differ)
}

fn is_repeatable_node(node: &LogicalPlan) -> bool {
    let is_plain = match node {
        LogicalPlan::TableScan(scan) => {
            let table = source_as_provider(&scan.source);
            scan.fetch.is_none() && table.is_ok_and(|table| table.is::<ListingTable>())
        }
        LogicalPlan::Projection(_)
        | LogicalPlan::Filter(_)
        | LogicalPlan::SubqueryAlias(_)
        | LogicalPlan::Union(_) => true,
        _ => false,
    };
    is_plain && node.expressions().iter().all(is_repeatable_expr)
}

fn is_repeatable_expr(expr: &Expr) -> bool {
    let may_differ = expr.exists(|part| {
        let is_subquery = matches!(
            part,
            Expr::ScalarSubquery(_) | Expr::Exists(_) | Expr::InSubquery(_)
        );
        let is_volatile = part.is_volatile_node() && !is_held_call(part);
        Ok(is_subquery || is_volatile)
    });
    matches!(may_differ, Ok(false))
}

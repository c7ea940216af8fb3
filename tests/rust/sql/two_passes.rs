//! Two passes against the oracle and against one pass, in little memory, and on rows that change.

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use datafusion::arrow::array::{AsArray, Int64Array, RecordBatch};
use datafusion::arrow::compute::concat_batches;
use datafusion::arrow::datatypes::{DataType, Float64Type, Int64Type};
use datafusion::common::Result;
use datafusion::datasource::MemTable;
use datafusion::execution::SessionStateBuilder;
use datafusion::execution::disk_manager::{DiskManagerBuilder, DiskManagerMode};
use datafusion::execution::memory_pool::FairSpillPool;
use datafusion::execution::runtime_env::RuntimeEnvBuilder;
use datafusion::logical_expr::{ColumnarValue, Volatility};
use datafusion::physical_plan::display::DisplayableExecutionPlan;
use datafusion::physical_plan::{ExecutionPlan, collect};
use datafusion::prelude::*;
use marginality::datafusion::register;
use tempfile::TempDir;

use super::rows;
use crate::oracle::Tree;

const NODES: usize = 97;
const COLUMNS: &str =
    "value AS i, nullif(value * value % 97, 1) AS x, nullif(value * 31 % 89, 0) AS y,
    value % 4 AS w, nullif(value % 5, 0) AS g, 'k' || (value % 3) AS k";

fn tree() -> Tree {
    Tree::random(&mut fastrand::Rng::with_seed(2), NODES)
}

fn session_in(runtime: RuntimeEnvBuilder) -> SessionContext {
    let config = SessionConfig::new()
        .with_target_partitions(3)
        .with_batch_size(500)
        .with_repartition_file_min_size(0)
        .with_sort_spill_reservation_bytes(1 << 16);
    let ctx = SessionContext::new_with_config_rt(config, runtime.build_arc().unwrap());
    register(&ctx).insert("h", tree().hierarchy());
    ctx
}

fn with_limit(bytes: usize) -> RuntimeEnvBuilder {
    RuntimeEnvBuilder::new().with_memory_pool(Arc::new(FairSpillPool::new(bytes)))
}

/// A session that holds a window's rows and counts pairs, as Python's DataFusion does.
fn in_one_pass() -> SessionContext {
    let state = session_in(RuntimeEnvBuilder::new()).state();
    let mut rules = state.physical_optimizers().to_vec();
    rules.retain(|rule| rule.name() != "marginality_count_first");
    assert_eq!(rules.len() + 1, state.physical_optimizers().len());
    let builder =
        SessionStateBuilder::new_from_existing(state).with_physical_optimizer_rules(rules);
    SessionContext::new_with_state(builder.build())
}

/// Writes the rows with the numbers from `start` to `end`, in their order.
async fn write_rows(file: &Path, start: usize, end: usize) {
    let ctx = SessionContext::new_with_config(SessionConfig::new().with_target_partitions(1));
    let options = if file.extension().unwrap() == "parquet" {
        "OPTIONS (max_row_group_size 700)"
    } else {
        ""
    };
    let copy = format!(
        "COPY (SELECT {COLUMNS} FROM range({start}, {end})) TO '{}' {options}",
        file.display()
    );
    rows(&ctx, &copy).await.unwrap();
}

/// Four files with so many rows in all, as the table t of each session.
async fn table(row_count: usize, ending: &str, sessions: &[&SessionContext]) -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    for file in 0..4 {
        let path = folder.path().join(format!("{file}.{ending}"));
        write_rows(&path, file * row_count / 4, (file + 1) * row_count / 4).await;
    }
    for ctx in sessions {
        let create = format!(
            "CREATE EXTERNAL TABLE t STORED AS {ending} LOCATION '{}/'",
            folder.path().display()
        );
        rows(ctx, &create).await.unwrap();
    }
    folder
}

async fn plan(ctx: &SessionContext, query: &str) -> Arc<dyn ExecutionPlan> {
    let frame = ctx.sql(query).await.expect(query);
    frame.create_physical_plan().await.expect(query)
}

async fn execute(ctx: &SessionContext, plan: &Arc<dyn ExecutionPlan>) -> Result<RecordBatch> {
    let batches = collect(plan.clone(), ctx.task_ctx()).await?;
    Ok(concat_batches(&plan.schema(), &batches)?)
}

/// The result of a query, and its plan with metrics.
async fn run(ctx: &SessionContext, query: &str) -> (RecordBatch, String) {
    let plan = plan(ctx, query).await;
    let result = execute(ctx, &plan).await.expect(query);
    let shown = DisplayableExecutionPlan::with_metrics(plan.as_ref()).indent(false);
    (result, shown.to_string())
}

/// How many files the two passes of a plan have written.
fn spill_count(plan: &str) -> usize {
    let operators = plan.lines().filter(|line| line.contains("TwoPassExec"));
    let counts = operators.filter_map(|line| line.split_once("spill_count=")?.1.split_once(','));
    counts
        .map(|(count, _)| count.parse::<usize>().unwrap())
        .sum()
}

#[tokio::test]
async fn scores_are_those_of_the_oracle() {
    let ctx = session_in(with_limit(64 << 20));
    let _folder = table(600, "parquet", &[&ctx]).await;
    let (result, plan) = run(&ctx, "SELECT x, w, marginality(x, 'h', w) FROM t").await;
    assert!(plan.contains("rows=read twice"), "{plan}");

    let [values, weights] = [0, 1].map(|column| result.column(column).as_primitive::<Int64Type>());
    let scores = result.column(2).as_primitive::<Float64Type>();
    let mut sample = Vec::new();
    let mut found = Vec::new();
    for ((value, &weight), score) in values.iter().zip(weights.values()).zip(scores) {
        assert_eq!(score.is_some(), value.is_some() && weight > 0);
        if let Some((value, score)) = value.zip(score) {
            sample.push((value as usize, weight as u64));
            found.push(score);
        }
    }
    let expected: Vec<f64> = tree()
        .marginalities(&sample)
        .into_iter()
        .map(|exact| exact as f64)
        .collect();
    assert_eq!(found, expected);
}

#[tokio::test]
async fn every_source_gives_the_bits_of_one_pass() {
    let (limited, free, one_pass) = (
        session_in(with_limit(64 << 20)),
        session_in(RuntimeEnvBuilder::new()),
        in_one_pass(),
    );
    let _folder = table(4000, "parquet", &[&limited, &free, &one_pass]).await;
    let sources = [
        ("t", "read twice"),
        (
            "(SELECT * FROM t WHERE i % 7 > 0 AND NOT is_under(y, 49, 'h'))",
            "read twice",
        ),
        ("(SELECT * FROM t WHERE i < 0)", "read twice"),
        (
            "(SELECT * FROM t WHERE i < 900 UNION ALL SELECT * FROM t WHERE i > 2000)",
            "read twice",
        ),
        ("(SELECT * FROM t WHERE random() < 2)", "spooled"),
        ("(SELECT * FROM t ORDER BY i DESC LIMIT 1500)", "spooled"),
        ("(SELECT t.* FROM t JOIN range(3) ON w = value)", "spooled"),
    ];
    let queries = [
        "SELECT *, marginality(x, 'h'), coarsen(x, 'h', 50) FROM {} ORDER BY i",
        "SELECT i FROM {} ORDER BY marginality(generalize(x, 'h', 2), 'h', 2), i LIMIT 99",
        "SELECT marginality(x, 'h', w) OVER p, coarsen(k, 'flat', 300, w) OVER p FROM {} WINDOW p AS (PARTITION BY g) ORDER BY i",
        "SELECT marginality(x, 'flat') OVER (PARTITION BY k, i % 7, [g], w / 2.0) FROM {} ORDER BY i",
        "SELECT row_number() OVER o, marginality(x, 'h') OVER o, sum(w) OVER o FROM {} WINDOW o AS (PARTITION BY g ORDER BY i) ORDER BY i",
        "SELECT count(*) OVER p, marginality(x, 'h') OVER p, max(k) OVER p, sum(w) FILTER (WHERE i > 99) OVER p,
            count(DISTINCT x) OVER p, mean_m(y, 'h') OVER p, corr_m(x, y, 'h', 'h') OVER p,
            var_m(x, 'h') FILTER (WHERE i > 99) OVER p FROM {} WINDOW p AS (PARTITION BY g) ORDER BY i",
        "SELECT var_m(x, 'h') OVER () FROM {} ORDER BY i",
        "SELECT covar_m(x, y, 'h', 'h'), count(*), corr_m(x, k, 'h', 'flat', w), covar_m(x, x, 'h', 'h') FROM {}",
        "SELECT covar_m(x, 96 / w, 'h', 'h') FILTER (WHERE w > 0), covar_m(x, y, 'h', 'h') FILTER (WHERE i < 0) FROM {}",
        "SELECT g, i % 2, var_m(x, 'h'), covar_matrix_m(x, y, k, 'h', 'h', 'flat', w), count(DISTINCT y), first_value(x ORDER BY i),
            corr_m(x, y, 'h', 'h') FILTER (WHERE g > 2) FROM {} GROUP BY g, i % 2 ORDER BY 1, 2",
    ];
    for (source, route) in sources {
        for query in queries {
            let query = query.replace("{}", source);
            let (expected, _) = run(&one_pass, &query).await;
            let (result, plan) = run(&limited, &query).await;
            assert!(plan.contains(&format!("rows={route}")), "{query}\n{plan}");
            assert_eq!(result, expected, "{query}");
            assert_eq!(run(&free, &query).await.0, expected, "{query}");
        }
    }
}

#[tokio::test]
async fn rows_keep_their_order() {
    for ending in ["parquet", "csv"] {
        for ctx in [
            session_in(with_limit(64 << 20)),
            session_in(RuntimeEnvBuilder::new()),
        ] {
            let _folder = table(8000, ending, &[&ctx]).await;
            let (all, _) = run(&ctx, "SELECT * FROM t ORDER BY i").await;
            let batches = (0..16).map(|batch| all.slice(batch * 500, 500)).collect();
            let in_memory = MemTable::try_new(all.schema(), vec![batches]).unwrap();
            ctx.register_table("in_memory", Arc::new(in_memory))
                .unwrap();

            for query in [
                "SELECT i, marginality(x, 'h') FROM t",
                "SELECT i, marginality(x, 'h') FROM t LIMIT 3000 OFFSET 10",
                "SELECT i, marginality(x, 'h') FROM in_memory",
                "SELECT value, marginality(value % 9, 'h') FROM range(8000) WHERE value % 5 > 0",
                "SELECT i, sqrt(marginality(x, 'h', w) OVER (PARTITION BY g)) FROM t WHERE i % 3 > 0",
                "SELECT i, marginality(x, 'h') / count(*) OVER (), coarsen(y, 'h', 9) OVER (PARTITION BY k) FROM t",
                "SELECT i, marginality(x, 'h') AS m FROM t WHERE random() < 0.9 QUALIFY m > (SELECT min(w) FROM t)",
                "SELECT i, marginality(x, 'h') FROM (SELECT * FROM t WHERE i < 99 UNION ALL SELECT * FROM t WHERE i > 99)",
            ] {
                let (result, plan) = run(&ctx, query).await;
                let numbers = result.column(0).as_primitive::<Int64Type>().values();
                assert!(
                    numbers.len() >= 3000 && numbers.is_sorted(),
                    "{query}\n{plan}"
                );
            }

            let tree = register(&ctx).get("h").unwrap();
            let score = marginality::datafusion::expr_fn::marginality(col("x"), &tree, None);
            let sorted = ctx
                .table("t")
                .await
                .unwrap()
                .sort(vec![col("i").sort(false, false)])
                .unwrap();
            let batches = sorted
                .with_column("m", score)
                .unwrap()
                .collect()
                .await
                .unwrap();
            let result = concat_batches(&batches[0].schema(), &batches).unwrap();
            assert!(
                result
                    .column(0)
                    .as_primitive::<Int64Type>()
                    .values()
                    .iter()
                    .rev()
                    .is_sorted()
            );
        }
    }
}

#[tokio::test]
async fn a_spool_goes_to_disk_and_keeps_one_random_sample() {
    let ctx = session_in(with_limit(4 << 20));
    let _folder = table(40_000, "parquet", &[&ctx]).await;
    // The mean marginality is var_m only if the rows that were counted are those that are scored.
    let query = "SELECT avg(m), var_m(x, 'h') FROM (SELECT x, k, marginality(x, 'h') AS m FROM t WHERE random() < 0.5) WHERE k <> ''";
    let (result, plan) = run(&ctx, query).await;
    assert!(spill_count(&plan) > 0, "{plan}");
    let [mean, variance] =
        [0, 1].map(|column| result.column(column).as_primitive::<Float64Type>().value(0));
    assert!(
        (mean / variance - 1.0).abs() < 1e-12,
        "{mean} is not {variance}"
    );
    assert_eq!(ctx.runtime_env().memory_pool.reserved(), 0);
    assert_eq!(ctx.runtime_env().disk_manager.used_disk_space(), 0);
}

#[tokio::test]
async fn without_a_limit_rows_are_held_only_while_they_are_few() {
    let ctx = session_in(RuntimeEnvBuilder::new());
    for (row_count, is_on_disk) in [(900, false), (90_000, true)] {
        // A third of the rows are 2 from the other two thirds.
        let rows = format!(
            "SELECT value % 3 = 0 AS x, repeat('.', 1000 + value % 2) AS wide FROM range({row_count})"
        );
        let scored = format!(
            "SELECT wide, marginality(x, 'flat') AS m FROM ({rows}) WHERE random() < length(wide)"
        );
        let (result, plan) = run(&ctx, &format!("SELECT avg(m), max(wide) FROM ({scored})")).await;
        let mean = result.column(0).as_primitive::<Float64Type>().value(0);
        assert_eq!(mean, f64::from(row_count * 8 / 9));
        assert_eq!(spill_count(&plan) > 0, is_on_disk, "{plan}");
    }
}

#[tokio::test]
async fn without_a_disk_a_spool_uses_the_whole_pool() {
    let no_disk = || DiskManagerBuilder::default().with_mode(DiskManagerMode::Disabled);
    let query = "SELECT max(m) FROM (SELECT marginality(value % 9, 'h') AS m FROM range(200000))";
    rows(
        &session_in(with_limit(8 << 20).with_disk_manager_builder(no_disk())),
        query,
    )
    .await
    .unwrap();
    let error = rows(
        &session_in(with_limit(1 << 20).with_disk_manager_builder(no_disk())),
        query,
    )
    .await;
    assert!(
        error
            .unwrap_err()
            .to_string()
            .contains("Resources exhausted")
    );
}

#[tokio::test]
async fn groups_that_do_not_fit_together_go_in_parts() {
    let (tight, one_pass) = (session_in(with_limit(6 << 20)), in_one_pass());
    let _folder = table(120_000, "parquet", &[&tight, &one_pass]).await;
    for (keys, filter) in [
        ("i % 50021", "true"),
        ("'key ' || (i % 20011), k", "random() < 2"),
    ] {
        let query = format!(
            "SELECT i, marginality(x, 'h', w) OVER p, coarsen(y, 'flat', 2) OVER p, max(k) OVER p
            FROM t WHERE {filter} WINDOW p AS (PARTITION BY {keys})"
        );
        let (result, plan) = run(&tight, &query).await;
        assert!(spill_count(&plan) > 48, "{plan}");
        assert_eq!(
            result,
            run(&one_pass, &format!("{query} ORDER BY i")).await.0
        );
    }
}

#[tokio::test]
async fn covariances_of_many_groups_are_right_on_either_route() {
    let (tight, one_pass) = (session_in(with_limit(16 << 20)), in_one_pass());
    let _folder = table(120_000, "parquet", &[&tight, &one_pass]).await;
    // Small groups have their pairs counted. With one large group among them they take two passes.
    for (key, is_in_parts) in [
        ("i % 50021", false),
        ("CASE WHEN i % 3 > 0 THEN i % 60013 END", true),
    ] {
        let groups = format!(
            "SELECT {key} AS key, covar_m(x, y, 'h', 'h') AS c, corr_m(x, k, 'h', 'flat', w) AS r FROM t GROUP BY key"
        );
        let query = format!(
            "SELECT count(c), count(r), sum(CAST(c * 1e6 AS BIGINT) % 1009 * key), sum(CAST(r * 1e15 AS BIGINT) % 1009 * key) FROM ({groups})"
        );
        let (result, plan) = run(&tight, &query).await;
        assert_eq!(spill_count(&plan) > 48, is_in_parts, "{plan}");
        assert_eq!(result, run(&one_pass, &query).await.0);
    }
}

#[tokio::test]
async fn a_file_that_is_replaced_is_an_error() {
    for query in [
        "SELECT marginality(x, 'h') FROM t",
        "SELECT marginality(x, 'h') OVER (PARTITION BY g) FROM t LIMIT 1",
        "SELECT covar_m(x, y, 'h', 'h') FROM t",
    ] {
        for ending in ["parquet", "csv"] {
            let ctx = session_in(with_limit(64 << 20));
            let folder = table(400, ending, &[&ctx]).await;
            let plan = plan(&ctx, query).await;
            write_rows(&folder.path().join(format!("2.{ending}")), 300, 400).await;
            let error = execute(&ctx, &plan).await.unwrap_err().to_string();
            assert!(
                error.contains(&format!("2.{ending}' has changed")),
                "{error}"
            );
        }
    }
}

/// `drifting(x)` claims to be immutable, but changes one value once it has seen `honest_rows`.
fn register_drifting(ctx: &SessionContext, honest_rows: usize, replacement: Option<i64>) {
    let rows_seen = AtomicUsize::new(0);
    let drifting = move |arguments: &[ColumnarValue]| {
        let values = arguments[0].to_array(1)?;
        let first_row = rows_seen.fetch_add(values.len(), Ordering::Relaxed);
        let rows = (first_row..).zip(values.as_primitive::<Int64Type>());
        let values = rows.map(|(row, value)| {
            if row == honest_rows {
                replacement
            } else {
                value
            }
        });
        Ok(ColumnarValue::Array(Arc::new(
            values.collect::<Int64Array>(),
        )))
    };
    let types = vec![DataType::Int64];
    ctx.register_udf(create_udf(
        "drifting",
        types,
        DataType::Int64,
        Volatility::Immutable,
        Arc::new(drifting),
    ));
}

#[tokio::test]
async fn one_other_row_in_the_second_pass_is_an_error() {
    for query in [
        "SELECT marginality(drifting(w), 'h') FROM t",
        "SELECT marginality(x, 'h', drifting(w) + 0.5) FROM t",
        "SELECT marginality(w, 'h') OVER (PARTITION BY drifting(w)) FROM t",
        "SELECT covar_m(w, drifting(w), 'h', 'h') FROM t",
    ] {
        // The row's own value is 0, which 1 is a value of other rows, and 50 of none.
        for replacement in [Some(1), Some(50), None] {
            let ctx = session_in(with_limit(64 << 20));
            let _folder = table(400, "parquet", &[&ctx]).await;
            register_drifting(&ctx, 400, replacement);
            let error = rows(&ctx, query).await.expect_err(query).to_string();
            assert!(error.contains("gave other rows the second time"), "{error}");
        }
    }
}

#[tokio::test]
async fn a_plan_runs_again_and_inside_a_recursion() {
    let ctx = session_in(RuntimeEnvBuilder::new());
    let plan = plan(
        &ctx,
        "SELECT marginality(x, 'flat') FROM (VALUES (1), (1), (2)) AS t(x)",
    )
    .await;
    for _ in 0..2 {
        let result = execute(&ctx, &plan).await.unwrap();
        assert_eq!(
            result.column(0).as_primitive::<Float64Type>().values(),
            &[2.0, 2.0, 4.0]
        );
    }

    let recursion = "WITH RECURSIVE r AS (SELECT value AS x, 0.0 AS m, 0 AS step FROM range(4)
        UNION ALL SELECT x / 2, marginality(x, 'flat'), step + 1 FROM r WHERE step < 3)
        SELECT sum(m) FROM r GROUP BY step ORDER BY step";
    let (result, _) = run(&ctx, recursion).await;
    assert_eq!(
        result.column(0).as_primitive::<Float64Type>().values(),
        &[0.0, 24.0, 16.0, 0.0]
    );
}

//! The DataFrame API, and what happens under a memory limit.

use std::sync::Arc;

use datafusion::common::ScalarValue;
use datafusion::execution::memory_pool::FairSpillPool;
use datafusion::execution::runtime_env::RuntimeEnvBuilder;
use datafusion::physical_plan::display::DisplayableExecutionPlan;
use datafusion::prelude::*;
use marginality::Hierarchy;
use marginality::datafusion::{expr_fn, register};

use super::{example, rows};
use crate::oracle::Tree;

#[tokio::test]
async fn builders_give_what_sql_gives() {
    let ctx = example().await;
    let (icd, visits) = (
        &register(&ctx).get("icd").unwrap(),
        ctx.table("visits").await.unwrap(),
    );
    let of_one = [
        expr_fn::var_m,
        expr_fn::diversity_m,
        expr_fn::mean_m,
        expr_fn::num_mean_m,
        expr_fn::var_h,
        expr_fn::marginality_table,
        expr_fn::subtotals,
    ];
    let of_two = [expr_fn::covar_m, expr_fn::corr_m, expr_fn::dcor_m]
        .map(|build| build(col("diag"), col("next_diag"), icd, icd, None));
    let aggregates = of_one
        .map(|build| build(col("diag"), icd, Some(col("age"))))
        .into_iter()
        .chain(of_two);
    let stored = visits
        .clone()
        .aggregate(
            vec![],
            vec![expr_fn::pack_sample(col("next_diag"), icd, None)],
        )
        .unwrap();
    let stored =
        ScalarValue::try_from_array(stored.collect().await.unwrap()[0].column(0), 0).unwrap();
    let drifts = [expr_fn::drift_m, expr_fn::drift_table]
        .map(|build| build(col("diag"), lit(stored.clone()), icd, Some(col("age"))));
    let aggregates =
        aggregates
            .chain(drifts)
            .chain([expr_fn::explained_m(col("diag"), col("site"), icd, None)]);
    ctx.register_table(
        "built",
        visits
            .clone()
            .aggregate(vec![], aggregates.collect())
            .unwrap()
            .into_view(),
    )
    .unwrap();
    let written = "SELECT var_m(diag, 'icd', age), diversity_m(diag, 'icd', age), mean_m(diag, 'icd', age), num_mean_m(diag, 'icd', age),
        var_h(diag, 'icd', age), marginality_table(diag, 'icd', age), subtotals(diag, 'icd', age),
        covar_m(diag, next_diag, 'icd', 'icd'), corr_m(diag, next_diag, 'icd', 'icd'), dcor_m(diag, next_diag, 'icd', 'icd'),
        drift_m(diag, stored, 'icd', age), drift_table(diag, stored, 'icd', age), explained_m(diag, site, 'icd')
        FROM visits, (SELECT pack_sample(next_diag, 'icd') AS stored FROM visits)";
    assert_eq!(
        rows(&ctx, "SELECT * FROM built").await.unwrap(),
        rows(&ctx, written).await.unwrap()
    );

    let sample = visits
        .clone()
        .aggregate(
            vec![],
            vec![expr_fn::pack_sample(col("diag"), icd, None).alias("sample")],
        )
        .unwrap();
    let per_row = visits
        .join_on(sample, JoinType::Inner, [lit(true)])
        .unwrap()
        .select([
            col("id"),
            expr_fn::marginality(col("diag"), icd, None)
                .partition_by(vec![col("site")])
                .build()
                .unwrap(),
            expr_fn::tree_distance(col("diag"), col("next_diag"), icd),
            expr_fn::generalize(col("diag"), icd, lit(1)),
            expr_fn::marginality_against(col("diag"), col("sample"), icd),
            expr_fn::is_under(col("diag"), ["circ", "flu"], icd),
            expr_fn::coarsen(col("diag"), icd, 4.0, None),
        ]);
    ctx.register_table("per_row", per_row.unwrap().into_view())
        .unwrap();
    let last = rows(&ctx, "SELECT * FROM per_row ORDER BY id")
        .await
        .unwrap()
        .pop()
        .unwrap();
    assert_eq!(
        last.iter().map(ToString::to_string).collect::<Vec<_>>(),
        ["5", "5", "5", "resp", "8", "false", "resp"]
    );
}

fn limited(bytes: Option<usize>, hierarchy: &Hierarchy) -> SessionContext {
    let runtime = bytes
        .into_iter()
        .fold(RuntimeEnvBuilder::new(), |runtime, bytes| {
            runtime.with_memory_pool(Arc::new(FairSpillPool::new(bytes)))
        });
    let ctx = SessionContext::new_with_config_rt(
        SessionConfig::new().with_target_partitions(2),
        runtime.build_arc().unwrap(),
    );
    register(&ctx).insert("h", hierarchy.clone());
    ctx
}

#[tokio::test]
async fn spilling_changes_no_result() {
    let tree = Tree::random(&mut fastrand::Rng::with_seed(1), 97).hierarchy();
    let groups = "SELECT value % 60001 AS g, var_m(value * value % 97, 'h') AS v, covar_m(value % 89, value % 7, 'h', 'flat') AS c
        FROM range(240000) GROUP BY g";
    let query = format!(
        "SELECT count(*), sum(CAST(v * 1000 AS BIGINT) * g), sum(CAST(c * 1000 AS BIGINT) * g) FROM ({groups})"
    );
    let (tight, free) = (limited(Some(12 << 20), &tree), limited(None, &tree));
    assert_eq!(
        rows(&tight, &query).await.unwrap(),
        rows(&free, &query).await.unwrap()
    );

    let plan = tight
        .sql(&query)
        .await
        .unwrap()
        .create_physical_plan()
        .await
        .unwrap();
    datafusion::physical_plan::collect(plan.clone(), tight.task_ctx())
        .await
        .unwrap();
    let metrics = DisplayableExecutionPlan::with_metrics(plan.as_ref())
        .indent(false)
        .to_string();
    assert!(
        metrics
            .split("spill_count=")
            .skip(1)
            .any(|count| !count.starts_with('0')),
        "{metrics}"
    );
}

#[tokio::test]
async fn baselines_and_signs_survive_spilling() {
    let tree = Tree::random(&mut fastrand::Rng::with_seed(1), 97).hierarchy();
    let groups = "SELECT value % 60001 AS g, subtotals(value % 7, 'flat', value % 5 - 2)[1]['total'] AS s,
        drift_m(value * value % 97, (SELECT pack_sample(value % 89, 'h') FROM range(500)), 'h') AS d FROM range(240000) GROUP BY g";
    let query =
        format!("SELECT count(d), sum(CAST(d * 1000 AS BIGINT) * g), sum(s * g) FROM ({groups})");
    let (tight, free) = (limited(Some(16 << 20), &tree), limited(None, &tree));
    let plan = tight
        .sql(&query)
        .await
        .unwrap()
        .create_physical_plan()
        .await
        .unwrap();
    let batches = datafusion::physical_plan::collect(plan.clone(), tight.task_ctx())
        .await
        .unwrap();
    assert_eq!(
        batches,
        free.sql(&query).await.unwrap().collect().await.unwrap()
    );
    let metrics = DisplayableExecutionPlan::with_metrics(plan.as_ref())
        .indent(false)
        .to_string();
    assert!(
        metrics
            .split("spill_count=")
            .skip(1)
            .any(|count| !count.starts_with('0')),
        "{metrics}"
    );
}

#[tokio::test]
async fn a_join_beside_a_window_keeps_its_own_plan() {
    let (folder, ctx) = (
        tempfile::tempdir().unwrap(),
        limited(Some(64 << 20), &Hierarchy::flat()),
    );
    for (name, len) in [("large", 400_000), ("small", 10)] {
        let file = folder
            .path()
            .join(format!("{name}.parquet"))
            .display()
            .to_string();
        rows(
            &ctx,
            &format!(
                "COPY (SELECT value AS {name}_i, value % 5 AS x FROM range({len})) TO '{file}'"
            ),
        )
        .await
        .unwrap();
        ctx.register_parquet(name, &file, Default::default())
            .await
            .unwrap();
    }
    let joins = async |query: String| {
        let plan = ctx
            .sql(&query)
            .await
            .unwrap()
            .create_physical_plan()
            .await
            .unwrap();
        let plan = datafusion::physical_plan::displayable(plan.as_ref())
            .indent(false)
            .to_string();
        let sides = |line: &str| {
            Some(
                line.split_once("HashJoinExec: ")?
                    .1
                    .split('@')
                    .next()?
                    .to_owned(),
            )
        };
        plan.lines().filter_map(sides).collect::<Vec<_>>()
    };
    for (other, own) in [
        (
            "large b ON a.large_i = b.large_i",
            "mode=Partitioned, join_type=Inner, on=[(large_i",
        ),
        (
            "small b ON a.large_i = b.small_i",
            "mode=CollectLeft, join_type=Inner, on=[(small_i",
        ),
    ] {
        let query = |m: &str| {
            format!("SELECT m, b.x FROM (SELECT large_i, {m} AS m FROM large) a JOIN {other}")
        };
        assert_eq!(joins(query("x")).await, [own]);
        assert_eq!(joins(query("marginality(x, 'h') OVER ()")).await, [own]);
    }
}

#[tokio::test]
async fn builders_keep_trees_of_one_shape_apart() {
    let trees = [
        ["a > x", "a > y", "b > z", "b > w"],
        ["a > x", "a > z", "b > y", "b > w"],
    ];
    let [p, q] = trees.map(|paths| Hierarchy::from_paths(paths, " > ").unwrap());
    for is_registered in [false, true] {
        let ctx = SessionContext::new();
        is_registered.then(|| register(&ctx));
        let values = ctx
            .sql("SELECT * FROM (VALUES ('x'), ('x'), ('y')) AS t(v)")
            .await
            .unwrap();
        let both = [(&p, "p"), (&q, "q")]
            .map(|(tree, name)| expr_fn::var_m(col("v"), tree, None).alias(name));
        let per_row =
            [(&p, "p"), (&q, "q")]
                .into_iter()
                .fold(values.clone(), |rows, (tree, name)| {
                    rows.with_column(name, expr_fn::marginality(col("v"), tree, None))
                        .unwrap()
                });
        ctx.register_table(
            "spread",
            values.aggregate(vec![], both.into()).unwrap().into_view(),
        )
        .unwrap();
        ctx.register_table("per_row", per_row.into_view()).unwrap();
        let numbers = async |query| {
            rows(&ctx, query).await.unwrap()[0]
                .iter()
                .map(super::number)
                .collect::<Vec<_>>()
        };
        assert_eq!(
            numbers("SELECT * FROM spread").await,
            [Some(8.0 / 3.0), Some(8.0)]
        );
        assert_eq!(
            numbers("SELECT p, q FROM per_row WHERE v = 'y'").await,
            [Some(4.0), Some(12.0)]
        );
    }
}

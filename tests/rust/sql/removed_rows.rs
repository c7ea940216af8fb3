//! Row-wise functions see only the rows that reach them.

use datafusion::physical_plan::displayable;
use datafusion::prelude::SessionContext;
use tempfile::TempDir;

use super::{example, rows};

/// One row in ten of `dirty` has an unknown value, and is not `ok`. `clean` lacks those rows.
async fn tables() -> (SessionContext, TempDir) {
    let (ctx, folder) = (example().await, tempfile::tempdir().unwrap());
    let dirty = "SELECT value AS i, value % 10 <> 9 AS ok, 'flu' AS y,
        CASE WHEN value % 10 = 9 THEN '??' ELSE ['flu', 'stroke', 'asthma'][value % 3 + 1] END AS x FROM range(200)";
    for (name, condition) in [("dirty", "true"), ("clean", "ok")] {
        let file = folder
            .path()
            .join(format!("{name}.parquet"))
            .display()
            .to_string();
        rows(
            &ctx,
            &format!("COPY (SELECT * FROM ({dirty}) WHERE {condition}) TO '{file}'"),
        )
        .await
        .unwrap();
        ctx.register_parquet(name, &file, Default::default())
            .await
            .unwrap();
    }
    rows(&ctx, "CREATE TABLE ids AS SELECT i AS id FROM clean")
        .await
        .unwrap();
    rows(
        &ctx,
        "CREATE TABLE codes AS SELECT DISTINCT x AS code FROM clean",
    )
    .await
    .unwrap();
    (ctx, folder)
}

const CONDITIONS: [&str; 5] = [
    "is_under(x, 'resp', 'icd')",
    "generalize(x, 'icd', 1) = 'resp'",
    "tree_distance(x, y, 'icd') < 3",
    "marginality_against(x, (SELECT pack_sample(diag, 'icd') FROM visits), 'icd') < 20",
    "sse_distance(x, y, (SELECT sse_scale(diag, 'icd') FROM visits), 'icd') < 0.5",
];

const WITHOUT_UNKNOWN_VALUES: [&str; 9] = [
    "(SELECT * FROM dirty WHERE x <> '??')",
    "(SELECT * FROM dirty WHERE ok)",
    "dirty JOIN ids ON i = id",
    "codes JOIN dirty ON x = code",
    "(SELECT * FROM dirty, ids WHERE i = id)",
    "(SELECT * FROM dirty WHERE i IN (SELECT id FROM ids))",
    "(SELECT * FROM dirty EXCEPT SELECT * FROM dirty WHERE NOT ok)",
    "(SELECT * FROM dirty ORDER BY ok DESC LIMIT 180)",
    "(SELECT i, ok, x, y FROM dirty GROUP BY ALL HAVING bool_and(ok))",
];

const QUERIES: [&str; 12] = [
    "SELECT i FROM dirty WHERE i IN (SELECT i FROM {table}) AND {condition} ORDER BY i",
    "SELECT i FROM dirty d WHERE {condition} AND EXISTS (SELECT 1 FROM {table} WHERE i = d.i) ORDER BY i",
    "SELECT i FROM {table} WHERE {condition} ORDER BY i",
    "SELECT i FROM {table} WHERE i > 20 AND {condition} ORDER BY i",
    "SELECT i FROM (SELECT i, {condition} AS kept FROM {table}) WHERE kept ORDER BY i",
    "SELECT ok, {condition} AS kept FROM {table} ORDER BY kept",
    "SELECT i FROM {table} ORDER BY {condition}, i LIMIT 70",
    "SELECT {condition} AS kept, count(*) FROM {table} GROUP BY kept HAVING kept",
    "SELECT i, n FROM {table} JOIN (VALUES (0), (1), (2)) AS v(n) ON i = n AND {condition} ORDER BY i",
    "SELECT i, n FROM (VALUES (0), (1)) AS v(n) LEFT JOIN (SELECT * FROM {table}) ON i = n AND {condition} ORDER BY n",
    "SELECT i FROM {table} WHERE {condition} OR i IN (SELECT id FROM visits) ORDER BY i",
    "SELECT id FROM visits v WHERE EXISTS (SELECT 1 FROM {table} WHERE i = v.id AND {condition}) ORDER BY id",
];

#[tokio::test]
async fn an_unknown_value_in_a_removed_row_is_no_error() {
    let (ctx, _folder) = tables().await;
    for (position, query) in QUERIES.iter().enumerate() {
        for (offset, table) in WITHOUT_UNKNOWN_VALUES.iter().enumerate() {
            let query = query.replace(
                "{condition}",
                CONDITIONS[(position + offset) % CONDITIONS.len()],
            );
            // Each condition is true of just these two values.
            let plain = QUERIES[position]
                .replace("{condition}", "x IN ('flu', 'asthma')")
                .replace("{table}", "clean");
            let query = query.replace("{table}", table);
            assert_eq!(
                rows(&ctx, &query).await.expect(&query),
                rows(&ctx, &plain).await.unwrap(),
                "{query}"
            );
        }
    }
}

#[tokio::test]
async fn a_prepared_statement_holds_its_calls_too() {
    let (ctx, _folder) = tables().await;
    let query =
        "SELECT count(*) FROM dirty JOIN ids ON i = id WHERE is_under(x, 'circ', 'icd') AND i < $1";
    rows(&ctx, &format!("PREPARE strokes(BIGINT) AS {query}"))
        .await
        .unwrap();
    assert_eq!(
        rows(&ctx, "EXECUTE strokes(20)").await.unwrap(),
        [[6_i64.into()]]
    );
}

#[tokio::test]
async fn an_unknown_value_that_reaches_a_call_is_an_error_with_the_remedy() {
    let (ctx, _folder) = tables().await;
    for condition in CONDITIONS {
        let query = format!("SELECT i FROM dirty WHERE i > 5 AND {condition}");
        let error = rows(&ctx, &query).await.unwrap_err().to_string();
        for words in [
            "unknown value '??'",
            "may test rows which another condition removes",
            "null_values",
        ] {
            assert!(error.contains(words), "{error}");
        }
    }
    let of_aggregate = rows(&ctx, "SELECT var_m(x, 'icd') FROM dirty")
        .await
        .unwrap_err()
        .to_string();
    assert!(
        !of_aggregate.contains("another condition"),
        "{of_aggregate}"
    );
}

#[tokio::test]
async fn other_conditions_reach_the_scan_and_joins_keep_their_keys() {
    let (ctx, _folder) = tables().await;
    let plan_of = async |query: &str| {
        let plan = ctx
            .sql(query)
            .await
            .unwrap()
            .create_physical_plan()
            .await
            .unwrap();
        displayable(plan.as_ref()).indent(false).to_string()
    };
    let plan = plan_of(
        "SELECT i FROM dirty JOIN ids ON i = id WHERE is_under(x, 'resp', 'icd') AND i > 150",
    )
    .await;
    let scan = plan
        .lines()
        .find(|line| line.contains("dirty.parquet"))
        .unwrap();
    assert!(
        scan.contains("predicate=i@0 > 150") && !scan.contains("is_under"),
        "{plan}"
    );
    for join in ["clean, icd WHERE", "clean JOIN icd ON"] {
        let plan = plan_of(&format!(
            "SELECT i FROM {join} generalize(x, 'icd', 1) = label"
        ))
        .await;
        assert!(plan.contains("HashJoinExec"), "{plan}");
    }
}

#[tokio::test]
async fn changes_to_a_table_take_a_call() {
    let (ctx, _folder) = tables().await;
    rows(
        &ctx,
        "DELETE FROM codes WHERE is_under(code, 'resp', 'icd')",
    )
    .await
    .unwrap();
    rows(
        &ctx,
        "UPDATE codes SET code = 'angina' WHERE is_under(code, 'circ', 'icd')",
    )
    .await
    .unwrap();
    let left = rows(&ctx, "SELECT * FROM codes").await.unwrap();
    assert_eq!(
        left.concat()
            .iter()
            .map(ToString::to_string)
            .collect::<Vec<_>>(),
        ["angina"]
    );
}

//! Window functions without `OVER`, and what `SHOW FUNCTIONS` lists.

use datafusion::common::ScalarValue;
use datafusion::execution::FunctionRegistry;
use datafusion::logical_expr::{ColumnarValue, Volatility};
use datafusion::prelude::*;
use marginality::datafusion::{expr_fn, register};

use super::{example, rows};

async fn first_column(frame: DataFrame) -> Vec<String> {
    let mut cells = Vec::new();
    for batch in frame.collect().await.unwrap() {
        for row in 0..batch.num_rows() {
            cells.push(
                ScalarValue::try_from_array(batch.column(0), row)
                    .unwrap()
                    .to_string(),
            );
        }
    }
    cells
}

#[tokio::test]
async fn the_first_query_gives_the_worked_example() {
    let frame = example()
        .await
        .sql("SELECT marginality(diag, 'icd') FROM visits")
        .await
        .unwrap();
    assert_eq!(
        frame.schema().field(0).name(),
        "marginality(visits.diag,Utf8(\"icd\"))"
    );
    assert_eq!(first_column(frame).await, ["9", "9", "11", "23", "8"]);
}

#[tokio::test]
async fn no_over_means_all_rows() {
    const NUMBERED_GROUPS: &str = "microaggregation_group(2, diag, 'icd', age, 'numeric')";
    let ctx = example().await;
    let calls = [
        "marginality(diag, 'icd')",
        "MARGINALITY(upper(diag), 'icd', age / 10)",
        "marginality(diag, 'icd', (SELECT count(*) FROM visits))",
        "coarsen(diag, 'icd', 2)",
        NUMBERED_GROUPS,
    ];
    let queries = [
        "SELECT id, {} FROM visits ORDER BY id",
        "SELECT *, {} AS m FROM visits WHERE id > 1 ORDER BY m, id",
        "SELECT id FROM visits ORDER BY {} DESC, id LIMIT 3",
        "SELECT DISTINCT {} AS m FROM visits ORDER BY m",
        "SELECT DISTINCT ON (site) site, {} FROM visits ORDER BY site, id",
        "SELECT {} || '!', row_number() OVER (ORDER BY id) AS r FROM visits ORDER BY r",
        "SELECT id FROM visits QUALIFY {} <> '9' ORDER BY id",
        "SELECT m, count(*) FROM (SELECT {} AS m FROM visits) GROUP BY m ORDER BY m",
        "SELECT {} FROM (SELECT diag, max(age) AS age FROM visits GROUP BY diag ORDER BY diag LIMIT 9) ORDER BY diag",
        "SELECT id, {} FROM visits JOIN (VALUES ('flu'), ('resp')) AS kept(diag) USING (diag) ORDER BY id",
        "SELECT (SELECT max(m) FROM (SELECT {} AS m FROM visits))",
        "SELECT id, diag, age FROM visits UNION ALL SELECT 6, 'copd', 20 ORDER BY {}, id",
    ];
    for query in queries {
        for call in calls {
            // Groups are numbered in the order of their rows, and the branches of a union race.
            let query = match call {
                NUMBERED_GROUPS => &query.replace("'copd', 20", "'copd', 20 WHERE random() > 1"),
                _ => query,
            };
            let (short, long) = (
                query.replace("{}", call),
                query.replace("{}", &format!("{call} OVER ()")),
            );
            let expected = rows(&ctx, &long).await.expect(&long);
            assert!(!expected.is_empty(), "{long}");
            assert_eq!(rows(&ctx, &short).await.expect(&short), expected, "{short}");
        }
    }
    let both = "SELECT marginality(diag, 'icd') - marginality(diag, 'icd') OVER ()
        + marginality(diag, 'icd') OVER (ORDER BY id) - marginality(diag, 'ICD') OVER (ORDER BY id) FROM visits";
    assert_eq!(first_column(ctx.sql(both).await.unwrap()).await, ["0"; 5]);
}

#[tokio::test]
async fn views_and_prepared_statements_take_it() {
    let ctx = example().await;
    rows(
        &ctx,
        "CREATE VIEW scored AS SELECT id, marginality(diag, 'icd') AS m FROM visits",
    )
    .await
    .unwrap();
    assert_eq!(
        first_column(ctx.sql("SELECT m FROM scored WHERE id = 4").await.unwrap()).await,
        ["23"]
    );
    rows(
        &ctx,
        "PREPARE weighed(DOUBLE) AS SELECT marginality(diag, 'icd', $1) FROM visits",
    )
    .await
    .unwrap();
    assert_eq!(
        first_column(ctx.sql("EXECUTE weighed(2)").await.unwrap()).await,
        ["18", "18", "22", "46", "16"]
    );
}

#[tokio::test]
async fn data_frames_select_and_sort_by_it() {
    let ctx = example().await;
    let (icd, visits) = (
        register(&ctx).get("icd").unwrap(),
        ctx.table("visits").await.unwrap(),
    );
    let parsed = visits.parse_sql_expr("marginality(diag, 'icd')").unwrap();
    for call in [expr_fn::marginality(col("diag"), &icd, None), parsed] {
        assert_eq!(
            first_column(visits.clone().select([call.clone()]).unwrap()).await,
            ["9", "9", "11", "23", "8"]
        );
        let sorted = visits
            .clone()
            .sort_by(vec![call.clone(), col("id")])
            .unwrap();
        assert_eq!(sorted.schema().fields(), visits.schema().fields());
        assert_eq!(first_column(sorted).await, ["5", "1", "2", "3", "4"]);
        let filtered = visits
            .clone()
            .filter(call.gt(lit(10.0)))
            .unwrap()
            .collect()
            .await;
        assert!(
            filtered
                .unwrap_err()
                .to_string()
                .contains("compute it first")
        );
    }
}

#[tokio::test]
async fn where_it_has_no_meaning_the_error_says_what_to_write() {
    let ctx = example().await;
    let (in_condition, beside_groups) = (
        "write QUALIFY in place of WHERE",
        "compute it in a subquery and group that",
    );
    for (query, remedy) in [
        (
            "SELECT * FROM visits WHERE marginality(diag, 'icd') > 9",
            in_condition,
        ),
        (
            "SELECT * FROM visits WHERE marginality(diag, 'icd') OVER () > 9",
            in_condition,
        ),
        (
            "SELECT site FROM visits GROUP BY site HAVING marginality(diag, 'icd') > 9",
            in_condition,
        ),
        (
            "SELECT * FROM visits JOIN icd ON coarsen(diag, 'icd', 2) = label",
            in_condition,
        ),
        (
            "SELECT site, marginality(diag, 'icd') FROM visits GROUP BY site",
            beside_groups,
        ),
        (
            "SELECT diag, marginality(diag, 'icd') FROM visits GROUP BY diag",
            beside_groups,
        ),
        (
            "SELECT count(*), marginality(lower(diag), 'icd') FROM visits",
            beside_groups,
        ),
        (
            "SELECT coarsen(diag, 'icd', 2) AS c, count(*) FROM visits GROUP BY c",
            beside_groups,
        ),
        (
            "SELECT coarsen(diag, 'icd', 2), count(*) FROM visits GROUP BY ALL",
            beside_groups,
        ),
        (
            "SELECT marginality(DISTINCT diag, 'icd') FROM visits",
            "select the distinct rows in a subquery",
        ),
        (
            "SELECT marginality(diag, 'icd') FILTER (WHERE id > 1) FROM visits",
            "use a weight of 1 or 0",
        ),
        (
            "SELECT marginality(diag, 'icd' ORDER BY id) FROM visits",
            "write OVER (ORDER BY ...)",
        ),
        (
            "SELECT marginality() FROM visits",
            "the call is marginality(column",
        ),
        (
            "SELECT marginality(daig, 'icd') FROM visits",
            "No field named daig",
        ),
    ] {
        let error = rows(&ctx, query).await.expect_err(query).to_string();
        assert!(error.contains(remedy), "{query}: {error}");
    }
    let of_groups =
        "SELECT marginality(diag, 'icd', count(*)) OVER () FROM visits GROUP BY diag ORDER BY diag";
    assert_eq!(
        first_column(ctx.sql(of_groups).await.unwrap()).await,
        ["11", "9", "8", "23"]
    );
}

#[tokio::test]
async fn show_functions_lists_each_with_its_description() {
    let ctx = SessionContext::new_with_config(SessionConfig::new().with_information_schema(true));
    let names = |ctx: &SessionContext| &(&ctx.udfs() | &ctx.udafs()) | &ctx.udwfs();
    let built_in = names(&ctx);
    register(&ctx);
    let listed = rows(&ctx, "SHOW FUNCTIONS").await.unwrap();
    let ours = &names(&ctx) - &built_in;
    assert!(ours.contains("marginality"));
    for name in ours {
        let row = listed
            .iter()
            .find(|row| row[0].to_string() == name)
            .expect(&name);
        assert!(
            row[5].to_string().ends_with('.') && row[6].to_string().starts_with(&name),
            "{row:?}"
        );
    }
}

#[tokio::test]
async fn registering_keeps_a_function_that_replaced_a_built_in_one() {
    for _ in 0..20 {
        let ctx = SessionContext::new();
        let text = datafusion::arrow::datatypes::DataType::Utf8;
        let body = std::sync::Arc::new(|_: &[ColumnarValue]| Ok(ScalarValue::from("mine").into()));
        ctx.register_udf(create_udf(
            "char_length",
            vec![text.clone()],
            text,
            Volatility::Immutable,
            body,
        ));
        register(&ctx);
        assert_eq!(
            rows(&ctx, "SELECT char_length('a'), length('a')")
                .await
                .unwrap(),
            [["mine".into(), 1.into()]]
        );
    }
}

//! The expected results on public data, whose folder `MARGINALITY_DATA` names.

use std::io::Write;

use datafusion::prelude::{CsvReadOptions, SessionConfig, SessionContext};
use marginality::Hierarchy;
use serde_json::Value;

use super::{assert_close, rows};

async fn check(ctx: &SessionContext, expected: &str, hierarchy_of: impl Fn(&str) -> String) {
    let catalog = marginality::datafusion::register(ctx);
    let expected: Value =
        serde_json::from_str(&std::fs::read_to_string(expected).unwrap()).unwrap();
    for (key, values) in expected.as_object().unwrap() {
        key.split(',').for_each(|column| {
            catalog.insert(column, Hierarchy::read(hierarchy_of(column)).unwrap())
        });
        let columns = format!("\"{}\"", key.replace(',', "\", \""));
        let complete = format!("{} IS NOT NULL", columns.replace(',', " IS NOT NULL AND"));
        let first_column = async |query: String| {
            rows(ctx, &query)
                .await
                .unwrap()
                .into_iter()
                .map(|row| row[0].clone())
                .collect::<Vec<_>>()
        };
        for (name, value) in values.as_object().unwrap() {
            match name.as_str() {
                "depth" => assert_eq!(catalog.get(key).unwrap().depth(), *value),
                "n" => assert_eq!(
                    first_column(format!("SELECT count(*) FROM t WHERE {complete}")).await[0]
                        .to_string(),
                    value.to_string()
                ),
                "mean_m" => {
                    assert_eq!(
                        first_column(format!("SELECT mean_m({columns}) FROM t")).await[0]
                            .to_string(),
                        *value
                    )
                }
                "first_rows" => {
                    let first = first_column(format!(
                        "SELECT marginality({columns}) OVER () FROM t WHERE {complete} LIMIT 3"
                    ))
                    .await;
                    (0..3).for_each(|row| assert_close(&first[row], value[row].as_f64()));
                    let without_over = format!(
                        "SELECT marginality({columns}, '{key}') FROM t WHERE {complete} LIMIT 3"
                    );
                    assert_eq!(first_column(without_over).await, first);
                }
                _ => assert_close(
                    &first_column(format!("SELECT {name}({columns}) FROM t")).await[0],
                    value.as_f64(),
                ),
            }
        }
    }
}

#[tokio::test]
async fn adult_and_diabetes() {
    let Ok(data) = std::env::var("MARGINALITY_DATA") else {
        // Written past the test runner's capture, so that it is seen.
        return writeln!(
            std::io::stderr(),
            "SKIPPED adult_and_diabetes: MARGINALITY_DATA is not set"
        )
        .unwrap();
    };
    let ctx = SessionContext::new();
    ctx.register_csv(
        "t",
        format!("{data}/adult/adult.csv"),
        CsvReadOptions::new().delimiter(b';'),
    )
    .await
    .unwrap();
    check(&ctx, &format!("{data}/adult/expected.json"), |column| {
        format!("{data}/adult/adult_hierarchy_{column}.csv")
    })
    .await;

    let ctx = SessionContext::new_with_config(SessionConfig::new().with_target_partitions(1));
    ctx.register_parquet(
        "t",
        format!("{data}/diabetes/encounters.parquet"),
        Default::default(),
    )
    .await
    .unwrap();
    check(&ctx, &format!("{data}/diabetes/expected.json"), |_| {
        format!("{data}/diabetes/icd9cm_edges.csv")
    })
    .await;
}

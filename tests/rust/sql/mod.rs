mod implied_over;
mod plans;
mod properties;
mod public_data;
mod reference;
mod removed_rows;
mod scripts;
mod two_passes;

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::compute::concat_batches;
use datafusion::common::{Result, ScalarValue};
use datafusion::prelude::SessionContext;

/// The rows of a query.
async fn rows(ctx: &SessionContext, query: &str) -> Result<Vec<Vec<ScalarValue>>> {
    let batches = ctx.sql(query).await?.collect().await?;
    let Some(schema) = batches.first().map(RecordBatch::schema) else {
        return Ok(Vec::new());
    };
    let all = concat_batches(&schema, &batches)?;
    (0..all.num_rows())
        .map(|row| {
            all.columns()
                .iter()
                .map(|column| ScalarValue::try_from_array(column, row))
                .collect()
        })
        .collect()
}

fn number(value: &ScalarValue) -> Option<f64> {
    let ScalarValue::Float64(number) = value else {
        panic!("{value:?} is no Float64")
    };
    *number
}

#[track_caller]
fn assert_close(actual: &ScalarValue, expected: Option<f64>) {
    let is_close = match (number(actual), expected) {
        (Some(actual), Some(expected)) => (actual - expected).abs() <= 1e-12 * expected,
        (actual, expected) => actual == expected,
    };
    assert!(is_close, "{actual:?} is not {expected:?}");
}

/// A session with the example's `icd` and `visits`.
async fn example() -> SessionContext {
    let ctx = SessionContext::new();
    marginality::datafusion::register(&ctx);
    ctx.sql("CREATE EXTERNAL TABLE icd STORED AS HIERARCHY LOCATION 'examples/icd.csv'")
        .await
        .unwrap();
    ctx.register_csv("visits", "examples/visits.csv", Default::default())
        .await
        .unwrap();
    ctx
}

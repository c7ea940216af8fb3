//! Runs tests/sql/*.slt.

use datafusion::common::DataFusionError;
use datafusion::prelude::SessionContext;
use sqllogictest::{AsyncDB, DBOutput, DefaultColumnType, Runner};

struct Session(SessionContext);

#[async_trait::async_trait]
impl AsyncDB for Session {
    type Error = DataFusionError;
    type ColumnType = DefaultColumnType;

    async fn run(&mut self, query: &str) -> Result<DBOutput<DefaultColumnType>, DataFusionError> {
        let rows = super::rows(&self.0, query).await?;
        let types = vec![DefaultColumnType::Any; rows.first().map_or(0, Vec::len)];
        Ok(DBOutput::Rows {
            types,
            rows: rows
                .iter()
                .map(|row| row.iter().map(ToString::to_string).collect())
                .collect(),
        })
    }

    async fn shutdown(&mut self) {}
}

async fn run(name: &str) {
    let mut runner =
        Runner::new(async || Ok::<_, DataFusionError>(Session(super::example().await)));
    if let Err(error) = runner.run_file_async(format!("tests/sql/{name}.slt")).await {
        panic!("{}", error.display(false));
    }
}

#[tokio::test]
async fn statistics() {
    run("statistics").await;
}

#[tokio::test]
async fn hierarchies() {
    run("hierarchies").await;
}

#[tokio::test]
async fn errors() {
    run("errors").await;
}

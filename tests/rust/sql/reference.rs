//! docs/sql-functions.md is made from the functions' own documentation, with their examples run.

use datafusion::execution::FunctionRegistry;
use datafusion::prelude::SessionContext;

const PAGE: &str = "docs/sql-functions.md";
const OPENING: &str = "# SQL functions

<!-- Generated from src/datafusion/functions/definitions.rs by `make reference`. -->

[SQL and the command line](sql.md) explains hierarchy names, weights and kinds. The examples use
examples/visits.csv as `visits` and examples/icd.csv as `icd`.
";

#[tokio::test]
async fn the_reference_is_current() {
    let (ctx, plain) = (super::example().await, SessionContext::new());
    // A window function is listed as an aggregate too, for its calls without OVER.
    let aggregates = &(&ctx.udafs() - &plain.udafs()) - &ctx.udwfs();
    let mut docs: Vec<_> = aggregates
        .iter()
        .map(|name| ctx.udaf(name).unwrap().documentation().cloned())
        .collect();
    docs.extend(
        (&ctx.udwfs() - &plain.udwfs())
            .iter()
            .map(|name| ctx.udwf(name).unwrap().documentation().cloned()),
    );
    docs.extend(
        (&ctx.udfs() - &plain.udfs())
            .iter()
            .map(|name| ctx.udf(name).unwrap().documentation().cloned()),
    );
    let mut docs: Vec<_> = docs.into_iter().map(Option::unwrap).collect();
    docs.sort_by_key(|doc| (doc.doc_section.label, doc.syntax_example.clone()));

    let mut page = OPENING.to_owned();
    for section in docs.chunk_by(|a, b| a.doc_section.label == b.doc_section.label) {
        page += &format!("\n## {}\n", section[0].doc_section.label);
        for doc in section {
            let (syntax, example) = (&doc.syntax_example, doc.sql_example.as_ref().unwrap());
            let result = ctx.sql(example).await.unwrap().to_string().await.unwrap();
            let name = syntax.split('(').next().unwrap();
            page += &format!(
                "\n### {name}\n\n`{syntax}`\n\n{}\n\n```sql\n{example};\n```\n\n```text\n{result}\n```\n",
                doc.description
            );
        }
    }
    if std::env::var_os("MARGINALITY_WRITE_REFERENCE").is_some() {
        std::fs::write(PAGE, &page).unwrap();
    }
    assert!(
        std::fs::read_to_string(PAGE).unwrap() == page,
        "{PAGE} is stale; run make reference"
    );
}

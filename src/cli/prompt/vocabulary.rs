//! The words that Tab can offer, as the session has them between two entries.

use std::collections::{BTreeMap, BTreeSet};

use datafusion::prelude::SessionContext;

use crate::datafusion::table::HierarchyTable;

/// The parser's list has a thousand more, which would bury the names.
pub(super) const KEYWORDS: &str = "\
    ALL ANALYZE AND AS ASC BETWEEN BIGINT BOOLEAN BY CASE CAST COLUMNS COPY CREATE CROSS CSV CUBE \
    DATE DECIMAL DELETE DESC DESCRIBE DISTINCT DOUBLE DROP ELSE END EXCEPT EXECUTE EXISTS EXPLAIN \
    EXTERNAL FALSE FILTER FROM FULL FUNCTIONS GROUP GROUPING HAVING HIERARCHY IF ILIKE IN INNER \
    INSERT INTEGER INTERSECT INTERVAL INTO IS JOIN JSON LEFT LIKE LIMIT LOCATION NOT NULL NULLS \
    OFFSET ON OPTIONS OR ORDER OUTER OVER PARQUET PARTITION PARTITIONED PREPARE QUALIFY RECURSIVE \
    REPLACE RIGHT ROLLUP SELECT SET SETS SHOW STORED TABLE TABLES THEN TIMESTAMP TO TRUE UNION \
    UNNEST UPDATE USING VALUES VARCHAR VIEW WHEN WHERE WITH";

#[derive(Default)]
pub(super) struct Vocabulary {
    pub functions: BTreeSet<String>,
    pub hierarchies: BTreeSet<String>,
    pub columns_by_table: BTreeMap<String, Vec<String>>,
    /// The columns of the files that statements have named in quotes.
    pub file_columns: BTreeSet<String>,
}

impl Vocabulary {
    pub async fn collect(ctx: &SessionContext, file_columns: BTreeSet<String>) -> Self {
        let mut vocabulary = Self {
            functions: function_names(ctx),
            file_columns,
            ..Self::default()
        };
        vocabulary.hierarchies.insert("flat".into());

        let catalog_names = ctx.catalog_names();
        for catalog in catalog_names.iter().filter_map(|name| ctx.catalog(name)) {
            let schema_names = catalog.schema_names();
            for schema in schema_names.iter().filter_map(|name| catalog.schema(name)) {
                for name in schema.table_names() {
                    let Ok(Some(table)) = schema.table(&name).await else {
                        continue;
                    };
                    if table.downcast_ref::<HierarchyTable>().is_some() {
                        vocabulary.hierarchies.insert(name.clone());
                    }
                    let columns = table.schema();
                    let columns = columns.fields().iter().map(|field| field.name().clone());
                    vocabulary.columns_by_table.insert(name, columns.collect());
                }
            }
        }
        vocabulary
    }
}

fn function_names(ctx: &SessionContext) -> BTreeSet<String> {
    let state = ctx.state();
    let mut names = BTreeSet::new();
    names.extend(state.scalar_functions().keys().cloned());
    names.extend(state.aggregate_functions().keys().cloned());
    names.extend(state.window_functions().keys().cloned());
    names.extend(state.table_functions().keys().cloned());
    names
}

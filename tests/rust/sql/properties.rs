//! SQL against the oracle, for every column type, batching and partitioning.

use std::sync::Arc;

use datafusion::arrow::array::{
    ArrayRef, DictionaryArray, Int8Array, RecordBatch, StringArray, UInt64Array,
};
use datafusion::arrow::compute::cast;
use datafusion::arrow::datatypes::DataType::{self, *};
use datafusion::datasource::MemTable;
use datafusion::prelude::{SessionConfig, SessionContext};
use marginality::Hierarchy;

use super::{assert_close, number, rows};
use crate::oracle::Tree;

fn column_types() -> Vec<DataType> {
    let dictionary = |keys, values| Dictionary(Box::new(keys), Box::new(values));
    let plain = [
        Utf8,
        LargeUtf8,
        Utf8View,
        Int8,
        Int16,
        Int32,
        Int64,
        UInt8,
        UInt16,
        UInt32,
        UInt64,
        Float32,
        Float64,
        Decimal128(9, 0),
    ];
    plain
        .into_iter()
        .chain([
            dictionary(Int8, Utf8),
            dictionary(UInt16, LargeUtf8),
            dictionary(Int64, Utf8View),
            dictionary(Int32, Int32),
        ])
        .collect()
}

struct Row {
    x: Option<usize>,
    y: Option<usize>,
    weight: Option<u64>,
    group: u64,
}

fn batch(rows: &[Row], first: usize, data_type: &DataType) -> RecordBatch {
    let labels = |of: fn(&Row) -> Option<usize>| {
        cast(
            &rows
                .iter()
                .map(|row| of(row).map(|node| node.to_string()))
                .collect::<StringArray>(),
            data_type,
        )
        .unwrap()
    };
    let numbers = |numbers: UInt64Array| Arc::new(numbers) as ArrayRef;
    let columns = [
        ("i", numbers((first as u64..).take(rows.len()).collect())),
        ("x", labels(|row| row.x)),
        ("y", labels(|row| row.y)),
        ("w", numbers(rows.iter().map(|row| row.weight).collect())),
        ("g", numbers(rows.iter().map(|row| row.group).collect())),
    ];
    RecordBatch::try_from_iter_with_nullable(columns.map(|(name, column)| (name, column, true)))
        .unwrap()
}

#[tokio::test]
async fn aggregates_and_windows_agree_with_the_oracle() {
    for (seed, data_type) in (0..90).zip(column_types().iter().cycle()) {
        let mut random = fastrand::Rng::with_seed(seed);
        let (size, len) = (random.usize(1..100), [0, 1, 2, 40, 70][seed as usize % 5]);
        let tree = Tree::random(&mut random, size);
        let table: Vec<_> = (0..len)
            .map(|_| {
                let [x, y] = [(); 2].map(|()| (random.u8(..6) > 0).then(|| random.usize(..size)));
                Row {
                    x,
                    y,
                    weight: [
                        None,
                        Some(0),
                        Some(1),
                        Some(1),
                        Some(7),
                        Some(5_000_000_000),
                    ][random.usize(..6)],
                    group: random.u64(..3),
                }
            })
            .collect();
        let (partition_count, batch_rows) = (random.usize(1..5), random.usize(1..20));
        let mut partitions = vec![Vec::new(); partition_count];
        for (at, rows) in table.chunks(batch_rows).enumerate() {
            partitions[at % partition_count].push(batch(rows, at * batch_rows, data_type));
        }
        let ctx = SessionContext::new_with_config(
            SessionConfig::new().with_target_partitions(partition_count),
        );
        marginality::datafusion::register(&ctx).insert("h", tree.hierarchy());
        ctx.register_table(
            "t",
            Arc::new(MemTable::try_new(batch(&[], 0, data_type).schema(), partitions).unwrap()),
        )
        .unwrap();

        let statistics = "var_m(x, 'h', w), covar_m(x, y, 'h', 'h', w), var_m(x, 'h') FILTER (WHERE w < 7), mean_m(x, 'h', w)";
        let query = format!(
            "SELECT {statistics}, NULL FROM t UNION ALL SELECT {statistics}, g FROM t GROUP BY g"
        );
        let per_row = rows(
            &ctx,
            "SELECT marginality(x, 'h', w) OVER (PARTITION BY g) FROM t ORDER BY i",
        )
        .await
        .unwrap();
        for result in rows(&ctx, &query).await.unwrap() {
            let group = result[4].to_string().parse::<u64>().ok();
            let part = || {
                table
                    .iter()
                    .enumerate()
                    .filter(|(_, row)| group.is_none_or(|group| row.group == group))
            };
            let weighed = || {
                part().filter_map(|(at, row)| {
                    Some((at, row.x?, row.y, row.weight.filter(|&weight| weight > 0)?))
                })
            };
            assert_close(
                &result[0],
                tree.covar_m(
                    &weighed()
                        .map(|(_, x, _, weight)| (x, x, weight))
                        .collect::<Vec<_>>(),
                ),
            );
            assert_close(
                &result[1],
                tree.covar_m(
                    &weighed()
                        .filter_map(|(_, x, y, weight)| Some((x, y?, weight)))
                        .collect::<Vec<_>>(),
                ),
            );
            let filtered = part()
                .filter(|(_, row)| row.weight.is_some_and(|weight| weight < 7))
                .filter_map(|(_, row)| Some((row.x?, row.x?, 1)));
            assert_close(&result[2], tree.covar_m(&filtered.collect::<Vec<_>>()));

            let sample: Vec<_> = weighed().map(|(_, x, _, weight)| (x, weight)).collect();
            let marginalities = tree.marginalities(&sample);
            let count = |x: usize| {
                sample
                    .iter()
                    .filter(|row| row.0 == x)
                    .map(|row| row.1)
                    .sum::<u64>()
            };
            let mean = sample
                .iter()
                .zip(&marginalities)
                .map(|(row, m)| (m, std::cmp::Reverse(count(row.0)), row.0.to_string()))
                .min();
            assert_eq!(
                result[3].cast_to(&Int64).unwrap().to_string(),
                mean.map_or("NULL".into(), |mean| mean.2),
                "seed {seed}"
            );
            for (at, _) in part().filter(|_| group.is_some()) {
                let expected = weighed()
                    .position(|row| row.0 == at)
                    .map(|position| marginalities[position] as f64);
                assert_eq!(number(&per_row[at][0]), expected, "seed {seed}");
            }
        }
    }
}

#[tokio::test]
async fn a_dictionary_may_hold_nulls_and_unused_values() {
    let values = Arc::new(StringArray::from(vec![
        Some("a"),
        None,
        Some("never used"),
        Some("b"),
    ]));
    let column = DictionaryArray::new(
        Int8Array::from(vec![Some(0), Some(1), None, Some(3)]),
        values,
    );
    let ctx = SessionContext::new();
    marginality::datafusion::register(&ctx).insert(
        "x",
        Hierarchy::from_edges([("a", "top"), ("b", "top")]).unwrap(),
    );
    ctx.register_batch(
        "t",
        RecordBatch::try_from_iter([("x", Arc::new(column) as ArrayRef)]).unwrap(),
    )
    .unwrap();
    assert_close(
        &rows(&ctx, "SELECT var_m(x) FROM t").await.unwrap()[0][0],
        Some(2.0),
    );
}

"""Columns that are counted by their dictionary's keys, against the same values as plain text."""

import random

import oracle
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from conftest import sql_context

import marginality as mg

NODES = oracle.random_tree(2, 60)
TREE = mg.Hierarchy.from_edges(oracle.edges(NODES))
LABELS = [str(label) for label in NODES]
CALLS = "var_m(x, '{h}') a, mean_m(x, '{h}') b, marginality_table(x, '{h}') c, subtotals(x, '{h}') d"


def dictionary(keys, values, key_type="int32"):
    return pa.DictionaryArray.from_arrays(pa.array(keys, key_type), pa.array(values, pa.string()))


@pytest.mark.parametrize("hierarchy", ["h", "flat"])
@pytest.mark.parametrize("key_type", ["int8", "uint16", "int32", "uint64"])
@pytest.mark.parametrize("seed", range(4))
def test_dictionaries_that_change_repeat_and_hold_unused_values(seed, key_type, hierarchy):
    rng, chunks = random.Random(seed), []
    for _ in range(6):
        values = [*rng.choices([*LABELS, None], k=rng.choice([3, 100])), "unknown and unused"]
        # Each call makes its own copy of the values, and the slices of one array share theirs.
        for rows in rng.choices([1, 9, 300], k=2):
            keys = rng.choices([*range(len(values) - 1), *[None] * rng.choice([0, 5])], k=rows)
            chunks.append(dictionary(keys, values, key_type))
    coded = pa.table({"x": pa.chunked_array(chunks)})
    plain = pa.table({"x": pa.array(coded["x"].to_pylist(), pa.string())})

    query = f"SELECT {CALLS.format(h=hierarchy)} FROM t"
    found, expected = (sql_context(own, {"h": TREE}, 20).sql(query).to_pylist() for own in (coded, plain))
    assert found == expected


def test_an_unknown_value_is_an_error_once_a_row_has_it(icd):
    ctx = sql_context(pa.table({"x": dictionary([0, 2, 0], ["flu", "unused", "flue"])}), {"h": icd})
    with pytest.raises(Exception, match="var_m: column 'x': unknown value 'flue'"):
        ctx.sql("SELECT var_m(x, 'h') FROM t").collect()


def rows():
    rng = random.Random(0)
    columns = {name: rng.choices([*LABELS, None], k=3000) for name in "xy"}
    return pl.DataFrame(columns | {"g": rng.choices([0, 1, 2], k=3000), "same": [LABELS[3]] * 3000})


def by_pyarrow(**options):
    return lambda frame, path: pq.write_table(frame.to_arrow(), path, **options)


#: Each with whether it stores nothing but keys.
WRITERS = {
    "polars": (lambda frame, path: frame.write_parquet(path, row_group_size=700), True),
    "categorical": (lambda frame, path: frame.cast({pl.String: pl.Categorical}).write_parquet(path), True),
    "pyarrow": (by_pyarrow(row_group_size=700), True),
    "no arrow schema": (by_pyarrow(store_schema=False, version="1.0"), True),
    "plain": (by_pyarrow(use_dictionary=False), False),
    "full dictionary": (by_pyarrow(dictionary_pagesize_limit=50, write_batch_size=10), False),
}
QUERIES = [
    f"SELECT {CALLS.format(h='h')} FROM t",
    f"SELECT {CALLS.format(h='flat')} FROM t WHERE g > 0",
    "SELECT g, var_m(x, 'h', g), covar_m(x, y, 'h', 'h') FROM t GROUP BY g ORDER BY g",
    "SELECT var_m(x, 'h'), min(x), var_m(y, 'h'), count(*) FROM t",
    f"SELECT var_m(x, 'h'), var_m(y, 'h') FROM t WHERE y > '{LABELS[9]}'",
    f"SELECT var_m(x, 'h') FILTER (WHERE x <> '{LABELS[9]}'), explained_m(y, x, 'h') FROM t",
    "SELECT x, var_m(x, 'h'), var_m(y, 'h') FROM t GROUP BY x ORDER BY x",
    "SELECT var_m(a, 'h'), max(b) FROM (SELECT x AS a, x AS b FROM t WHERE g = 1)",
    "SELECT mean_m(same, 'h'), var_m(same, 'h'), var_m(upper(x), 'flat') FROM t",
    "SELECT var_m(x, 'h') FROM t WHERE g > 5",
]


def scanned_type(cli, query, column):
    """The type in which the scan of a query gives a column."""
    plans = cli.rows(f"SET datafusion.explain.show_schema = true; EXPLAIN FORMAT INDENT {query}", "--hierarchy=h=h.csv")
    scan = next(line for line in plans[-1]["plan"].splitlines() if "DataSourceExec" in line)
    return scan.partition("schema=[")[2].partition(f"{column}:")[2].partition(";")[0]


@pytest.mark.parametrize("writer", WRITERS)
def test_a_scan_keeps_a_dictionary_and_changes_no_result(cli, workdir, writer):
    write, has_only_keys = WRITERS[writer]
    TREE.write("h.csv")
    (workdir / "parts").mkdir()
    write(rows()[:2000], "parts/a.parquet")
    write(rows()[2000:].select("g", "same", "y", "x"), "parts/b.parquet")

    def results(table):
        script = "CREATE EXTERNAL TABLE files STORED AS PARQUET LOCATION 'parts/';"
        script += f"CREATE {table} t AS SELECT * FROM files;"
        return cli.output("sql", "--hierarchy=h=h.csv", "--format=json", "-c", script + ";".join(QUERIES))

    assert results("VIEW") == results("TABLE")
    query = "SELECT var_m(x, 'h'), var_m(y, 'h'), max(y) FROM 'parts/a.parquet' WHERE g > 0"
    assert scanned_type(cli, query, "x").startswith("Dictionary") == has_only_keys
    assert scanned_type(cli, query, "y") == scanned_type(cli, "SELECT y FROM 'parts/a.parquet'", "y")

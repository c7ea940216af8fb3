"""The routes that only many rows take: look-ups in blocks, places of long labels, and logs of pairs."""

import json
import math
import pickle
import random
from collections import Counter

import oracle
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from conftest import close, sql_context
from datafusion import SessionConfig, SessionContext
from polars.testing import assert_frame_equal

import marginality as mg

TEXT = "one label that begins many others"
#: Some begin alike, some differ only in the middle, and some are short.
LABELS = [TEXT[:end] for end in range(1, len(TEXT) + 1) if TEXT[end - 1] != " "]
LABELS += [f"a label with {at:03} in its middle" for at in range(300)]
STAR = mg.Hierarchy.from_edges([(label, "all") for label in LABELS])


def drawn(rows, seed):
    return pl.Series("x", [*LABELS, None]).sample(rows, with_replacement=True, seed=seed)


def counts_in(table):
    return {entry["value"]: entry["count"] for entry in table}


def of_batches(batches, query, h=STAR):
    ctx = SessionContext(SessionConfig().with_target_partitions(1))
    mg.register_datafusion(ctx, {"h": h})
    ctx.register_record_batches("t", [batches])
    return ctx.sql(query).to_polars().to_series()


COLUMNS = {
    "shared": lambda: drawn(5000, 0),
    "copied": lambda: pl.Series("x", drawn(5000, 1).to_list()),
    "cut from one text": lambda: pl.DataFrame({"n": [len(own) for own in LABELS if own in TEXT] * 99}).select(
        x=pl.lit(TEXT).str.head("n")
    )["x"],
    "one place, other texts": lambda: pl.concat([pl.Series("x", [own]).gather([0] * 700) for own in LABELS[-40:]]),
    "many buffers": lambda: pl.concat([pl.Series("x", drawn(700, at).to_list()) for at in range(9)], rechunk=True),
}


@pytest.mark.parametrize("name", COLUMNS)
def test_every_row_gets_its_own_node(name):
    column = COLUMNS[name]()
    assert column.to_frame().select(mg.generalize("x", STAR, 1))["x"].to_list() == column.to_list()
    chunks = [chunk.to_frame().to_arrow(compat_level=pl.CompatLevel.newest()) for chunk in column.get_chunks()]
    views = pa.concat_tables(chunks)
    for table in (views, views.cast(pa.schema({"x": pa.string()}))):
        batches = table.to_batches(600)
        assert of_batches(batches, "SELECT generalize(x, 'h', 1) FROM t").to_list() == column.to_list()
        assert counts_in(of_batches(batches, "SELECT marginality_table(x, 'h') FROM t")[0]) == Counter(
            column.drop_nulls()
        )


@pytest.mark.parametrize("use_dictionary", [True, False])
def test_row_groups_whose_dictionaries_reuse_memory(tmp_path, use_dictionary):
    column = drawn(60_000, 2)
    pq.write_table(column.to_frame().to_arrow(), tmp_path / "x.parquet", 3000, use_dictionary=use_dictionary)
    ctx = SessionContext(SessionConfig().with_batch_size(700))
    mg.register_datafusion(ctx, {"h": STAR})
    ctx.register_parquet("t", tmp_path / "x.parquet")
    in_sql = ctx.sql("SELECT marginality_table(x, 'h') FROM t").to_polars()
    in_polars = pl.scan_parquet(tmp_path / "x.parquet").select(mg.marginality_table("x", STAR)).collect()
    assert counts_in(in_sql.item()) == counts_in(in_polars.item()) == Counter(column.drop_nulls())


@pytest.mark.parametrize("h", [STAR, mg.Hierarchy.flat()])
@pytest.mark.parametrize("text", [pa.string(), pa.string_view()])
def test_sql_dictionaries_that_change_and_hold_unused_values(h, text):
    rng, batches = random.Random(0), []
    for rows in [1, 500, 3, 500, 500]:
        values = pa.array([*rng.sample(LABELS, 50), None, "unknown, and in no row"], text)
        keys = pa.array(rng.choices([*range(51), None], k=rows), pa.int16())
        batches += [pa.record_batch({"x": pa.DictionaryArray.from_arrays(keys, values)})] * 2
    expected = Counter(value for batch in batches for value in batch["x"].to_pylist() if value)
    assert counts_in(of_batches(batches, "SELECT marginality_table(x, 'h') FROM t", h)[0]) == expected
    batches.append(pa.record_batch({"x": pa.DictionaryArray.from_arrays(pa.array([51] * 99, pa.int16()), values)}))
    if h is STAR:
        with pytest.raises(Exception, match="unknown, and in no row"):
            of_batches(batches, "SELECT var_m(x, 'h') FROM t")


def pairs(seed, rows, **options):
    nodes = oracle.random_tree(seed, 30)
    labels = pl.Series([*nodes, None], dtype=pl.String)
    columns = {name: labels.sample(rows, with_replacement=True, seed=seed + at) for at, name in enumerate("xy")}
    return nodes, mg.Hierarchy.from_edges(oracle.edges(nodes), **options), pl.DataFrame(columns)


def from_counts(nodes, h, frame):
    counts = frame.group_by("x", "y").len()
    found = counts.select(c=mg.covar_m("x", "y", h, h, weight="len"), r=mg.corr_m("x", "y", h, h, weight="len")).row(0)
    assert all(map(close, found, oracle.covariance(nodes, *(column.to_list() for column in counts))))
    return found


@pytest.mark.parametrize(("seed", "rows"), enumerate([255, 256, 513, 5000, 600_000]))
def test_covariance_of_rows_has_the_bits_of_that_of_counts(seed, rows):
    nodes, h, frame = pairs(seed, rows)
    expected, both = from_counts(nodes, h, frame), {"c": mg.covar_m("x", "y", h, h), "r": mg.corr_m("x", "y", h, h)}
    in_pieces = pl.concat(frame.iter_slices(rows // 3), rechunk=False)
    for own in (frame, in_pieces):
        for engine in ("streaming", "in-memory"):
            assert own.lazy().select(**both).collect(engine=engine).row(0) == expected
    query = "SELECT covar_m(x, y, 'h', 'h'), corr_m(x, y, 'h', 'h') FROM t"
    assert sql_context(frame, {"h": h}, partitions=3).sql(query).to_polars().row(0) == expected


def test_covariance_of_terms_far_apart():
    h = mg.Hierarchy.from_paths(["a/b", "a/c", "d/e"], separator="/", edge_weights=[2.0**40, 1])
    for rare in (1, 50_000):
        column = pl.Series(["b"] * 100_000 + ["c"] + ["e"] * rare)
        frame = pl.DataFrame({"x": column, "y": column.reverse()})
        counted = frame.group_by("x", "y").len().select(mg.covar_m("x", "y", h, h, weight="len"))
        assert frame.select(mg.covar_m("x", "y", h, h)).item() == counted.item()


@pytest.mark.parametrize("sizes", [[9, 1], [1, 9], [7, 7, 7]])
def test_sql_covariance_past_the_size_of_its_log(sizes):
    nodes, h, frame = pairs(7, 10**6)
    ctx = SessionContext(SessionConfig().with_target_partitions(len(sizes)))
    mg.register_datafusion(ctx, {"h": h})
    batches = frame.to_arrow(compat_level=pl.CompatLevel.newest()).to_batches(8192)
    ctx.register_record_batches("t", [batches * size for size in sizes])
    found = ctx.sql("SELECT covar_m(x, y, 'h', 'h'), corr_m(x, y, 'h', 'h') FROM t").to_polars().row(0)
    assert found == from_counts(nodes, h, pl.concat([frame] * sum(sizes)))


def test_sql_running_covariance():
    nodes, h, frame = pairs(3, 40)
    query = "SELECT covar_m(x, y, 'h', 'h') OVER (ORDER BY index) AS c FROM t ORDER BY index"
    for end, found in enumerate(sql_context(frame.with_row_index(), {"h": h}).sql(query).to_polars()["c"], 1):
        assert close(found, oracle.covariance(nodes, *(column.to_list() for column in frame.head(end)))[0])


def test_sql_covariance_is_the_same_under_a_memory_limit(cli):
    nodes, h, frame = pairs(5, 50_000)
    frame.write_parquet("t.parquet")
    h.write("h.csv")
    query = "SELECT covar_m(x, y, 'h', 'h') AS c FROM 't.parquet'"
    for limit in ([], ["--memory-limit", "64M"]):
        output = cli.output("sql", "--format", "json", "--hierarchy", "h=h.csv", *limit, "-c", query)
        assert json.loads(output) == [{"c": from_counts(nodes, h, frame)[0]}]


@pytest.mark.parametrize("engine", ["streaming", "in-memory"])
@pytest.mark.parametrize("options", [{}, {"order_by": "y"}, {"mapping_strategy": "join"}])
@pytest.mark.parametrize("name", ["var_m", "mean_m", "marginality_table"])
def test_a_window_is_the_same_however_it_is_written(name, options, engine):
    _, h, frame = pairs(1, 300)
    rows, statistic = frame.lazy().with_columns(g=pl.int_range(pl.len()) % 7), getattr(mg, name)("x", h)
    restored = pickle.loads(pickle.dumps(statistic))
    assert type(restored) is pl.Expr
    forms = [statistic, statistic.alias("x"), restored]
    direct, *others = (rows.select(form.over("g", **options)).collect(engine=engine) for form in forms)
    assert all(direct.equals(other) for other in others)
    if not options:
        assert direct.head(7).equals(rows.group_by("g").agg(statistic).sort("g").select("x").collect())


def test_several_aggregates_of_one_scan(tmp_path):
    nodes, h, frame = pairs(2, 20_000)
    frame.write_parquet(tmp_path / "t.parquet", row_group_size=3000)
    found = pl.scan_parquet(tmp_path / "t.parquet").select(mg.var_m("x", h), mg.mean_m("y", h)).collect().row(0)
    x, y = (oracle.Sample(nodes, *map(list, frame[name].value_counts())) for name in "xy")
    assert math.isclose(found[0], x.var_m()) and found[1] == y.mean_m()


@pytest.mark.parametrize("limit", ["64M", "16M"])
def test_grouped_covariances_spill_with_the_labels_they_have_seen(cli, data, diabetes, limit):
    stays, h = diabetes[0], diabetes[1]["diag_1"]
    pairs = "diag_1, diag_2, 'h', 'h'"
    query = f"""SELECT medical_specialty, covar_m({pairs}) AS c, corr_m({pairs}) AS r
        FROM '{data}/diabetes/encounters.parquet' GROUP BY 1"""
    hierarchy = f"h={data}/diabetes/icd9cm_edges.csv"
    output = cli.output("sql", "--format", "csv", "--memory-limit", limit, "--hierarchy", hierarchy, "-c", query)
    expected = stays.group_by("medical_specialty").agg(
        c=mg.covar_m("diag_1", "diag_2", h, h), r=mg.corr_m("diag_1", "diag_2", h, h)
    )
    assert_frame_equal(pl.read_csv(output.encode()), expected, check_row_order=False, rel_tol=1e-12)

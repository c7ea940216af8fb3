"""`summarize` and `score` against the plain expressions, which other tests hold against the oracle."""

import io
import os
import pickle
import signal
import subprocess
import sys
from datetime import date

import numpy as np
import polars as pl
import polars.selectors as cs
import pytest
from polars.testing import assert_frame_equal

import marginality as mg

H = mg.Hierarchy.from_edges([(str(node), str((node - 1) // 3)) for node in range(1, 200)])
FLAT = mg.Hierarchy.flat()


def table(rows, seed=0):
    rng = np.random.default_rng(seed)
    columns = {name: rng.zipf(1.3, rows) % 200 for name in ("x", "y")}
    columns |= {"g": rng.integers(0, 7, rows), "w": rng.integers(0, 5, rows), "share": rng.random(rows)}
    frame = pl.DataFrame(columns).with_row_index("i")
    return frame.with_columns(
        pl.when(pl.col("i") % 11 > 0).then("x").cast(pl.String),
        pl.when(pl.col("i") % 13 > 0).then("y"),
        pl.when(pl.col("g") > 0).then("g"),
    )


def scan(frame, row_group_size=1000):
    file = io.BytesIO()
    frame.write_parquet(file, row_group_size=row_group_size)
    return pl.scan_parquet(file.getvalue())


def aggregates(weight):
    baseline = table(50, seed=1).select(mg.marginality_table("x", H))
    of_one = [mg.var_m, mg.diversity_m, mg.mean_m, mg.num_mean_m, mg.var_h, mg.marginality_table, mg.subtotals]
    exprs = {function.__name__: function("x", H, weight=weight) for function in of_one}
    return exprs | {
        "of_numbers": mg.mean_m("y", H, weight=weight),
        "of_flat": mg.var_m("x", FLAT, weight=weight),
        "of_a_call": mg.var_m(mg.generalize("x", H, 2), H, weight=weight),
        "covar_m": mg.covar_m("x", "y", H, H, weight=weight),
        "corr_m": mg.corr_m("x", pl.col("y") % 9, H, FLAT, weight=weight),
        "drift_m": mg.drift_m("x", baseline, H, weight=weight),
        "drift_table": mg.drift_table("x", baseline, H, weight=weight),
        "signed": mg.subtotals("y", H, weight=pl.col("w").cast(pl.Int32) - 2),
        "n": pl.len(),
        "total": (pl.col("w") * 2).sum(),
        "last": pl.col("x").max(),
    }


def per_row(weight):
    return {
        "m": mg.marginality("x", H, weight=weight),
        "x": mg.coarsen("x", H, 30, weight=weight),
        "flat": mg.coarsen("y", FLAT, 30, weight=weight),
    }


def assert_summary_is_plain(frame, by, exprs, rows=None, **options):
    result = mg.summarize(scan(frame) if rows is None else rows, by=by, **exprs)
    expected = frame.select(**exprs) if by is None else frame.group_by(by).agg(**exprs)
    assert result.collect_schema() == expected.schema
    order = [] if by is None else expected.columns[: expected.width - len(exprs)]
    actual, expected = (own.sort(order) if order else own for own in (result.collect(), expected))
    assert_frame_equal(actual, expected, **(options or {"check_exact": True}))


def assert_scores_are_plain(frame, by, exprs, engine="streaming"):
    result = mg.score(scan(frame), by=by, **exprs)
    expected = frame.with_columns(**{name: expr if by is None else expr.over(by) for name, expr in exprs.items()})
    assert result.collect_schema() == expected.schema
    assert_frame_equal(result.collect(engine=engine), expected, check_exact=True)


BY = [None, "g", ["g", (pl.col("i") % 3 == 0).alias("third")]]


@pytest.mark.parametrize("weight", [None, "w", 3])
@pytest.mark.parametrize("by", BY, ids=str)
def test_summarize_gives_the_bits_of_agg(by, weight):
    assert_summary_is_plain(table(5000), by, aggregates(weight))


@pytest.mark.parametrize("by", BY, ids=str)
def test_fractional_weights_and_pairs_agree_within_rounding(by):
    exprs = {name: aggregates("share")[name] for name in ("var_m", "covar_m", "corr_m", "drift_m", "mean_m")}
    exprs |= {"dcor": mg.dcor_m("x", "y", H, H), "explained": mg.explained_m("x", ["w", "y"], H, weight="share")}
    assert_summary_is_plain(table(5000), by, exprs, rel_tol=1e-12, abs_tol=0)


@pytest.mark.parametrize("engine", ["streaming", "in-memory"])
@pytest.mark.parametrize("weight", [None, "w", 3])
@pytest.mark.parametrize("by", BY, ids=str)
def test_score_gives_the_bits_of_over(by, weight, engine):
    exprs = {name: aggregates(weight)[name] for name in ("var_m", "covar_m", "mean_m", "n")}
    exprs |= per_row(weight) | {"top": mg.generalize("x", H, 1), "twice": pl.col("w") * 2}
    assert_scores_are_plain(table(5000), by, exprs, engine)


@pytest.mark.parametrize("by", [None, "g"])
@pytest.mark.parametrize("frame", [table(0), table(1), table(50).with_columns(x=None)], ids=["empty", "one", "nulls"])
def test_empty_samples(frame, by):
    exprs = {name: aggregates(None)[name] for name in ("var_m", "covar_m", "mean_m", "marginality_table", "n")}
    assert_summary_is_plain(frame, by, exprs)
    assert_scores_are_plain(frame, by, {"m": mg.marginality("x", H), "v": mg.var_m("x", H)})


def test_many_batches_and_many_groups():
    frame = table(400_000).with_columns(g=pl.col("i").hash() % 30_000)
    assert_summary_is_plain(frame, "g", {name: aggregates(None)[name] for name in ("var_m", "covar_m", "mean_m")})
    assert_scores_are_plain(frame, "g", per_row("w"))


@pytest.mark.parametrize("dtype", [pl.Categorical, pl.Enum(map(str, range(200))), pl.UInt8, pl.Float32], ids=str)
def test_types_of_values(dtype):
    frame = table(3000).with_columns(pl.col("x").cast(dtype))
    assert_summary_is_plain(frame, "g", {"mean": mg.mean_m("x", H), "table": mg.marginality_table("x", H)})
    assert_scores_are_plain(frame, "g", per_row(None))


KEYS = [
    [0.0, -0.0, float("nan"), -float("nan"), None, 1.5],
    [True, False, None],
    ["", None, "a", "a ", "a much longer text than a view holds"],
    pl.Series(["b", None, "a"], dtype=pl.Categorical),
    [date(2020, 1, 1), None, date(1970, 1, 1)],
    [0, None, 3188347919, -1],
    [[1], [1, 2], [], None],
    [{"a": 1, "b": None}, {"a": None, "b": 1}, {"a": None, "b": None}, None],
]


@pytest.mark.parametrize("keys", KEYS, ids=str)
def test_types_of_keys(keys):
    keys = pl.Series("key", keys)
    frame = table(2000).with_columns(keys.gather(np.arange(2000) % len(keys)))
    exprs = {"first": pl.col("i").min(), "v": mg.var_m("x", H)}
    result = mg.summarize(frame, by="key", **exprs).collect()
    assert_frame_equal(result.sort("first"), frame.group_by("key").agg(**exprs).sort("first"), check_exact=True)
    firsts = mg.score(frame, by="key", **exprs).collect()["first"]
    assert firsts.equals(frame.select(first=pl.col("i").min().over("key"))["first"])


def test_keys_that_swap_their_values_are_other_groups():
    frame = pl.DataFrame({"a": [1, 2, 1], "b": [2, 1, 1], "x": ["1", "2", "3"]})
    assert mg.summarize(frame, pl.len(), by=cs.integer()).collect().height == 3


def test_names_are_those_of_the_plain_query(icd, visits):
    mg.register_hierarchy("diag", icd)
    exprs = [mg.var_m("diag"), mg.mean_m("next_diag", icd).alias("a").alias("typical"), pl.len()]
    expected = visits.group_by("site").agg(exprs).sort("site")
    assert_frame_equal(mg.summarize(visits, exprs, by="site").sort("site").collect(), expected)
    assert_frame_equal(mg.summarize(visits.to_pandas(), *exprs, by=["site"]).sort("site").collect(), expected)
    assert mg.score(visits, mg.marginality("diag")).collect()["diag"].to_list() == [9, 9, 11, 23, 8]
    assert mg.score(visits, rows=mg.var_m("diag")).collect()["rows"].to_list() == [12] * 5


@pytest.mark.parametrize("engine", ["streaming", "in-memory"])
def test_later_steps_leave_the_sample_alone(engine):
    frame = table(5000)
    scored, plain = mg.score(scan(frame), by="g", m=mg.marginality("x", H)), frame.lazy()
    plain = plain.with_columns(m=mg.marginality("x", H).over("g")).collect().lazy()
    for step in [
        lambda rows: rows.filter(pl.col("w") > 2),
        lambda rows: rows.filter(pl.col("m").is_null()).select("i"),
        lambda rows: rows.head(7),
        lambda rows: rows.tail(7),
        lambda rows: rows.slice(2500, 7),
        lambda rows: rows.select(pl.len()),
        lambda rows: rows.sort("m", "i").head(3),
        lambda rows: rows.group_by("w").agg(pl.max("m")).sort("w"),
        lambda rows: rows.join(rows.filter(pl.col("i") < 9), on="i").sort("i"),
        lambda rows: mg.score(rows, again=mg.marginality("y", H, weight="m")),
    ]:
        assert_frame_equal(step(scored).collect(engine=engine), step(plain).collect(), check_exact=True)


def watched(frame, on_read):
    """The rows, after `on_read` has had each reading of them, with only the columns that the query needs."""
    return frame.lazy().map_batches(
        on_read, predicate_pushdown=True, projection_pushdown=True, validate_output_schema=False
    )


def test_nothing_is_read_early_and_only_what_is_needed():
    readings = []
    rows = watched(table(100), lambda frame: readings.append((set(frame.columns), frame.height)) or frame)
    rows = rows.filter(pl.col("i") < 40)
    summary = mg.summarize(rows, by="g", v=mg.var_m("x", H))
    scored = mg.score(rows, m=mg.marginality("x", H)).select("m", "w")
    assert readings == []

    summary.collect()
    scored.collect()
    needed = [{"g", "x"}, {"x"}, {"x", "w"}]
    assert sorted((sorted(names - {"i"}), height) for names, height in readings) == sorted(
        (sorted(names), 40) for names in needed
    )


CHANGES = {
    "a lost row": lambda frame: frame.filter(pl.col("i") != 1),
    "a repeated row": lambda frame: pl.concat([frame, frame.slice(1, 1)]),
    "a new value": lambda frame: frame.with_columns(x=pl.when(pl.col("i") == 1).then(pl.lit("0")).otherwise("x")),
    "a new group": lambda frame: frame.with_columns(g=pl.when(pl.col("i") == 1).then(99).otherwise("g")),
    "other groups": lambda frame: frame.with_columns(pl.col("g").reverse()),
    "no rows": lambda frame: frame.clear(),
}


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("function", ["summarize", "score"])
def test_other_rows_in_one_pass_are_an_error(function, change):
    frame, readings = table(300), []

    def change_the_second(rows):
        readings.append(rows)
        return CHANGES[change](rows) if len(readings) == 2 else rows

    rows = frame.lazy().map_batches(change_the_second, predicate_pushdown=False, projection_pushdown=False)
    expr = mg.covar_m("x", "y", H, H) if function == "summarize" else mg.marginality("x", H)
    with pytest.raises(pl.exceptions.ComputeError, match=f"{function}: the table was read twice"):
        getattr(mg, function)(rows, by="g", result=expr).collect(engine="streaming")


def test_each_run_counts_anew(tmp_path):
    path = tmp_path / "rows.csv"
    table(100).write_csv(path)
    scored = mg.score(pl.scan_csv(path), m=mg.marginality("y", H))
    for seed in (1, 2):
        table(90, seed).write_csv(path)
        assert scored.collect()["m"].equals(table(90, seed).select(m=mg.marginality("y", H))["m"])


@pytest.mark.parametrize(
    ("expr", "message"),
    [
        (mg.var_m("x", H) * 2, "do any arithmetic on the result"),
        (mg.var_m("x", H).over("g"), "by= rather than over"),
        (mg.marginality("x", H).max(), "one statistic of this library"),
        (mg.marginality("x", H).reverse(), "one statistic of this library"),
        (pl.col("w").median(), "one statistic of this library"),
        (pl.col("w").rank().sum(), "one statistic of this library"),
        (mg.var_m(pl.col("x").shift(), H), "an argument of var_m must be computed from the columns of its own row"),
        (mg.var_m(pl.col("x").filter(pl.col("w") > 0), H), "an argument of var_m"),
        (mg.var_m("x", H, weight=pl.col("w") / pl.col("w").sum()), "an argument of var_m"),
        (mg.var_m(mg.coarsen("x", H, 5), H), "an argument of var_m"),
        (mg.var_m(pl.lit("1"), H), "an argument of var_m"),
        (mg.var_m("x", H, weight=pl.Series(range(20))), "an argument of var_m"),
        (mg.microaggregation_group({"x": H}, 2), "microaggregation_group needs all rows at once"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
@pytest.mark.parametrize("function", [mg.summarize, mg.score])
def test_what_cannot_be_streamed_is_refused_at_once(function, expr, message):
    with pytest.raises(ValueError, match=f"{function.__name__}: 'r' cannot be streamed: .*{message}"):
        function(table(20), r=expr)


def test_mistakes():
    frame, var_m = table(20), mg.var_m("x", H)
    for error, message, mistake in [
        (
            ValueError,
            "has a result per row, not per group; use score",
            lambda: mg.summarize(frame, mg.marginality("x", H)),
        ),
        (ValueError, "a key must be computed from", lambda: mg.score(frame, var_m, by=pl.col("w").rank())),
        (TypeError, "give an expression", lambda: mg.summarize(frame, by="g")),
        (TypeError, "name the groups with by=", lambda: mg.summarize(frame, "g", v=var_m)),
        (pl.exceptions.ColumnNotFoundError, "nope", lambda: mg.summarize(frame, var_m, by="nope")),
        (pl.exceptions.DuplicateError, "'x'", lambda: mg.score(frame, var_m, var_m)),
        (TypeError, "a weight needs numbers", lambda: mg.summarize(frame, mg.var_m("y", H, weight="x")).collect()),
    ]:
        with pytest.raises(error, match=message):
            mistake()
    for function in (mg.summarize, mg.score):
        with pytest.raises(pl.exceptions.ComputeError, match="var_m: column 'x': unknown value 'nope'"):
            function(frame.with_columns(x=pl.lit("nope")), var_m).collect()


def run_python(code, **options):
    command = [sys.executable, "-c", f"import io, sys, polars as pl, marginality as mg\n{code}"]
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, **options)


@pytest.mark.parametrize("function", [mg.summarize, mg.score])
def test_a_query_runs_in_another_process_with_one_thread(function):
    expr = pickle.loads(pickle.dumps(mg.covar_m("x", "y", H, H)))
    query = function(table(300), by="g", c=expr).sort("g", "c")
    code = "print(pl.LazyFrame.deserialize(io.BytesIO(sys.stdin.buffer.read())).collect()['c'].to_list())"
    process = run_python(code, env=os.environ | {"POLARS_MAX_THREADS": "1"})
    output, _ = process.communicate(query.serialize(), timeout=120)
    assert output.decode().strip() == str(query.collect()["c"].to_list())


@pytest.mark.parametrize("engine", ["streaming", "in-memory"])
def test_more_queries_side_by_side_than_threads(engine):
    code = f"""
rows = pl.LazyFrame({{"x": [1, 2, 2] * 1000, "g": [1, 2] * 1500}})
expr = lambda: mg.covar_m(mg.generalize("x", "flat"), "x", "flat", "flat")
parts = [function(rows, by="g", c=expr()).select("c") for function in [mg.summarize, mg.score] * 4]
print(pl.concat(parts).collect(engine={engine!r}).height)
"""
    process = run_python(code, env=os.environ | {"POLARS_MAX_THREADS": "2"})
    try:
        assert int(process.communicate(timeout=120)[0]) == 4 * (2 + 3000)
    finally:
        process.kill()


@pytest.mark.parametrize(
    ("query", "engine"),
    [
        ("mg.summarize(rows, mg.var_m('x', 'flat'))", "streaming"),
        ("mg.summarize(rows, mg.var_m('x', 'flat'))", "in-memory"),
        ("mg.score(rows, mg.marginality('x', 'flat'))", "streaming"),
    ],
)
def test_ctrl_c_ends_a_query(tmp_path, query, engine):
    # Far more rows than the test could wait for.
    pl.select(x=pl.int_range(10**7) % 5).write_parquet(path := tmp_path / "rows.parquet")
    code = f"""
def announce(column):
    print("running", flush=True)
    return column
rows = pl.scan_parquet([{str(path)!r}] * 10_000)
rows = rows.select(pl.col("x").map_batches(announce, pl.Int64, is_elementwise=True))
{query}.select(pl.max("x")).collect(engine={engine!r})
"""
    process = run_python(code, text=True, stderr=subprocess.PIPE)
    try:
        assert "running" in process.stdout.readline()
        process.send_signal(signal.SIGINT)
        _, errors = process.communicate(timeout=120)
        assert "KeyboardInterrupt" in errors and "ComputeError" not in errors
    finally:
        process.kill()


def test_the_diabetes_stays(diabetes):
    frame, hierarchies = diabetes
    icd9, by = hierarchies["diag_1"], "medical_specialty"
    exprs = {"v": mg.var_m("diag_1", icd9), "c": mg.covar_m("diag_1", "diag_2", icd9, icd9)}
    assert_summary_is_plain(frame, by, exprs)
    assert_scores_are_plain(frame, by, {"m": mg.marginality("diag_1", icd9)})

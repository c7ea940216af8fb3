import os
import random
import statistics
import subprocess
import sys

import oracle
import polars as pl
import pytest
from conftest import PROJECT, sql_context
from mdav import mdav_loss
from pycanon import anonymity

import marginality as mg

LEVELS = ["low", "mid", "high"]


def mixed(seed, rows):
    rng, nodes = random.Random(seed), oracle.random_tree(seed, 25)
    pools = {"x": [*nodes, None], "grade": [*LEVELS, None], "size": [1.5, 2.0, 40.0, -3.0, None], "tag": "abc"}
    frame = pl.DataFrame({name: rng.choices(pool, k=rows) for name, pool in pools.items()})
    frame = frame.with_columns(site=pl.int_range(rows) % 2, other=pl.int_range(rows))
    kinds = {"x": nodes, "grade": LEVELS, "size": "numeric", "tag": {"*": (), **{tag: (tag,) for tag in "abc"}}}
    return frame, kinds, kinds | {"x": mg.Hierarchy.from_edges(oracle.edges(nodes)), "tag": mg.Hierarchy.flat()}


def smallest_class(frame, columns):
    """By pycanon, which would drop rows with nulls."""
    return anonymity.k_anonymity(frame.select(pl.col(columns).cast(pl.String).fill_null("null")).to_pandas(), columns)


@pytest.mark.parametrize(("seed", "rows", "k"), [(0, 20, 10), (1, 23, 2), (2, 90, 3), (3, 600, 7), (4, 5000, 300)])
@pytest.mark.parametrize("strata", [None, "site"])
def test_groups_get_their_centres(seed, rows, k, strata):
    frame, kinds, attributes = mixed(seed, rows)
    masked = mg.microaggregate(frame, attributes, k, strata=strata, group_id="id")
    assert masked.columns == [*frame.columns, "id"] and masked.select("site", "other").equals(frame["site", "other"])
    assert smallest_class(masked, list(kinds)) >= k
    for group in masked.partition_by("id"):
        [(x, grade, size, tag)], before = group.select(list(kinds)).unique().rows(), frame[group["other"]]
        assert len(group) >= k and (strata is None or before["site"].n_unique() == 1)
        assert x == oracle.Sample(kinds["x"], before["x"].to_list()).mean_m()
        assert tag == oracle.Sample(kinds["tag"], before["tag"].to_list()).mean_m()
        ranks = [LEVELS.index(level) for level in before["grade"].drop_nulls()]
        assert grade == (LEVELS[statistics.median_low(ranks)] if ranks else None)
        assert size == pytest.approx(before["size"].mean())
    loss = mg.information_loss(frame, masked, attributes)
    assert loss == pytest.approx(oracle.information_loss(frame, masked, kinds), rel=1e-12)
    assert mg.information_loss(frame, frame, attributes) == 0


def test_ancestors_are_true_of_every_row():
    frame, kinds, attributes = mixed(5, 300)
    masked = mg.microaggregate(frame, attributes, 4, replace="ancestor", group_id="id")
    assert smallest_class(masked, list(kinds)) >= 4
    for group in masked.partition_by("id"):
        (x, _, size, tag), before = group.select(list(kinds)).row(0), frame[group["other"]]
        if before["x"].has_nulls():
            assert x is None
        else:
            assert kinds["x"][x] == tuple(os.path.commonprefix([kinds["x"][value] for value in before["x"]]))
        low, high = before["size"].min(), before["size"].max()
        assert size == (None if before["size"].has_nulls() else f"{low:g}" if low == high else f"[{low:g}, {high:g}]")
        assert tag == (before["tag"][0] if before["tag"].n_unique() == 1 else "*")


def test_all_routes_form_the_same_groups():
    frame, _, attributes = mixed(6, 4000)
    masked = mg.microaggregate(frame, attributes, 5, strata=["site"], group_id="id")
    groups = frame.select(mg.microaggregation_group(attributes, 5).over("site"))["group"]
    assert masked.select(pl.col("id").rank("dense").over("site") - 1)["id"].to_list() == groups.to_list()
    query = f"""SELECT id, mean_m(x) OVER (PARTITION BY site, id) AS x FROM (
        SELECT *, microaggregation_group(5, x, 'x', grade, {LEVELS}, size, 'numeric', tag, 'flat')
        OVER (PARTITION BY site ORDER BY other) AS id FROM t) ORDER BY other"""
    result = sql_context(frame, {"x": attributes["x"]}, 300).sql(query).to_pydict()
    assert result == {"id": groups.to_list(), "x": masked["x"].to_list()}
    shuffled = mg.microaggregate(frame.sample(fraction=1, shuffle=True, seed=1), attributes, 5, strata="site")
    assert shuffled.drop("other").sort(pl.all()).equals(masked.drop("other", "id").sort(pl.all()))


def test_any_number_of_threads_gives_the_same():
    code = "from test_anonymize import *; f, _, a = mixed(7, 9000); print(mg.microaggregate(f, a, 3).write_csv())"
    options = {"cwd": PROJECT / "tests/python", "capture_output": True, "check": True}
    env = os.environ | {"PYTHONPATH": str(PROJECT / "benches")}
    outputs = {
        subprocess.run([sys.executable, "-c", code], env=env | {"POLARS_MAX_THREADS": n}, **options).stdout
        for n in "15"
    }
    assert len(outputs) == 1


def test_copies_lose_nothing_and_types_stay(icd):
    codes = pl.Series(["flu"] * 5000 + ["copd"] * 3, dtype=pl.Enum(["flu", "copd"]))
    frame = pl.DataFrame({"x": codes, "c": codes.cast(pl.Categorical), "n": codes.to_physical(), "v": [0.1] * 5003})
    masked = mg.microaggregate(frame.lazy(), {"x": icd, "c": icd, "n": [0, 1], "v": "numeric"}, 3)
    assert masked.equals(frame) and masked.schema == frame.schema


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({}, {"k": 1}, "k must be at least 2"),
        ({}, {"k": 6}, "k is 6, but there are only 5 rows"),
        ({}, {"k": 3, "strata": "site"}, 'stratum {"site":"south"} has only 2 rows'),
        ({"age": float("nan")}, {"k": 2}, "column 'age'.*found NaN"),
        ({"age": float("-inf")}, {"k": 2}, "column 'age'.*found -inf"),
        ({"diag": pl.lit("flue")}, {"k": 2}, "column 'diag': unknown value 'flue'"),
        ({}, {"k": 2, "group_id": "id"}, "already a column 'id'"),
        ({}, {"k": 2, "replace": "mean"}, "replace must be"),
    ],
)
def test_bad_input(visits, icd, change, options, message):
    with pytest.raises(ValueError, match=message):
        mg.microaggregate(visits.with_columns(**change), {"diag": icd, "age": "numeric"}, **options)


@pytest.mark.parametrize(("k", "target"), [(3, 0.035), (5, 0.050), (10, 0.080), (25, 0.130)])
def test_quality_on_adult(adult, k, target):
    frame, attributes = adult[0], {name: h for name, h in adult[1].items() if name != "salary-class"}
    masked = mg.microaggregate(frame, attributes, k)
    assert smallest_class(masked, list(attributes)) >= k
    kinds = {name: oracle.paths_of(h) for name, h in attributes.items()}
    as_text = [table.cast(pl.String) for table in (frame, masked)]
    assert oracle.information_loss(*as_text, kinds) <= target


def test_it_beats_mdav_on_diabetes(diabetes):
    frame = diabetes[0].head(6000)
    numeric = [name for name, dtype in frame.schema.items() if dtype.is_numeric() and not name.endswith("_id")]
    attributes = diabetes[1] | dict.fromkeys(numeric, "numeric")
    assert numeric and frame["diag_3"].has_nulls()
    for k in (3, 10):
        ours = mg.information_loss(frame, mg.microaggregate(frame, attributes, k), attributes)
        assert ours < mdav_loss(frame, attributes, k)

"""Aggregates over moving frames, against the same aggregates of each frame's rows alone."""

import random

import oracle
import polars as pl
import pytest
from conftest import close, sql_context

import marginality as mg

#: Each frame with its first and last row, counted from the current one.
FRAMES = {
    "ROWS UNBOUNDED PRECEDING": (-1000, 0),
    "ROWS 5 PRECEDING": (-5, 0),
    "ROWS BETWEEN 3 PRECEDING AND 2 PRECEDING": (-3, -2),
    "ROWS BETWEEN CURRENT ROW AND UNBOUNDED FOLLOWING": (0, 1000),
}
ONE_COLUMN = ["var_m", "diversity_m", "mean_m", "num_mean_m", "var_h", "marginality_table", "subtotals", "pack_sample"]
SCALES = ["sse_scale(x, 'h')", "sse_balanced_scale(x, 'h')", "sse_scale(w, 'numeric')"]
CHAIN = [(f"{side}{depth}", f"a{depth - 1}") for depth in range(1, 61) for side in "ab"]
TREES = {
    "bushy": mg.Hierarchy.from_edges(oracle.edges(oracle.random_tree(3, 30))),
    "deep": mg.Hierarchy.from_edges(CHAIN),
    "weighted": mg.Hierarchy.from_edges(CHAIN[:8], edge_weights=[0.1, 3, 1e6, 0.7]),
    "flat": mg.Hierarchy.flat(),
}


def table(tree, weights, dtype):
    rng, labels = random.Random(0), TREES["bushy" if tree == "flat" else tree].to_frame()["label"].to_list()
    values = pl.Series(rng.choices([*labels, None, None, None], k=60)).cast(dtype)
    return pl.DataFrame({"i": range(60), "x": values, "w": pl.Series(rng.choices(weights, k=60), dtype=pl.Float64)})


def moving_and_alone(ctx, call, frame):
    first, last = FRAMES[frame]
    moving = ctx.sql(f"SELECT i, {call} OVER (ORDER BY i {frame}) AS v FROM t").to_pylist()
    pairs = f"t JOIN (SELECT i AS own FROM t) ON i BETWEEN own + {first} AND own + {last}"
    alone = {row["own"]: row["v"] for row in ctx.sql(f"SELECT own, {call} v FROM {pairs} GROUP BY own").to_pylist()}
    assert len(moving) == 60
    return [(row["v"], alone.get(row["i"])) for row in moving]


@pytest.mark.parametrize("dtype", [pl.String, pl.Categorical])
@pytest.mark.parametrize("frame", FRAMES)
@pytest.mark.parametrize("tree", TREES)
def test_whole_weights_give_the_bits_of_the_frame_alone(tree, frame, dtype):
    ctx = sql_context(table(tree, [0, 1, 3, 10**12, None], dtype), {"h": TREES[tree]}, batch_rows=7)
    for call in [f"{name}(x, 'h'{weight})" for name in ONE_COLUMN for weight in ("", ", w")] + SCALES:
        for moving, alone in moving_and_alone(ctx, call, frame):
            assert moving == alone, call


@pytest.mark.parametrize("frame", FRAMES)
@pytest.mark.parametrize("tree", TREES)
def test_a_heavy_row_leaves_no_error_behind(tree, frame):
    ctx = sql_context(table(tree, [0.1, 2.3, 1e-9, 1e30], pl.String), {"h": TREES[tree]}, batch_rows=7)
    for name in ("var_m", "diversity_m", "num_mean_m"):
        for moving, alone in moving_and_alone(ctx, f"{name}(x, 'h', w)", frame):
            assert close(moving, alone), name


def test_amounts_that_cancel_keep_their_node(icd):
    ctx = sql_context(pl.DataFrame({"i": [1, 2, 3], "x": ["flu", "flu", "stroke"], "w": [2.5, -2.5, 1]}), {"h": icd})
    tables = ctx.sql("SELECT subtotals(x, 'h', w) OVER (ORDER BY i ROWS 1 PRECEDING) v FROM t ORDER BY i").to_pydict()
    assert [{row["node"]: row["total"] for row in rows} for rows in tables["v"][1:]] == [
        {"all": 0, "resp": 0, "flu": 0},
        {"all": -1.5, "circ": 1, "stroke": 1, "resp": -2.5, "flu": -2.5},
    ]


@pytest.mark.parametrize("frame", ["ROWS UNBOUNDED PRECEDING", "ROWS 1 PRECEDING"])
def test_an_unknown_value_is_an_error(icd, frame):
    ctx = sql_context(pl.DataFrame({"i": [1, 2, 3], "x": ["flu", "flu", "flue"]}), {"h": icd})
    with pytest.raises(Exception, match="var_m: column 'x': unknown value 'flue'"):
        ctx.sql(f"SELECT var_m(x, 'h') OVER (ORDER BY i {frame}) FROM t").collect()

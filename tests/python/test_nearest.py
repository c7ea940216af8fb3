"""`nearest` and `sse_nearest`, against sorting the rows of `pairwise`."""

import datetime
import os
import random
import signal
import threading

import numpy as np
import oracle
import polars as pl
import pytest
from conftest import sql_context

import marginality as mg

LEVELS = ["low", "mid", "high"]
SCHEMA = {"row": pl.UInt32, "neighbour": pl.UInt32, "distance": pl.Float64}


def random_tables(seed, *row_counts):
    """Some attributes of any kind, most with few values so that ties abound, and tables of them with nulls."""
    rng, nodes = random.Random(seed), oracle.random_tree(seed, 40)
    tree = mg.Hierarchy.from_edges(oracle.edges(nodes))
    uneven = tree.with_options(edge_weights=[rng.choice([0.1, 1, 7]) for _ in range(tree.depth)])
    days = [datetime.date(2020, 1, 1) + datetime.timedelta(day) for day in range(9)]
    choices = {
        "tree": (tree, list(nodes)),
        "uneven": (uneven, list(nodes)),
        "flat": (mg.Hierarchy.flat(), list("abcd")),
        "grade": (LEVELS, LEVELS),
        "whole": ("numeric", range(-3, 4)),
        "real": ("numeric", [rng.gauss(0, 1) for _ in range(300)]),
        "day": ("numeric", days),
        "same": ("numeric", [7]),
    }
    chosen = {name: choices[name] for name in rng.sample(list(choices), 1 + seed % len(choices))}

    def column(values, rows):
        drawn = [None if rng.random() < 0.02 else rng.choice(values) for _ in range(rows)]
        return pl.Series([values[0], *drawn])[:rows]

    tables = [pl.DataFrame({name: column(own, rows) for name, (_, own) in chosen.items()}) for rows in row_counts]
    return {name: kind for name, (kind, _) in chosen.items()}, *tables


def by_sorting(matrix, k):
    """NaN marks a pair that does not count."""
    order = np.argsort(matrix, axis=1, kind="stable")[:, :k]
    rows = [(row, int(other), matrix[row, other]) for row in range(len(matrix)) for other in order[row]]
    return [row for row in rows if not np.isnan(row[2])]


def without_diagonal(matrix):
    np.fill_diagonal(matrix, np.nan)
    return matrix


@pytest.mark.parametrize("seed", range(32))
def test_nearest_agrees_with_pairwise(seed):
    attributes, a, b = random_tables(seed, 700, [3, 90][seed % 2])
    metric, k = mg.SseMetric.fit(a, attributes, balanced=seed % 3 > 0), [1, 2, 5, 40][seed // 8]
    found = metric.nearest(a, k=k)
    assert found.schema == SCHEMA
    assert found.rows() == by_sorting(without_diagonal(metric.pairwise(a)), k)
    assert metric.nearest(a, b, k).rows() == by_sorting(metric.pairwise(a, b), k)
    assert metric.nearest(b, a, k).rows() == by_sorting(metric.pairwise(b, a), k)


def sql_for_nearest(attributes, k, tail=""):
    kinds = {name: f"'{name}'" if isinstance(kind, mg.Hierarchy) else repr(kind) for name, kind in attributes.items()}
    kinds = {name: kind.replace("'flat'", "'plain'") for name, kind in kinds.items()}
    scales = ", ".join(f'sse_balanced_scale("{name}", {kind}) AS "{name}"' for name, kind in kinds.items())
    arguments = ", ".join(f't."{name}", s."{name}", {kind}' for name, kind in kinds.items())
    return f"SELECT id, sse_nearest(id, {k}, {arguments}{tail} AS n FROM t, (SELECT {scales} FROM t) s ORDER BY id"


@pytest.mark.parametrize("seed", range(16))
def test_sql_agrees_with_pairwise_in_any_order_of_rows(seed):
    attributes, table = random_tables(seed, 120)
    matrix = without_diagonal(mg.SseMetric.fit(table, attributes, balanced=True).pairwise(table))
    trees = {name.replace("flat", "plain"): kind for name, kind in attributes.items() if isinstance(kind, mg.Hierarchy)}
    ctx = sql_context(table.with_row_index("id").sample(fraction=1, shuffle=True, seed=seed), trees, batch_rows=17)

    ids = np.arange(len(table))
    candidates = {
        ") OVER ()": True,
        ", 'among', id % 7 = 0) OVER ()": ids % 7 == 0,
        ") OVER (PARTITION BY id % 3)": ids % 3 == ids[:, None] % 3,
    }
    for tail, is_candidate in candidates.items():
        lists = ctx.sql(sql_for_nearest(attributes, 3, tail)).to_pylist()
        found = [(row["id"], *entry.values()) for row in lists for entry in row["n"] or []]
        assert found == by_sorting(np.where(is_candidate, matrix, np.nan), 3)
        assert all(row["n"] != [] for row in lists)


def test_the_diabetes_stays(diabetes):
    stays, attributes = diabetes
    metric = mg.SseMetric.fit(stays, attributes | {"time_in_hospital": "numeric"}, balanced=True)
    found = metric.nearest(stays, k=5)
    for start in (0, 50_000, len(stays) - 30):
        matrix = metric.pairwise(stays.slice(start, 30), stays)
        without_diagonal(matrix[:, start:])
        own = found.filter(pl.col("row").is_between(start, start + 29))
        assert own.with_columns(pl.col("row") - start).rows() == by_sorting(matrix, 5)


def test_equal_rows_are_searched_once():
    """All pairs of these rows would take hours."""
    frame = pl.select(v=pl.int_range(2_000_000) % 2)
    found = mg.SseMetric.fit(frame, {"v": "numeric"}).nearest(frame, k=2)
    assert found["neighbour"][:6].to_list() == [2, 4, 3, 5, 0, 4]
    assert found[-2:].rows() == [(1_999_999, 1, 0), (1_999_999, 3, 0)]


def test_too_few_rows(visits, icd):
    metric = mg.SseMetric.fit(visits, {"diag": icd})
    assert len(metric.nearest(visits, k=10**30)) == 20
    assert metric.nearest(visits[:1], visits[:1]).rows() == [(0, 0, 0)]
    nulls = visits.with_columns(diag=pl.lit(None, pl.String))
    for a, b in [(visits[:1], None), (visits[:0], None), (visits, visits[:0]), (visits, nulls), (nulls, visits)]:
        assert metric.nearest(a, b).equals(pl.DataFrame(schema=SCHEMA))


def test_bad_input(visits, icd):
    metric = mg.SseMetric.fit(visits, {"age": "numeric"})
    with pytest.raises(ValueError, match="must be at least 1, but it is 0"):
        metric.nearest(visits, k=0)
    with pytest.raises(TypeError, match="must be an integer, but it is 2.5"):
        metric.nearest(visits, k=2.5)
    with pytest.raises(TypeError, match="write k=3"):
        metric.nearest(visits, 3)
    with pytest.raises(ValueError, match="SseMetric.nearest: there is no column 'age'"):
        metric.nearest(visits, visits.drop("age"))
    with pytest.raises(MemoryError, match="9,000,000,000,000 neighbours.*smaller k"):
        metric.nearest(pl.select(age=pl.int_range(3_000_000)), k=10**9)


def test_ctrl_c_ends_a_search(request):
    """Nothing can be pruned among so many attributes, and the whole search would take minutes."""
    frame = pl.DataFrame(np.random.default_rng(0).random((300_000, 40)))
    metric = mg.SseMetric.fit(frame[:100], dict.fromkeys(frame.columns, "numeric"))
    # A job that a shell starts in the background ignores the signal.
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, inherited))
    threading.Timer(1, os.kill, [os.getpid(), signal.SIGINT]).start()
    with pytest.raises(KeyboardInterrupt):
        metric.nearest(frame)

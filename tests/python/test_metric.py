import math
import random

import numpy as np
import oracle
import polars as pl
import pytest
from conftest import sql_context
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.spatial.distance import squareform
from sklearn.neighbors import NearestNeighbors

import marginality as mg

LEVELS = ["low", "mid", "high"]


def mixed(seed, rows=25):
    rng, nodes = random.Random(seed), oracle.random_tree(seed, 30)
    columns = {"x": rng.choices(list(nodes)[: rng.choice([4, 30])], k=rows), "grade": rng.choices(LEVELS, k=rows)}
    frame = pl.DataFrame(columns | {"size": [1e9 + rng.random() for _ in range(rows)], "same": [7] * rows})
    kinds = {"x": nodes, "grade": LEVELS, "size": "numeric", "same": "numeric"}
    return frame, kinds, kinds | {"x": mg.Hierarchy.from_edges(oracle.edges(nodes))}


@pytest.mark.parametrize("balanced", [False, True])
@pytest.mark.parametrize("seed", range(8))
def test_distances_are_right_and_a_metric(seed, balanced):
    frame, kinds, attributes = mixed(seed)
    metric = mg.SseMetric.fit(frame, attributes, balanced=balanced)
    d = metric.pairwise(frame)
    shares = [oracle.share_function(kind, frame[name].to_list(), balanced) for name, kind in kinds.items()]
    for (i, a), (j, b) in [(a, b) for a in enumerate(frame.rows()) for b in enumerate(frame.rows())]:
        expected = math.sqrt(sum(share(x, y) for share, x, y in zip(shares, a, b, strict=True)))
        assert d[i, j] == pytest.approx(expected, rel=1e-12)
    assert (d == d.T).all() and ((d == 0) == np.eye(len(d))).all()
    assert (d[:, None, :] <= (d[:, :, None] + d[None, :, :]) * (1 + 1e-12)).all()
    assert (metric.pairwise(frame[:3], frame.to_pandas()) == d[:3]).all()

    first = {name: pl.lit(value) for name, value in frame.row(0, named=True).items()}
    assert frame.select(metric.distance(first, {name: name for name in kinds}))["distance"].to_list() == list(d[0])

    spelled = {"x": "'h'", "grade": str(LEVELS), "size": "'numeric'", "same": "'numeric'"}
    scale = "sse_balanced_scale" if balanced else "sse_scale"
    scales = ", ".join(f"{scale}({name}, {kind}) AS {name}" for name, kind in spelled.items())
    arguments = ", ".join(f"a.{name}, b.{name}, s.{name}, {kind}" for name, kind in spelled.items())
    query = f"SELECT sse_distance({arguments}) d FROM t a, t b, (SELECT {scales} FROM t) s ORDER BY a.i, b.i"
    ctx = sql_context(frame.with_row_index("i"), {"h": attributes["x"]}, 4)
    assert ctx.sql(query).to_pydict()["d"] == list(d.ravel())


def test_balanced_attributes_have_the_same_mean_share():
    frame, _, attributes = mixed(1, rows=200)
    for name in ("x", "grade", "size"):
        d = mg.SseMetric.fit(frame, {name: attributes[name]}, balanced=True).pairwise(frame)
        assert (d**2).sum() / (200 * 199) == pytest.approx(1)


def test_the_matrix_goes_into_scikit_learn_and_scipy(visits, icd):
    d = mg.SseMetric.fit(visits, {"diag": icd, "age": "numeric"}, balanced=True).pairwise(visits)
    assert list(NearestNeighbors(n_neighbors=1, metric="precomputed").fit(d).kneighbors()[1][:3, 0]) == [1, 0, 1]
    clusters = fcluster(linkage(squareform(d)), 2, "maxclust")
    assert len(set(clusters[[0, 1, 2]])) == 1 and clusters[3] != clusters[0]


def test_nulls_and_empty_tables(icd):
    frame = pl.DataFrame({"x": ["flu", None, "copd"], "v": [1.0, 2.0, None]})
    metric = mg.SseMetric.fit(frame, {"x": icd, "v": "numeric"})
    assert np.isnan(metric.pairwise(frame)).sum() == 8
    assert frame.select(metric.distance({"x": "x", "v": "v"}, {"x": "x", "v": 1})).rows() == [(0,), (None,), (None,)]
    assert metric.pairwise(frame[:0], frame).shape == (0, 3) and metric.pairwise(frame, frame[:0]).shape == (3, 0)


def test_bad_input(visits, icd):
    with pytest.raises(MemoryError, match="3,000,000 x 3,000,000 matrix"):
        mg.SseMetric.fit(visits, {"age": "numeric"}).pairwise(pl.select(age=pl.int_range(3_000_000)))
    with pytest.raises(ValueError, match="column 'severity': unknown value 'high'.*list of levels"):
        mg.SseMetric.fit(visits, {"severity": ["low", "mid"]})
    with pytest.raises(ValueError, match="'low' is listed twice"):
        mg.SseMetric.fit(visits, {"severity": ["low", "low"]})
    with pytest.raises(ValueError, match="no column 'nope'"):
        mg.SseMetric.fit(visits, {"nope": icd})
    with pytest.raises(TypeError, match="column 'diag': a numeric attribute needs numbers"):
        mg.SseMetric.fit(visits, {"diag": "numeric"})
    with pytest.raises(ValueError, match="each side needs"):
        mg.SseMetric.fit(visits, {"diag": icd}).distance({"diag": "diag"}, {})

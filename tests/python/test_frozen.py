"""Samples of each stored format. They are never regenerated: later releases must open them."""

import pickle

import polars as pl
import pytest
from conftest import PROJECT, sql_context

import marginality as mg


def test_pickles_of_version_1(visits, icd):
    h, metric = pickle.loads((PROJECT / "tests/frozen/objects-1.pickle").read_bytes())
    assert h == icd.with_options(depth="full", unknown="null", edge_weights=[2.5, 1])
    fitted = mg.SseMetric.fit(
        visits, {"diag": icd, "age": "numeric", "severity": ["low", "mid", "high"]}, balanced=True
    )
    assert (metric.pairwise(visits) == fitted.pairwise(visits)).all()


def test_packed_samples_and_scales_of_version_1(icd):
    ctx = sql_context(pl.read_parquet(PROJECT / "tests/frozen/sql-values-1.parquet"), {"icd": icd})
    query = """SELECT marginality_against('copd', tree, 'icd') a, marginality_against('south', flat, 'flat') b,
        sse_distance('flu', 'stroke', diag, 'icd', 1, 1, age, 'numeric',
            'low', 'mid', severity, ['low', 'mid', 'high']) c
        FROM t"""
    assert ctx.sql(query).to_pylist() == [{"a": 13, "b": 51, "c": pytest.approx((6 / 12 + 0.5 / 0.7) ** 0.5)}]


@pytest.mark.filterwarnings("ignore:Trying to unpickle estimator")
def test_an_encoder_of_version_1():
    encoder = pickle.loads((PROJECT / "tests/frozen/encoder-1.pickle").read_bytes())
    scores = encoder.transform(pl.DataFrame({"diag": ["flu", "copd"], "site": ["north", "east"]}))
    assert scores.tolist() == [[9 / 5, 4 / 5], [13 / 5, 10 / 5]]

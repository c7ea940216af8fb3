"""Distances between records: each row's nearest, and all pairs."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import polars as pl
from common import ms, table, timed, workload
from mdav import Coded, Numbers
from scipy.spatial import cKDTree

import marginality as mg

K = 5
#: NumPy is timed on so many rows against the whole table, and its time is scaled up to all rows.
ROWS_FOR_NUMPY = 2_000
#: The rows of one slice. Larger slices leave the cache, and are slower.
SLICE_ROWS = 4


def records(codes: pl.Series, rows: int) -> pl.DataFrame:
    rng = np.random.default_rng(0)
    return workload(codes, rows).select("a", "b", u=rng.normal(size=rows), v=rng.lognormal(size=rows))


def by_slices(frame: pl.DataFrame, axes: list[Coded | Numbers]) -> np.ndarray:
    """The K least distances of the first rows. Shares of codes come from a prepared table."""
    nearest = []
    for start in range(0, ROWS_FOR_NUMPY, SLICE_ROWS):
        rows = np.arange(start, start + SLICE_ROWS)
        squares = np.zeros((SLICE_ROWS, len(frame)))
        for axis in axes:
            if isinstance(axis, Coded):
                squares += axis.table[axis.points[rows]].take(axis.points, axis=1)
            else:
                squares += (axis.points[rows, None] - axis.points) ** 2
        squares[np.arange(SLICE_ROWS), rows] = np.inf
        neighbours = np.argpartition(squares, K, axis=1)[:, :K]
        nearest.append(np.sort(np.take_along_axis(squares, neighbours, axis=1)))
    return np.sqrt(np.concatenate(nearest))


def against_numpy(frame: pl.DataFrame, attributes: dict) -> tuple[float, float]:
    metric = mg.SseMetric.fit(frame, attributes, balanced=True)
    axes = [
        Numbers(frame[name]) if kind == "numeric" else Coded(frame[name], kind) for name, kind in attributes.items()
    ]
    theirs, expected = timed(lambda: by_slices(frame, axes))
    ours, found = timed(lambda: metric.nearest(frame, k=K))
    np.testing.assert_allclose(found["distance"][: expected.size], expected.ravel(), rtol=1e-9, atol=1e-12)
    return theirs * len(frame) / ROWS_FOR_NUMPY, ours


def against_scipy(frame: pl.DataFrame) -> tuple[float, float]:
    """Both build their tree within the time, and search on all cores."""
    metric = mg.SseMetric.fit(frame, dict.fromkeys(frame.columns, "numeric"))
    points = np.column_stack([Numbers(column).points for column in frame])
    theirs, (expected, _) = timed(lambda: cKDTree(points).query(points, K + 1, workers=-1))
    ours, found = timed(lambda: metric.nearest(frame, k=K))
    np.testing.assert_allclose(found["distance"], expected[:, 1:].ravel(), rtol=1e-9, atol=1e-12)
    return theirs, ours


def races(data: Path | None) -> Iterator[list[str]]:
    def row(name: str, rival: str, times: tuple[float, float]) -> list[str]:
        theirs, ours = times
        return [name, rival, ms(theirs), ms(ours), f"**{theirs / ours:.1f}x**"]

    if data is not None:
        stays = pl.read_parquet(data / "diabetes/encounters.parquet")
        icd9 = mg.Hierarchy.read(data / "diabetes/icd9cm_edges.csv")
        numbers = dict.fromkeys(["time_in_hospital", "num_medications"], "numeric")
        attributes = {f"diag_{at}": icd9 for at in (1, 2, 3)} | numbers
        stays = stays.select(*attributes).drop_nulls()
        yield row("diabetes, 3 diagnoses and 2 numbers", "slices in NumPy", against_numpy(stays, attributes))
        yield row("diabetes, the 2 numbers", "cKDTree", against_scipy(stays.select(*numbers)))
    for width in (2, 5):
        normal = pl.DataFrame(np.random.default_rng(0).normal(size=(100_000, width)))
        yield row(f"synthetic, {width} normal numbers", "cKDTree", against_scipy(normal))


def growth(h: mg.Hierarchy, codes: pl.Series) -> Iterator[list[str]]:
    def seconds(frame: pl.DataFrame) -> float:
        attributes = {name: h if dtype == pl.String else "numeric" for name, dtype in frame.schema.items()}
        metric = mg.SseMetric.fit(frame, attributes, balanced=True)
        return timed(lambda: metric.nearest(frame, k=K))[0]

    wide = pl.DataFrame(np.random.default_rng(0).normal(size=(30_000, 30)))
    for name, frame in {"2 codes and 2 numbers": records(codes, 10**6), "30 numbers": wide}.items():
        few, many = seconds(frame.head(len(frame) // 10)), seconds(frame)
        yield [name, f"{len(frame):,}", ms(many), ms(few), f"{many / few:.1f}x"]


def all_pairs(h: mg.Hierarchy, codes: pl.Series) -> Iterator[list[str]]:
    frame = records(codes, 5_000).with_columns(c=pl.col("a").reverse())
    metric = mg.SseMetric.fit(frame, {"a": h, "b": h, "c": h, "u": "numeric", "v": "numeric"}, balanced=True)
    seconds, _ = timed(lambda: metric.pairwise(frame))
    yield ["3 codes and 2 numbers", f"{len(frame):,}", ms(seconds), f"{seconds * 1e9 / len(frame) ** 2:.1f} ns"]


def run(h: mg.Hierarchy, codes: pl.Series, data: Path | None) -> None:
    table("The 5 nearest of each row", ["attributes", "rival", "its time", "nearest", "ratio"], races(data))
    table("Nearest, by the rows", ["attributes", "rows", "time", "a tenth of the rows", "ratio"], growth(h, codes))
    table("All pairs", ["attributes", "rows", "pairwise", "a pair"], all_pairs(h, codes))

"""The SSE-distance between records."""

from __future__ import annotations

import os
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import polars as pl

from marginality._call import TypedCall
from marginality._hierarchy import Hierarchy
from marginality._messages import listed
from marginality._planning import of_rows
from marginality._recipe import IntoColumn, as_expr
from marginality._registry import Attributes, kinds_of, read_points, settled

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

_STATE_VERSION = 1


def _memory_bytes() -> float:
    """The machine's memory, or its container's. Where neither is known, allocating will tell."""
    limits = [float("inf")]
    if hasattr(os, "sysconf"):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for path in map(Path, ["/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"]):
        if os.access(path, os.R_OK) and (text := path.read_text().strip()).isdigit():
            limits.append(int(text))
    return min(limits)


def _distance(scales: list[float], call: TypedCall) -> pl.Expr:
    return call.per_row("sse_distance", scales=scales)


class SseMetric:
    """The distance between records that mix hierarchical, ordinal and numeric attributes.

    It is the root of the sum, over attributes, of the spread between two values over that of the data set.
    A metric can be pickled, and the pickle opens in every later release.

    >>> metric = mg.SseMetric.fit(df, {"x": h, "age": "numeric"}, balanced=True)
    >>> metric.pairwise(df)[0].round(2).tolist()
    [0.0, 0.15, 0.87, 2.06, 1.47]
    """

    _attributes: dict[str, Hierarchy | str | list[str]]
    _scales: list[float]

    def __init__(self) -> None:
        raise TypeError("make an SseMetric with SseMetric.fit")

    @classmethod
    def fit(cls, frame: Any, attributes: Attributes, *, balanced: bool = False) -> SseMetric:
        """Measure each attribute's scale on its non-null values.

        `attributes` maps each column to a hierarchy, to `"numeric"`, or to a list of levels in order.
        In the paper's form, the default, a hierarchical attribute's share shrinks with the number of rows.
        `balanced` gives all attributes the same mean share; use it when kinds are mixed.
        """
        metric = object.__new__(cls)
        metric._attributes, metric._scales = settled("SseMetric.fit", attributes), []
        call, points = read_points("SseMetric.fit", metric._attributes, frame)
        for name, scale in zip(attributes, call.native.scales(points, balanced), strict=True):
            if scale is None:
                raise ValueError(f"SseMetric.fit: column {name!r} has no values to take a scale from; leave it out")
            metric._scales.append(scale)
        return metric

    def pairwise(self, a: Any, b: Any = None) -> NDArray[np.float64]:
        """The distance from each row of `a` to each row of `b`, or of `a` itself; NaN where a row has a null.

        It is a precomputed metric for scikit-learn or SciPy. A matrix that cannot fit is a MemoryError.
        """
        import numpy as np

        call, points = read_points("SseMetric.pairwise", self._attributes, *([a] if b is None else [a, b]))
        points *= 2 if b is None else 1
        shape = len(points[0]), len(points[-1])
        # The rest is left for the tables, and for whatever reads the matrix.
        if (size := 8 * shape[0] * shape[1]) > 0.8 * _memory_bytes():
            raise MemoryError(
                f"SseMetric.pairwise: a {shape[0]:,} x {shape[1]:,} matrix takes {size / 2**30:,.1f} GiB, more than "
                "fits in memory; take a sample, or call pairwise(a, b) on slices of a"
            )
        return np.frombuffer(call.native.pairwise(points, self._scales), dtype=np.float64).reshape(shape)

    def distance(self, left: Mapping[str, IntoColumn | float], right: Mapping[str, IntoColumn | float]) -> pl.Expr:
        """An expression for the distance between two records in one row; null if either has a null.

        Each side maps every attribute to a column or an expression.

        >>> metric = mg.SseMetric.fit(df, {"x": h})
        >>> df.select(metric.distance(left={"x": "x"}, right={"x": "y"}).round(2)).to_series().to_list()
        [0.0, 0.71, 0.71, 0.0, 0.65]
        """
        for side in (left, right):
            if set(side) != set(self._attributes):
                raise ValueError(
                    f"SseMetric.distance: each side needs {listed(self._attributes)}, but one has {listed(side)}"
                )
        columns = [(as_expr(side[name]), at) for side in (left, right) for at, name in enumerate(self._attributes)]
        kinds, build = kinds_of(self._attributes), partial(_distance, self._scales)
        return of_rows("SseMetric.distance", kinds, columns, build, pl.Float64()).alias("distance")

    def __repr__(self) -> str:
        return f"SseMetric(scales={dict(zip(self._attributes, self._scales, strict=True))})"

    def __getstate__(self) -> tuple[Any, ...]:
        return _STATE_VERSION, self._attributes, self._scales

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        if state[0] != _STATE_VERSION:
            raise ValueError(f"the stored SseMetric has format version {state[0]}; upgrade marginality")
        _, self._attributes, self._scales = state

"""The SSE-distance between records."""

from __future__ import annotations

import os
from collections.abc import Mapping
from functools import partial
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, Any

import polars as pl

from marginality import _native
from marginality._attributes import (
    Attributes,
    PointTables,
    ResolvedKind,
    attribute_kinds,
    read_points,
    resolve_attributes,
)
from marginality._call import Settings, TypedCall
from marginality._messages import brief, brief_list
from marginality._planning import Call, rowwise
from marginality._recipe import IntoColumn, values_argument

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

_STATE_VERSION = 1
_CONTAINER_MEMORY_FILES = [Path("/sys/fs/cgroup/memory.max"), Path("/sys/fs/cgroup/memory/memory.limit_in_bytes")]
#: The rest of the memory is left for the tables, and for whatever reads the result.
_MAX_SHARE_OF_MEMORY = 0.8
_BYTES_PER_FLOAT = 8
#: A row of the result of `nearest`, and what the search holds for it.
_BYTES_PER_NEIGHBOUR = 32


def _memory_bytes() -> float:
    """The machine's memory, or its container's. Where neither is known, allocating will tell."""
    limits = [float("inf")]
    if hasattr(os, "sysconf"):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for path in _CONTAINER_MEMORY_FILES:
        if not os.access(path, os.R_OK):
            continue
        text = path.read_text().strip()
        if text.isdigit():
            limits.append(int(text))
    return min(limits)


def _check_fits(function: str, result: str, size: int, remedy: str) -> None:
    if size > _MAX_SHARE_OF_MEMORY * _memory_bytes():
        raise MemoryError(f"{function}: {result} takes {size / 2**30:,.1f} GiB, more than fits in memory; {remedy}")


def _build_distance(scales: list[float], call: TypedCall) -> pl.Expr:
    return call.rowwise("sse_distance", Settings(scales=scales))


class SseMetric:
    """The distance between records that mix hierarchical, ordinal and numeric attributes.

    It is the root of the sum, over attributes, of the spread between two values over that of the data set.
    A metric can be pickled, and the pickle opens in every later release.

    Examples:
        >>> metric = mg.SseMetric.fit(df, {"x": h, "age": "numeric"}, balanced=True)
        >>> metric.pairwise(df)[0].round(2).tolist()
        [0.0, 0.15, 0.87, 2.06, 1.47]
    """

    _attributes: dict[str, ResolvedKind]
    _scales: list[float]

    def __init__(self) -> None:
        raise TypeError("make an SseMetric with SseMetric.fit")

    @classmethod
    def fit(cls, frame: Any, attributes: Attributes, *, balanced: bool = False) -> SseMetric:
        """Measure each attribute's scale on its non-null values.

        Args:
            frame: The Polars, pandas or Arrow table that the scales are taken from.
            attributes: Maps each column to its kind: a hierarchy or its name, `"numeric"` (dates and times too), or a
                list of levels in order.
            balanced: Whether to give all attributes the same mean share; use it when kinds are mixed. In the paper's
                form, the default, a hierarchical attribute's share shrinks with the number of rows.
        """
        function = "SseMetric.fit"
        metric = object.__new__(cls)
        metric._attributes = resolve_attributes(function, attributes)
        metric._scales = []

        points = read_points(function, metric._attributes, frame)
        [columns] = points.tables
        for name, scale in zip(attributes, points.state.scales(columns, balanced), strict=True):
            if scale is None:
                raise ValueError(f"{function}: column {name!r} has no values to take a scale from; leave it out")
            metric._scales.append(scale)
        return metric

    def pairwise(self, a: Any, b: Any = None) -> NDArray[np.float64]:
        """The distance from each row of `a` to each row of `b`, or of `a` itself; NaN where a row has a null.

        It is a precomputed metric for scikit-learn or SciPy. A matrix that cannot fit is a MemoryError.

        Args:
            a: A Polars, pandas or Arrow table with the fitted attributes. Its rows are the rows of the matrix.
            b: Another such table, whose rows are the columns of the matrix. By default it is `a`.
        """
        import numpy as np

        function = "SseMetric.pairwise"
        points = self._read_tables(function, a, b)
        left, right = points.tables[0], points.tables[-1]

        row_count = len(left[0])
        column_count = len(right[0])
        size = _BYTES_PER_FLOAT * row_count * column_count
        remedy = "use nearest, take a sample, or call pairwise(a, b) on slices of a"
        _check_fits(function, f"a {row_count:,} x {column_count:,} matrix", size, remedy)
        return np.asarray(_native.pairwise(points.state, self._scales, left, right))

    def nearest(self, a: Any, b: Any = None, k: int = 1) -> pl.DataFrame:
        """The `k` nearest rows of `b` for each row of `a`, as a table of `row`, `neighbour` and `distance`.

        Rows are given by their positions, from 0. The search is exact, and has the distances of `pairwise`. The result
        is sorted by row, distance and neighbour, and of equally near rows the earlier win. A row with a null in an
        attribute has no neighbour, and is none.

        Args:
            a: A Polars, pandas or Arrow table with the fitted attributes.
            b: Another such table, in which the neighbours are looked for. By default they are the other rows of `a`.
            k: How many neighbours each row gets. Where there are fewer, it gets them all.

        Examples:
            >>> metric = mg.SseMetric.fit(df, {"x": h, "age": "numeric"}, balanced=True)
            >>> metric.nearest(df)["neighbour"].to_list()
            [1, 0, 1, 4, 2]
        """
        function = "SseMetric.nearest"
        if isinstance(b, Integral):
            raise TypeError(f"{function}: the second argument is a table; for the number of neighbours, write k={b}")
        if not isinstance(k, Integral):
            raise TypeError(f"{function}: k is the number of neighbours, and must be an integer, but it is {brief(k)}")
        k = _native.check_neighbour_count(k)

        points = self._read_tables(function, a, b)
        table, candidates = points.tables[0], points.tables[-1]
        entry_count = len(table[0]) * min(k, len(candidates[0]))
        size = _BYTES_PER_NEIGHBOUR * entry_count
        _check_fits(function, f"a table of {entry_count:,} neighbours", size, "use a smaller k, or slices of a")

        others = None if b is None else candidates
        return pl.DataFrame(_native.nearest(points.state, self._scales, table, others, k))

    def _read_tables(self, function: str, a: Any, b: Any) -> PointTables:
        tables = [a] if b is None else [a, b]
        return read_points(function, self._attributes, *tables)

    def distance(self, left: Mapping[str, IntoColumn | float], right: Mapping[str, IntoColumn | float]) -> pl.Expr:
        """An expression for the distance between two records in one row; null if either has a null.

        Args:
            left: The first record. It maps every attribute to a column or an expression.
            right: The second record, in the same form.

        Examples:
            >>> metric = mg.SseMetric.fit(df, {"x": h})
            >>> df.select(metric.distance(left={"x": "x"}, right={"x": "y"}).round(2)).to_series().to_list()
            [0.0, 0.71, 0.71, 0.0, 0.65]
        """
        function = "SseMetric.distance"
        for side in (left, right):
            if set(side) != set(self._attributes):
                raise ValueError(
                    f"{function}: each side needs {brief_list(self._attributes)}, but one has {brief_list(side)}"
                )

        arguments = []
        for side in (left, right):
            for kind, name in enumerate(self._attributes):
                arguments.append(values_argument(side[name], kind))
        call = Call(function, attribute_kinds(self._attributes), arguments)
        return rowwise(call, partial(_build_distance, self._scales), pl.Float64()).alias("distance")

    def __repr__(self) -> str:
        return f"SseMetric(scales={dict(zip(self._attributes, self._scales, strict=True))})"

    def __getstate__(self) -> tuple[Any, ...]:
        return _STATE_VERSION, self._attributes, self._scales

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        # A later version may hold other fields, so its number is checked before they are unpacked.
        version, *fields = state
        if version != _STATE_VERSION:
            raise ValueError(f"the stored SseMetric has format version {version}; upgrade marginality")
        self._attributes, self._scales = fields

"""From a function's name and arguments to an aggregate of the core's statistic of that name."""

from collections.abc import Sequence
from functools import partial

import polars as pl

from marginality import _native
from marginality._call import Reduction
from marginality._planning import Columns, aggregate
from marginality._recipe import IntoColumn, Kind, as_expr
from marginality._registry import IntoHierarchy, hierarchy_for

Weight = IntoColumn | float | None
Sampled = Sequence[tuple[IntoColumn, IntoHierarchy]]
NUMBER = Reduction("number", pl.Float64())


def sample(function: str, columns: Sampled, weight: Weight) -> tuple[str, list[Kind], Columns]:
    kinds = [hierarchy_for(function, as_expr(column), hierarchy) for column, hierarchy in columns]
    inputs: list[tuple[pl.Expr, int | None]] = [(as_expr(column), at) for at, (column, _) in enumerate(columns)]
    return function, kinds, inputs if weight is None else [*inputs, (as_expr(weight), None)]


def statistic(function: str, columns: Sampled, weight: Weight, reduction: Reduction = NUMBER) -> pl.Expr:
    return aggregate(*sample(function, columns, weight), reduction)


def _table_type(function: str, count: pl.DataType, labels: pl.DataType) -> pl.DataType:
    types = {"Value": labels, "Label": pl.String(), "Depth": pl.Int32(), "Count": count, "Number": pl.Float64()}
    return pl.List(pl.Struct({name: types[entry] for name, entry in _native.table_columns(function)}))


def table(function: str, weight: Weight) -> Reduction:
    """The plugin gives values as text and counts as floats."""
    typed = partial(_table_type, function, pl.Int64() if weight is None else pl.Float64())
    return Reduction("table", _table_type(function, pl.Float64(), pl.String()), typed)

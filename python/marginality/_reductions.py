"""The parts that the statistics of a sample share: their arguments, and the core's two forms of result."""

from dataclasses import dataclass
from functools import partial

import polars as pl

from marginality import _native
from marginality._call import Reduction
from marginality._columns import WEIGHTS, Reading, Role
from marginality._planning import Call
from marginality._recipe import Argument, IntoColumn, as_expr
from marginality._registry import IntoHierarchy, hierarchy_for

Weight = IntoColumn | float | None

#: For a statistic that is one number per group. The plugin finds its formula by the name of the call's function.
NUMBER = Reduction("number", pl.Float64())


@dataclass(frozen=True, eq=False)
class SampleColumn:
    """A column and its hierarchy, as the user gave them."""

    column: IntoColumn
    hierarchy: IntoHierarchy
    reading: Reading = Reading.VALUES


def sample_call(function: str, *columns: SampleColumn, weight: Weight) -> Call:
    """A call on columns that each have a hierarchy of their own, and then on any weight."""
    kinds = []
    arguments = []
    for index, sampled in enumerate(columns):
        expr = as_expr(sampled.column)
        kinds.append(hierarchy_for(function, expr, sampled.hierarchy))
        arguments.append(Argument(expr, Role(sampled.reading, kind=index)))
    if weight is not None:
        arguments.append(Argument(as_expr(weight), WEIGHTS))
    return Call(function, kinds, arguments)


def table_reduction(function: str, weight: Weight, baseline: pl.DataFrame | None = None) -> Reduction:
    """For a statistic that is a list of structs per group.

    The plugin gives values as text and counts as floats. They are cast to the column's type, and to integers unless
    there is a weight.
    """
    count_type = pl.Int64() if weight is None else pl.Float64()
    return Reduction(
        "table",
        dtype=_table_type(function, count_type=pl.Float64(), value_type=pl.String()),
        dtype_for_labels=partial(_table_type, function, count_type),
        baseline=baseline,
    )


def _table_type(function: str, count_type: pl.DataType, value_type: pl.DataType) -> pl.DataType:
    types = {
        "Value": value_type,
        "Label": pl.String(),
        "Depth": pl.Int32(),
        "Count": count_type,
        "Number": pl.Float64(),
    }
    fields = {column["name"]: types[column["holds"]] for column in _native.table_columns(function)}
    return pl.List(pl.Struct(fields))

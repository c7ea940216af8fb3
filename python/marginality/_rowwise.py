"""Functions of one row at a time. They have no sample of their own, so they stream."""

from functools import partial
from typing import Any

import polars as pl

from marginality._call import TypedCall
from marginality._columns import DEPTHS
from marginality._planning import Call, rowwise
from marginality._recipe import Argument, IntoColumn, as_expr, values_argument
from marginality._registry import IntoHierarchy, hierarchy_for
from marginality._tables import stored_counts


def _build_plain_call(call: TypedCall) -> pl.Expr:
    """For a function that has the same name in the plugin, and needs nothing but its columns."""
    return call.rowwise(call.function)


def tree_distance(a: IntoColumn, b: IntoColumn, hierarchy: IntoHierarchy = None) -> pl.Expr:
    """The length of the path between two values, at the full depth of the hierarchy.

    Args:
        a: The first column, as a name, an expression or a Series.
        b: The second column. For one fixed value, give a literal such as `pl.lit("flu")`.
        hierarchy: The `Hierarchy` of both, or its registered name. By default it is the one named like `a`.

    Examples:
        >>> df.select(mg.tree_distance("x", pl.lit("flu"), h)).to_series().to_list()
        [0.0, 0.0, 2.0, 6.0, 1.0]
    """
    kind = hierarchy_for("tree_distance", as_expr(a), hierarchy)
    call = Call("tree_distance", [kind], [values_argument(a), values_argument(b)])
    return rowwise(call, _build_plain_call, pl.Float64())


def generalize(column: IntoColumn, hierarchy: IntoHierarchy = None, depth: int | IntoColumn = 1) -> pl.Expr:
    """The label of each value's ancestor at `depth`, as String. A value that is no deeper stays.

    Args:
        column: The column of values, as a name, an expression or a Series.
        hierarchy: A `Hierarchy`, or its registered name. By default it is the one named like the column.
        depth: The level to go up to, as a number or a column. The root is at 0.

    Examples:
        >>> df.select(mg.generalize("x", h, 1)).to_series().to_list()
        ['resp', 'resp', 'resp', 'circ', 'resp']
    """
    kind = hierarchy_for("generalize", as_expr(column), hierarchy)
    call = Call("generalize", [kind], [values_argument(column), Argument(as_expr(depth), DEPTHS)])
    return rowwise(call, _build_plain_call, pl.String())


def _build_marginality_against(counts: pl.DataFrame, call: TypedCall) -> pl.Expr:
    call.score_against(counts)
    return call.rowwise("marginality_against")


def marginality_against(column: IntoColumn, table: Any, hierarchy: IntoHierarchy = None) -> pl.Expr:
    """The summed distance from each value, seen or not, to a stored sample.

    The depth L is the sample's, so a seen value scores its marginality.

    Args:
        column: The column of values, as a name, an expression or a Series.
        table: The sample: a `marginality_table`, as returned or unnested. Only `value` and `count` are read.
        hierarchy: A `Hierarchy`, or its registered name. By default it is the one named like the column.

    Examples:
        >>> table = df.select(mg.marginality_table("x", h))
        >>> new = pl.DataFrame({"x": ["flu", "copd", "angina"]})
        >>> new.select(mg.marginality_against("x", table, h)).to_series().to_list()
        [9.0, 13.0, 25.0]
    """
    function = "marginality_against"
    kind = hierarchy_for(function, as_expr(column), hierarchy)
    call = Call(function, [kind], [values_argument(column)])
    counts = stored_counts(function, table)
    return rowwise(call, partial(_build_marginality_against, counts), pl.Float64())

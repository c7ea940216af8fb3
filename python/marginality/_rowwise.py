"""Functions of one row at a time. They have no sample of their own, so they stream."""

from functools import partial
from typing import Any

import polars as pl

from marginality._call import TypedCall
from marginality._planning import of_rows
from marginality._recipe import IntoColumn, as_expr
from marginality._registry import IntoHierarchy, hierarchy_for
from marginality._tables import stored_counts


def _called(name: str, call: TypedCall) -> pl.Expr:
    return call.per_row(name)


def tree_distance(a: IntoColumn, b: IntoColumn, hierarchy: IntoHierarchy = None) -> pl.Expr:
    """The length of the path between two values, at the full depth of the hierarchy.

    >>> df.select(mg.tree_distance("x", pl.lit("flu"), h)).to_series().to_list()
    [0.0, 0.0, 2.0, 6.0, 1.0]
    """
    kinds = [hierarchy_for("tree_distance", as_expr(a), hierarchy)]
    return of_rows(
        "tree_distance", kinds, [(as_expr(a), 0), (as_expr(b), 0)], partial(_called, "tree_distance"), pl.Float64()
    )


def generalize(column: IntoColumn, hierarchy: IntoHierarchy = None, depth: int | IntoColumn = 1) -> pl.Expr:
    """The label of each value's ancestor at `depth`, as String. A value that is no deeper stays.

    >>> df.select(mg.generalize("x", h, 1)).to_series().to_list()
    ['resp', 'resp', 'resp', 'circ', 'resp']
    """
    kinds = [hierarchy_for("generalize", as_expr(column), hierarchy)]
    return of_rows(
        "generalize", kinds, [(as_expr(column), 0), (as_expr(depth), None)], partial(_called, "generalize"), pl.String()
    )


def _against(counts: pl.DataFrame, call: TypedCall) -> pl.Expr:
    call.train(counts)
    return call.per_row("marginality_against")


def marginality_against(column: IntoColumn, table: Any, hierarchy: IntoHierarchy = None) -> pl.Expr:
    """The summed distance from each value, seen or not, to a stored sample.

    `table` is a `marginality_table`, as returned or unnested; only `value` and `count` are read. L is the
    sample's, so a seen value scores its marginality.

    >>> table = df.select(mg.marginality_table("x", h))
    >>> new = pl.DataFrame({"x": ["flu", "copd", "angina"]})
    >>> new.select(mg.marginality_against("x", table, h)).to_series().to_list()
    [9.0, 13.0, 25.0]
    """
    kinds = [hierarchy_for("marginality_against", as_expr(column), hierarchy)]
    return of_rows(
        "marginality_against",
        kinds,
        [(as_expr(column), 0)],
        partial(_against, stored_counts("marginality_against", table)),
        pl.Float64(),
    )

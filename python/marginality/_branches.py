"""Filtering, totalling and merging along the tree."""

from collections.abc import Iterable
from functools import partial
from numbers import Real

import polars as pl

from marginality import _native
from marginality._call import Reduction, TypedCall
from marginality._messages import brief, named
from marginality._planning import of_rows, window
from marginality._recipe import IntoColumn, as_expr
from marginality._reductions import Weight, sample, statistic, table
from marginality._registry import IntoHierarchy, hierarchy_for
from marginality._tables import label_form

Label = str | float


def _under(tops: list[tuple[str, str]], call: TypedCall) -> pl.Expr:
    call.native.set_branches(tops)
    return call.per_row("is_under")


def is_under(column: IntoColumn, nodes: Label | Iterable[Label] | pl.Expr, hierarchy: IntoHierarchy = None) -> pl.Expr:
    """Whether each value is one of `nodes` or below one; null for null.

    `nodes` is a label or several, each of which must be in the hierarchy, or an expression with a node per row.

    >>> df.select(mg.is_under("y", ["resp", "stroke"], h)).to_series().to_list()
    [True, False, False, True, True]
    """
    kind, columns, tops = hierarchy_for("is_under", as_expr(column), hierarchy), [(as_expr(column), 0)], []
    with named("is_under"):
        if isinstance(nodes, pl.Expr):
            columns.append((nodes, 0))
        else:
            tops = [
                label_form(one)
                for one in (nodes if isinstance(nodes, Iterable) and not isinstance(nodes, str) else [nodes])
            ]
        if isinstance(tree := getattr(kind, "_tree", None), _native.Tree):
            tree.check_labels(tops)
    return of_rows("is_under", [kind], columns, partial(_under, tops), pl.Boolean())


def subtotals(column: IntoColumn, hierarchy: IntoHierarchy = None, *, weight: Weight = None) -> pl.Expr:
    """Totals up the tree: a list of structs `node`, `parent`, `depth`, `own` and `total`, in pre-order.

    It has each node with values at or below it. `own` counts the rows at the node, and `total` adds those below.
    With a `weight`, which here may be negative, they are its sums.

    >>> df.select(mg.subtotals("x", h).explode(empty_as_null=False)).unnest("x").rows()[:3]
    [('*', None, 0, 0, 5), ('circ', '*', 1, 0, 1), ('stroke', 'circ', 2, 1, 1)]
    """
    return statistic("subtotals", [(column, hierarchy)], weight, table("subtotals", weight))


def coarsen(
    column: IntoColumn, hierarchy: IntoHierarchy = None, min_count: float | None = None, *, weight: Weight = None
) -> pl.Expr:
    """Each row's value, as String, after rare ones have moved up; null for a row outside the sample.

    From the deepest level to the first, a node with fewer than `min_count` rows hands them to its parent. Only the
    root can end with fewer.

    >>> df.select(mg.coarsen("x", h, min_count=2)).to_series().to_list()
    ['flu', 'flu', 'resp', '*', 'resp']
    """
    if not isinstance(min_count, Real):
        raise TypeError(f"coarsen: give min_count, the fewest rows that a value may keep; it is {brief(min_count)}")
    with named("coarsen"):
        settings = {"min_count": _native.check_min_count(float(min_count))}
    return window(
        *sample("coarsen", [(column, hierarchy)], weight), Reduction("coarsen", pl.List(pl.String), settings=settings)
    )

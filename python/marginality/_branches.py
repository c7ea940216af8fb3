"""Filtering, totalling and merging along the tree."""

from collections.abc import Iterable
from functools import partial
from numbers import Real

import polars as pl

from marginality import _native
from marginality._call import Reduction, Settings, TypedCall
from marginality._hierarchy import Hierarchy
from marginality._messages import brief, errors_in
from marginality._planning import Call, aggregate, rowwise, window
from marginality._recipe import IntoColumn, as_expr, values_argument
from marginality._reductions import SampleColumn, Weight, sample_call, table_reduction
from marginality._registry import IntoHierarchy, hierarchy_for
from marginality._tables import is_collection, native_label

Label = str | float


def _build_is_under(branch_roots: "list[_native.Label]", call: TypedCall) -> pl.Expr:
    call.state.set_branches(branch_roots)
    return call.rowwise("is_under")


def is_under(column: IntoColumn, nodes: Label | Iterable[Label] | pl.Expr, hierarchy: IntoHierarchy = None) -> pl.Expr:
    """Whether each value is one of `nodes` or below one; null for null.

    Args:
        column: The column of values, as a name, an expression or a Series.
        nodes: A label or several, each of which must be in the hierarchy, or an expression with a node per row.
        hierarchy: A `Hierarchy`, or its registered name. By default it is the one named like the column.

    Examples:
        >>> df.select(mg.is_under("y", ["resp", "stroke"], h)).to_series().to_list()
        [True, False, False, True, True]
    """
    kind = hierarchy_for("is_under", as_expr(column), hierarchy)
    arguments = [values_argument(column)]
    branch_roots = []
    with errors_in("is_under"):
        if isinstance(nodes, pl.Expr):
            arguments.append(values_argument(nodes))
        elif is_collection(nodes):
            branch_roots = [native_label(node) for node in nodes]
        else:
            branch_roots = [native_label(nodes)]
        # The hierarchy of a selector is not known yet, so there the labels are checked when it is planned.
        if isinstance(kind, Hierarchy):
            kind._tree.check_labels(branch_roots)

    call = Call("is_under", [kind], arguments)
    return rowwise(call, partial(_build_is_under, branch_roots), pl.Boolean())


def subtotals(column: IntoColumn, hierarchy: IntoHierarchy = None, *, weight: Weight = None) -> pl.Expr:
    """Totals up the tree: a list of structs `node`, `parent`, `depth`, `own` and `total`, in pre-order.

    It has each node with values at or below it. `own` counts the rows at the node, and `total` adds those below.

    Args:
        column: The column of values, as a name, an expression or a Series.
        hierarchy: A `Hierarchy`, or its registered name. By default it is the one named like the column.
        weight: An amount per row, which is summed in place of counting rows. Here it may be negative.

    Examples:
        >>> df.select(mg.subtotals("x", h).explode(empty_as_null=False)).unnest("x").rows()[:3]
        [('*', None, 0, 0, 5), ('circ', '*', 1, 0, 1), ('stroke', 'circ', 2, 1, 1)]
    """
    call = sample_call("subtotals", SampleColumn(column, hierarchy), weight=weight)
    return aggregate(call, table_reduction("subtotals", weight))


def coarsen(
    column: IntoColumn, hierarchy: IntoHierarchy = None, min_count: float | None = None, *, weight: Weight = None
) -> pl.Expr:
    """Each row's value, as String, after rare ones have moved up; null for a row outside the sample.

    From the deepest level to the first, a node with fewer than `min_count` rows hands them to its parent. Only the
    root can end with fewer.

    Args:
        column: The column of values, as a name, an expression or a Series.
        hierarchy: A `Hierarchy`, or its registered name. By default it is the one named like the column.
        min_count: The fewest rows that a value may keep. It must be given.
        weight: How many times each row counts: a column or a number. A null or zero leaves the row out.

    Examples:
        >>> df.select(mg.coarsen("x", h, min_count=2)).to_series().to_list()
        ['flu', 'flu', 'resp', '*', 'resp']
    """
    if not isinstance(min_count, Real):
        raise TypeError(f"coarsen: give min_count, the fewest rows that a value may keep; it is {brief(min_count)}")
    with errors_in("coarsen"):
        settings = Settings(min_count=_native.check_min_count(float(min_count)))

    call = sample_call("coarsen", SampleColumn(column, hierarchy), weight=weight)
    return window(call, Reduction("coarsen", pl.List(pl.String), settings=settings, score="coarse node"))

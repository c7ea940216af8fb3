"""Comparing samples, parts and columns. All use the full depth, so that every group is on one scale."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import polars as pl

from marginality._hierarchy import Hierarchy
from marginality._recipe import IntoColumn, as_expr
from marginality._reductions import NUMBER, Weight, statistic, table
from marginality._registry import IntoHierarchy
from marginality._tables import stored_counts


def drift_m(column: IntoColumn, baseline: Any, hierarchy: IntoHierarchy = None, *, weight: Weight = None) -> pl.Expr:
    """How far the mix of values has moved from a baseline: the earth mover's distance along the tree, from 0 to 1.

    `baseline` is a `marginality_table`, as returned or unnested. To use it in a later run, save it as Parquet.

    >>> baseline = df.select(mg.marginality_table("y", h))
    >>> round(df.select(mg.drift_m("x", baseline, h)).item(), 4)
    0.5667
    """
    return statistic(
        "drift_m", [(column, hierarchy)], weight, replace(NUMBER, stored=stored_counts("drift_m", baseline))
    )


def drift_table(
    column: IntoColumn, baseline: Any, hierarchy: IntoHierarchy = None, *, weight: Weight = None
) -> pl.Expr:
    """Where `drift_m` comes from: a list of structs `node`, `depth`, `share`, `baseline_share` and `drift`.

    It has each node whose share, with all that is below it, differs from the baseline's. The largest `drift`
    comes first, and they add up to `drift_m`.

    >>> baseline = df.select(mg.marginality_table("y", h))
    >>> df.select(mg.drift_table("x", baseline, h)).item()[0]
    {'node': 'circ', 'depth': 1, 'share': 0.2, 'baseline_share': 0.8, 'drift': 0.2}
    """
    reduction = replace(table("drift_table", weight), stored=stored_counts("drift_table", baseline))
    return statistic("drift_table", [(column, hierarchy)], weight, reduction)


def explained_m(
    column: IntoColumn, by: IntoColumn | Sequence[IntoColumn], hierarchy: IntoHierarchy = None, *, weight: Weight = None
) -> pl.Expr:
    """The share of a column's spread that lies between the values of `by`, from 0 to 1; null if there is no spread.

    `by` is a column of any type, or a list of columns. Rows where one is null are left out.

    >>> round(df.select(mg.explained_m("x", pl.col("age") > 50, h)).item(), 4)
    0.3611
    """
    if isinstance(by, Hierarchy):
        raise TypeError("explained_m: by is missing; give the column whose values make the parts, then the hierarchy")
    if isinstance(by, list | tuple):
        if not by:
            raise ValueError("explained_m: by is empty; name the columns whose values make the parts")
        keys = [as_expr(one) for one in by]
        by = pl.when(pl.all_horizontal(key.is_not_null() for key in keys)).then(
            pl.struct(key.alias(f"by {at}") for at, key in enumerate(keys))
        )
    return statistic("explained_m", [(column, hierarchy), (as_expr(by), Hierarchy.flat())], weight)


def dcor_m(
    a: IntoColumn, b: IntoColumn, ha: IntoHierarchy = None, hb: IntoHierarchy = None, *, weight: Weight = None
) -> pl.Expr:
    """The distance correlation of two columns along their trees: 0 if they are independent, 1 for a column with itself.

    It is null if either is constant. In a small sample it is biased upward; compare it with its value after
    shuffling one column.

    >>> round(df.select(mg.dcor_m("x", "y", h, h)).item(), 4)
    0.5581
    """
    return statistic("dcor_m", [(a, ha), (b, hb)], weight)

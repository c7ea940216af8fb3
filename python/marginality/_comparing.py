"""Comparing samples, parts and columns. All use the full depth, so that every group is on one scale."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import polars as pl

from marginality._columns import Reading
from marginality._hierarchy import Hierarchy
from marginality._planning import aggregate
from marginality._recipe import IntoColumn, as_expr
from marginality._reductions import NUMBER, SampleColumn, Weight, sample_call, table_reduction
from marginality._registry import IntoHierarchy
from marginality._tables import stored_counts


def drift_m(column: IntoColumn, baseline: Any, hierarchy: IntoHierarchy = None, *, weight: Weight = None) -> pl.Expr:
    """How far the mix of values has moved from a baseline: the earth mover's distance along the tree, from 0 to 1.

    To use a baseline in a later run, save it as Parquet.

    Args:
        column: The column of values, as a name, an expression or a Series.
        baseline: The sample to compare with: a `marginality_table`, as returned or unnested.
        hierarchy: A `Hierarchy`, or its registered name. By default it is the one named like the column.
        weight: How many times each row counts: a column or a number. A null or zero leaves the row out.

    Examples:
        >>> baseline = df.select(mg.marginality_table("y", h))
        >>> round(df.select(mg.drift_m("x", baseline, h)).item(), 4)
        0.5667
    """
    counts = stored_counts("drift_m", baseline)
    call = sample_call("drift_m", SampleColumn(column, hierarchy), weight=weight)
    return aggregate(call, replace(NUMBER, baseline=counts))


def drift_table(
    column: IntoColumn, baseline: Any, hierarchy: IntoHierarchy = None, *, weight: Weight = None
) -> pl.Expr:
    """Where `drift_m` comes from: a list of structs `node`, `depth`, `share`, `baseline_share` and `drift`.

    It has each node whose share, with all that is below it, differs from the baseline's. The largest `drift`
    comes first, and they add up to `drift_m`.

    Args:
        column: The column of values, as a name, an expression or a Series.
        baseline: The sample to compare with: a `marginality_table`, as returned or unnested.
        hierarchy: A `Hierarchy`, or its registered name. By default it is the one named like the column.
        weight: How many times each row counts: a column or a number. A null or zero leaves the row out.

    Examples:
        >>> baseline = df.select(mg.marginality_table("y", h))
        >>> df.select(mg.drift_table("x", baseline, h)).item()[0]
        {'node': 'circ', 'depth': 1, 'share': 0.2, 'baseline_share': 0.8, 'drift': 0.2}
    """
    counts = stored_counts("drift_table", baseline)
    call = sample_call("drift_table", SampleColumn(column, hierarchy), weight=weight)
    return aggregate(call, table_reduction("drift_table", weight, baseline=counts))


def explained_m(
    column: IntoColumn, by: IntoColumn | Sequence[IntoColumn], hierarchy: IntoHierarchy = None, *, weight: Weight = None
) -> pl.Expr:
    """The share of a column's spread that lies between the values of `by`, from 0 to 1; null if there is no spread.

    Args:
        column: The column of values, as a name, an expression or a Series.
        by: A column of any type, or a list of columns. Rows where one is null are left out.
        hierarchy: A `Hierarchy`, or its registered name. By default it is the one named like the column.
        weight: How many times each row counts: a column or a number. A null or zero leaves the row out.

    Examples:
        >>> round(df.select(mg.explained_m("x", pl.col("age") > 50, h)).item(), 4)
        0.3611
    """
    if isinstance(by, Hierarchy):
        raise TypeError("explained_m: by is missing; give the column whose values make the parts, then the hierarchy")
    if isinstance(by, list | tuple):
        if not by:
            raise ValueError("explained_m: by is empty; name the columns whose values make the parts")
        by = _combine_keys([as_expr(key) for key in by])

    keys = SampleColumn(as_expr(by), Hierarchy.flat(), Reading.KEYS)
    call = sample_call("explained_m", SampleColumn(column, hierarchy), keys, weight=weight)
    return aggregate(call, NUMBER)


def _combine_keys(keys: list[pl.Expr]) -> pl.Expr:
    """One struct of all keys, which is null where any of them is."""
    has_all_keys = pl.all_horizontal(key.is_not_null() for key in keys)
    fields = [key.alias(f"by {position}") for position, key in enumerate(keys)]
    return pl.when(has_all_keys).then(pl.struct(fields))


def dcor_m(
    a: IntoColumn, b: IntoColumn, ha: IntoHierarchy = None, hb: IntoHierarchy = None, *, weight: Weight = None
) -> pl.Expr:
    """The distance correlation of two columns along their trees: 0 if they are independent, 1 for a column with itself.

    It is null if either is constant. In a small sample it is biased upward; compare it with its value after
    shuffling one column.

    Args:
        a: The first column, as a name, an expression or a Series.
        b: The second column.
        ha: The hierarchy of `a`, or its registered name. By default it is the one named like that column.
        hb: The same for `b`.
        weight: How many times each row counts: a column or a number. A null or zero leaves the row out.

    Examples:
        >>> round(df.select(mg.dcor_m("x", "y", h, h)).item(), 4)
        0.5581
    """
    call = sample_call("dcor_m", SampleColumn(a, ha), SampleColumn(b, hb), weight=weight)
    return aggregate(call, NUMBER)

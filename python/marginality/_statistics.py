"""Statistics of a sample.

The sample is the non-null values of the column, group or window. With `weight`, a row counts that
many times, and a null or zero weight leaves it out. An empty sample gives null. A hierarchy may be a
registered name; left out, it is the one named like the column.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import polars as pl

from marginality._call import Reduction, Settings
from marginality._planning import aggregate, window
from marginality._recipe import IntoColumn
from marginality._reductions import NUMBER, SampleColumn, Weight, sample_call, table_reduction
from marginality._registry import IntoHierarchy
from marginality._tables import as_lazy, run_select


def marginality(column: IntoColumn, hierarchy: IntoHierarchy = None, *, weight: Weight = None) -> pl.Expr:
    """Each row's summed tree distance to all rows; null for a row outside the sample.

    Args:
        column: The column of values, as a name, an expression or a Series.
        hierarchy: A `Hierarchy`, or its registered name. By default it is the one named like the column.
        weight: How many times each row counts: a column or a number. A null or zero leaves the row out.

    Examples:
        >>> df.select(mg.marginality("x", h)).to_series().to_list()
        [9.0, 9.0, 11.0, 23.0, 8.0]
    """
    call = sample_call("marginality", SampleColumn(column, hierarchy), weight=weight)
    return window(call, Reduction("marginality", pl.List(pl.Float64), score="marginality"))


def var_m(column: IntoColumn, hierarchy: IntoHierarchy = None, *, weight: Weight = None) -> pl.Expr:
    """The mean marginality. It grows with the number of rows; `diversity_m` does not.

    Args:
        column: The column of values, as a name, an expression or a Series.
        hierarchy: A `Hierarchy`, or its registered name. By default it is the one named like the column.
        weight: How many times each row counts: a column or a number. A null or zero leaves the row out.

    Examples:
        >>> df.select(mg.var_m("x", h), twice=mg.var_m("x", h, weight=2)).row(0)
        (12.0, 24.0)
    """
    call = sample_call("var_m", SampleColumn(column, hierarchy), weight=weight)
    return aggregate(call, NUMBER)


def diversity_m(column: IntoColumn, hierarchy: IntoHierarchy = None, *, weight: Weight = None) -> pl.Expr:
    """The mean distance between two rows, var_m / (n - 1); null unless n > 1.

    Args:
        column: The column of values, as a name, an expression or a Series.
        hierarchy: A `Hierarchy`, or its registered name. By default it is the one named like the column.
        weight: How many times each row counts: a column or a number. A null or zero leaves the row out.

    Examples:
        >>> df.select(mg.diversity_m("x", h)).item()
        3.0
    """
    call = sample_call("diversity_m", SampleColumn(column, hierarchy), weight=weight)
    return aggregate(call, NUMBER)


def num_mean_m(column: IntoColumn, hierarchy: IntoHierarchy = None, *, weight: Weight = None) -> pl.Expr:
    """The least marginality in the sample, which is that of `mean_m`.

    Args:
        column: The column of values, as a name, an expression or a Series.
        hierarchy: A `Hierarchy`, or its registered name. By default it is the one named like the column.
        weight: How many times each row counts: a column or a number. A null or zero leaves the row out.

    Examples:
        >>> df.select(mg.num_mean_m("x", h)).item()
        8.0
    """
    call = sample_call("num_mean_m", SampleColumn(column, hierarchy), weight=weight)
    return aggregate(call, NUMBER)


def var_h(column: IntoColumn, hierarchy: IntoHierarchy = None, *, weight: Weight = None) -> pl.Expr:
    """The older variance, of the digits along each value's path; null unless n > 1.

    Args:
        column: The column of values, as a name, an expression or a Series.
        hierarchy: A `Hierarchy`, or its registered name. By default it is the one named like the column.
        weight: How many times each row counts: a column or a number. A null or zero leaves the row out.

    Examples:
        >>> df.select(mg.var_h("x", h)).item()
        2.0
    """
    call = sample_call("var_h", SampleColumn(column, hierarchy), weight=weight)
    return aggregate(call, NUMBER)


def _mean_type(label_type: pl.DataType) -> pl.DataType:
    """The result of `mean_m` is just a label."""
    return label_type


def mean_m(column: IntoColumn, hierarchy: IntoHierarchy = None, *, weight: Weight = None) -> pl.Expr:
    """The sample's least marginal value, spelled as in the hierarchy.

    A tie goes to the more frequent value, then to the smaller label. The result has the column's type,
    or String for a Categorical or an Enum.

    Args:
        column: The column of values, as a name, an expression or a Series.
        hierarchy: A `Hierarchy`, or its registered name. By default it is the one named like the column.
        weight: How many times each row counts: a column or a number. A null or zero leaves the row out.

    Examples:
        >>> df.select(mg.mean_m("x", h)).item()
        'resp'
    """
    call = sample_call("mean_m", SampleColumn(column, hierarchy), weight=weight)
    return aggregate(call, Reduction("mean", pl.String(), dtype_for_labels=_mean_type))


def marginality_table(column: IntoColumn, hierarchy: IntoHierarchy = None, *, weight: Weight = None) -> pl.Expr:
    """A list of structs `value`, `count` and `marginality`, one per distinct value, least marginal first.

    `count` is Int64, or Float64 with a weight.

    Args:
        column: The column of values, as a name, an expression or a Series.
        hierarchy: A `Hierarchy`, or its registered name. By default it is the one named like the column.
        weight: How many times each row counts: a column or a number. A null or zero leaves the row out.

    Examples:
        >>> df.select(mg.marginality_table("x", h).explode(empty_as_null=False)).unnest("x").rows()
        [('resp', 1, 8.0), ('flu', 2, 9.0), ('asthma', 1, 11.0), ('stroke', 1, 23.0)]
    """
    call = sample_call("marginality_table", SampleColumn(column, hierarchy), weight=weight)
    return aggregate(call, table_reduction("marginality_table", weight))


def covar_m(
    a: IntoColumn, b: IntoColumn, ha: IntoHierarchy = None, hb: IntoHierarchy = None, *, weight: Weight = None
) -> pl.Expr:
    """The mean over rows of sqrt(m(a) m(b)), on the rows where neither is null. It is never negative.

    Args:
        a: The first column, as a name, an expression or a Series.
        b: The second column.
        ha: The hierarchy of `a`, or its registered name. By default it is the one named like that column.
        hb: The same for `b`.
        weight: How many times each row counts: a column or a number. A null or zero leaves the row out.

    Examples:
        >>> df.select(mg.covar_m("x", "y", h, h)).item()
        11.756376543401597
    """
    call = sample_call("covar_m", SampleColumn(a, ha), SampleColumn(b, hb), weight=weight)
    return aggregate(call, replace(NUMBER, score="covariance"))


def corr_m(
    a: IntoColumn, b: IntoColumn, ha: IntoHierarchy = None, hb: IntoHierarchy = None, *, weight: Weight = None
) -> pl.Expr:
    """covar_m / sqrt(var_m(a) var_m(b)), all on the same rows; null if a variance is 0.

    It is not centred, so it is near 1 even for independent columns.

    Args:
        a: The first column, as a name, an expression or a Series.
        b: The second column.
        ha: The hierarchy of `a`, or its registered name. By default it is the one named like that column.
        hb: The same for `b`.
        weight: How many times each row counts: a column or a number. A null or zero leaves the row out.

    Examples:
        >>> round(df.select(mg.corr_m("x", "y", h, h)).item(), 4)
        0.9486
    """
    call = sample_call("corr_m", SampleColumn(a, ha), SampleColumn(b, hb), weight=weight)
    return aggregate(call, replace(NUMBER, score="correlation"))


def covar_matrix_m(
    frame: Any, hierarchies: Mapping[str, IntoHierarchy] | Sequence[str], *, weight: Weight = None
) -> pl.DataFrame:
    """A square table with var_m on its diagonal and covar_m elsewhere, on the rows where no column is null.

    Its rows are in the order of its columns.

    Args:
        frame: A Polars, pandas or Arrow table.
        hierarchies: Maps each column to its hierarchy, or lists columns that have a registered one.
        weight: How many times each row counts: a column or a number. A null or zero leaves the row out.

    Examples:
        >>> mg.covar_matrix_m(df.lazy(), {"x": h, "y": h}).rows()
        [(12.0, 11.756376543401597), (11.756376543401597, 12.8)]
    """
    if isinstance(hierarchies, str) or not hierarchies:
        raise TypeError("covar_matrix_m: give a dict of each column to its hierarchy, or a list of columns")
    hierarchy_by_name = hierarchies if isinstance(hierarchies, Mapping) else dict.fromkeys(hierarchies)
    table = as_lazy(frame)

    columns = [SampleColumn(name, hierarchy) for name, hierarchy in hierarchy_by_name.items()]
    call = sample_call("covar_matrix_m", *columns, weight=weight)
    reduction = Reduction("matrix", pl.List(pl.Float64), settings=Settings(wide=True))
    entries = run_select(table, aggregate(call, reduction)).item()

    # The entries come row by row.
    width = len(columns)
    return pl.DataFrame({name: entries[position::width] for position, name in enumerate(hierarchy_by_name)})

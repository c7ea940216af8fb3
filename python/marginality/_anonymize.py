"""k-anonymous microaggregation, and what it loses."""

from collections.abc import Sequence
from statistics import fmean
from typing import Any, Literal

import polars as pl

from marginality import _native
from marginality._call import Column, Reduction, label_casts
from marginality._hierarchy import Hierarchy
from marginality._planning import window
from marginality._registry import Attributes, kinds_of, read_points, settled
from marginality._tables import as_lazy


def microaggregation_group(attributes: Attributes, k: int) -> pl.Expr:
    """The number of each row's group, where a group is at least `k` similar rows.

    `.over(strata)` keeps groups within strata; numbers then start from 0 in each.

    >>> df.select(mg.microaggregation_group({"x": h, "age": "numeric"}, k=2)).to_series().to_list()
    [0, 0, 0, 1, 1]
    """
    kinds = kinds_of(settled("microaggregation_group", attributes))
    columns = [(pl.col(name), at) for at, name in enumerate(attributes)]
    groups = Reduction("microaggregation_group", pl.List(pl.Int64), settings={"points": True, "k": _native.check_k(k)})
    return window("microaggregation_group", kinds, columns, groups).alias("group")


def _like(published: pl.Series, column: Column) -> pl.Series:
    """Centres in the column's own type, where they fit it."""
    for dtype in label_casts(column.dtype):
        published = published.cast(dtype)
    coded = published.cast(column.dtype, strict=False) if column.is_coded else published
    return coded if coded.null_count() == published.null_count() else published


def microaggregate(
    frame: Any,
    attributes: Attributes,
    k: int,
    *,
    strata: str | Sequence[str] | None = None,
    group_id: str | None = None,
    replace: Literal["centre", "center", "ancestor"] = "centre",
) -> pl.DataFrame:
    """Make every combination of the attributes occur at least `k` times. Rows, order and other columns stay.

    `attributes` maps each column to a hierarchy, to `"numeric"`, or to a list of levels in order. Rows are
    put in groups of at least `k`, which never cross `strata`. Each attribute becomes its group's centre:
    `mean_m`, the mean, or the lower median. With `replace="ancestor"` it becomes text that is true of every
    row: the lowest common ancestor, or a range. `group_id` names a column to add.

    k-anonymity does not hide what a group's rows have in common; see docs/anonymisation.md.

    >>> attributes = {"x": h, "age": "numeric"}
    >>> mg.microaggregate(df, attributes, k=2).select("x", "age").rows()
    [('flu', 34.0), ('flu', 34.0), ('flu', 34.0), ('resp', 68.0), ('resp', 68.0)]
    >>> mg.microaggregate(df, attributes, k=2, replace="ancestor").select("x", "age").row(0)
    ('resp', '[30, 38]')
    """
    table, kinds, k = as_lazy(frame).collect(), settled("microaggregate", attributes), _native.check_k(k)
    if group_id in table.columns:
        raise ValueError(f"microaggregate: there is already a column {group_id!r}; give group_id another name")
    strata = table.select(pl.col(strata if isinstance(strata, str) else list(strata))).columns if strata else []
    unused = max(table.columns, key=len, default="")
    as_text = {f"{unused} {at}": pl.col(name).cast(pl.String) for at, name in enumerate(strata)}
    kinds |= dict.fromkeys(as_text, Hierarchy.flat())
    call, points = read_points("microaggregate", kinds, table.with_columns(**as_text))
    groups, published = call.native.microaggregate(points, strata, k, replace)
    masked = table.with_columns(
        (_like(values, column) if is_typed else values).gather(groups).alias(column.name)
        for (values, is_typed), column in zip(published, call.columns, strict=False)
    )
    return masked if group_id is None else masked.with_columns(groups.cast(pl.Int64).alias(group_id))


def information_loss(original: Any, masked: Any, attributes: Attributes) -> float:
    """The mean, over rows and attributes, of the balanced spread between original and masked values.

    0 is unchanged, and 1 is as far as a random row. A null against a value counts 1.

    >>> masked = mg.microaggregate(df, {"x": h}, k=5)
    >>> round(mg.information_loss(df, masked, {"x": h}), 4)
    0.5333
    """
    call, points = read_points("information_loss", settled("information_loss", attributes), original, masked)
    if len(points[0]) != len(points[-1]) or not len(points[0]):
        raise ValueError(
            f"information_loss: the tables must have the same rows, and some, "
            f"but have {len(points[0])} and {len(points[-1])}"
        )
    return fmean(call.native.information_loss(points))

"""Microaggregation, and what it loses."""

import warnings
from collections.abc import Mapping, Sequence
from numbers import Integral, Real
from typing import Any, Literal

import polars as pl

from marginality import _native, _release
from marginality._attributes import Attributes, attribute_kinds, resolve_attributes
from marginality._call import Reduction, Settings
from marginality._columns import label_casts
from marginality._hierarchy import Hierarchy
from marginality._messages import brief, errors_in
from marginality._planning import Call, window
from marginality._recipe import values_argument
from marginality._tables import as_lazy


def microaggregation_group(attributes: Attributes, k: int) -> pl.Expr:
    """The number of each row's group, where a group is at least `k` similar rows.

    `.over(strata)` keeps groups within strata; numbers then start from 0 in each.

    Args:
        attributes: Maps each column to its kind: a hierarchy or its name, `"numeric"` (dates and times too), or a list
            of levels in order.
        k: The fewest rows that a group may have.

    Examples:
        >>> df.select(mg.microaggregation_group({"x": h, "age": "numeric"}, k=2)).to_series().to_list()
        [0, 0, 0, 1, 1]
    """
    function = "microaggregation_group"
    kinds = attribute_kinds(resolve_attributes(function, attributes))
    arguments = [values_argument(pl.col(name), kind) for kind, name in enumerate(attributes)]
    reduction = Reduction(function, pl.List(pl.Int64), settings=Settings(points=True, k=_native.check_k(k)))
    return window(Call(function, kinds, arguments), reduction).alias("group")


def _cast_published(published: "_native.PublishedColumn", dtype: pl.DataType, *, keep_types: bool) -> pl.Series:
    """Published values in their column's type, where they are to have it and fit it."""
    values = published["values"]
    form = published["form"]
    if form == "labels":
        return _cast_labels(values, dtype)
    if form == "ticks":
        return values.cast(dtype)
    if form == "numbers" and keep_types:
        return _cast_numbers(values, dtype)
    return values


def _cast_numbers(numbers: pl.Series, dtype: pl.DataType) -> pl.Series:
    if dtype in (pl.Int64, pl.UInt64):
        # As a float, the largest integer rounds up and out of its type.
        largest = 2**64 - 1 if dtype == pl.UInt64 else 2**63 - 1
        numbers = numbers.cast(pl.Int128).clip(upper_bound=pl.Series([largest]))
    return numbers.cast(dtype)


def _cast_labels(labels: pl.Series, dtype: pl.DataType) -> pl.Series:
    """Labels stay text where the column's Enum lacks one of them."""
    for label_type in label_casts(dtype):
        labels = labels.cast(label_type)
    if not isinstance(dtype, pl.Enum | pl.Categorical):
        return labels
    categories = labels.cast(dtype, strict=False)
    all_labels_fit = categories.null_count() == labels.null_count()
    return categories if all_labels_fit else labels


def _check_numbers(l_diversity: object, t_closeness: object, importance: object) -> None:
    if not isinstance(l_diversity, Integral | None):
        raise TypeError(f"microaggregate: l_diversity must be an integer, but it is {brief(l_diversity)}")
    if not isinstance(t_closeness, Real | None):
        raise TypeError(f"microaggregate: t_closeness must be a number from 0 to 1, but it is {brief(t_closeness)}")
    if not isinstance(importance, Mapping) or not all(isinstance(value, Real) for value in importance.values()):
        raise TypeError(f"microaggregate: importance must map attributes to numbers, but it is {brief(importance)}")


def microaggregate(
    frame: Any,
    attributes: Attributes,
    k: int,
    *,
    strata: str | Sequence[str] | None = None,
    group_id: str | None = None,
    replace: Literal["centre", "center", "ancestor"] = "centre",
    sensitive: Attributes | None = None,
    l_diversity: int | None = None,
    t_closeness: float | None = None,
    unit: str | None = None,
    importance: Mapping[str, float] | None = None,
    keep_types: bool = False,
) -> pl.DataFrame:
    """Make every combination of the attributes occur at least `k` times. Rows, order and other columns stay.

    Similar rows are put in groups, and every row gets its group's values for the attributes. Before you publish the
    result, read [what is still not protected](anonymisation.md#what-is-still-not-protected).

    Args:
        frame: A Polars, pandas or Arrow table.
        attributes: The columns that could identify someone. Each is mapped to its kind: a hierarchy or its name,
            `"numeric"` (dates and times too), or a list of levels in order.
        k: The fewest rows, or units, that a group may have.
        strata: One or more columns whose values no group may cross. Each stratum must meet the demands.
        group_id: The name of a column to add, with the number of each row's group.
        replace: What an attribute becomes. `"centre"` (or `"center"`) is `mean_m`, the mean, or the lower median.
            `"ancestor"` is text that is true of every row: the lowest common ancestor, or a range.
        sensitive: Maps the columns that stay as they are, but must not be given away, to their kinds. Kinds are written
            as in `attributes`; use `"flat"` for values without a tree or an order.
        l_diversity: The fewest distinct values that a class may have in each sensitive column.
        t_closeness: How far, from 0 to 1, a class's distribution of each sensitive column may be from the whole
            table's.
        unit: A column that identifies a person or a household. The rows of one unit stay in one group, and `k` counts
            units.
        importance: Maps attributes to their weight in forming groups. The default is 1.
        keep_types: Whether to round a mean to its column's type, so that integers stay integers.

    Examples:
        >>> attributes = {"x": h, "age": "numeric"}
        >>> mg.microaggregate(df, attributes, k=2).select("x", "age").rows()
        [('flu', 34.0), ('flu', 34.0), ('flu', 34.0), ('resp', 68.0), ('resp', 68.0)]
        >>> mg.microaggregate(df, attributes, k=2, replace="ancestor").select("x", "age").row(0)
        ('resp', '[30, 38]')
        >>> masked = mg.microaggregate(df, attributes, k=2, sensitive={"y": h}, l_diversity=2, keep_types=True)
        >>> masked["age"].to_list()
        [32, 32, 58, 58, 58]
    """
    function = "microaggregate"
    table = as_lazy(frame).collect()
    kinds = resolve_attributes(function, attributes)
    k = _native.check_k(k)
    sensitive_kinds = _release.resolve_sensitive(function, sensitive)
    if importance is None:
        importance = {}
    _check_numbers(l_diversity, t_closeness, importance)
    if sensitive_kinds and l_diversity is None and t_closeness is None:
        warnings.warn(f"{function}: sensitive alone protects nothing; add l_diversity or t_closeness", stacklevel=2)

    # Only equality matters in a stratum's values, so they are read as text under a flat hierarchy.
    strata_names = strata if isinstance(strata, str) else list(strata or [])
    strata_table = table.select(pl.col(strata_names).cast(pl.String))
    strata_kinds = dict.fromkeys(strata_table.columns, Hierarchy.flat())

    with errors_in(function):
        if group_id in table.columns:
            raise ValueError(f"there is already a column {group_id!r}; give group_id another name")
        unit_name = None if unit is None else _release.get_column(table, unit).name
        _native.check_distinct_roles(list(kinds), list(sensitive_kinds), unit_name)
        result = _native.microaggregate(
            attributes=_release.read_attributes(function, kinds, table),
            strata=_release.read_attributes(function, strata_kinds, strata_table),
            unmasked=_release.read_unmasked(function, table, sensitive_kinds, unit=unit, weight=None),
            k=k,
            l=l_diversity,
            t=t_closeness,
            importance=list(importance.items()),
            replace=replace,
            keeps_type=bool(keep_types),
        )

    group_by_row = result["group_by_row"]
    new_columns = []
    for name, published in zip(kinds, result["attributes"], strict=True):
        value_by_group = _cast_published(published, table.schema[name], keep_types=keep_types)
        new_columns.append(value_by_group.gather(group_by_row).alias(name))
    masked = table.with_columns(new_columns)
    if group_id is None:
        return masked
    return masked.with_columns(group_by_row.cast(pl.Int64).alias(group_id))


def information_loss(original: Any, masked: Any, attributes: Attributes) -> float:
    """The mean, over rows and attributes, of the balanced spread between original and masked values.

    0 is unchanged, and 1 is as far as a random row. A null against a value counts 1, and a range as its middle.

    Args:
        original: The table before masking, from Polars, pandas or Arrow.
        masked: The table after masking, with the same rows in the same order.
        attributes: Maps each column to its kind: a hierarchy or its name, `"numeric"` (dates and times too), or a list
            of levels in order.

    Examples:
        >>> masked = mg.microaggregate(df, {"x": h}, k=5)
        >>> round(mg.information_loss(df, masked, {"x": h}), 4)
        0.5333
    """
    function = "information_loss"
    kinds = resolve_attributes(function, attributes)
    with errors_in(function):
        before = _release.collect_columns(original, kinds)
        after = _release.collect_columns(masked, kinds)
        return _native.information_loss(_release.read_comparisons(function, kinds, before, after))

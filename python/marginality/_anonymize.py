"""Microaggregation, and what it loses."""

import warnings
from collections.abc import Mapping, Sequence
from numbers import Integral, Real
from typing import Any, Literal

import polars as pl

from marginality import _native, _release
from marginality._call import Reduction, label_casts
from marginality._hierarchy import Hierarchy
from marginality._messages import brief, named
from marginality._planning import window
from marginality._registry import Attributes, kinds_of, settled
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


def _like(published: pl.Series, form: str, dtype: pl.DataType, keep_types: bool) -> pl.Series:
    """Centres in the column's own type, where they are to have it and fit it."""
    if form == "numbers" and keep_types and dtype in (pl.Int64, pl.UInt64):
        # As a float, the largest integer rounds up and out of its type.
        published = published.cast(pl.Int128).clip(upper_bound=pl.Series([2 ** (63 + (dtype == pl.UInt64)) - 1]))
    if form == "ticks" or (form == "numbers" and keep_types):
        return published.cast(dtype)
    if form != "labels":
        return published
    for step in label_casts(dtype):
        published = published.cast(step)
    coded = published.cast(dtype, strict=False) if isinstance(dtype, pl.Enum | pl.Categorical) else published
    return coded if coded.null_count() == published.null_count() else published


def _check_numbers(l_diversity: object, t_closeness: object, importance: object) -> None:
    if not isinstance(l_diversity, Integral | None):
        raise TypeError(f"microaggregate: l_diversity must be an integer, but it is {brief(l_diversity)}")
    if not isinstance(t_closeness, Real | None):
        raise TypeError(f"microaggregate: t_closeness must be a number from 0 to 1, but it is {brief(t_closeness)}")
    if not isinstance(importance, Mapping) or not all(isinstance(own, Real) for own in importance.values()):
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

    `attributes` maps each column to a hierarchy, to `"numeric"` (dates and times too), or to a list of levels in
    order. Rows are put in groups of at least `k`, which never cross `strata`. Each attribute becomes its group's
    centre: `mean_m`, the mean, or the lower median. `keep_types` rounds a mean to its column's type. With
    `replace="ancestor"` it becomes text that is true of every row: the lowest common ancestor, or a range.
    `group_id` names a column to add.

    `sensitive` maps columns that stay as they are to their kinds. In each of them, every class gets at least
    `l_diversity` distinct values, and a distribution within `t_closeness` of the whole table's. The rows of one
    `unit`, such as a person, stay in one group, and `k` counts units. `importance` weighs attributes against each
    other; the default is 1. docs/anonymisation.md says what is still not protected.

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
    table, kinds, k = as_lazy(frame).collect(), settled(function, attributes), _native.check_k(k)
    hidden, importance = _release.sensitive_kinds(function, sensitive), {} if importance is None else importance
    _check_numbers(l_diversity, t_closeness, importance)
    if hidden and l_diversity is None and t_closeness is None:
        warnings.warn(f"{function}: sensitive alone protects nothing; add l_diversity or t_closeness", stacklevel=2)
    texts = table.select(pl.col(strata if isinstance(strata, str) else list(strata or [])).cast(pl.String))
    with named(function):
        if group_id in table.columns:
            raise ValueError(f"there is already a column {group_id!r}; give group_id another name")
        _native.check_apart(list(kinds), list(hidden), None if unit is None else _release.column(table, unit).name)
        groups, published = _native.microaggregate(
            _release.points(function, kinds, table),
            _release.points(function, dict.fromkeys(texts.columns, Hierarchy.flat()), texts),
            _release.unmasked(function, table, hidden, unit, None),
            (k, l_diversity, t_closeness),
            list(importance.items()),
            (replace, bool(keep_types)),
        )
    masked = table.with_columns(
        _like(values, form, table.schema[name], keep_types).gather(groups).alias(name)
        for name, (values, form) in zip(kinds, published, strict=True)
    )
    return masked if group_id is None else masked.with_columns(groups.cast(pl.Int64).alias(group_id))


def information_loss(original: Any, masked: Any, attributes: Attributes) -> float:
    """The mean, over rows and attributes, of the balanced spread between original and masked values.

    0 is unchanged, and 1 is as far as a random row. A null against a value counts 1, and a range as its middle.

    >>> masked = mg.microaggregate(df, {"x": h}, k=5)
    >>> round(mg.information_loss(df, masked, {"x": h}), 4)
    0.5333
    """
    kinds = settled("information_loss", attributes)
    with named("information_loss"):
        before, after = (_release.only(table, kinds) for table in (original, masked))
        return _native.information_loss(_release.compared("information_loss", kinds, before, after))

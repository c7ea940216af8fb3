"""The columns of a table that is to be published, by their roles, in the forms that the native module takes."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import polars as pl

from marginality import _native
from marginality._attributes import Attributes, ResolvedAttributes, ResolvedKind, read_points, resolve_attributes
from marginality._hierarchy import Hierarchy
from marginality._messages import brief, brief_list
from marginality._tables import as_lazy

Names = str | Iterable[str]


def get_column(table: pl.DataFrame, name: object) -> pl.Series:
    if not isinstance(name, str):
        raise ValueError(f"expected the name of a column, but found {brief(name)}")
    if name not in table.columns:
        raise ValueError(f"there is no column {name!r}; the table has {brief_list(table.columns)}")
    return table[name]


def get_columns(table: pl.DataFrame, names: Names | None) -> list[pl.Series]:
    """A column that is named twice comes once."""
    if isinstance(names, str):
        names = [names]
    return [get_column(table, name) for name in dict.fromkeys(names or [])]


def collect_columns(table: Any, names: Iterable[str]) -> pl.DataFrame:
    """Reads only these columns. If one is missing it reads them all, so that an error can list them."""
    frame = as_lazy(table, names)
    known_names = frame.collect_schema().names()
    if set(names) <= set(known_names):
        positions = [known_names.index(name) for name in names]
        frame = frame.select(pl.nth(*positions))
    return frame.collect()


def read_attributes(function: str, attributes: ResolvedAttributes, *tables: Any) -> list[_native.Points]:
    """The attributes of the first table, then those of the next."""
    if not attributes:
        return []
    points = read_points(function, attributes, *tables)
    return points.state.describe_points([column for table in points.tables for column in table])


def number_classes(columns: list[pl.Series]) -> pl.Series:
    """For each row, the number of the first row that has the same values. Null is a value."""
    frame = pl.DataFrame({str(position): column for position, column in enumerate(columns)})
    with_row_numbers = frame.with_columns(row=pl.int_range(pl.len(), dtype=pl.UInt32))
    return with_row_numbers.select(pl.col("row").min().over(frame.columns)).to_series()


def resolve_sensitive(function: str, sensitive: Attributes | None) -> ResolvedAttributes:
    if sensitive is not None and not isinstance(sensitive, Mapping):
        raise TypeError(
            f"{function}: sensitive must be a dict of each column to its kind, as in "
            "{'diag': icd, 'income': 'numeric', 'religion': 'flat'}"
        )
    return resolve_attributes(function, sensitive) if sensitive else {}


def read_unmasked(
    function: str, table: pl.DataFrame, sensitive: ResolvedAttributes, *, unit: str | None, weight: str | None
) -> _native.Unmasked:
    """The columns that are published as they are."""
    return {
        "unit": None if unit is None else _read_units(function, table, unit),
        "weight": None if weight is None else _read_weights(function, table, weight),
        "sensitive": read_attributes(function, sensitive, table),
    }


def _read_units(function: str, table: pl.DataFrame, name: str) -> _native.Points:
    """Ids of any type become numbers. A missing id stays missing."""
    ids = get_column(table, name)
    if ids.dtype.is_float():
        ids = ids.fill_nan(None)
    numbers = pl.select(unit=pl.when(ids.is_not_null()).then(number_classes([ids])))
    [units] = read_attributes(function, {"unit": "numeric"}, numbers)
    return units.with_name(name)


def _read_weights(function: str, table: pl.DataFrame, name: str) -> pl.Series:
    weights = get_column(table, name)
    if not weights.dtype.is_numeric():
        raise TypeError(f"{function}: column {name!r}: a weight needs numbers, but the type is {weights.dtype}")
    return weights.cast(pl.Float64)


def count_unchanged(columns: Iterable[pl.Series], explained: Iterable[str | None]) -> list[_native.CountedColumn]:
    """Counts the values of columns that could be identifiers. The user has said what the `explained` ones are."""
    explained = set(explained)
    counted: list[_native.CountedColumn] = []
    for column in columns:
        is_text = column.dtype in (pl.String, pl.Categorical, pl.Enum)
        could_identify = (is_text or column.dtype.is_integer()) and column.name not in explained
        values = column.drop_nulls() if could_identify else pl.Series(dtype=pl.String)
        counted.append({"name": column.name, "distinct_values": values.n_unique(), "filled_rows": len(values)})
    return counted


def read_comparisons(
    function: str, attributes: ResolvedAttributes, original: pl.DataFrame, masked: pl.DataFrame
) -> list[_native.Comparison]:
    """Each attribute before and after masking, in which it may have become ranges."""
    if original.height != masked.height or not original.height:
        raise ValueError(
            f"the tables must have the same rows, and some, but have {original.height} and {masked.height}"
        )

    comparisons: list[_native.Comparison] = []
    for name, kind in attributes.items():
        masked_column = get_column(masked, name)
        if _has_ranges(kind, masked_column):
            [before] = read_attributes(function, {name: kind}, original)
            after = before.parse_ranges(masked_column)
        else:
            before, after = read_attributes(function, {name: kind}, original, masked)
            after = after.with_star_as_root(before)
        comparisons.append({"original": before, "masked": after})
    return comparisons


def _has_ranges(kind: ResolvedKind, masked: pl.Series) -> bool:
    """Whether a masked column has text such as `[30, 38]` in place of numbers or levels."""
    if masked.dtype != pl.String or isinstance(kind, Hierarchy):
        return False
    if isinstance(kind, list):
        # A level may itself look like a range.
        return (masked.str.starts_with("[") & ~masked.is_in(kind)).any()
    return True

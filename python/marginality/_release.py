"""The columns of a table that is to be published, by their roles."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import polars as pl

from marginality import _native
from marginality._hierarchy import Hierarchy
from marginality._messages import brief, listed
from marginality._registry import Attributes, Settled, read_points, settled
from marginality._tables import as_lazy

Names = str | Iterable[str]


def column(table: pl.DataFrame, name: object) -> pl.Series:
    if not isinstance(name, str):
        raise ValueError(f"expected the name of a column, but found {brief(name)}")
    if name not in table.columns:
        raise ValueError(f"there is no column {name!r}; the table has {listed(table.columns)}")
    return table[name]


def columns(table: pl.DataFrame, names: Names | None) -> list[pl.Series]:
    return [column(table, name) for name in dict.fromkeys([names] if isinstance(names, str) else names or [])]


def only(table: Any, names: Iterable[str]) -> pl.DataFrame:
    """Without reading the other columns, if it has all of these."""
    frame = as_lazy(table, names)
    known = frame.collect_schema().names()
    return (frame.select(pl.nth(*map(known.index, names))) if set(names) <= set(known) else frame).collect()


def points(function: str, kinds: Settled, *tables: Any) -> list[_native.Points]:
    if not kinds:
        return []
    call, read = read_points(function, kinds, *tables)
    return call.native.points(read)


def classes(shared: list[pl.Series]) -> pl.Series:
    """For each row, the first that has the same values. Null is a value."""
    frame = pl.DataFrame({str(at): own for at, own in enumerate(shared)})
    numbered = frame.with_columns(row=pl.int_range(pl.len(), dtype=pl.UInt32))
    return numbered.select(pl.col("row").min().over(frame.columns)).to_series()


def sensitive_kinds(function: str, sensitive: Attributes | None) -> Settled:
    if sensitive is not None and not isinstance(sensitive, Mapping):
        raise TypeError(
            f"{function}: sensitive must be a dict of each column to its kind, as in "
            "{'diag': icd, 'income': 'numeric', 'religion': 'flat'}"
        )
    return settled(function, sensitive) if sensitive else {}


@dataclass(frozen=True)
class Unmasked:
    """The columns that are published as they are."""

    sensitive: list[_native.Points]
    unit: _native.Points | None
    weight: pl.Series | None


def unmasked(function: str, table: pl.DataFrame, sensitive: Settled, unit: str | None, weight: str | None) -> Unmasked:
    units = weights = None
    if unit is not None:
        ids = column(table, unit)
        ids = ids.fill_nan(None) if ids.dtype.is_float() else ids
        numbers = pl.select(unit=pl.when(ids.is_not_null()).then(classes([ids])))
        units = points(function, {"unit": "numeric"}, numbers)[0].renamed(unit)
    if weight is not None:
        weights = column(table, weight)
        if not weights.dtype.is_numeric():
            raise TypeError(f"{function}: column {weight!r}: a weight needs numbers, but the type is {weights.dtype}")
        weights = weights.cast(pl.Float64)
    return Unmasked(points(function, sensitive, table), units, weights)


def _has_ranges(kind: object, masked: pl.Series) -> bool:
    if masked.dtype != pl.String or isinstance(kind, Hierarchy):
        return False
    return not isinstance(kind, list) or (masked.str.starts_with("[") & ~masked.is_in(kind)).any()


def compared(
    function: str, kinds: Settled, original: pl.DataFrame, masked: pl.DataFrame
) -> list[tuple[_native.Points, _native.Points]]:
    """Each attribute before and after, where it may have become a range."""
    if original.height != masked.height or not original.height:
        raise ValueError(
            f"the tables must have the same rows, and some, but have {original.height} and {masked.height}"
        )
    pairs = []
    for name, kind in kinds.items():
        if _has_ranges(kind, column(masked, name)):
            [before] = points(function, {name: kind}, original)
            pairs.append((before, before.of_ranges(masked[name])))
        else:
            before, after = points(function, {name: kind}, original, masked)
            pairs.append((before, after.with_root(before)))
    return pairs

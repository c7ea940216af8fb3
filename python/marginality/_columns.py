"""A column whose type is known, and the form in which the plugin takes it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property

import polars as pl

from marginality import _native, _unstable
from marginality._messages import brief

#: A tree, the levels of an ordinal attribute, None for numbers, or a call whose first kind is shared.
NativeKind = _native.Tree | list[str] | _native.ExprState | None


class Reading(Enum):
    """How a function reads one of its columns."""

    #: As its kind says: labels of a hierarchy, levels, or measurements.
    VALUES = auto()
    #: Values of any type, of which only equality matters.
    KEYS = auto()
    WEIGHTS = auto()
    DEPTHS = auto()


@dataclass(frozen=True)
class Role:
    """What a column is to the function that takes it."""

    reading: Reading
    #: An index into the call's kinds, which columns may share. Weights and depths have none.
    kind: int | None = None


WEIGHTS = Role(Reading.WEIGHTS)
DEPTHS = Role(Reading.DEPTHS)


def decimal_scale(dtype: pl.DataType) -> int:
    """The digits after the point of a Decimal, or else 0."""
    return dtype.scale if isinstance(dtype, pl.Decimal) else 0


def label_casts(dtype: pl.DataType) -> list[pl.DataType]:
    """The casts from the plugin's labels, which are text, to the type in which a column's values are given back."""
    if dtype == pl.Boolean:
        return [pl.Int8(), pl.Boolean()]
    if dtype.is_numeric():
        return [dtype]
    return [pl.String()]


@dataclass(frozen=True)
class Column:
    #: For errors.
    name: str
    expr: pl.Expr
    dtype: pl.DataType
    role: Role

    def is_same(self, other: "Column") -> bool:
        """`==` cannot tell, since on expressions it builds a comparison."""
        return self.name == other.name and self.dtype == other.dtype and self.expr.meta.eq(other.expr)

    def describe(self, kind: int) -> "_native.Source":
        """What the plugin must know of this column before its rows arrive."""
        return {
            "name": self.name,
            "kind": kind,
            "form": self._form(),
            "time_unit": self.dtype.time_unit if isinstance(self.dtype, pl.Datetime | pl.Duration) else None,
            "scale": decimal_scale(self.dtype),
            "fetch_categories": self._fetch_categories,
        }

    def plugin_input(self, function: str, kinds: Sequence[NativeKind]) -> pl.Expr:
        """The column in a type that the plugin reads. A type that does not suit its role is a TypeError."""
        if self.role.reading is Reading.WEIGHTS:
            return self._as_numbers(function, "a weight")
        if self.role.reading is Reading.DEPTHS:
            return self._as_depths(function)
        if self.role.reading is Reading.KEYS:
            return self._as_keys(function)
        if self.role.kind is not None and kinds[self.role.kind] is None:
            return self._as_measurements(function)
        return self._as_labels(function)

    def type_error(self, function: str, expected: str, remedy: str) -> TypeError:
        # The full name of such a type lists all its fields or categories.
        has_long_name = self.dtype.is_nested() or self._has_categories()
        dtype = self.dtype.base_type() if has_long_name else self.dtype
        if isinstance(self.dtype, pl.List | pl.Array):
            remedy = "use explode for a row per value, or list.agg for a result per cell"
        return TypeError(f"{function}: column {brief(self.name)}: {expected}, but the type is {dtype}; {remedy}")

    def _form(self) -> str:
        """The type, in the words of src/python/source.rs."""
        dtype = self.dtype
        if isinstance(dtype, pl.Datetime):
            return "instant" if dtype.time_zone else "datetime"
        if isinstance(dtype, pl.Duration):
            return "duration"
        if dtype.is_float():
            return "single" if dtype == pl.Float32 else "float"
        if dtype.is_numeric():
            return "decimal" if decimal_scale(dtype) else "integer"
        return {"Boolean": "boolean", "Date": "date", "Time": "time"}.get(str(dtype), "text")

    def _has_categories(self) -> bool:
        return isinstance(self.dtype, pl.Enum | pl.Categorical)

    @cached_property
    def _fetch_categories(self) -> Callable[[], pl.Series] | None:
        """A callable that lists the labels in the order of their keys, where Polars offers that."""
        dtype = self.dtype
        if isinstance(dtype, pl.Enum):
            return lambda: dtype.categories
        if isinstance(dtype, pl.Categorical):
            return _unstable.category_fetcher(dtype)
        return None

    def _as_labels(self, function: str) -> pl.Expr:
        dtype = self.dtype
        # An Enum or a Categorical enters as its keys, since it would be rebuilt row by row on entering the plugin.
        if self._fetch_categories is not None or isinstance(dtype, pl.Decimal):
            return self.expr.to_physical()
        if self._has_categories() or dtype == pl.Null:
            return self.expr.cast(pl.String)
        # Types that older releases of Polars lack are told by their names.
        if str(dtype) == "UInt128":
            return self.expr.cast(pl.Int128)
        if dtype in (pl.String, pl.Boolean, pl.Float32, pl.Float64) or dtype.is_integer():
            return self.expr
        remedy = "select one of its fields" if isinstance(dtype, pl.Struct) else "cast it to String"
        raise self.type_error(function, "expected String, Categorical, Enum, numbers or Boolean", remedy)

    def _as_keys(self, function: str) -> pl.Expr:
        """Labels that are equal where the values are, whatever their type."""
        if self.dtype.is_temporal():
            return self.expr.to_physical()
        needs_hashing = self.dtype.is_nested() or self.dtype == pl.Binary or str(self.dtype) == "Float16"
        if not needs_hashing:
            return self._as_labels(function)

        # Two hashes fill the 127 bits of a positive Int128. The shift by 64 bits takes two steps that fit an Int64.
        high_bits = self.expr.hash(1).cast(pl.Int128) // 2
        low_bits = self.expr.hash(2).cast(pl.Int128)
        return pl.when(self.expr.is_not_null()).then(high_bits * 2**62 * 4 + low_bits)

    def _as_numbers(self, function: str, purpose: str) -> pl.Expr:
        if self.dtype in (pl.Float64, pl.Int64, pl.Int32, pl.UInt32):
            return self.expr
        if self.dtype.is_numeric() or self.dtype in (pl.Boolean, pl.Null):
            return self.expr.cast(pl.Float64)
        raise self.type_error(function, f"{purpose} needs numbers", "cast it")

    def _as_measurements(self, function: str) -> pl.Expr:
        if self.dtype.is_temporal():
            return self.expr.to_physical()
        return self._as_numbers(function, "a numeric attribute")

    def _as_depths(self, function: str) -> pl.Expr:
        if self.dtype.is_integer():
            return self.expr.cast(pl.Int64)
        raise self.type_error(function, "depth must be an integer", "cast it")


def check_comparable(function: str, columns: Sequence[Column]) -> None:
    """Refuses columns of one numeric attribute that measure different things, such as a date and a plain number."""
    typed_columns = [column for column in columns if column.dtype != pl.Null]
    if not typed_columns:
        return
    first, *others = typed_columns
    for column in others:
        if _quantity(column.dtype) != _quantity(first.dtype):
            raise column.type_error(function, f"expected values to compare with {first.dtype}", "cast it")


def _quantity(dtype: pl.DataType) -> str:
    """What a type measures."""
    if dtype in (pl.Date, pl.Datetime):
        return "moment"
    if dtype.is_temporal():
        return str(dtype.base_type())
    return "number"

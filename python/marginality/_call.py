"""Typed columns, and the plugin calls that read them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import polars as pl
from polars.plugins import register_plugin_function

from marginality import _native, _unstable
from marginality._conditions import MAY_FAIL
from marginality._messages import brief
from marginality._tables import collected

#: A tree, the levels of an ordinal attribute, None for numbers, or a call whose first kind is shared.
NativeKind = _native.Tree | list[str] | _native.ExprState | None
#: Trees with fewer nodes have 16-bit ids, which halves what a query holds.
_MOST_NARROW_NODES = 2**16 - 1


def scale_of(dtype: pl.DataType) -> int:
    return dtype.scale if isinstance(dtype, pl.Decimal) else 0


def label_casts(dtype: pl.DataType) -> list[pl.DataType]:
    """The casts from the plugin's labels to the type in which a column's values are given back."""
    if dtype == pl.Boolean:
        return [pl.Int8(), pl.Boolean()]
    return [dtype if dtype.is_numeric() else pl.String()]


@dataclass(frozen=True)
class Reduction:
    """A plugin function that sees each group whole."""

    name: str
    dtype: pl.DataType
    #: If the result holds labels: its type, given theirs.
    typed: Callable[[pl.DataType], pl.DataType] | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)
    #: The `value` and `count` of a sample to compare with.
    stored: pl.DataFrame | None = None


@dataclass(frozen=True)
class Column:
    """An expression whose type is known, and the index of its kind in a call."""

    name: str
    expr: pl.Expr
    dtype: pl.DataType
    kind: int | None

    def is_same(self, other: "Column") -> bool:
        return (self.name, self.dtype) == (other.name, other.dtype) and self.expr.meta.eq(other.expr)

    @property
    def is_coded(self) -> bool:
        return isinstance(self.dtype, pl.Enum | pl.Categorical)

    @property
    def form(self) -> str:
        """The type, in the words of the core."""
        dtype = self.dtype
        if isinstance(dtype, pl.Datetime):
            return f"{'instant' if dtype.time_zone else 'datetime'} {dtype.time_unit}"
        if isinstance(dtype, pl.Duration):
            return f"duration {dtype.time_unit}"
        if dtype.is_float():
            return "single" if dtype == pl.Float32 else "float"
        if dtype.is_numeric():
            return "decimal" if scale_of(dtype) else "integer"
        return {"Boolean": "truth", "Date": "date", "Time": "time"}.get(str(dtype), "text")

    @cached_property
    def categories(self) -> Callable[[], pl.Series] | None:
        dtype = self.dtype
        if isinstance(dtype, pl.Enum):
            return lambda: dtype.categories
        return _unstable.labels_by_code(dtype) if isinstance(dtype, pl.Categorical) else None

    def _refusal(self, function: str, expected: str, remedy: str) -> TypeError:
        dtype = self.dtype.base_type() if self.dtype.is_nested() or self.is_coded else self.dtype
        if isinstance(self.dtype, pl.List | pl.Array):
            remedy = "use explode for a row per value, or list.agg for a result per cell"
        return TypeError(f"{function}: column {brief(self.name)}: {expected}, but the type is {dtype}; {remedy}")

    def as_labels(self, function: str) -> pl.Expr:
        dtype = self.dtype
        # A coded column would be rebuilt row by row on entering the plugin.
        if self.categories or isinstance(dtype, pl.Decimal):
            return self.expr.to_physical()
        if self.is_coded or dtype == pl.Null:
            return self.expr.cast(pl.String)
        if str(dtype) == "UInt128":
            return self.expr.cast(pl.Int128)
        if dtype in (pl.String, pl.Boolean, pl.Float32, pl.Float64) or dtype.is_integer():
            return self.expr
        remedy = "select one of its fields" if isinstance(dtype, pl.Struct) else "cast it to String"
        raise self._refusal(function, "expected String, Categorical, Enum, numbers or Boolean", remedy)

    def as_keys(self, function: str) -> pl.Expr:
        """Labels that are equal where the values are, whatever their type."""
        if self.dtype.is_temporal():
            return self.expr.to_physical()
        if not (self.dtype.is_nested() or self.dtype == pl.Binary or str(self.dtype) == "Float16"):
            return self.as_labels(function)
        high, low = (self.expr.hash(seed).cast(pl.Int128) for seed in (1, 2))
        return pl.when(self.expr.is_not_null()).then(high // 2 * 2**62 * 4 + low)

    def as_numbers(self, function: str, role: str) -> pl.Expr:
        if self.dtype in (pl.Float64, pl.Int64, pl.Int32, pl.UInt32):
            return self.expr
        if self.dtype.is_numeric() or self.dtype in (pl.Boolean, pl.Null):
            return self.expr.cast(pl.Float64)
        raise self._refusal(function, f"{role} needs numbers", "cast it")

    def as_measurements(self, function: str) -> pl.Expr:
        return self.expr.to_physical() if self.dtype.is_temporal() else self.as_numbers(function, "a numeric attribute")

    def as_depths(self, function: str) -> pl.Expr:
        if self.dtype.is_integer():
            return self.expr.cast(pl.Int64)
        raise self._refusal(function, "depth must be an integer", "cast it")


def _check_comparable(function: str, columns: Sequence[Column]) -> None:
    """Dates and times are read as microseconds, which no plain number can be compared with."""

    def sort_of(dtype: pl.DataType) -> object:
        return "moment" if dtype in (pl.Date, pl.Datetime) else dtype.is_temporal() and dtype.base_type()

    for other in columns:
        if sort_of(other.dtype) != sort_of(columns[0].dtype):
            raise other._refusal(function, f"expected values to compare with {columns[0].dtype}", "cast it")


def _read(function: str, column: Column, kinds: Sequence[NativeKind]) -> pl.Expr:
    if column.kind is None:
        return column.as_depths(function) if function == "generalize" else column.as_numbers(function, "a weight")
    if kinds[column.kind] is None:
        return column.as_measurements(function)
    return column.as_keys(function) if (function, column.kind) == ("explained_m", 1) else column.as_labels(function)


class TypedCall:
    """One call of a function on typed columns. A column without a kind is a number beside them."""

    def __init__(self, function: str, kinds: Sequence[NativeKind], columns: Sequence[Column]) -> None:
        self.function, self.columns, self._is_trained = function, list(columns), False
        self.inputs = [_read(function, column, kinds) for column in columns]
        for kind in (at for at, own in enumerate(kinds) if own is None):
            _check_comparable(function, [own for own in columns if own.kind == kind and own.dtype != pl.Null])
        sources = [
            (own.name, len(kinds) if own.kind is None else own.kind, own.form, scale_of(own.dtype), own.categories)
            for own in columns
        ]
        self.native = _native.ExprState(function, [*kinds, None], sources)
        self._is_weighted = columns[-1].kind is None
        self._is_wide = any(
            isinstance(tree, _native.Tree) and (tree.is_flat() or tree.node_count() >= _MOST_NARROW_NODES)
            for tree in kinds
        )

    def plugin(self, name: str, inputs: Sequence[pl.Expr], *, reduces: bool = False, **settings: Any) -> pl.Expr:
        return register_plugin_function(
            plugin_path=_native.__file__,
            function_name=name,
            args=inputs,
            kwargs={"state": self.native.id(), **settings},
            is_elementwise=not reduces,
            returns_scalar=reduces,
        )

    def per_row(self, name: str, **settings: Any) -> pl.Expr:
        """The plugin's row-wise function of this name."""
        return self.plugin(name, [*self.inputs, MAY_FAIL], **settings)

    def _layout(self, settings: Mapping[str, Any]) -> dict[str, Any]:
        return {"wide": self._is_wide, "weighted": self._is_weighted, **settings}

    def encoded(self, **settings: Any) -> pl.Expr:
        """The node ids or `points` of each column, then any weights. Several come as a struct."""
        return self.plugin("encode", self.inputs, **self._layout(settings))

    def points(self, source: int) -> pl.Expr:
        return self.plugin("encode", [self.inputs[source]], first_source=source, points=True)

    def sample_of(self, frame: pl.DataFrame) -> list[pl.Series]:
        """32-bit node ids, then any weights."""
        encoded = collected(frame.lazy(), self.encoded(wide=True), engine="in-memory").to_series()
        return encoded.struct.unnest().get_columns() if len(self.inputs) > 1 else [encoded]

    def beside(self, frame: pl.DataFrame, names: Sequence[str]) -> list[pl.Series]:
        """`sample_of` another table, whose columns are values and any weights, with this call's node ids."""
        roles = zip(frame.schema.items(), names, [0, None], strict=False)
        columns = [Column(name, pl.col(own), dtype, kind) for (own, dtype), name, kind in roles]
        return TypedCall(self.function, [self.native], columns).sample_of(frame)

    def train(self, counts: pl.DataFrame) -> None:
        if not self._is_trained:
            self.native.train(*self.beside(counts, ["stored value", "stored count"]))
            self._is_trained = True

    def reduce(self, reduction: Reduction, encoded: pl.Expr, *, is_imploded: bool) -> pl.Expr:
        """One result per group, the same either way.

        Imploded, all groups take one call, but Polars holds the columns in full. Otherwise only the
        node ids are held, but each group takes a call.
        """
        if reduction.stored is not None:
            self.train(reduction.stored)
        return self.plugin(reduction.name, [encoded], reduces=not is_imploded, **self._layout(reduction.settings))

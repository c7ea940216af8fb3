"""Typed columns, and the plugin calls that read them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import polars as pl
from polars.plugins import register_plugin_function

from marginality import _native

#: A tree, the levels of an ordinal attribute, None for numbers, or a job whose first kind is shared.
NativeKind = _native.Tree | list[str] | _native.Job | None
#: Trees with fewer nodes have 16-bit ids, which halves what a query holds.
_MOST_NARROW_NODES = 2**16 - 1


@dataclass(frozen=True)
class Column:
    """An expression whose type is known, and the index of its kind in a job."""

    name: str
    expr: pl.Expr
    dtype: pl.DataType
    kind: int | None

    @property
    def is_coded(self) -> bool:
        return isinstance(self.dtype, pl.Enum | pl.Categorical)

    @property
    def spelling(self) -> str:
        return "truth" if self.dtype == pl.Boolean else "number" if self.dtype.is_numeric() else "text"

    @property
    def label_casts(self) -> list[pl.DataType]:
        """The casts from the plugin's labels to the type in which values are given back."""
        if self.dtype == pl.Boolean:
            return [pl.Int8(), pl.Boolean()]
        return [self.dtype if self.dtype.is_numeric() else pl.String()]

    def categories(self) -> Callable[[], pl.Series] | None:
        dtype = self.dtype
        if isinstance(dtype, pl.Enum):
            return lambda: dtype.categories
        if isinstance(dtype, pl.Categorical):
            # Polars numbers the categories anew once no series uses them, so the callable holds one.
            in_use = pl.Series([], dtype=dtype)
            return lambda: (in_use, dtype.categories.to_series())[1]
        return None

    def as_labels(self, function: str) -> pl.Expr:
        dtype = self.dtype
        if self.is_coded:
            # A coded column would be rebuilt row by row on entering the plugin.
            return self.expr.to_physical()
        if dtype == pl.UInt128 or (isinstance(dtype, pl.Decimal) and dtype.scale == 0):
            return self.expr.cast(pl.Int128)
        if dtype in (pl.String, pl.Boolean, pl.Float32, pl.Float64) or dtype.is_integer():
            return self.expr
        if dtype == pl.Null:
            return self.expr.cast(pl.String)
        raise TypeError(
            f"{function}: column {self.name!r}: expected String, Categorical, Enum, integers or Boolean, "
            f"but the type is {dtype}; cast it to String"
        )

    def as_numbers(self, function: str, role: str) -> pl.Expr:
        if self.dtype.is_numeric() or self.dtype in (pl.Boolean, pl.Null):
            return self.expr.cast(pl.Float64)
        raise TypeError(
            f"{function}: column {self.name!r}: {role} needs numbers, but the type is {self.dtype}; cast it"
        )


class Job:
    """One call of a function on typed columns. A column without a kind is a number beside them."""

    def __init__(self, function: str, kinds: Sequence[NativeKind], columns: Sequence[Column]) -> None:
        self.columns = list(columns)
        self._inputs = [
            column.as_numbers(function, "a weight")
            if column.kind is None
            else column.as_numbers(function, "a numeric attribute")
            if kinds[column.kind] is None
            else column.as_labels(function)
            for column in columns
        ]
        sources = [
            (column.name, len(kinds) if column.kind is None else column.kind, column.spelling, column.categories())
            for column in columns
        ]
        self.native = _native.Job(function, [*kinds, None], sources)
        self._is_weighted = columns[-1].kind is None
        self._is_wide = any(
            isinstance(tree, _native.Tree) and (tree.is_flat() or tree.node_count() >= _MOST_NARROW_NODES)
            for tree in kinds
        )

    def call(self, name: str, inputs: Sequence[pl.Expr], *, reduces: bool = False, **settings: Any) -> pl.Expr:
        return register_plugin_function(
            plugin_path=_native.__file__,
            function_name=name,
            args=inputs,
            kwargs={"job": self.native.id(), **settings},
            is_elementwise=not reduces,
            returns_scalar=reduces,
            use_abs_path=True,
        )

    def ids(self, source: int) -> pl.Expr:
        """32-bit node ids of a column on its own."""
        return self.call("encode", [self._inputs[source]], source=source, wide=True)

    def points(self, source: int) -> pl.Expr:
        return self.call("points", [self._inputs[source]], source=source)

    def sample(self, *, wide: bool) -> list[pl.Expr]:
        """The node ids of each column, then the weights if there are any."""
        stages = []
        for source, column in enumerate(self.columns):
            inputs = [self._inputs[source], *self._inputs[:source], *self._inputs[source + 1 :]]
            stage = "weights" if column.kind is None else "encode"
            stages.append(self.call(stage, inputs, source=source, wide=wide, weighted=self._is_weighted))
        return stages

    def of_sample(self, name: str, *, implode: bool, wide: bool = False) -> pl.Expr:
        """A statistic with one result per group, the same either way.

        Imploded, all groups take one call, but Polars holds the columns in full. Otherwise only the
        node ids are held, but each group takes a call.
        """
        wide = wide or self._is_wide
        inputs = [stage.implode() if implode else stage for stage in self.sample(wide=wide)]
        return self.call(name, inputs, reduces=not implode, wide=wide, weighted=self._is_weighted)

"""A call as its user wrote it, before the types of its columns are known."""

from collections.abc import Sequence
from typing import Any, Protocol

import polars as pl

from marginality._call import Column, NativeKind, TypedCall
from marginality._unstable import Typed

IntoColumn = str | pl.Expr | pl.Series


class Kind(Protocol):
    """A picklable stand-in for a native kind."""

    def _native_kind(self, column: str) -> NativeKind: ...


def as_expr(value: Any) -> pl.Expr:
    """Text names a column, as everywhere in Polars."""
    return pl.col(value) if isinstance(value, str) else value if isinstance(value, pl.Expr) else pl.lit(value)


def name_of(expr: pl.Expr) -> str:
    """Empty for a selector."""
    try:
        return expr.meta.output_name()
    except pl.exceptions.PolarsError:
        return ""


class Recipe:
    """It travels in a serialised plan, and makes its typed calls in whichever process runs that."""

    def __init__(self, function: str, kinds: Sequence[Kind], kind_of: Sequence[int | None]) -> None:
        self.function, self._kinds, self._kind_of = function, kinds, kind_of
        self._calls: list[TypedCall] = []

    def __reduce__(self) -> tuple[Any, ...]:
        return Recipe, (self.function, self._kinds, self._kind_of)

    def call(self, inputs: Sequence[Typed], names: Sequence[str]) -> TypedCall:
        """Polars asks again for every schema that it resolves and every batch, so calls are kept."""
        columns = [Column(name, *own, kind) for name, own, kind in zip(names, inputs, self._kind_of, strict=True)]
        for call in self._calls:
            if all(map(Column.is_same, call.columns, columns)):
                return call
        kinds = [kind._native_kind(names[self._kind_of.index(at)]) for at, kind in enumerate(self._kinds)]
        self._calls.append(call := TypedCall(self.function, kinds, columns))
        return call

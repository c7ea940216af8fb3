"""Expressions that are completed at plan time, when the types of their columns are known."""

from collections.abc import Callable, Sequence
from typing import Any, Protocol

import polars as pl

from marginality._job import Column, Job, NativeKind

IntoColumn = str | pl.Expr | pl.Series


class Kind(Protocol):
    """A picklable stand-in for a native kind."""

    def _native_kind(self, column: str) -> NativeKind: ...


def as_expr(value: Any) -> pl.Expr:
    """Text names a column, as everywhere in Polars."""
    return pl.col(value) if isinstance(value, str) else value if isinstance(value, pl.Expr) else pl.lit(value)


def name_of(expr: pl.Expr) -> str:
    try:
        return expr.meta.output_name()
    except pl.exceptions.PolarsError:
        return ""


class _Planner:
    """It travels in a serialised plan, and makes its jobs in whichever process runs that."""

    def __init__(
        self, function: str, kinds: Sequence[Kind], kind_of: Sequence[int | None], build: Callable[..., pl.Expr]
    ) -> None:
        self._recipe = (function, kinds, kind_of, build)
        self._planned: list[tuple[list[tuple[pl.Expr, pl.DataType]], Job, pl.Expr]] = []

    def __reduce__(self) -> tuple[Any, ...]:
        return _Planner, self._recipe

    def __call__(self, inputs: list[tuple[pl.Expr, pl.DataType]]) -> pl.Expr:
        function, kinds, kind_of, build = self._recipe
        # Polars asks again for every schema that it resolves.
        for known, _, expr in self._planned:
            if all(a.meta.eq(b) and of_a == of_b for (a, of_a), (b, of_b) in zip(known, inputs, strict=True)):
                return expr
        columns = [
            Column(name_of(expr), expr, dtype, kind) for (expr, dtype), kind in zip(inputs, kind_of, strict=False)
        ]
        native = [kind._native_kind(columns[kind_of.index(at)].name) for at, kind in enumerate(kinds)]
        job = Job(function, native, columns)
        expr = build(job, *inputs[len(columns) :])
        self._planned.append((inputs, job, expr))
        return expr


def planned(
    function: str,
    kinds: Sequence[Kind],
    columns: Sequence[tuple[pl.Expr, int | None]],
    build: Callable[..., pl.Expr],
    *others: pl.Expr,
) -> pl.Expr:
    """Each column comes with the index of its kind. `build` gets the job, then `others` with their types."""
    planner = _Planner(function, kinds, [kind for _, kind in columns], build)
    return pl.pipe_with_dtype([*(expr for expr, _ in columns), *others], planner)

"""Every use of what Polars marks unstable. Each serves a faster route that is tried first, and no result needs one."""

import os
from collections.abc import Callable, Sequence
from functools import cache, partial

import polars as pl
import polars.selectors as cs

Typed = tuple[pl.Expr, pl.DataType]


def with_types(inputs: Sequence[pl.Expr], build: Callable[[list[Typed]], pl.Expr]) -> pl.Expr:
    """An expression that is built at plan time, from its inputs and their types."""
    return pl.pipe_with_dtype(list(inputs), build)


def _probe(columns: pl.Expr) -> pl.Expr:
    """Only its type is read: a field per column, and one more."""
    return pl.struct(columns.is_null().name.prefix("_"), pl.lit(True))


def _width(probe: Typed) -> int:
    return len(probe[1].fields) - 1 if isinstance(probe[1], pl.Struct) else 0


def _in_context(build: Callable[[list[Typed], bool], pl.Expr], inputs: list[Typed]) -> pl.Expr:
    *own, seen = inputs
    beyond = _probe(cs.by_index(_width(seen), require_all=False).as_expr())
    return with_types([beyond], lambda probes: build(own, _width(probes[0]) > 0))


def with_context(inputs: Sequence[pl.Expr], build: Callable[[list[Typed], bool], pl.Expr]) -> pl.Expr:
    """Like `with_types`, and `build` also learns whether it is in `group_by().agg()`.

    There `pl.all()` leaves out the keys, so the table has a column beyond as many as that selects.
    """
    return with_types([*inputs, _probe(pl.all())], partial(_in_context, build))


@cache
def _plans_as_expected() -> bool:
    def build(inputs: list[Typed], is_grouped: bool) -> pl.Expr:
        return inputs[0][0].len().alias(f"{inputs[0][1]} {is_grouped}")

    try:
        frame, expr = pl.LazyFrame(schema={"key": pl.Int8, "x": pl.String}), with_context([pl.col("x")], build)
        names = [query.collect_schema().names() for query in (frame.select(expr), frame.group_by("key").agg(expr))]
    except Exception:
        return False
    return names == [["String False"], ["key", "String True"]]


def can_plan_by_type() -> bool:
    """Not for those who asked Polars to warn of unstable calls."""
    return os.environ.get("POLARS_WARN_UNSTABLE", "0") == "0" and _plans_as_expected()


def may_drop_rows(expr: pl.Expr) -> bool:
    """Also true where Polars cannot tell."""
    try:
        return not (expr.meta.is_length_preserving() or expr.meta.is_scalar())
    except (AttributeError, pl.exceptions.PolarsError):
        return True


def labels_by_code(dtype: pl.Categorical) -> Callable[[], pl.Series] | None:
    """A callable that lists a Categorical's labels in the order of their physical values."""
    if not (can_plan_by_type() and hasattr(getattr(dtype, "categories", None), "to_series")):
        return None
    # Polars numbers the categories anew once no series uses them, so the callable holds one.
    in_use = pl.Series([], dtype=dtype)
    return lambda: (in_use, dtype.categories.to_series())[1]
